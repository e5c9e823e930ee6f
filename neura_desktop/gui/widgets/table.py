"""A sortable table of measurements."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QSize, Qt, Signal
from PySide6.QtGui import QColor, QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QTableView

from neura_desktop.gui.models.wording import cell_text, heading, name_and_unit
from neura_desktop.table import Cell, Table

_ROWS_THAT_SET_WIDTHS = 20
_Role = Qt.ItemDataRole


class _Model(QAbstractTableModel):
    def __init__(self, titles: Mapping[str, str], swatches: Mapping[str, str]) -> None:
        super().__init__()
        self.table = Table((), ())
        self.rows: list[tuple[Cell, ...]] = []
        self._titles, self._swatches = titles, swatches

    def show(self, table: Table, column: int, descending: bool) -> None:
        self.beginResetModel()
        self.table, self.rows = table, list(table.rows)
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
            return cell_text(value)
        if role == _Role.DecorationRole:
            return (
                QColor(self._swatches[value]) if isinstance(value, str) and value in self._swatches else None
            )
        side = Qt.AlignmentFlag.AlignLeft if isinstance(value, str) else Qt.AlignmentFlag.AlignRight
        return side | Qt.AlignmentFlag.AlignVCenter

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.table.columns):
            return None
        name = self.table.columns[section]
        if role == _Role.DisplayRole:
            return self._titles.get(name) or "\n".join(filter(None, name_and_unit(name)))
        return heading(name) if role == _Role.ToolTipRole else None


class TableView(QTableView):
    """Rows are known by the value in their first column. Copying gives text that a spreadsheet reads."""

    chosen = Signal(tuple)

    def __init__(
        self, titles: Mapping[str, str] = {}, swatches: Mapping[str, str] = {}, padding: int = 12
    ) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self._model = _Model(titles, swatches)
        self._quiet, self._padding = False, padding
        self.setModel(self._model)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setIconSize(QSize(9, 9))
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(_ROWS_THAT_SET_WIDTHS)
        header.setHighlightSections(False)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(lambda *_: self.show_table(self.table))
        self.selectionModel().selectionChanged.connect(self._announce)

    @property
    def table(self) -> Table:
        return self._model.table

    @property
    def keys(self) -> list[Cell]:
        """In the order on show."""
        return [cells[0] for cells in self._model.rows]

    @property
    def selected_keys(self) -> tuple[Cell, ...]:
        return tuple(cells[0] for cells in self._selected_rows())

    def show_table(self, table: Table) -> None:
        same_columns, selected = table.columns == self.table.columns, self.selected_keys
        header = self.horizontalHeader()
        descending = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        self._model.show(table, header.sortIndicatorSection(), descending)
        if same_columns:
            self.select_keys(selected)
        else:
            self.resizeColumnsToContents()
            for column in range(len(table.columns)):
                self.setColumnWidth(column, self.columnWidth(column) + self._padding)

    def select_keys(self, keys: Collection[Cell]) -> None:
        if set(keys) == set(self.selected_keys):
            return
        selection, flag = QItemSelection(), QItemSelectionModel.SelectionFlag
        indices = [self._model.index(row, 0) for row, key in enumerate(self.keys) if key in keys]
        for index in indices:
            selection.select(index, index)
        self._quiet = True
        self.selectionModel().select(selection, flag.ClearAndSelect | flag.Rows)
        if indices:
            self.selectionModel().setCurrentIndex(indices[0], flag.NoUpdate)
            self.scrollTo(indices[0])
        self._quiet = False

    def sizeHint(self) -> QSize:
        return QSize(200, 120)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            rows = [self.table.columns, *(self._selected_rows() or self._model.rows)]
            lines = ("\t".join("" if cell is None else str(cell) for cell in cells) for cells in rows)
            QGuiApplication.clipboard().setText("\n".join(lines))
        else:
            super().keyPressEvent(event)

    def _selected_rows(self) -> list[tuple[Cell, ...]]:
        spans = self.selectionModel().selection()
        rows = {row for span in spans.toList() for row in range(span.top(), span.bottom() + 1)}
        return [self._model.rows[row] for row in sorted(rows)]

    def _announce(self) -> None:
        if not self._quiet:
            self.chosen.emit(self.selected_keys)
