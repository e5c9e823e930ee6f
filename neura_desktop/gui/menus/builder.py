"""Actions that know when they are enabled and when they are ticked."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from neura_desktop.gui.session import Session
from neura_desktop.gui.theme import set_icon
from neura_desktop.operators.workspace import Slot

Condition = Callable[[], object]


class Menus:
    def __init__(self, window: QWidget, session: Session) -> None:
        self.actions: dict[str, QAction] = {}
        """By their text, without the marks for mnemonics and dialogs."""
        self.updates: list[Callable[[], None]] = []
        self._window, self._session = window, session

    def refresh(self) -> None:
        for update in self.updates:
            update()

    def has(self, slot: Slot) -> Condition:
        return lambda: getattr(self._session.workspace.value, slot) is not None

    def has_work(self) -> bool:
        return bool(self._session.document.done_steps)

    def add(
        self,
        menu: QMenu,
        text: str,
        act: Callable[[], object],
        keys: str | QKeySequence.StandardKey | Sequence[str] = (),
        icon: str = "",
        *,
        when: Condition | None = None,
        checked: Condition | None = None,
    ) -> QAction:
        action = self.actions[text.replace("&", "").rstrip("…")] = menu.addAction(text)
        self._window.addAction(action)
        if isinstance(keys, QKeySequence.StandardKey):
            action.setShortcut(QKeySequence(keys))
        else:
            action.setShortcuts([QKeySequence(key) for key in ([keys] if isinstance(keys, str) else keys)])
        if icon:
            set_icon(action, icon)
            action.setIconVisibleInMenu(False)
        shortcut = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(action.iconText() + (f" ({shortcut})" if shortcut else ""))
        action.setCheckable(checked is not None)
        action.triggered.connect(lambda: act())
        if when:
            self.updates.append(lambda: action.setEnabled(bool(when())))
        if checked:
            self.updates.append(lambda: action.setChecked(bool(checked())))
            action.triggered.connect(self.refresh)
        return action
