"""`neura timelapse`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options, studies
from neura_desktop.cli.plan_flags import with_plan_flags
from neura_desktop.cli.terminal import tell
from neura_desktop.cli.wildcards import expanded
from neura_desktop.errors import NeuraError


@with_plan_flags
def timelapse(
    context: typer.Context,
    stacks: Annotated[
        list[Path],
        typer.Argument(
            metavar="STACK...", help="Images in order, a folder of them, or one with a time axis."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Folder for the results.")],
    times: Annotated[
        str | None, typer.Option(metavar="0,4,7", help="When each was recorded; by default as the files say.")
    ] = None,
    interval: Annotated[float | None, typer.Option(help="The time between images, if it is even.")] = None,
    time_unit: Annotated[
        str, typer.Option(metavar="s|min|h|days", help="Of the times given.", show_default=False)
    ] = "auto",
    baseline: Annotated[int, typer.Option(help="Relative sizes refer to so many first time points.")] = 1,
    sensitivity: Annotated[
        float | None, typer.Option(help="From 0 to 1, 0.5 by default. Higher follows fainter spines.")
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="A study: every file or folder is a series.")] = False,
    groups: Annotated[
        Path | None,
        typer.Option(
            metavar="SHEET", help="A study: a table of file, group, animal, and maybe series and time."
        ),
    ] = None,
    assignments: options.SpineParameters = None,
    voxel_size: options.VoxelSize = None,
    default_voxel_size: options.DefaultVoxelSize = None,
    channel: options.NamedChannel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    planes_are: options.PlanesAre = None,
    raw_shape: options.RawShape = None,
    device: options.DeviceOption = None,
    memory: options.Memory = None,
    cluster: options.ClusterOption = None,
    overwrite: options.OverwriteResults = False,
    measure_anew: options.MeasureAnew = False,
    forget: options.Forget = False,
    model: options.ModelOption = None,
) -> None:
    """Follow the same spines over time: gains, losses, survival and growth."""
    from neura_desktop.studies.kinds import SERIES

    stacks, chosen = (
        expanded(stacks),
        studies.given(context, "sensitivity", "times", "interval", "time_unit", "baseline", "model"),
    )
    is_study = studies.is_for_a_study(output)
    if (times or interval) and time_unit == "auto" and not is_study:
        raise NeuraError("Say which unit the times are in, with --time-unit s, min, h or days.")
    if each or groups or is_study:
        if len(stacks) > 1 and not (each or groups):
            raise NeuraError(
                f"{output} holds a study. Add --each if every file or folder is a series of it, or "
                "choose another folder."
            )
        studies.run_as_study(context, SERIES, stacks, output, chosen, keep_others=not (each or groups))
        return
    totals = SERIES.summary(studies.run_alone(context, SERIES, stacks, output, chosen))
    for text in totals["warnings"]:
        tell(f"Warning: {text}")
    turnover = "" if totals["turnover"] is None else f" (turnover {totals['turnover']:.1%} per interval)"
    print(
        f"{totals['track_count']} spines on {totals['dendrite_length_um']:.1f} µm of dendrite over "
        f"{totals['time_points']} time points: {totals['gained_count']} gained, {totals['lost_count']} "
        f"lost{turnover}."
    )
    print(f"Report: {output / 'report.html'}")
