"""The table of the last operator that measured something."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from neura_desktop.gui.exports import Exports
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import button, column, fill, label, row
from neura_desktop.gui.widgets.table import TableView
from neura_desktop.table import Table

_NOTHING = Table((), (), "Nothing has been measured yet.")


class MeasurementsPanel(QWidget):
    def __init__(self, session: Session, exports: Exports) -> None:
        super().__init__()
        self._workspace = session.workspace
        self._title, self.table = label(wrap=False), TableView()
        self.export = button("Export…", exports.table, "export")
        fill(self, column(row(self._title, None, self.export), self.table), 4)
        self._workspace.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        table = self._workspace.value.table or _NOTHING
        self._title.setText(table.title)
        self.export.setEnabled(table is not _NOTHING)
        if table is not self.table.table:
            self.table.show_table(table)
