"""A picture of one time point that can be clicked, dragged and zoomed, and where it looks."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent, QWheelEvent

from neura_desktop.gui.models.events import Event
from neura_desktop.gui.models.view import ViewState
from neura_desktop.gui.views.mouse import SliceWheel
from neura_desktop.gui.views.picture_view import PictureView

_NARROWEST_UM = 2.0
_DRAG_PIXELS = 4


class SharedViewport:
    """Panes that share one move together."""

    def __init__(self) -> None:
        self.changed = Event()
        self.extent = np.ones(2)
        """Of the whole image, in µm."""
        self._chosen: tuple[np.ndarray, float] | None = None

    def camera(self, size: np.ndarray) -> tuple[np.ndarray, float]:
        """The middle x, y and the narrower side in µm, for a pane of this size in pixels."""
        return self._chosen or (self.extent / 2, float((self.extent / size).max() * size.min()))

    def set(self, camera: tuple[np.ndarray, float] | None) -> None:
        """`None` shows the whole image."""
        self._chosen = camera
        self.changed.emit()


class Pane(PictureView):
    clicked = Signal(object, bool)
    """With x, y in µm, and whether Shift was held."""
    stepped = Signal(int)
    """By so many slices."""

    def __init__(self, view: ViewState, aim: SharedViewport) -> None:
        super().__init__(view)
        self._aim, self._wheel = aim, SliceWheel()
        self._last, self._is_dragged = np.zeros(2), False
        self.setMinimumSize(120, 120)

    @property
    def pixel(self) -> float:
        """The µm that one screen pixel stands for."""
        return self._aim.camera(self._size)[1] / self._size.min()

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The corner and the extent of what is in view."""
        extent = self.pixel * self._size
        return self._aim.camera(self._size)[0] - extent / 2, extent

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._last, self._is_dragged = self._at(event), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        shift = self._at(event) - self._last
        if self._is_dragged or np.abs(shift).max() > _DRAG_PIXELS:
            self._last, self._is_dragged = self._at(event), True
            centre, side = self._aim.camera(self._size)
            self._aim.set((centre - shift * self.pixel, side))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if not self._is_dragged and event.button() == Qt.MouseButton.LeftButton:
            place = self._aim.camera(self._size)[0] + self._at(event) * self.pixel
            self.clicked.emit(place, bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))

    def wheelEvent(self, event: QWheelEvent) -> None:
        if (slices := self._wheel.slices(event)) is not None:
            self.stepped.emit(slices)
            return
        (centre, side), factor = self._aim.camera(self._size), 1.25 ** (event.angleDelta().y() / 120)
        closer = float(np.clip(side / factor, _NARROWEST_UM, 4 * self._aim.extent.max()))
        self._aim.set((centre + self._at(event) * (side - closer) / self._size.min(), closer))

    @property
    def _size(self) -> np.ndarray:
        return np.array([self.width(), self.height()], float)

    def _at(self, event: QMouseEvent | QWheelEvent) -> np.ndarray:
        """In screen pixels from the middle."""
        return np.array([event.position().x(), event.position().y()]) - self._size / 2
