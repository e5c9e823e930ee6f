"""Taking up a study's stacks for review, and bringing its tables up to date afterwards."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import Settings
from neura_desktop.errors import NeuraError
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.tables import summary
from neura_desktop.studies.batch import write_study_files
from neura_desktop.studies.inputs import Stack
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.saved import read_json
from neura_desktop.tracking.summary import summary as timelapse_summary
from neura_desktop.tracking.turnover import SpineHistory

_updating = threading.Lock()


def open_for_review(
    roster: Roster,
    wanted: Sequence[Stack] | None,
    order: Sequence[Stack],
    settings: Settings,
    progress: Progress,
) -> tuple[Roster, Stack, Controller]:
    """The first of `wanted` that can be opened; without them, the last in `order` that was worked on.

    A stack that an interrupted run left out is analysed now.
    """
    if wanted is None:
        found = summaries(roster)
        begun = [
            stack
            for stack in order
            if _has_decisions(found[stack.name]) or roster.folder_of(stack).tables_lag
        ]
        wanted = list(dict.fromkeys([*begun[-1:], *(s for s in order if s.name not in roster.failures)]))
    errors = []
    for stack in wanted:
        own = roster.folder_of(stack)
        try:
            if is_new := stack.name in roster.failures or not (own.path / "summary.json").exists():
                own.analyse(settings, progress.part(0, 0.9))
                roster = roster.without_failure(stack)
            controller = own.load(settings, progress.part(0.9 * is_new, 1))
        except NeuraError as error:
            errors.append(error)
            continue
        for skipped in errors:
            progress.warn(f"A stack was passed over. {skipped}")
        return roster, stack, controller
    raise (
        errors[0] if errors else NeuraError("No stack of this study could be analysed. Its report says why.")
    )


def summaries(roster: Roster) -> dict[str, dict[str, Any]]:
    """By the stacks' names; empty for those without results."""
    return {
        stack.name: read_json(roster.folder / stack.folder_name / "summary.json") for stack in roster.stacks
    }


def summary_of(workspace: Workspace, roster: Roster) -> dict[str, Any]:
    """As it will stand in the stack's folder."""
    first = workspace.require_spines()
    return (
        timelapse_summary(SpineHistory(workspace.require_tracks(), first))
        if roster.following
        else summary(first)
    )


def tables_lag(roster: Roster) -> bool:
    """Whether a stack's tables lack its corrections, or the study's lack a stack's."""
    folders = [roster.folder_of(stack) for stack in roster.stacks]
    newest = max((_written(folder.path / "summary.json") for folder in folders), default=0)
    return any(folder.tables_lag for folder in folders) or newest >= _written(roster.folder / "study.json")


def update_tables(folder: Path, progress: Progress = SILENT) -> None:
    with _updating:
        roster = Roster.read(folder)
        if not tables_lag(roster):
            return
        lagging = [own for own in map(roster.folder_of, roster.stacks) if own.tables_lag]
        for number, own in enumerate(lagging):
            own.catch_up(
                progress=progress.part(number / (len(lagging) + 1), (number + 1) / (len(lagging) + 1))
            )
        progress.advance(len(lagging) / (len(lagging) + 1), "Combining the tables")
        write_study_files(Roster.read(folder))


def _has_decisions(summary: dict[str, Any]) -> bool:
    edits = summary.get("edits") or {}
    return bool(edits.get("blind_steps") or edits.get("open_steps") or summary.get("corrected"))


def _written(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0
