"""Labels, buttons and layouts in the window's style."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QAbstractButton,
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from neura_desktop.gui.theme import set_icon

Box = TypeVar("Box", bound=QBoxLayout)
Button = TypeVar("Button", bound=QAbstractButton)
LayoutPart = QWidget | QLayout | None
"""`None` is empty space that stretches."""

GAP = 6
PANEL_MARGIN = 8


def label(text: str = "", role: str = "", *, wrap: bool = True) -> QLabel:
    """Always plain text, so that no file name is ever read as markup."""
    widget = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    widget.setProperty("role", role)
    return widget


def say(widget: QLabel, text: str) -> None:
    """Set the text of a label that takes no room while it is empty."""
    widget.setText(text)
    widget.setVisible(bool(text))


def tooltip(text: str) -> str:
    """Plain text as a tooltip that wraps."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def button(
    text: str, clicked: Callable[[], object], icon: str = "", tip: str = "", *, primary: bool = False
) -> QPushButton:
    widget = QPushButton(text, autoDefault=False)
    widget.setProperty("primary", primary)
    return _finish(widget, clicked, icon, tip)


def icon_button(icon: str, tip: str, clicked: Callable[[], object], caption: str = "") -> QToolButton:
    widget = QToolButton()
    widget.setText(caption)
    if caption:
        widget.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    widget.setIconSize(QSize(18, 18))
    widget.setAccessibleName(tip)
    return _finish(widget, clicked, icon, tip)


def row(*parts: LayoutPart) -> QHBoxLayout:
    return _fill(QHBoxLayout(), parts)


def column(*parts: LayoutPart) -> QVBoxLayout:
    return _fill(QVBoxLayout(), parts)


def frame(layout: QLayout, role: str = "", margin: int = 0) -> QFrame:
    widget = QFrame()
    widget.setProperty("role", role)
    fill(widget, layout, margin)
    return widget


def fill(widget: QWidget, layout: QLayout, margin: int = PANEL_MARGIN) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    widget.setLayout(layout)


class ElidedLabel(QLabel):
    """Text that is shortened to fit, and never widens the window."""

    def __init__(self, side: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, alignment=side | Qt.AlignmentFlag.AlignVCenter)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, _event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


class Scrolling(QScrollArea):
    """Scrolls up and down. It is never narrower than its contents, so nothing is cut off at the side."""

    def __init__(self, contents: QWidget) -> None:
        super().__init__(widgetResizable=True)
        self._contents = contents
        self.setWidget(contents)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def minimumSizeHint(self) -> QSize:
        width = self._contents.minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width()
        return QSize(width, super().minimumSizeHint().height())

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().event(event)


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Change a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


class Fold(QWidget):
    """Contents that open beneath a small heading."""

    def __init__(self, title: str, contents: QWidget) -> None:
        super().__init__()
        self._title, self._contents = title, contents
        self.heading = QToolButton()
        self.heading.setCheckable(True)
        self.heading.setProperty("role", "fold")
        self.heading.toggled.connect(self._open)
        fill(self, column(self.heading, contents), 0)
        self._open(False)

    def set_title(self, title: str) -> None:
        self._title = title
        self._open(self.heading.isChecked())

    def _open(self, opened: bool) -> None:
        self.heading.setText(f"{'▾' if opened else '▸'} {self._title}")
        self._contents.setVisible(opened)


def _finish(widget: Button, clicked: Callable[[], object], icon: str, tip: str) -> Button:
    widget.clicked.connect(lambda: clicked())
    widget.setToolTip(tooltip(tip))
    if icon:
        set_icon(widget, icon)
    return widget


def _fill(layout: Box, parts: tuple[LayoutPart, ...]) -> Box:
    layout.setSpacing(GAP)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout
