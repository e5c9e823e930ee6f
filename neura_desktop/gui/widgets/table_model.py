"""A table of measurements as Qt asks for it: sorted, rounded and titled."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    Qt,
)
from PySide6.QtGui import QColor

from neura_desktop.table import Cell, Table
from neura_desktop.wording import heading, name_and_unit, shown

_SORT_MARKS = {False: "▴", True: "▾"}
_Role = Qt.ItemDataRole


class TableModel(QAbstractTableModel):
    def __init__(self, titles: Mapping[str, str], swatches: Mapping[str, str]) -> None:
        super().__init__()
        self.table = Table((), ())
        self.rows: list[tuple[Cell, ...]] = []
        self.titles, self.swatches = titles, swatches
        self._sorted_by, self._descending = -1, False

    def show(self, table: Table, column: int, descending: bool) -> None:
        self.beginResetModel()
        self.table, self.rows = table, list(table.rows)
        self._sorted_by, self._descending = column, descending
        if 0 <= column < len(table.columns):
            known = [cells for cells in self.rows if cells[column] is not None]
            known.sort(key=lambda cells: (isinstance(cells[column], str), cells[column]), reverse=descending)
            self.rows = known + [cells for cells in self.rows if cells[column] is None]
        self.endResetModel()

    def rowCount(self, _parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, _parent: Any = None) -> int:
        return len(self.table.columns)

    def data(self, index: Any, role: int = _Role.DisplayRole) -> Any:
        if role not in (_Role.DisplayRole, _Role.DecorationRole, _Role.TextAlignmentRole):
            return None
        value = self.rows[index.row()][index.column()]
        if role == _Role.DisplayRole:
            return shown(value)
        if role == _Role.DecorationRole:
            return QColor(self.swatches[value]) if isinstance(value, str) and value in self.swatches else None
        if isinstance(value, bool):
            return Qt.AlignmentFlag.AlignCenter
        side = Qt.AlignmentFlag.AlignLeft if isinstance(value, str) else Qt.AlignmentFlag.AlignRight
        return side | Qt.AlignmentFlag.AlignVCenter

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.table.columns):
            return None
        name = self.table.columns[section]
        if role == _Role.DisplayRole:
            mark = _SORT_MARKS[self._descending] if section == self._sorted_by else ""
            words, unit = name_and_unit(name)
            return f"{self.titles.get(name, words)}\n{unit} {mark}".rstrip(" ")
        tip = ": ".join(filter(None, (heading(name), self.table.meanings.get(name))))
        return tip if role == _Role.ToolTipRole else None
