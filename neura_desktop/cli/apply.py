"""`neura apply`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import terminal_progress
from neura_desktop.errors import NeuraError
from neura_desktop.files import refuse_to_replace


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
    device: options.Device = None,
    memory: options.Memory = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run one operator on a file."""
    from neura_desktop.control.steps import Apply
    from neura_desktop.operators import registry

    chosen = registry.find(operator)(**options.parse_assignments(parameters))
    _check_output(chosen.name, (chosen.produces, *chosen.by_products), output)
    refuse_to_replace([] if overwrite else [input], output)
    with (
        options.make_controller(device, memory, cluster, overwrite) as controller,
        terminal_progress() as progress,
    ):
        controller.read(
            input,
            channel=channel,
            time=time,
            scene=scene,
            voxel_size=voxel_size,
            raw_shape=raw_shape,
            progress=progress,
        )
        controller.run(Apply(chosen), progress)
        controller.write(output, progress)


def _check_output(name: str, results: tuple[str | None, ...], output: Path) -> None:
    """Otherwise the untouched input would be written, as if it were the result."""
    from neura_desktop.io import dispatch

    kinds = ["mesh" if result == "tetrahedra" else result for result in results]
    if dispatch.kind_to_write(output) in kinds:
        return
    for kind, suffixes in dispatch.write_suffixes().items():
        if kind in kinds:
            raise NeuraError(
                f"{name} gives {dispatch.KIND_NAMES[kind]}, which {output.name} cannot hold. "
                f"End the name in one of {', '.join(suffixes)}."
            )
    raise NeuraError(f"{name} gives no single file. Use it in a script (`neura run`) or in the window.")
