"""`neura convert`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import terminal_progress
from neura_desktop.errors import NeuraError


def convert(
    input: Annotated[Path, typer.Argument(help="An image, mesh or tracing.")],
    output: Annotated[Path, typer.Argument(help="Its ending chooses the format.")],
    voxel_size: options.VoxelSize = None,
    channel: options.Channel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a file in another format."""
    from neura_desktop.io import dispatch

    given, wanted = dispatch.kind_to_read(input), dispatch.kind_to_write(output)
    if given != wanted:
        raise NeuraError(
            f"{input.name} is {dispatch.KIND_NAMES[given]} and {output.name} would be "
            f"{dispatch.KIND_NAMES[wanted]}. Choose an ending of the same kind, or see `neura --help` for "
            "the commands that make surfaces and tracings."
        )
    with options.make_controller(overwrite=overwrite) as controller, terminal_progress() as progress:
        controller.read(
            input,
            channel=channel,
            time=time,
            scene=scene,
            voxel_size=voxel_size,
            raw_shape=raw_shape,
            progress=progress,
        )
        controller.write(output, progress)
