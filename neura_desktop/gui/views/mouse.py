"""Turns the mouse events of a slice view into panning, zooming, and the clicks and drags of a tool."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent

from neura_desktop.gui.models.tools import Pointer, Tool
from neura_desktop.gui.models.view import ViewState

_DRAG_PIXELS = 4
_WHEEL_NOTCH = 120
_ZOOM_PER_NOTCH = 1.2
_SLICE_MODIFIERS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier


class SliceWheel:
    def __init__(self) -> None:
        self._angle = 0

    def slices(self, event: QWheelEvent) -> int | None:
        """How far this turn steps through the slices; `None` if it zooms."""
        if not event.modifiers() & _SLICE_MODIFIERS:
            return None
        # A touchpad sends many small turns, which add up to a step.
        self._angle += event.angleDelta().y() or event.angleDelta().x()
        notches = int(self._angle / _WHEEL_NOTCH)
        self._angle -= notches * _WHEEL_NOTCH
        return -notches


class MouseControl:
    def __init__(self, view: ViewState, pointer_at: Callable[[QMouseEvent | QWheelEvent], Pointer]) -> None:
        self._view = view
        self._pointer_at = pointer_at
        self._pressed: Pointer | None = None
        self._last = QPointF()
        self._dragging = False
        self._claimed_by: Tool | None = None
        self._wheel = SliceWheel()

    def press(self, event: QMouseEvent) -> None:
        if self._pressed is None:
            self._pressed, self._last = self._pointer_at(event), event.position()

    def move(self, event: QMouseEvent) -> None:
        if not event.buttons():
            self._reset()  # the release went to a dialog that opened meanwhile
        if self._pressed is None:
            return
        moved = event.position() - self._last
        if not self._dragging:
            if moved.manhattanLength() < _DRAG_PIXELS:
                return
            self._dragging = True
            tool = self._view.active_tool
            if event.buttons() == Qt.MouseButton.LeftButton and tool.begin_drag(self._pressed):
                self._claimed_by = tool
        self._last = event.position()
        if self._claimed_by:
            self._claimed_by.drag(self._pointer_at(event))
            self._view.marks_changed.emit()
        else:
            shift = np.zeros(3)
            shift[self._pressed.plane.axes] = -moved.x(), -moved.y()
            self._view.pan(shift * self._pressed.pixel)

    def release(self, event: QMouseEvent) -> None:
        pressed, dragged, tool = self._pressed, self._dragging, self._claimed_by
        self._reset()
        if tool:
            tool.end_drag(self._pointer_at(event))
            self._view.marks_changed.emit()
        elif pressed and not dragged and event.button() == Qt.MouseButton.LeftButton:
            self._view.active_tool.click(pressed)
        elif pressed and not dragged and event.button() == Qt.MouseButton.RightButton:
            self._view.menu_wanted.emit(pressed)

    def wheel(self, event: QWheelEvent) -> None:
        pointer = self._pointer_at(event)
        angle = event.angleDelta().y() or event.angleDelta().x()
        if (slices := self._wheel.slices(event)) is not None:
            self._view.step_slice(pointer.plane, slices)
        else:
            self.zoom(_ZOOM_PER_NOTCH ** (angle / _WHEEL_NOTCH), pointer)

    def zoom(self, factor: float, pointer: Pointer) -> None:
        self._view.zoom(factor, pointer.point)

    def _reset(self) -> None:
        self._pressed, self._dragging, self._claimed_by = None, False, None
