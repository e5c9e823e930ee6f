"""`neura convert`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.processing import process
from neura_desktop.cli.terminal import terminal_progress
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute


def convert(
    input: Annotated[Path, typer.Argument(help="An image, mesh or tracing.")],
    output: Annotated[Path, typer.Argument(help="Its ending chooses the format.")],
    voxel_size: options.VoxelSize = None,
    channel: options.Channel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
    overwrite: options.Overwrite = False,
    planes_are: options.PlanesAre = None,
    everything: Annotated[
        bool, typer.Option("--all", help="All channels and time points, as OME-TIFF or OME-Zarr.")
    ] = False,
) -> None:
    """Write a file in another format."""
    from neura_desktop.control.steps import Read
    from neura_desktop.io import dispatch

    source = Read(absolute(input), channel, time, scene, voxel_size, raw_shape, planes_are=planes_are)
    given, wanted = source.kind, dispatch.kind_to_write(output)
    if given != wanted:
        raise NeuraError(
            f"{input.name} is {dispatch.KIND_NAMES[given]} and {output.name} would be "
            f"{dispatch.KIND_NAMES[wanted]}. Choose an ending of the same kind, or see `neura --help` for "
            "the commands that make surfaces and tracings."
        )
    if not everything:
        process(source, [], output, options.make_settings(overwrite=overwrite))
        return
    if given != "volume" or channel is not None or time is not None:
        raise NeuraError("--all is for a whole image, so leave out --channel and --time.")
    with options.make_controller(overwrite=overwrite) as controller, terminal_progress() as progress:
        controller.run(replace(source, channel=0, time=0), progress)
        controller.apply("save_all_channels", {"path": output}, progress)
