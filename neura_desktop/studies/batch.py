"""Analysing many stacks. A bad file does not stop the rest, and a second run does only what is left."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import Settings
from neura_desktop.control.side_by_side import side_by_side
from neura_desktop.control.tasks import Task
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute, protecting, refuse_to_replace, require_writable, write_error
from neura_desktop.operators import registry
from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.analysis import SpineAnalysis
from neura_desktop.studies.inputs import Reading, Stack, find_stacks
from neura_desktop.studies.membership import assign
from neura_desktop.studies.roster import FILE_NAME, Roster
from neura_desktop.studies.saved import require_uncorrected
from neura_desktop.studies.stack_folder import StackFolder, Workflow


@dataclass(frozen=True)
class StudyResult:
    report: Path
    done: tuple[Stack, ...]
    failed: dict[Stack, str]
    reused: tuple[Stack, ...]
    """Those of `done` that an earlier run had finished."""
    warnings: tuple[str, ...]
    """The failures come first."""

    @classmethod
    def of(
        cls,
        folder: Path,
        stacks: Sequence[Stack],
        failures: Mapping[str, str],
        reused: Sequence[Stack],
        warnings: Sequence[str],
    ) -> StudyResult:
        done = tuple(stack for stack in stacks if stack.name not in failures)
        failed = {stack: failures[stack.name] for stack in stacks if stack.name in failures}
        return cls(
            folder / "report.html", done, failed, tuple(s for s in reused if s in done), tuple(warnings)
        )


def analyse_stack(
    path: Path,
    folder: Path,
    parameters: Mapping[str, Any],
    reading: Reading,
    settings: Settings,
    progress: Progress,
) -> SpineAnalysis:
    """Read, detect, measure and write the report, for a stack that is in no study."""
    require_uncorrected(folder, settings)
    require_writable(folder / "report.html")
    with Controller(settings, undo_memory=0) as controller:
        controller.read(path, **asdict(reading), progress=progress.part(0, 0.05))
        workspace = controller.apply("spines", parameters, progress.part(0.05, 0.85))
        controller.apply("spine_report", {"folder": folder}, progress.part(0.85, 1))
    return workspace.require_spines()


def run_study(
    paths: Sequence[str | Path],
    folder: str | Path,
    *,
    parameters: Mapping[str, Any] | None = None,
    groups: str | Path | None = None,
    reading: Reading | None = None,
    default_voxel_size: Sequence[float] | None = None,
    settings: Settings | None = None,
    progress: Progress = SILENT,
) -> StudyResult:
    """`paths` are files or folders, `parameters` those of `spines`, and `groups` a group sheet.

    `default_voxel_size` (x, y, z in µm) serves where a file gives none.
    """
    folder = Path(absolute(folder))
    values = registry.find("spines")(**(parameters or {})).values
    stacks = find_stacks(paths, folder, progress, reading, default_voxel_size)
    members, warnings = assign(groups, stacks) if groups else ({}, [])
    roster = Roster(folder, tuple(stacks), values, members, tuple(warnings))
    return complete(roster, groups, settings or Settings(), progress)


def complete(roster: Roster, sheet: str | Path | None, settings: Settings, progress: Progress) -> StudyResult:
    """Analyse what is not finished yet, and write the study's own files."""
    from neura_desktop.studies.combining import STUDY_TABLES
    from neura_desktop.studies.series_combining import SERIES_TABLES

    folder, sheets = roster.folder, [sheet] if sheet else []
    make_room(folder, sheets, SERIES_TABLES if roster.following else STUDY_TABLES, settings)
    earlier = _earlier(folder)
    if earlier and bool(earlier.following) != bool(roster.following) and not settings.overwrite:
        raise NeuraError(f"{folder} holds a study of another kind. Choose another folder.")
    # More stacks may be added to a study without ending its blind review.
    roster = roster.changed(shuffle=earlier.shuffle if earlier else None)
    failures, reused = bring_up_to_date(roster.stacks, folder, roster.workflow, settings, progress)
    progress.advance(0.98, "Combining the tables")
    with protecting(sheets):
        failures, warnings = write_study_files(roster.changed(failures=failures))
    return StudyResult.of(folder, roster.stacks, failures, reused, warnings)


def write_study_files(roster: Roster) -> tuple[dict[str, str], list[str]]:
    """Returns why stacks are missing, by their names, and the warnings."""
    from neura_desktop.studies.combining import combine
    from neura_desktop.studies.series_combining import combine_series

    return combine_series(roster) if roster.following else combine(roster)


def make_room(folder: Path, sheets: Sequence[str | Path], tables: Sequence[str], settings: Settings) -> None:
    """What stands in the way is said before the work, not after it."""
    if (folder / "replay.nsc").exists() and not settings.overwrite:
        raise NeuraError(
            f"{folder} holds the results of a single analysis. Choose another folder for the study."
        )
    for name in tables:
        refuse_to_replace(sheets, folder / f"{name}.csv")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(folder, error) from error


def bring_up_to_date(
    stacks: Sequence[Stack], folder: Path, workflow: Workflow, settings: Settings, progress: Progress
) -> tuple[dict[str, str], list[Stack]]:
    """Why stacks failed, by their names, and those whose earlier results serve."""
    reused, waiting, failures = [], [], {}
    for stack in stacks:
        progress.advance(0, "Looking for earlier results")
        own = StackFolder(stack, folder, workflow)
        try:
            is_kept = _is_kept(own, settings, progress)
        except (NeuraError, OSError) as error:
            failures[stack.name] = str(error)
            progress.warn(f"{stack.name} failed: {error}")
        else:
            reused += [stack] * is_kept
            waiting += [] if is_kept else [Task(stack.name, own.analyse, own.memory_needed())]
    failed = side_by_side(waiting, settings, progress.part(0, 0.98))
    return failures | {waiting[number].title: why for number, why in sorted(failed.items())}, reused


def _is_kept(folder: StackFolder, settings: Settings, progress: Progress) -> bool:
    """Whether it already holds this analysis, or a corrected one of the same image."""
    with suppress(*[NeuraError] * settings.overwrite):
        folder.catch_up(settings, progress.part(0, 0))
    receipt = folder.receipt()
    if receipt.same_analysis:
        return True
    if is_kept := receipt.same_image and receipt.is_corrected and not settings.overwrite:
        progress.warn(
            f"{folder.stack.name}: Its corrected results are kept, though made with other parameters or "
            "another version."
        )
    return is_kept


def _earlier(folder: Path) -> Roster | None:
    try:
        return Roster.read(folder) if (folder / FILE_NAME).exists() else None
    except NeuraError:
        return None
