"""`neura surface`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.processing import process
from neura_desktop.cli.terminal import print_table
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute


def surface(
    stack: Annotated[Path, typer.Argument(help="A grey stack or a mask.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="MESH", help="Ends in .obj, .stl, .ply, .vtk, .vtu, .txt or .ugx."
        ),
    ],
    level: Annotated[
        float | None,
        typer.Option(help="Grey value of the surface; by default between background and object."),
    ] = None,
    sigma: Annotated[
        float | None, typer.Option(help="Smoothing of the image, in voxels; by default as its noise needs.")
    ] = None,
    min_voxels: Annotated[
        float | None, typer.Option(help="Drop objects and cavities smaller than this; 0 keeps all.")
    ] = None,
    largest: Annotated[bool, typer.Option("--largest", help="Keep only the largest object.")] = False,
    triangles: Annotated[
        int | None, typer.Option(min=4, help="Optimise to about this many triangles.")
    ] = None,
    voxel_size: options.VoxelSize = None,
    channel: options.Channel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
    device: options.DeviceOption = None,
    memory: options.Memory = None,
    cluster: options.ClusterOption = None,
    overwrite: options.Overwrite = False,
    planes_are: options.PlanesAre = None,
) -> None:
    """Extract a closed surface, with its area and volume."""
    from neura_desktop.control.steps import Read
    from neura_desktop.io import meshes
    from neura_desktop.operators.registry import find

    meshes.checked_suffix(output)
    source = Read(absolute(stack), channel, time, scene, voxel_size, raw_shape, planes_are=planes_are)
    if source.kind != "volume":
        raise NeuraError(
            f"{stack.name} is not an image. To measure a mesh or a tracing, use `neura measure`."
        )
    operators = [find("surface")(level=level, sigma=sigma, min_voxels=min_voxels)]
    if largest:
        operators.append(find("keep_components")())
    if triangles:
        operators.append(find("optimise_mesh")(triangles=triangles))
    if largest or triangles:
        operators.append(find("measure_mesh")())
    settings = options.make_settings(device, memory, cluster, overwrite)
    print_table(process(source, operators, output, settings).require("table"))
