"""Reviewing a study in the window, one stack after another."""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QLockFile, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import Settings
from neura_desktop.errors import NeuraError
from neura_desktop.gui import settings
from neura_desktop.gui.dialogs.questions import CANCEL, ask, confirm
from neura_desktop.gui.models.events import Event
from neura_desktop.gui.saving import Saving
from neura_desktop.gui.session import Session
from neura_desktop.gui.study_keeper import StudyKeeper
from neura_desktop.progress import Progress
from neura_desktop.wording import counted

if TYPE_CHECKING:
    from neura_desktop.studies.inputs import Stack
    from neura_desktop.studies.roster import Roster

_LOCK = ".neura-review.lock"
_WHAT_BLIND_IS = (
    "A blind review hides the names of files, groups and animals, and shuffles the stacks. The methods "
    "paragraph says whether your corrections were made so."
)
_AFTER_BLINDNESS = "Corrections that you make from then on no longer count as blind."


class Study:
    """Anything else that is opened in the window ends the review."""

    def __init__(self, window: QWidget, session: Session, saving: Saving) -> None:
        self.changed = Event()
        self.order: list[Stack] = []
        self.keeper = StudyKeeper(session)
        self._window, self._session, self._saving = window, session, saving
        self._lock: QLockFile | None = None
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

    def open(self, folder: Path) -> None:
        def read(_progress: Progress) -> Roster:
            from neura_desktop.studies.roster import Roster

            return Roster.read(folder)

        self._session.run("Open the study", read, self._begin)

    def go_to(self, position: int) -> None:
        if self.roster and position != self.position:
            self._leave_for(self.roster, lambda: self.order[position : position + 1])

    def step(self, direction: int) -> None:
        """Counted when its turn comes, so that quick keys add up. Stacks that failed are passed over."""

        def onward() -> list[Stack]:
            return [stack for stack in self.order[self.position :: direction][1:] if self._is_analysed(stack)]

        if self.roster:
            self._leave_for(self.roster, onward)

    def can_step(self, direction: int) -> bool:
        return any(map(self._is_analysed, self.order[self.position :: direction][1:]))

    def set_blind(self, is_blind: bool, then: Callable[[], object] | None = None) -> None:
        roster = self.roster
        if roster is None or is_blind == self.is_blind:
            return
        if is_blind:  # the stack on show is known, so the review starts again in a new order
            self._leave_for(roster, lambda: None, shuffle=_new_shuffle())
        elif confirm(
            self._window, "End the blind review, and show the names?", _AFTER_BLINDNESS, "Show names"
        ):
            self.keeper.when_saved(partial(self._show_names, then))
        self.changed.emit()

    def show_report(self) -> None:
        if self.is_blind:
            self.set_blind(False, self.show_report)
        elif roster := self.roster:
            report = QUrl.fromLocalFile(roster.folder / "report.html")
            self.keeper.bring_up_to_date(lambda: QDesktopServices.openUrl(report))

    def close(self) -> None:
        self.keeper.close()

    def _is_analysed(self, stack: Stack) -> bool:
        return self.roster is not None and stack.name not in self.roster.failures

    def _begin(self, roster: Roster) -> None:
        shuffle = roster.shuffle
        if shuffle is None:
            statement = f"Review the {counted(len(roster.stacks), 'stack')} of this study blind?"
            answer = ask(self._window, statement, _WHAT_BLIND_IS, "Blind", "With names")
            if answer == CANCEL:
                return
            shuffle = _new_shuffle() * (answer == "Blind")
        self._load(roster, None, shuffle)

    def _leave_for(
        self, roster: Roster, wanted: Callable[[], Sequence[Stack] | None], shuffle: int | None = None
    ) -> None:
        def go() -> None:
            if self.roster is None or self.roster.folder != roster.folder or (stacks := wanted()) == []:
                return
            if self.keeper.is_saved or self._saving.may_lose(go):
                self._load(self.roster, stacks, shuffle or self.roster.shuffle)

        self.keeper.when_saved(go)

    def _load(self, roster: Roster, stacks: Sequence[Stack] | None, shuffle: int | None) -> None:
        """The first of `stacks` that can be opened. Without any, where the review was left."""
        is_other = self.roster is None or self.roster.folder != roster.folder
        lock = QLockFile(str(roster.folder / _LOCK)) if is_other else None
        if lock and _is_held(lock):
            self._session.report(NeuraError("This study is open in another window. Close it there first."))
            return
        if shuffle:
            self._session.hide_names(_names_in(roster))

        def load(progress: Progress) -> tuple[Roster, Stack, Controller]:
            from neura_desktop.studies.review import open_for_review

            shuffled = roster.with_shuffle(shuffle)
            return open_for_review(shuffled, stacks, in_review_order(shuffled), Settings(), progress)

        def failed(error: Exception) -> None:
            self._session.report(error)
            if lock:
                lock.unlock()
            self._follow_keeper()

        self._session.run("Open a stack of the study", load, partial(self._adopt, lock), failed)

    def _adopt(self, lock: QLockFile | None, loaded: tuple[Roster, Stack, Controller]) -> None:
        roster, stack, controller = loaded
        if lock:
            self._unlock()
            self._lock = lock
            settings.add_recent_file(roster.folder)
        self.order = in_review_order(roster)
        self.keeper.take_up(roster, stack, controller)
        self._session.adopt(controller, title=self._title(stack))

    def _show_names(self, then: Callable[[], object] | None) -> None:
        def shown(roster: Roster) -> None:
            self.keeper.roster, self.order = roster, in_review_order(roster)
            self._follow_keeper()
            if self.keeper.stack:
                self._session.document.retitle(self._title(self.keeper.stack))
            if then:
                then()

        if roster := self.roster:
            self._session.run("End the blind review", lambda _: roster.with_shuffle(0), shown)

    def _title(self, stack: Stack) -> str:
        return f"Stack {self.order.index(stack) + 1}" if self.is_blind else stack.name

    def _follow_keeper(self) -> None:
        if self.roster is None:
            self.order = []
            self._unlock()
        if not self.is_blind:
            self._session.hide_names(None)
        self.changed.emit()

    def _unlock(self) -> None:
        if self._lock:
            self._lock.unlock()
        self._lock = None


def _is_held(lock: QLockFile) -> bool:
    """Takes it if it is free. One that a killed program left is free; a folder that is read-only has none."""
    lock.setStaleLockTime(0)
    return not lock.tryLock(0) and lock.error() == QLockFile.LockError.LockFailedError


def _new_shuffle() -> int:
    return secrets.randbelow(1 << 31) + 1


def in_review_order(roster: Roster) -> list[Stack]:
    """Shuffled while the review is blind. Stacks that are added later do not reorder the others."""
    if not roster.shuffle:
        return list(roster.stacks)
    return sorted(
        roster.stacks, key=lambda s: hashlib.sha256(f"{roster.shuffle} {s.name!a}".encode()).digest()
    )


def _names_in(roster: Roster) -> Iterator[str | Path]:
    for stack in roster.stacks:
        yield from (stack.name, stack.path, str(stack.path.parent), str(roster.folder / stack.folder_name))
        yield from map(Path, stack.later)
