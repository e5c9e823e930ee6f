"""Saving the corrections of a study's stack as they are made, and keeping the study's tables in step."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QTimer

from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import Step
from neura_desktop.errors import Cancelled
from neura_desktop.gui.models.events import Event, on_any
from neura_desktop.gui.models.failures import error_text
from neura_desktop.gui.session import Session
from neura_desktop.progress import Progress

if TYPE_CHECKING:
    from neura_desktop.studies.roster import Roster
    from neura_desktop.studies.stack import Stack

_QUIET_MS = 15_000
"""Writing the reports takes seconds, so it waits for a pause in the work, or for the next stack."""


@dataclass
class StudyState:
    summaries: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By the stacks' names, with the latest corrections."""
    excluded: set[str] = field(default_factory=set)
    are_alike: bool = True
    """Whether all were measured in one way, and as the study asks."""


class StudyKeeper:
    def __init__(self, session: Session) -> None:
        self.changed = Event()
        self.roster: Roster | None = None
        self.stack: Stack | None = None
        self.state = StudyState()
        self.tables_lag = False
        self.trouble = ""
        """Why the work is not in the study."""
        self._session, self._document = session, session.document
        self._saver, self._exporter = session.new_worker(), session.new_worker()
        self._controller: Controller | None = None
        self._stored: list[Step] = []
        self._edition = 0
        """Counts the saves that were asked for."""
        self._latest: dict[Stack, int] = {}
        self._may_lag = False
        """Set once an update of the tables has failed, so that it does not keep the window open."""
        self._quiet = QTimer(session, singleShot=True, interval=_QUIET_MS)
        self._quiet.timeout.connect(self._export)
        self._waiting: deque[Callable[[], object]] = deque()
        self._soon = QTimer(session, singleShot=True, interval=0)
        self._soon.timeout.connect(self._go_on)
        on_any(self._soon.start, session.jobs.ended, self._saver.ended)
        self._document.changed.connect(self._follow_document)

    @property
    def is_saved(self) -> bool:
        return not (self.trouble or self._saver.busy)

    def take_up(self, roster: Roster, stack: Stack, controller: Controller) -> None:
        """Just before the window adopts `controller`."""
        if self.roster is None or (self.roster.folder, self.roster.options) != (
            roster.folder,
            roster.options,
        ):
            self.state = StudyState()
        self.roster, self.stack, self._controller = roster, stack, controller
        self._stored, self.trouble, self._may_lag = [], "", False

    def close(self) -> None:
        self._quiet.stop()
        self._waiting.clear()
        self.roster = self.stack = self._controller = None
        self.trouble, self.tables_lag = "", False
        self.changed.emit()

    def exclude(self, reason: str | None, is_blind: bool) -> None:
        """The stack on show; with `None` it is taken in again."""
        from neura_desktop.studies.review import exclude

        roster, stack = self.roster, self.stack
        if roster is None or stack is None:
            return

        def done(_: object) -> None:
            (self.state.excluded.add if reason else self.state.excluded.discard)(stack.name)
            self._quiet.start()
            self.changed.emit()

        self._edition += 1
        self.tables_lag, self._may_lag = True, False
        self._saver.submit(lambda _: exclude(roster, stack, reason, blind=is_blind), done)

    def when_saved(self, then: Callable[[], object]) -> None:
        """After the edits that are on their way, and after their saving."""
        self._waiting.append(then)
        self._soon.start()

    def bring_up_to_date(self, then: Callable[[], object] = lambda: None) -> None:
        def failed(error: Exception) -> None:
            self._may_lag = True
            self._session.report(error)

        def export() -> None:
            self._quiet.stop()
            if roster := self.roster:
                done = partial(self._exported, roster, self._edition, then)
                self._session.run("Update the study’s tables", partial(_update, roster), done, failed)

        if self.trouble:
            self._stored = []
            self._follow_document()
        self.when_saved(export)

    def may_leave(self, then: Callable[[], object]) -> bool:
        """Whether the study is in order. If not, it is put in order and `then` tries again."""
        is_pending = self.tables_lag or self._saver.busy or self._session.jobs.busy
        if self.roster is None or self._may_lag or not is_pending:
            return True
        self.bring_up_to_date(then)
        return False

    def _go_on(self) -> None:
        while self._waiting and not (self._saver.busy or self._session.jobs.busy):
            self._waiting.popleft()()

    def _follow_document(self) -> None:
        changes = self._document.changes
        if self.roster is None or self.stack is None or list(map(id, changes)) == list(map(id, self._stored)):
            return
        if self._controller is None or not self._session.holds(self._controller):
            self.close()
            return
        from neura_desktop.studies.review import why_not_its_result

        is_fresh, self._stored = not (self._stored or self.trouble), changes
        if is_fresh:
            self._saver.submit(partial(_survey, self.roster), partial(self._surveyed, self.roster))
        elif why := why_not_its_result(self.roster.folder_of(self.stack), self._controller):
            self.trouble = why
        else:
            self._save(self.roster, self.stack)
        self._document.saves_itself = not self.trouble
        self.changed.emit()

    def _save(self, roster: Roster, stack: Stack) -> None:
        # No step runs at this moment, so the copy is consistent.
        entries, position = self._session.snapshot()
        self._edition += 1
        edition = self._latest[stack] = self._edition
        self.tables_lag, self.trouble, self._may_lag = True, "", False

        def write(_progress: Progress) -> dict[str, Any] | None:
            if edition != self._latest[stack]:
                return None
            with Controller() as snapshot:
                snapshot.restore(entries, position)
                roster.folder_of(stack).save(snapshot)
                return roster.kind.summary(snapshot.workspace)

        def written(summary: dict[str, Any] | None) -> None:
            if summary:
                self.state.summaries[stack.name] = summary
                self._quiet.start()
            if edition == self._latest[stack] and stack == self.stack and not self.trouble:
                self._document.mark_saved(self._document.path)
            self.changed.emit()

        self._saver.submit(write, written, self._not_saved)

    def _not_saved(self, error: Exception) -> None:
        self.trouble = "Your latest corrections are not saved into the study. Ctrl+S tries again."
        self._document.saves_itself = False
        self._session.report(error)
        self.changed.emit()

    def _surveyed(self, roster: Roster, found: tuple[StudyState, bool]) -> None:
        if self.roster and self.roster.folder == roster.folder:
            unwritten = self.state.summaries if self.tables_lag else {}
            self.state = replace(found[0], summaries=found[0].summaries | unwritten)
            self.tables_lag |= found[1]
            self._export()
            self.changed.emit()

    def _export(self) -> None:
        def failed(error: Exception) -> None:
            if not isinstance(error, Cancelled):
                self._session.said.emit(
                    "warning", f"The study’s tables are not up to date. {error_text(error)}"
                )

        if (roster := self.roster) and self.tables_lag:
            done = partial(self._exported, roster, self._edition, lambda: None)
            self._exporter.replace(partial(_update, roster), done, failed, let_finish=True)

    def _exported(self, roster: Roster, edition: int, then: Callable[[], object], state: StudyState) -> None:
        if self.roster and self.roster.folder == roster.folder and edition == self._edition:
            self.state, self.tables_lag = state, False
            self.changed.emit()
        then()


def _survey(roster: Roster, _progress: Progress) -> tuple[StudyState, bool]:
    from neura_desktop.studies.review import tables_lag

    return _state(roster), tables_lag(roster)


def _update(roster: Roster, progress: Progress) -> StudyState:
    from neura_desktop.studies.review import update_tables

    update_tables(roster, progress)
    return _state(roster)


def _state(roster: Roster) -> StudyState:
    from neura_desktop.studies.review import are_measured_alike

    summaries = {own.stack.name: own.summary for own in roster.folders}
    excluded = {own.stack.name for own in roster.folders if own.record.excluded}
    return StudyState(summaries, excluded, are_measured_alike(roster))
