"""`neura apply`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.processing import process
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute


def apply(
    input: Annotated[Path, typer.Argument(help="An image, mesh or tracing.")],
    output: Annotated[Path, typer.Argument(help="Where the result goes; its ending chooses the format.")],
    operator: Annotated[str, typer.Argument(help="See `neura operators`.")],
    parameters: Annotated[list[str] | None, typer.Argument(metavar="[name=value ...]")] = None,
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
    """Run one operator on a file."""
    from neura_desktop.control.steps import Read
    from neura_desktop.operators import registry

    chosen = registry.find(operator)(**options.parse_assignments(parameters))
    _check_output(chosen.name, chosen.results(), output)
    source = Read(absolute(input), channel, time, scene, voxel_size, raw_shape, planes_are=planes_are)
    process(source, [chosen], output, options.make_settings(device, memory, cluster, overwrite))


def _check_output(name: str, results: tuple[str, ...], output: Path) -> None:
    """Otherwise the untouched input would be written, as if it were the result."""
    from neura_desktop.io import dispatch, meshes

    forms = {str(kind): (dispatch.KIND_NAMES[kind], ends) for kind, ends in dispatch.write_suffixes().items()}
    forms["tetrahedra"] = ("tetrahedra", meshes.TETRAHEDRAL_SUFFIXES)
    possible = [forms[result] for result in results if result in forms]
    if not possible:
        raise NeuraError(f"{name} gives no single file. Use it in a script (`neura run`) or in the window.")
    if not any(output.name.lower().endswith(suffixes) for _, suffixes in possible):
        what, suffixes = possible[0]
        raise NeuraError(
            f"{name} gives {what}, which {output.name} cannot hold. "
            f"End the name in one of {', '.join(suffixes)}."
        )
