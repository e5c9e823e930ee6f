"""A list whose entries are ticked, and may be put in order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QListWidget, QListWidgetItem

_KEY = Qt.ItemDataRole.UserRole


class CheckList(QListWidget):
    edited = Signal(list)
    """With the keys that are ticked, in their order. At least one always is."""

    def __init__(self, name: str, *, can_reorder: bool = False) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self._can_reorder = can_reorder
        if can_reorder:
            self.setDragDropMode(QListWidget.DragDropMode.InternalMove)
            self.model().rowsMoved.connect(self._tell, Qt.ConnectionType.QueuedConnection)
        self.itemChanged.connect(self._ticked)

    @property
    def keys(self) -> list[str]:
        return [self.item(row).data(_KEY) for row in range(self.count())]

    @property
    def ticked(self) -> list[str]:
        return [
            key for row, key in enumerate(self.keys) if self.item(row).checkState() == Qt.CheckState.Checked
        ]

    @property
    def current_key(self) -> str | None:
        return self.keys[self.currentRow()] if self.currentRow() >= 0 else None

    def show_entries(
        self, titles: Mapping[str, str], ticked: Sequence[str], colours: Mapping[str, str] | None = None
    ) -> None:
        """Entries stay where they are, unless they are others or the ticked ones are in another order."""
        self.blockSignals(True)
        is_in_order = not self._can_reorder or [key for key in self.keys if key in ticked] == list(ticked)
        if {*self.keys} != {*titles} or not is_in_order:
            self.clear()
            for key in dict.fromkeys([*(ticked if self._can_reorder else ()), *titles]):
                QListWidgetItem(titles[key], self).setData(_KEY, key)
        for row, key in enumerate(self.keys):
            self.item(row).setCheckState(Qt.CheckState.Checked if key in ticked else Qt.CheckState.Unchecked)
            if colours:
                self.item(row).setData(Qt.ItemDataRole.DecorationRole, QColor(colours[key]))
        self.blockSignals(False)

    def move_current(self, step: int) -> None:
        if (row := self.currentRow()) >= 0 and 0 <= row + step < self.count():
            self.insertItem(row + step, self.takeItem(row))
            self.setCurrentRow(row + step)
            self._tell()

    def _ticked(self, item: QListWidgetItem) -> None:
        if self.ticked:
            self._tell()
        else:
            item.setCheckState(Qt.CheckState.Checked)

    def _tell(self) -> None:
        self.edited.emit(self.ticked)
