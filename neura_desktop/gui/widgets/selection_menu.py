"""A menu of commands that each need some spines or nodes to be selected."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from PySide6.QtWidgets import QMenu, QPushButton, QWidget


class SelectionMenu(QMenu):
    """A command is its text, what it does, and the fewest selected things that it needs.

    `selected` counts them, and gives `None` while there is no result to select from.
    """

    def __init__(
        self,
        title: str,
        parent: QWidget,
        selected: Callable[[], int | None],
        commands: Iterable[tuple[str, Callable[[], object], int]],
    ) -> None:
        super().__init__(title, parent)
        self._selected = selected
        self._needs = {self.addAction(text, act): fewest for text, act, fewest in commands}
        self.aboutToShow.connect(self._enable)

    def button(self) -> QPushButton:
        button = QPushButton("More", autoDefault=False)
        button.setMenu(self)
        return button

    def _enable(self) -> None:
        count = self._selected()
        for action, fewest in self._needs.items():
            action.setEnabled(count is not None and count >= fewest)
