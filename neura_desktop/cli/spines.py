"""`neura spines`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import tell, terminal_progress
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
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Any parameter that `neura operators spines` lists."
        ),
    ] = None,
    voxel_size: options.VoxelSize = None,
    channel: options.Channel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
    device: options.Device = None,
    memory: options.Memory = None,
    cluster: options.Cluster = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Allow the results to replace an input, or corrected results.")
    ] = False,
) -> None:
    """Find and measure dendrites and spines, in one stack or a whole study."""
    from neura_desktop.operators import registry
    from neura_desktop.studies.batch import Reading, analyse_stack, run_study
    from neura_desktop.studies.inputs import is_one_image, slices_note

    named = [
        f"{name}={value}"
        for name, value in (("sensitivity", sensitivity), ("method", method))
        if value is not None
    ]
    parameters = registry.find("spines")(**options.parse_assignments([*named, *(assignments or [])])).values
    reading = Reading(voxel_size, channel, time, scene, raw_shape)
    settings = options.make_settings(device, memory, cluster, overwrite)
    if output.exists() and not output.is_dir():
        raise NeuraError(f"{output} is a file, and the results need a folder. Choose another name after -o.")
    if len(stacks) == 1 and not groups and is_one_image(stacks[0]):
        with terminal_progress() as progress:
            if note := slices_note(stacks[0]):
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
            settings=settings,
            progress=progress,
        )
    _print_study(result)


def print_analysis(analysis: SpineAnalysis, folder: Path) -> None:
    from neura_desktop.spines.tables import summary

    totals = summary(analysis)
    _print_warnings(totals["warnings"])
    if totals["notes"]:
        tell("The report has further notes.")
    density = f" ({totals['spines_per_um']:.3f} per µm)" if totals["spines_per_um"] else ""
    print(f"{totals['spine_count']} spines on {totals['dendrite_length_um']:.1f} µm of dendrite{density}.")
    print(f"Report: {folder / 'report.html'}")


def _print_study(result: StudyResult) -> None:
    _print_warnings(result.warnings[len(result.failed) :])  # the failures were shown as they happened
    earlier = f" ({len(result.reused)} of them in an earlier run)" if result.reused else ""
    print(f"{len(result.done)} of {len(result.done) + len(result.failed)} stacks analysed{earlier}.")
    print(f"Report: {result.report}")
    if result.failed:
        raise NeuraError(
            f"{', '.join(path.name for path in result.failed)} could not be analysed; stacks.csv says why. "
            "Put that right and run the same command again: finished stacks are not repeated."
        )


def _print_warnings(warnings: Sequence[str]) -> None:
    for text in warnings:
        tell(f"Warning: {text}")
