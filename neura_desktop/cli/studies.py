"""What `spines`, `timelapse` and `trace` share, and `neura update`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from neura_desktop.cli import options
from neura_desktop.cli.plan_flags import plan_changes, with_plan_flags
from neura_desktop.cli.terminal import tell, terminal_progress
from neura_desktop.errors import NeuraError

if TYPE_CHECKING:
    from neura_desktop.control.settings import ComputeSettings
    from neura_desktop.operators.workspace import Workspace
    from neura_desktop.studies.kinds import StudyKind
    from neura_desktop.studies.running import Outcome

_READING = ("voxel_size", "default_voxel_size", "channel", "time", "scene", "raw_shape", "planes_are")


@with_plan_flags
def update(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a study.")],
    groups: Annotated[Path | None, typer.Option(metavar="SHEET", help="Another table of groups.")] = None,
    locate: Annotated[
        Path | None, typer.Option(metavar="PLACE", help="Look in this folder for images that have moved.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="STACK", help="Leave this stack out, for a --reason.")
    ] = None,
    reason: Annotated[str, typer.Option(help="It is stated in the report and the methods.")] = "",
    include: Annotated[list[str] | None, typer.Option(metavar="STACK", help="Take it in again.")] = None,
    measure_anew: options.MeasureAnew = False,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Another parameter for all; implies --measure-anew."
        ),
    ] = None,
    device: options.DeviceOption = None,
    memory: options.Memory = None,
    cluster: options.ClusterOption = None,
) -> None:
    """Change a study and write its tables and report again. Only measuring anew needs its images."""
    from neura_desktop.studies import locating, review, running

    settings, changes = options.make_settings(device, memory, cluster), options.parse_assignments(assignments)
    with running.opened(study) as roster, terminal_progress() as progress:
        decisions = [
            (roster.named(name), why)
            for names, why in ((exclude, reason), (include, None))
            for name in names or ()
        ]
        for stack, why in decisions:
            review.exclude(roster, stack, why)
        if locate:
            roster, found, missing = locating.locate(roster, locate, progress.part(0, 0.1))
            progress.note(f"Images found: {found}. Still missing: {missing}.")
        anew = measure_anew or bool(changes)
        outcome = running.revise(
            roster,
            changes,
            sheet=groups,
            plan=plan_changes(context.params),
            anew=anew,
            settings=settings,
            progress=progress.part(0.1, 1),
        )
    print_outcome(outcome, anew)


def given(context: typer.Context, *names: str) -> dict[str, Any]:
    """Those of these options and of the reading ones that were typed. A study remembers the others."""
    sources = {name: context.get_parameter_source(name) for name in (*names, *_READING)}
    typed = {
        name: context.params[name] for name, source in sources.items() if source and source.name != "DEFAULT"
    }
    assigned = [f"{name}=" for name in typed] + list(context.params.get("assignments") or ())
    return options.parse_assignments(assigned) | typed


def settings_of(context: typer.Context) -> ComputeSettings:
    return options.make_settings(
        *(context.params[name] for name in ("device", "memory", "cluster", "overwrite"))
    )


def is_for_a_study(output: Path) -> bool:
    from neura_desktop.study_lock import is_study

    options.require_folder(output)
    return is_study(output)


def run_as_study(
    context: typer.Context,
    kind: StudyKind,
    paths: Sequence[Path],
    output: Path,
    chosen: Mapping[str, Any],
    keep_others: bool,
) -> None:
    from neura_desktop.studies.running import run_study

    flags = context.params
    with terminal_progress() as progress:
        outcome = run_study(
            kind,
            paths,
            output,
            chosen,
            sheet=flags["groups"],
            plan=plan_changes(flags),
            anew=flags["measure_anew"],
            forget=flags["forget"],
            keep_others=keep_others,
            settings=settings_of(context),
            progress=progress,
        )
    print_outcome(outcome)


def run_images(
    context: typer.Context, kind: StudyKind, paths: Sequence[Path], output: Path, chosen: Mapping[str, Any]
) -> Workspace | None:
    """One image by itself, whose results are returned; or else a study, which one image joins."""
    from neura_desktop.studies.inputs import is_one_image

    is_one = len(paths) == 1 and is_one_image(paths[0])
    if is_for_a_study(output) or not is_one or context.params["groups"] or context.params["all_scenes"]:
        if chosen.get("soma") is not None:
            raise NeuraError("--soma is a place in one image. Leave it out, or trace the stacks one by one.")
        if chosen.get("tracing"):
            raise NeuraError(
                "--tracing is for one image. In a study, use --whole-cell, or load each stack's tracing in "
                "the window and detect along it."
            )
        run_as_study(context, kind, paths, output, chosen, keep_others=is_one)
        return None
    return run_alone(context, kind, paths, output, chosen)


def run_alone(
    context: typer.Context, kind: StudyKind, paths: Sequence[Path], output: Path, chosen: Mapping[str, Any]
) -> Workspace:
    from neura_desktop.studies.measuring import measure_alone

    if plan_changes(context.params):
        raise NeuraError("Choices about the groups need a sheet of groups. Give one with --groups.")
    if context.params["measure_anew"]:
        raise NeuraError("--measure-anew is for studies. Leave it out, or run this folder's replay.nsc.")
    with terminal_progress() as progress:
        return measure_alone(kind, paths, output, chosen, settings_of(context), progress)


def print_outcome(outcome: Outcome, has_measured: bool = True) -> None:
    """Failures were shown as they happened, and what is wrong with the design before the measuring."""
    from neura_desktop.notices import FACT, without
    from neura_desktop.studies.comparing import design_of

    announced = design_of(outcome.roster).notices if has_measured and outcome.roster.members else ()
    for notice in without(outcome.notices, "failed"):
        if notice in announced and notice.severity > FACT:
            continue
        tell(f"{'Warning' if notice.severity > FACT else 'Note'}: {notice}")
    earlier = f" ({len(outcome.reused)} of them in an earlier run)" if outcome.reused else ""
    roster = outcome.roster
    print(f"{len(outcome.done)} of {len(roster.stacks)} {roster.kind.noun[1]} analysed{earlier}.")
    print(f"Report: {outcome.report}")
    if outcome.failed:
        raise NeuraError(
            f"{', '.join(outcome.failed)} could not be analysed; the report says why. Put that right and run "
            "the same command again: finished stacks are not repeated."
        )
