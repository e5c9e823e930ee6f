"""Every operator, by category, with its generated form."""

from __future__ import annotations

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QSplitter, QStackedWidget, QTreeWidget, QTreeWidgetItem, QWidget

from neura_desktop.gui.models.catalogue import matches
from neura_desktop.gui.panels.operator_page import OperatorPage
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import column, fill, label, say, tooltip
from neura_desktop.operators import registry
from neura_desktop.operators.base import Category

_NAME = Qt.ItemDataRole.UserRole


class Workbench(QWidget):
    measured = Signal()
    page_changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._items: dict[str, QTreeWidgetItem] = {}
        self._groups: list[tuple[QTreeWidgetItem, list[QTreeWidgetItem]]] = []
        self._pages: dict[str, OperatorPage] = {}
        self.search = QLineEdit(placeholderText="Search operators (Ctrl+F)", clearButtonEnabled=True)
        self.no_match = label(role="muted")
        self.no_match.hide()
        self.tree = QTreeWidget()
        self.tree.setHeaderHidden(True)
        self.tree.setIndentation(14)
        self.tree.setExpandsOnDoubleClick(False)
        self.tree.setMinimumHeight(90)
        self._stack = QStackedWidget()
        invitation = label("Choose an operator to see what it does.", "muted")
        invitation.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._stack.addWidget(invitation)
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.tree)
        splitter.addWidget(self._stack)
        splitter.setSizes([220, 360])
        fill(self, column(self.search, self.no_match, splitter))
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._choose_best)
        self.tree.currentItemChanged.connect(self._show_page)
        self.tree.itemClicked.connect(lambda item: item.setExpanded(not item.isExpanded()))

    @property
    def page(self) -> OperatorPage | None:
        page = self._stack.currentWidget()
        return page if isinstance(page, OperatorPage) else None

    def choose(self, name: str) -> None:
        """Show an operator's form; without a name, go to the search box."""
        self._list_operators()
        self.search.clear()
        if name:
            self.tree.setCurrentItem(self._items[name])
        else:
            self.search.setFocus()

    def showEvent(self, _event: QShowEvent) -> None:
        self._list_operators()

    def _list_operators(self) -> None:
        if self._items:
            return
        for category in Category:
            group = QTreeWidgetItem(self.tree, [category.value])
            group.setFlags(Qt.ItemFlag.ItemIsEnabled)
            operators = [operator for operator in registry.all_operators() if operator.category is category]
            for operator in operators:
                item = self._items[operator.name] = QTreeWidgetItem(group, [operator.title])
                item.setData(0, _NAME, operator.name)
                item.setToolTip(0, tooltip(operator.summary()))
            self._groups.append((group, [self._items[operator.name] for operator in operators]))

    def _filter(self, text: str) -> None:
        found = matches(text)
        say(self.no_match, "" if found else "No operator matches. Try fewer or other words.")
        for name, item in self._items.items():
            item.setHidden(name not in found)
        for group, members in self._groups:
            group.setHidden(all(item.isHidden() for item in members))
            group.setExpanded(bool(text.strip()))

    def _choose_best(self) -> None:
        if found := matches(self.search.text()):
            self.tree.setCurrentItem(self._items[found[0]])

    def _show_page(self, item: QTreeWidgetItem | None) -> None:
        name = item.data(0, _NAME) if item else None
        if name and name not in self._pages:
            self._pages[name] = OperatorPage(self._session, registry.find(name))
            self._pages[name].measured.connect(self.measured)
            self._stack.addWidget(self._pages[name])
        if name:
            self._stack.setCurrentWidget(self._pages[name])
            self.page_changed.emit()
