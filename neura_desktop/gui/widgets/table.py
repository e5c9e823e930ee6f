"""A sortable table of measurements."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QTableView

from neura_desktop.gui.widgets.table_model import TableModel
from neura_desktop.table import Cell, Table
from neura_desktop.wording import shown

_ROWS_THAT_SET_WIDTHS = 500
_CELL_MARGIN, _ROOMY_PADDING = 9, 14
_SWATCH = 9
_SWATCH_ROOM = _SWATCH + 7


class TableView(QTableView):
    """Rows are known by the value in their first column. Copying gives text that a spreadsheet reads."""

    chosen = Signal(tuple)

    def __init__(self, titles: Mapping[str, str] = {}, swatches: Mapping[str, str] = {}) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self._model = TableModel(titles, swatches)
        self._quiet, self._all_columns = False, True
        self._widths: dict[int, int] = {}
        self.setModel(self._model)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setIconSize(QSize(_SWATCH, _SWATCH))
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        header = self.horizontalHeader()
        header.setMinimumSectionSize(_CELL_MARGIN)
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
        if not same_columns:
            with QSignalBlocker(header):
                header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        descending = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        self._model.show(table, header.sortIndicatorSection(), descending)
        self._widths = {}
        self._size_columns(grow_only=same_columns)
        if same_columns:
            self.select_keys(selected)

    def show_all_columns(self, shown: bool) -> None:
        """Otherwise the table has as many columns as fit, and never scrolls sideways."""
        self._all_columns = shown
        policy = Qt.ScrollBarPolicy
        self.setHorizontalScrollBarPolicy(policy.ScrollBarAsNeeded if shown else policy.ScrollBarAlwaysOff)
        self._size_columns()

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

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if not self._all_columns:
            self._size_columns()

    def _size_columns(self, *, grow_only: bool = False) -> None:
        columns = range(len(self.table.columns))
        if self._all_columns:
            widths = [self._width_needed(column) + _ROOMY_PADDING for column in columns]
            widths = [max(w, self.columnWidth(column) * grow_only) for column, w in enumerate(widths)]
        else:
            widths = _fitting(map(self._width_needed, columns), self.viewport().width())
        for column in columns:
            self.setColumnHidden(column, column >= len(widths))
        for column, width in enumerate(widths):
            self.setColumnWidth(column, width)

    def _width_needed(self, column: int) -> int:
        if column not in self._widths:
            rows, measure = self.table.rows, self.fontMetrics().horizontalAdvance
            values = {cells[column] for cells in rows[:: len(rows) // _ROWS_THAT_SET_WIDTHS + 1]}
            longest = max(map(shown, values), key=len, default="")
            swatch = _SWATCH_ROOM if any(value in self._model.swatches for value in values) else 0
            title = self._model.headerData(column, Qt.Orientation.Horizontal).splitlines()
            self._widths[column] = max(measure(longest) + swatch, *map(measure, title)) + _CELL_MARGIN
        return self._widths[column]

    def _selected_rows(self) -> list[tuple[Cell, ...]]:
        spans = self.selectionModel().selection()
        rows = {row for span in spans.toList() for row in range(span.top(), span.bottom() + 1)}
        return [self._model.rows[row] for row in sorted(rows)]

    def _announce(self) -> None:
        if not self._quiet:
            self.chosen.emit(self.selected_keys)


def _fitting(widths: Iterable[int], room: int) -> list[int]:
    """The first few columns, widened so that they fill the room."""
    kept: list[int] = []
    for width in widths:
        if kept and sum(kept) + width > room:
            break
        kept.append(width)
    return [width + (room - sum(kept)) // len(kept) for width in kept]
