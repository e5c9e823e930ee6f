"""Reviewing a study in the window, one stack after another."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import ComputeSettings
from neura_desktop.errors import NeuraError
from neura_desktop.gui import settings, study_work
from neura_desktop.gui.dialogs.study_changes import ExclusionDialog, MeasureAnewDialog
from neura_desktop.gui.models.events import Event
from neura_desktop.gui.saving import Saving
from neura_desktop.gui.session import Session
from neura_desktop.gui.study_keeper import StudyKeeper
from neura_desktop.gui.study_lookahead import Lookahead
from neura_desktop.gui.widgets import choosers
from neura_desktop.gui.widgets.questions import CANCEL, ask, confirm
from neura_desktop.progress import Progress
from neura_desktop.study_lock import StudyLock
from neura_desktop.table import Cell
from neura_desktop.wording import counted

if TYPE_CHECKING:
    from neura_desktop.gui.models.planning import Planning
    from neura_desktop.studies.observations import Observations
    from neura_desktop.studies.roster import Roster
    from neura_desktop.studies.stack import Stack

RosterChange = Callable[["Roster", Progress], "Roster"]

_WHAT_BLIND_IS = (
    "A blind review hides the names of files, groups and animals, and shuffles the stacks. The methods "
    "paragraph says whether your corrections were made so."
)
_AFTER_BLINDNESS = "Corrections that you make from then on no longer count as blind."
_HOW_TO_LOCATE = (
    "Choose any folder that holds the study’s images, however far down. Neura knows them by their content, "
    "whatever they are called now."
)
_SHEETS = [("Tables", (".csv", ".xlsx"))]
_LOCATE, _PASS_OVER = "Locate the images", "Pass over"


class OpenStudy:
    """It holds the study's lock. Anything else that is opened in the window ends the review."""

    def __init__(self, window: QWidget, session: Session, saving: Saving) -> None:
        self.changed = Event()
        self.order: list[Stack] = []
        self.keeper = StudyKeeper(session)
        self.lookahead = Lookahead(session)
        self._window, self._session, self._saving = window, session, saving
        self._lock: StudyLock | None = None
        self._drawer = session.new_worker()
        self.keeper.changed.connect(self._follow_keeper)
        saving.may_leave = self.keeper.may_leave

    @property
    def roster(self) -> Roster | None:
        return self.keeper.roster

    @property
    def is_blind(self) -> bool:
        return bool(self.roster and self.roster.shuffle)

    @property
    def position(self) -> int:
        """Of the stack on show, in `order`."""
        return self.order.index(self.keeper.stack) if self.keeper.stack in self.order else -1

    @property
    def is_excluded(self) -> bool:
        return bool(self.keeper.stack and self.keeper.stack.name in self.keeper.state.excluded)

    def rows(self) -> list[dict[str, Cell]]:
        """For each stack in `order`, what may be shown of it."""
        state, rows = self.keeper.state, []
        for number, stack in enumerate(self.order, 1):
            summary = state.summaries.get(stack.name) or {}
            segments, left = summary.get("segments") or {}, self._to_review(stack)
            grade = summary.get("image_quality") if self._is_analysed(stack) else "failed"
            row: dict[str, Cell] = {"number": number}
            row |= {} if self.is_blind else {"stack": stack.name}
            row |= {"quality": "excluded" if stack.name in state.excluded else grade}
            if self.roster and "spines" in self.roster.kind.needs:
                row["segments"] = segments["count"] if segments.get("chosen") else None
            row["to_review"] = "done" if left == 0 else left
            if self.roster and self.roster.sheet and not self.is_blind:
                group, animal = (stack.row.group, stack.row.animal) if stack.row else (None, None)
                row |= {"group": group, "animal": animal}
            rows.append(row)
        return rows

    def open(self, folder: Path) -> None:
        def read(_progress: Progress) -> Roster:
            from neura_desktop.studies.roster import Roster

            return Roster.read(folder)

        self._session.run("Open the study", read, self._begin)

    def go_to(self, position: int) -> None:
        if position != self.position:
            self._leave_for(lambda: self.order[position : position + 1])

    def step(self, direction: int) -> None:
        """Counted when its turn comes, so that quick keys add up. Stacks that failed are passed over."""
        self._leave_for(lambda: [*filter(self._is_analysed, self.order[self.position :: direction][1:])])

    def can_step(self, direction: int) -> bool:
        return any(map(self._is_analysed, self.order[self.position :: direction][1:]))

    def set_blind(self, is_blind: bool, then: Callable[[], object] | None = None) -> None:
        if self.roster is None or is_blind == self.is_blind:
            return
        if is_blind:  # the stack on show is known, so the review starts again in a new order
            self._leave_for(lambda: None, shuffle=_new_shuffle())
        elif confirm(
            self._window, "End the blind review, and show the names?", _AFTER_BLINDNESS, "Show names"
        ):
            self.keeper.when_saved(partial(self._show_names, then))
        self.changed.emit()

    def toggle_exclusion(self) -> None:
        """Leave the stack on show out of the study's tables, or take it in again."""
        if not self.is_excluded:
            dialog = ExclusionDialog(self._window)
            if dialog.confirmed():
                self.keeper.exclude(dialog.reason, self.is_blind)
        else:
            self.keeper.exclude(None, self.is_blind)

    def locate(self) -> None:
        if place := choosers.folder(self._window, "Choose a folder that holds the study’s images"):
            self.change("Locate the images", partial(study_work.located, place))

    def measure_anew(self, *, for_classes: bool = False) -> None:
        if self.roster is None:
            return
        dialog = MeasureAnewDialog(self._window, self._session.view, self.roster, for_classes)
        if dialog.confirmed():
            self.change("Measure the study anew", partial(study_work.measured_anew, dialog.options))

    def edit_design(self) -> None:
        """It shows the results, so it ends a blind review. A study without groups is given a sheet first."""
        roster = self.roster
        if roster is None:
            return
        if self.is_blind:
            self.set_blind(False, self.edit_design)
            return
        sheet = (
            None
            if roster.members
            else choosers.file_to_open(self._window, "Choose the sheet of groups", _SHEETS)
        )
        if roster.members or sheet:
            work, show = (
                partial(study_work.for_planning, roster.folder, sheet),
                partial(self._show_design, sheet),
            )
            self.keeper.bring_up_to_date(partial(self._session.run, "Read the study’s results", work, show))

    def change(self, title: str, work: RosterChange) -> None:
        """Change the study once everything is saved into it, and then open the same stack again."""
        here = self.keeper.stack
        self.keeper.bring_up_to_date(
            partial(self._leave_for, lambda: [here] if here else None, first=(title, work))
        )

    def show_report(self) -> None:
        def is_unreviewed(stack: Stack) -> bool:
            return bool(self._to_review(stack)) and stack.name not in self.keeper.state.excluded

        left = sum(map(is_unreviewed, self.order))
        if left and self.is_blind:
            statement = (
                f"{left} of the {len(self.order)} stacks {'is' if left == 1 else 'are'} still unreviewed."
            )
            question = f"Comparing the groups shows the names. {_AFTER_BLINDNESS}"
            if confirm(self._window, statement, question, "Show names"):
                self.keeper.when_saved(partial(self._show_names, self._open_report))
        elif self.is_blind:
            self.set_blind(False, self._open_report)
        else:
            self._open_report()

    def close(self) -> None:
        self.keeper.close()

    def _show_design(self, sheet: Path | None, found: tuple[Planning, Observations | None]) -> None:
        from neura_desktop.gui.dialogs.design import DesignDialog

        planning, seen = found
        if DesignDialog(self._window, planning, (seen, self._drawer) if seen else None).confirmed():
            self.change("Compare the groups", partial(study_work.compared_by, vars(planning.plan), sheet))

    def _open_report(self) -> None:
        if roster := self.roster:
            report = QUrl.fromLocalFile(roster.folder / "report.html")
            self.keeper.bring_up_to_date(lambda: QDesktopServices.openUrl(report))

    def _to_review(self, stack: Stack) -> Any:
        return self.roster and self.keeper.state.summaries.get(stack.name, {}).get(self.roster.kind.to_review)

    def _is_analysed(self, stack: Stack) -> bool:
        return not stack.failure or bool(self.keeper.state.summaries.get(stack.name))

    def _begin(self, roster: Roster) -> None:
        shuffle = roster.shuffle
        if shuffle is None:
            statement = f"Review the {counted(len(roster.stacks), 'stack')} of this study blind?"
            answer = ask(self._window, statement, _WHAT_BLIND_IS, "Blind", "With names")
            if answer == CANCEL:
                return
            shuffle = _new_shuffle() if answer == "Blind" else 0
        self._load(roster, None, shuffle)

    def _leave_for(
        self,
        wanted: Callable[[], Sequence[Stack] | None],
        shuffle: int | None = None,
        first: tuple[str, RosterChange] | None = None,
    ) -> None:
        folder = self.roster and self.roster.folder

        def go() -> None:
            if self.roster is None or self.roster.folder != folder or (stacks := wanted()) == []:
                return
            if self.keeper.is_saved or self._saving.may_lose(go):
                self._load(self.roster, stacks, shuffle or self.roster.shuffle, first)

        self.keeper.when_saved(go)

    def _load(
        self,
        roster: Roster,
        stacks: Sequence[Stack] | None,
        shuffle: int | None,
        first: tuple[str, RosterChange] | None = None,
        *,
        passes_over: bool = False,
    ) -> None:
        """The first of `stacks` that can be opened, after the work `first`; else where it was left."""
        from neura_desktop.studies.stack_folder import MissingImage

        try:
            lock = (
                StudyLock(roster.folder) if not self.roster or self.roster.folder != roster.folder else None
            )
        except NeuraError as error:
            self._session.report(error)
            return
        if shuffle:
            self._session.hide_names(_names_in(roster))

        def load(progress: Progress) -> tuple[Roster, Stack, Controller]:
            from neura_desktop.studies.review import open_for_review
            from neura_desktop.studies.roster import Roster
            from neura_desktop.studies.running import prepared

            now = Roster.read(roster.folder)
            now = prepared(now) if lock else now
            now = now if now.shuffle == shuffle else now.changed(shuffle=shuffle)
            if first:
                now = first[1](now, progress.part(0, 0.9))
            by_key = {stack.key: stack for stack in now.stacks}
            wanted = stacks and [by_key[stack.key] for stack in stacks]
            if wanted and (controller := self.lookahead.take(now.folder_of(wanted[0]))):
                return now, wanted[0], controller
            return open_for_review(
                now,
                wanted,
                ComputeSettings(settings.device()),
                progress.part(0.9 if first else 0, 1),
                passes_over,
            )

        def failed(error: Exception) -> None:
            if lock:
                lock.release()
            self._follow_keeper()
            if isinstance(error, MissingImage) and not passes_over:
                self._offer_to_locate(partial(self._load, roster, stacks, shuffle))
                return
            self._session.report(error)
            if first and self.keeper.stack and not lock:  # it may have been measured anew meanwhile
                self._load(roster, [self.keeper.stack], shuffle)

        self._session.run(
            first[0] if first else "Open a stack of the study", load, partial(self._adopt, lock), failed
        )

    def _offer_to_locate(self, load: Callable[..., None]) -> None:
        answer = ask(
            self._window, "An image of this study is not where it was.", _HOW_TO_LOCATE, _LOCATE, _PASS_OVER
        )
        if answer == _PASS_OVER:
            load(passes_over=True)
        elif answer == _LOCATE and (
            place := choosers.folder(self._window, "Choose a folder that holds the study’s images")
        ):
            load((_LOCATE, partial(study_work.located, place)))

    def _adopt(self, lock: StudyLock | None, loaded: tuple[Roster, Stack, Controller]) -> None:
        roster, stack, controller = loaded
        if lock:
            self._unlock()
            self._lock = lock
            settings.add_recent_file(roster.folder)
        if roster.shuffle:  # its images may have been found under other names
            self._session.hide_names(_names_in(roster))
        self.order = roster.review_order
        self.keeper.take_up(roster, stack, controller)
        self._session.adopt(controller, title=self._title(stack))
        following = next(filter(self._is_analysed, self.order[self.position + 1 :]), None)
        self.lookahead.begin(controller, roster.folder_of(following) if following else None)

    def _show_names(self, then: Callable[[], object] | None) -> None:
        def shown(roster: Roster) -> None:
            self.keeper.roster, self.order = roster, roster.review_order
            self._follow_keeper()
            if self.keeper.stack:
                self._session.document.retitle(self._title(self.keeper.stack))
            if then:
                then()

        if roster := self.roster:
            self._session.run("End the blind review", lambda _: roster.changed(shuffle=0), shown)

    def _title(self, stack: Stack) -> str:
        return f"Stack {self.order.index(stack) + 1}" if self.is_blind else stack.name

    def _follow_keeper(self) -> None:
        if self.roster is None:
            self.order = []
            self._unlock()
            self.lookahead.begin(None, None)
        if not self.is_blind:
            self._session.hide_names(None)
        self.changed.emit()

    def _unlock(self) -> None:
        if self._lock:
            self._lock.release()
        self._lock = None


def _new_shuffle() -> int:
    return secrets.randbelow(1 << 31) + 1


def _names_in(roster: Roster) -> Iterator[str | Path]:
    for stack in roster.stacks:
        yield from stack.paths
        yield from (stack.name, str(stack.path.parent), str(roster.folder / stack.folder_name))
        if stack.row:
            yield from (stack.row.group, stack.row.animal)
