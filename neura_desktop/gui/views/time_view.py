"""Two aligned time points side by side, the time slider, and the film strip of the selected spine."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QMouseEvent, QResizeEvent, QShowEvent, QWheelEvent
from PySide6.QtWidgets import QCheckBox, QSlider, QWidget

from neura_desktop.gui.figure import Panel
from neura_desktop.gui.models.aligned import Field, Frames, shown_heads, track_marks
from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.marks import Layer
from neura_desktop.gui.models.pictures import Picture
from neura_desktop.gui.models.planes import Plane
from neura_desktop.gui.models.tools import Pointer
from neura_desktop.gui.models.track_review import TrackReview
from neura_desktop.gui.session import Session
from neura_desktop.gui.views.film_strip import FilmStrip
from neura_desktop.gui.views.picture_view import PictureView
from neura_desktop.gui.widgets.basic import column, fill, frame, label, row
from neura_desktop.progress import Progress
from neura_desktop.tracking.units import time_names

_CLOSE_UP_UM, _SLAB_BELOW_UM, _NARROWEST_UM, _CLICK_UM = 9.0, 25.0, 2.0, 0.6
_DRAG_PIXELS = 4


class Pane(PictureView):
    """It reports in screen pixels from its middle."""

    clicked, dragged, zoomed = Signal(object, bool), Signal(object), Signal(float, object)

    def __init__(self, session: Session) -> None:
        super().__init__(session.view)
        self._last, self._is_dragged = np.zeros(2), False
        self.setMinimumSize(120, 120)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._last, self._is_dragged = self._at(event), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        shift = self._at(event) - self._last
        if self._is_dragged or np.abs(shift).max() > _DRAG_PIXELS:
            self._last, self._is_dragged = self._at(event), True
            self.dragged.emit(shift)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if not self._is_dragged and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(self._at(event), bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoomed.emit(1.25 ** (event.angleDelta().y() / 120), self._at(event))

    def _at(self, event: QMouseEvent | QWheelEvent) -> np.ndarray:
        return np.array([event.position().x() - self.width() / 2, event.position().y() - self.height() / 2])


class TimeView(QWidget):
    def __init__(self, session: Session, review: TrackReview) -> None:
        super().__init__()
        self._session, self._view, self._review = session, session.view, review
        self._worker, self._frames = session.new_worker(), Frames(session.series)
        self._aim: tuple[np.ndarray, float] | None = None
        """The middle x, y and the narrower side of a pane in µm; `None` shows the whole field."""
        self.panes, self.strip = [Pane(session), Pane(session)], FilmStrip(session, review)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMinimum(1)
        self.slider.setPageStep(1)
        self.slider.setToolTip("The time point on the right (Shift + Left, Shift + Right)")
        self.beside_first, self._time = QCheckBox("Beside the first"), label(role="muted", wrap=False)
        self.beside_first.setToolTip("Keep the first time point on the left, and not the one before.")
        bar = frame(row(label("Time", wrap=False), self.slider, self._time, self.beside_first), margin=5)
        layout = column(sides := row(*self.panes), self.strip, bar)
        for each in (layout, sides):
            each.setSpacing(3)
        layout.setStretch(0, 1)
        fill(self, layout, 0)
        for side, pane in enumerate(self.panes):
            pane.clicked.connect(partial(self._click, side))
            pane.dragged.connect(self._pan)
            pane.zoomed.connect(self._zoom)
        self.slider.valueChanged.connect(self._slid)
        self.beside_first.toggled.connect(self._slid)
        review.aimed.connect(self.look_at)
        review.is_adding.connect(self._show_cursor)
        on_any(
            self._load, review.times, session.workspace, self._view.selected_tracks, self._view.looks_changed
        )

    def look_at(self, place: np.ndarray | None) -> None:
        self._aim = None if place is None else (place[:2], min(self._camera()[1], _CLOSE_UP_UM))
        self._load()

    def step(self, direction: int) -> None:
        self.slider.setValue(self.slider.value() + direction)

    def panels(self) -> list[Panel]:
        shown = [(pane, pane.picture, pane.screen_map) for pane in self.panes]
        keeps_marks = self._view.shows(Layer.SPINES)
        return [
            Panel(picture if keeps_marks else replace(picture, marks=()), screen, (pane.x(), pane.y()))
            for pane, picture, screen in shown
            if picture and screen
        ]

    def showEvent(self, _event: QShowEvent) -> None:
        self._load()

    def resizeEvent(self, _event: QResizeEvent) -> None:
        self._load()

    @property
    def _size(self) -> np.ndarray:
        return np.array([self.panes[0].width(), self.panes[0].height()], float)

    def _camera(self) -> tuple[np.ndarray, float]:
        grid = self._view.grid.value
        return self._aim or (grid.centre[:2], float((grid.extent[:2] / self._size).max() * self._size.min()))

    def _field(self) -> Field:
        centre, side = self._camera()
        extent, chosen = side * self._size / self._size.min(), self._review.selected
        return Field(
            centre - extent / 2, extent, chosen[0].place[2] if chosen and side < _SLAB_BELOW_UM else None
        )

    def _pan(self, pixels: np.ndarray) -> None:
        centre, side = self._camera()
        self._aim = centre - pixels * side / self._size.min(), side
        self._load()

    def _zoom(self, factor: float, pixels: np.ndarray) -> None:
        centre, side = self._camera()
        closer = float(np.clip(side / factor, _NARROWEST_UM, 4 * self._view.grid.value.extent.max()))
        self._aim = centre + pixels * (side - closer) / self._size.min(), closer
        self._load()

    def _click(self, side: int, pixels: np.ndarray, shift: bool) -> None:
        timelapse, time, field = self._review.timelapse, self._review.times.value[side], self._field()
        if timelapse is None or time not in timelapse.aligned:
            return
        pixel = field.extent[0] / self._size[0]
        place = field.corner + field.extent / 2 + pixels * pixel
        if self._review.is_adding.value:
            workspace = self._session.workspace.value
            self._worker.submit(
                lambda _: self._frames.head_at(workspace, time, place, field.depth),
                lambda head: self._review.add(head, time),
            )
            return
        pointer = Pointer(np.append(place, field.depth or 0), Plane.XY, pixel, field.depth is None)
        found = pointer.nearest(shown_heads(timelapse, time), _CLICK_UM)
        ids = set() if found is None else {timelapse.tracks[found].id}
        self._view.pick(ids ^ set(self._view.selected_tracks.value) if shift else ids)

    def _slid(self) -> None:
        self._review.show_time(self.slider.value(), self.beside_first.isChecked())

    def _show_cursor(self) -> None:
        for pane in self.panes:
            pane.setCursor(
                Qt.CursorShape.CrossCursor if self._review.is_adding.value else Qt.CursorShape.ArrowCursor
            )

    def _load(self) -> None:
        workspace, times = self._session.workspace.value, self._review.times.value
        timelapse, looks = workspace.tracks, self._view.looks(workspace.volume)
        if timelapse is None or not looks or not self.isVisible() or times[1] >= len(timelapse.times):
            return
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(len(timelapse.times) - 1)
            self.slider.setValue(times[1])
        names, field, selected = (
            time_names(timelapse.minutes),
            self._field(),
            self._view.selected_tracks.value,
        )
        self._time.setText(f"{times[1]} of 0–{len(names) - 1}")

        def draw(progress: Progress) -> list[Picture | None]:
            pictures: list[Picture | None] = [None, None]
            for side, (time, other) in enumerate((times, times[::-1])):
                if time in timelapse.aligned:
                    progress.check()
                    picture = self._frames.picture(workspace, time, field, looks)
                    pictures[side] = replace(picture, marks=track_marks(workspace, time, other, selected))
            return pictures

        def show(pictures: list[Picture | None]) -> None:
            for pane, picture, time in zip(self.panes, pictures, times, strict=True):
                pane.caption = names[time] + ": could not be aligned" * (picture is None)
                pane.show_picture(picture)

        self._worker.replace(draw, show, let_finish=True)
