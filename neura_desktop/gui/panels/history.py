"""The steps taken so far. A click goes back, or forward, to one."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from neura_desktop.control.steps import Step
from neura_desktop.gui.exports import Exports
from neura_desktop.gui.models.captions import step_details, step_line
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import button, column, fill, tooltip

_UNDONE = QColor("#858d9a")


class HistoryPanel(QWidget):
    def __init__(self, session: Session, exports: Exports) -> None:
        super().__init__()
        self._document = session.document
        self._shown: list[tuple[Step, bool]] = []
        self.list = QListWidget()
        self.list.setUniformItemSizes(True)
        self.list.setTextElideMode(Qt.TextElideMode.ElideRight)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.itemClicked.connect(lambda item: session.go_to(self.list.row(item) + 1))
        self.save = button(
            "Save as a script…", exports.history, tip="The script repeats every step, edits included."
        )
        fill(self, column(self.list, self.save))
        self._document.changed.connect(self._refresh)

    def _refresh(self) -> None:
        done, undone = self._document.done_steps, self._document.undone
        wanted = [(step, True) for step in done] + [(step, False) for step in undone]
        pairs = enumerate(zip(wanted, self._shown, strict=False))
        same = next((n for n, (new, old) in pairs if new != old), min(len(wanted), len(self._shown)))
        while self.list.count() > same:
            self.list.takeItem(same)
        for step, in_effect in wanted[same:]:
            item = QListWidgetItem(step_line(step), self.list)
            item.setToolTip(tooltip(step_details(step)))
            if not in_effect:
                item.setForeground(_UNDONE)
        self._shown = wanted
        self.list.setCurrentRow(len(done) - 1)
