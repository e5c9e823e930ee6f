"""`neura surface`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import print_table, terminal_progress
from neura_desktop.errors import NeuraError
from neura_desktop.files import refuse_to_replace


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
    device: options.Device = None,
    memory: options.Memory = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Extract a closed surface, with its area and volume."""
    from neura_desktop.io import dispatch, meshes

    meshes.checked_suffix(output)
    if dispatch.kind_to_read(stack) != "volume" and not raw_shape:
        raise NeuraError(
            f"{stack.name} is not an image. To measure a mesh or a tracing, use `neura measure`."
        )
    refuse_to_replace([] if overwrite else [stack], output)
    with (
        options.make_controller(device, memory, cluster, overwrite) as controller,
        terminal_progress() as progress,
    ):
        controller.read(
            stack,
            channel=channel,
            time=time,
            scene=scene,
            voxel_size=voxel_size,
            raw_shape=raw_shape,
            progress=progress,
        )
        controller.apply("surface", {"level": level, "sigma": sigma, "min_voxels": min_voxels}, progress)
        if largest:
            controller.apply("keep_components", {}, progress)
        if triangles:
            controller.apply("optimise_mesh", {"triangles": triangles}, progress)
        if largest or triangles:
            controller.apply("measure_mesh", {}, progress)
        controller.write(output, progress)
    print_table(controller.workspace.require("table"))
