"""`neura stitch`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import terminal_progress
from neura_desktop.cli.wildcards import expanded


def stitch(
    tiles: Annotated[
        list[Path],
        typer.Argument(
            metavar="TILE...", help="Stacks in any order, a folder of them, or a file with several positions."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="IMAGE", help="Ending in .ome.tif, .tif or .ome.zarr.")
    ],
    report: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the report on the seams; IMAGE_stitching by default."),
    ] = None,
    keep_brightness: Annotated[
        bool, typer.Option("--keep-brightness", help="Leave every grey value as it was recorded.")
    ] = False,
    position: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y,Z", help="Roughly where a tile begins, in µm. Once for each tile, in order."
        ),
    ] = None,
    channel: Annotated[
        int | None, typer.Option(min=0, help="Match by this channel, not the clearest. All are kept.")
    ] = None,
    scene: Annotated[
        list[int] | None, typer.Option(min=0, help="Only this scene, or its mosaic. It may be repeated.")
    ] = None,
    voxel_size: options.VoxelSize = None,
    planes_are: options.PlanesAre = None,
    memory: options.Memory = None,
    device: options.DeviceOption = None,
    cluster: options.ClusterOption = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Join overlapping stacks into one, with or without stage positions."""
    from neura_desktop.operators.stitching import report_beside

    report = report or report_beside(output)
    options.require_folder(report)
    values = {
        "tiles": expanded(tiles),
        "path": output,
        "report": report,
        "even_brightness": not keep_brightness,
        "channel": channel,
        "scenes": scene or (),
        "positions": ",".join(position or ()),
        "voxel_size": voxel_size or (),
        "planes_are": planes_are or "auto",
    }
    with (
        options.make_controller(device, memory, cluster, overwrite) as controller,
        terminal_progress() as progress,
    ):
        controller.apply("stitch", values, progress)
    print(f"Image: {output}\nReport: {report / 'report.html'}")
