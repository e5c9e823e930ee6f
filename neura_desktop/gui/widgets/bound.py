"""Controls that show one piece of state and change it."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QAbstractButton, QCheckBox, QComboBox

from neura_desktop.gui.models.events import Value
from neura_desktop.gui.models.marks import Layer
from neura_desktop.gui.models.tools import Tool
from neura_desktop.gui.models.view import ViewState
from neura_desktop.gui.widgets.basic import button, icon_button


def tool_button(view: ViewState, tool: Tool, icon: str, text: str = "") -> QAbstractButton:
    """Stays pressed while the tool has the mouse."""

    def toggle() -> None:
        view.take_up(None if view.tool.value is tool else tool)

    widget = button(text, toggle, icon, tool.hint) if text else icon_button(icon, tool.hint, toggle)
    widget.setCheckable(True)
    view.tool.connect(lambda: widget.setChecked(view.tool.value is tool), widget.destroyed.connect)
    return widget


def layer_box(view: ViewState, layer: Layer) -> QCheckBox:
    box = QCheckBox(layer.value)
    box.setChecked(view.shows(layer))
    box.toggled.connect(lambda shown: view.show_layer(layer, shown))
    view.hidden.connect(lambda: box.setChecked(view.shows(layer)))
    return box


def choice_box(state: Value[str], options: Sequence[str]) -> QComboBox:
    box = narrow_combo_box(options)
    box.setCurrentText(state.value)
    box.currentTextChanged.connect(state.set)

    def show() -> None:
        with QSignalBlocker(box):
            box.setCurrentText(state.value)

    state.connect(show)
    return box


def narrow_combo_box(options: Sequence[str] = ()) -> QComboBox:
    """One that does not widen its dock to fit its longest entry."""
    box = QComboBox(minimumContentsLength=8)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.addItems(list(options))
    return box
