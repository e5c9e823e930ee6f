"""`neura spines`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import tell, terminal_progress
from neura_desktop.cli.wildcards import expanded
from neura_desktop.errors import NeuraError

if TYPE_CHECKING:
    from neura_desktop.spines.analysis import SpineAnalysis
    from neura_desktop.studies.batch import StudyResult


def spines(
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
    channel: options.Channel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
    device: options.Device = None,
    memory: options.Memory = None,
    cluster: options.Cluster = None,
    overwrite: options.OverwriteResults = False,
    default_voxel_size: options.DefaultVoxelSize = None,
    all_scenes: options.AllScenes = False,
    planes_are: options.PlanesAre = None,
) -> None:
    """Find and measure dendrites and spines, in one stack or a whole study."""
    from neura_desktop.operators import registry
    from neura_desktop.studies.batch import analyse_stack, run_study
    from neura_desktop.studies.inputs import Reading, is_one_image, scenes_note, slices_note

    stacks = expanded(stacks)
    named = [
        f"{name}={value}"
        for name, value in (("sensitivity", sensitivity), ("method", method))
        if value is not None
    ]
    parameters = registry.find("spines")(**options.parse_assignments([*named, *(assignments or [])])).values
    reading = Reading(voxel_size, channel, time, scene, raw_shape, planes_are)
    settings = options.make_settings(device, memory, cluster, overwrite)
    options.require_folder(output)
    if len(stacks) == 1 and not (groups or all_scenes) and is_one_image(stacks[0]):
        reading = reading.with_default_size(stacks[0], default_voxel_size)
        with terminal_progress() as progress:
            if note := slices_note(stacks[0]):
                progress.note(note)
            if note := scenes_note(stacks[0], reading):
                progress.note(note)
            analysis = analyse_stack(stacks[0], output, parameters, reading, settings, progress)
        print_analysis(analysis, output)
        return
    with terminal_progress() as progress:
        result = run_study(
            stacks,
            output,
            parameters=parameters,
            groups=groups,
            reading=reading,
            default_voxel_size=default_voxel_size,
            settings=settings,
            progress=progress,
        )
    print_study(result)


def print_analysis(analysis: SpineAnalysis, folder: Path) -> None:
    from neura_desktop.spines.tables import summary

    totals = summary(analysis)
    _print_warnings(totals["warnings"])
    if totals["notes"]:
        tell("The report has further notes.")
    density = f" ({totals['spines_per_um']:.3f} per µm)" if totals["spines_per_um"] else ""
    print(f"{totals['spine_count']} spines on {totals['dendrite_length_um']:.1f} µm of dendrite{density}.")
    print(f"Report: {folder / 'report.html'}")


def print_study(result: StudyResult, what: str = "stacks") -> None:
    _print_warnings(result.warnings[len(result.failed) :])  # the failures were shown as they happened
    earlier = f" ({len(result.reused)} of them in an earlier run)" if result.reused else ""
    print(f"{len(result.done)} of {len(result.done) + len(result.failed)} {what} analysed{earlier}.")
    print(f"Report: {result.report}")
    if result.failed:
        raise NeuraError(
            f"{', '.join(stack.name for stack in result.failed)} could not be analysed; stacks.csv says why. "
            "Put that right and run the same command again: finished stacks are not repeated."
        )


def _print_warnings(warnings: Sequence[str]) -> None:
    for text in warnings:
        tell(f"Warning: {text}")
