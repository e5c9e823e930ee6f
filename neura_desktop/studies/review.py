"""What a reviewer does to a study. The caller holds its lock."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import ComputeSettings
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute
from neura_desktop.io.text import read_json
from neura_desktop.notices import about, has_code, notice_of, notices_in, own_words
from neura_desktop.progress import SILENT, Progress
from neura_desktop.script.parser import Script, load_script, parse_script
from neura_desktop.studies.combining import SUMMARY, combine, is_combined
from neura_desktop.studies.measuring import measure
from neura_desktop.studies.record import REPLAY
from neura_desktop.studies.replays import pointed_at
from neura_desktop.studies.roster import DamagedRoster, Roster
from neura_desktop.studies.stack import Stack
from neura_desktop.studies.stack_folder import MissingImage, StackFolder
from neura_desktop.study_lock import is_study

_MADE_BY = {
    "spines": "spines, this is not saved into the study. Detect them",
    "tracks": "tracks, this is not saved into the study. Follow the spines",
    "skeleton": "a tracing, this is not saved into the study. Trace the neuron",
}
_updating = threading.Lock()


def open_for_review(
    roster: Roster,
    wanted: Sequence[Stack] | None,
    settings: ComputeSettings,
    progress: Progress,
    passes_over: bool = False,
) -> tuple[Roster, Stack, Controller]:
    """The first of `wanted` that can be opened; without them, the last in the order that was worked on.

    A stack that an interrupted run left out is measured now. One whose image is missing
    raises `MissingImage`, unless the reviewer `passes_over` those.
    """
    if wanted is None:
        order = [roster.folder_of(stack) for stack in roster.review_order]
        begun = [own for own in order if own.is_corrected][-1:]
        wanted = list(
            dict.fromkeys(own.stack for own in (*begun, *order) if own.has_results or not own.stack.failure)
        )
    errors = []
    for stack in wanted:
        own = roster.folder_of(stack)
        try:
            if is_new := not own.has_results or own.record.content != stack.content:
                measure(own, None, settings, progress.part(0, 0.9))
                roster = roster.with_stack(stack := replace(stack, failure=""))
            controller = own.load(settings, progress.part(0.9 if is_new else 0, 1))
        except NeuraError as error:
            if isinstance(error, MissingImage) and not passes_over:
                raise
            errors.append(error)
            continue
        for skipped in errors:
            progress.warn(about(own_words("A stack was passed over"), notice_of(skipped)))
        return roster, stack, controller
    raise (
        errors[0] if errors else NeuraError("No stack of this study could be analysed. Its report says why.")
    )


def why_not_its_result(own: StackFolder, controller: Controller) -> str:
    """Empty if this work can be saved as the stack's."""
    workspace = controller.workspace
    source = workspace.volume and workspace.volume.source
    if own.kind.measures_images(own.stack) and not (source and own.stack.is_from(source)):
        return "Another image has been read, so this is not saved into the study."
    for slot in own.kind.needs:
        if (found := getattr(workspace, slot)) is None or (slot == "skeleton" and not len(found)):
            return f"Without {_MADE_BY[slot]}, or undo."
    return ""


def script_at(path: Path, variables: Mapping[str, str]) -> Script:
    """Any script. That of a study's stack reads the images where the study knows them to be."""
    folder = Path(absolute(path)).parent
    if path.name == REPLAY and is_study(folder.parent):
        with suppress(DamagedRoster):
            for own in Roster.read(folder.parent).folders:
                if own.path == folder and not own.stack.is_missing and own.record.file == own.stack.path.name:
                    return parse_script(
                        pointed_at(folder / REPLAY, own.stack), str(path), variables, home=folder
                    )
    return load_script(path, variables)


def exclude(roster: Roster, stack: Stack, reason: str | None, *, blind: bool = False) -> None:
    """Leave a stack out of the study's tables, or with `None` take it in again. `update_tables` follows."""
    if reason is not None and not reason.strip():
        raise NeuraError("Give the reason for leaving the stack out. The report and the methods state it.")
    excluded = " ".join((reason or "").split())
    roster.folder_of(stack).note(excluded=excluded, is_excluded_blind=blind and bool(excluded))


def are_measured_alike(roster: Roster) -> bool:
    """As the study's tables have it."""
    notices = notices_in(read_json(roster.folder / SUMMARY))
    return not any(has_code(notice, "measured_differently", "other_options") for notice in notices)


def tables_lag(roster: Roster) -> bool:
    """Whether a stack's tables lack its corrections, or the study's lack a stack's."""
    return any(own.tables_lag for own in roster.folders) or not is_combined(roster)


def update_tables(roster: Roster, progress: Progress = SILENT) -> None:
    """Corrections of stacks whose images are missing cannot follow; the report then says so."""
    with _updating:
        roster = Roster.read(roster.folder)
        lagging = [own for own in roster.folders if own.tables_lag]
        for number, own in enumerate(lagging):
            with suppress(MissingImage):
                own.catch_up(
                    None, progress.part(number / (len(lagging) + 1), (number + 1) / (len(lagging) + 1))
                )
        progress.advance(len(lagging) / (len(lagging) + 1), "Combining the tables")
        for own in roster.folders if not is_combined(roster) else ():
            with suppress(NeuraError):  # combining says what is wrong with it
                own.catch_up(None, progress.part(1, 1))
        combine(Roster.read(roster.folder), None, progress.part(len(lagging) / (len(lagging) + 1), 1))
