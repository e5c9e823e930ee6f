"""`neura spines`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neura_desktop.cli import options, studies
from neura_desktop.cli.plan_flags import with_plan_flags
from neura_desktop.cli.terminal import tell
from neura_desktop.cli.wildcards import expanded

if TYPE_CHECKING:
    from neura_desktop.spines.result import SpineAnalysis


@with_plan_flags
def spines(
    context: typer.Context,
    stacks: Annotated[list[Path], typer.Argument(metavar="STACK...", help="Images, or folders of them.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Folder for the results.")],
    sensitivity: Annotated[
        float | None, typer.Option(help="From 0 to 1, 0.5 by default. Higher finds fainter spines.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="network|spinelab|default", help="How to detect; default is as in 1.0.0."),
    ] = None,
    groups: Annotated[
        Path | None,
        typer.Option(metavar="SHEET", help="A table of file, group and animal, to compare groups."),
    ] = None,
    assignments: options.SpineParameters = None,
    voxel_size: options.VoxelSize = None,
    channel: options.NamedChannel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
    device: options.DeviceOption = None,
    memory: options.Memory = None,
    cluster: options.ClusterOption = None,
    overwrite: options.OverwriteResults = False,
    default_voxel_size: options.DefaultVoxelSize = None,
    all_scenes: options.AllScenes = False,
    planes_are: options.PlanesAre = None,
    measure_anew: options.MeasureAnew = False,
    forget: options.Forget = False,
    model: options.ModelOption = None,
    puncta: Annotated[
        str | None,
        typer.Option(metavar="CHANNEL", help="Also find a synaptic marker's puncta: its number or name."),
    ] = None,
    whole_cell: Annotated[
        bool, typer.Option("--whole-cell", help="Find the soma too, and give each spine's distance from it.")
    ] = False,
    soma: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="X Y Z", help="A point in the soma, or from which to measure distances, in µm."),
    ] = None,
    tracing: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Detect along this tracing, with its soma and labels.")
    ] = None,
    distance_step: Annotated[
        float | None, typer.Option(help="Width of the bins of distance from the soma, in µm; 10 by default.")
    ] = None,
) -> None:
    """Find and measure dendrites and spines, in one stack or a whole study."""
    from neura_desktop.studies.kinds import SPINES

    chosen = studies.given(
        context, "sensitivity", "method", "model", "puncta", "whole_cell", "soma", "tracing", "distance_step"
    )
    if workspace := studies.run_images(context, SPINES, expanded(stacks), output, chosen):
        print_analysis(workspace.require_spines(), output)


def print_analysis(analysis: SpineAnalysis, folder: Path) -> None:
    from neura_desktop.spines.tables import summary

    totals = summary(analysis)
    for text in totals["warnings"]:
        tell(f"Warning: {text}")
    if totals["notes"]:
        tell("The report has further notes.")
    density = f" ({totals['spines_per_um']:.3f} per µm)" if totals["spines_per_um"] else ""
    print(f"{totals['spine_count']} spines on {totals['dendrite_length_um']:.1f} µm of dendrite{density}.")
    if estimate := totals["estimated_spines_per_um"]:
        low, high = (totals[f"estimated_spines_per_um_{end}"] for end in ("low", "high"))
        print(f"With the hidden ones, an estimated {estimate:.2f} per µm ({low:.2f} to {high:.2f}).")
    if (puncta := totals["puncta"]) and (share := puncta["spine_share_with_puncta"]) is not None:
        print(
            f"{puncta['puncta_count']} puncta; {share:.0%} of the spines bear one, and "
            f"{puncta['chance_spine_share_with_puncta']:.0%} would by chance."
        )
    print(f"Report: {folder / 'report.html'}")
