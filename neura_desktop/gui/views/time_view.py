"""Two aligned time points side by side, the time slider, and the film strip of the selected spine."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QCheckBox, QSlider, QWidget

from neura_desktop.gui.models.aligned import FieldOfView, RecentImages, shown_heads, track_marks
from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.marks import Layer
from neura_desktop.gui.models.pictures import Picture
from neura_desktop.gui.models.planes import Plane
from neura_desktop.gui.models.tools import Pointer
from neura_desktop.gui.models.track_review import TrackReview
from neura_desktop.gui.session import Session
from neura_desktop.gui.views.figure import FigurePanel
from neura_desktop.gui.views.film_strip import FilmStrip
from neura_desktop.gui.views.pane import Pane, SharedViewport
from neura_desktop.gui.widgets.basic import column, fill, frame, label, row
from neura_desktop.progress import Progress
from neura_desktop.tracking.timelapse import Timelapse
from neura_desktop.tracking.units import time_names

_CLOSE_UP_UM, _SLAB_BELOW_UM, _CLICK_UM = 9.0, 25.0, 0.6


class TimeView(QWidget):
    def __init__(self, session: Session, review: TrackReview) -> None:
        super().__init__()
        self._session, self._view, self._review = session, session.view, review
        self._worker, self._frames = session.new_worker(), RecentImages(session.series)
        self._aim = SharedViewport()
        self.panes, self.strip = [Pane(self._view, self._aim) for _ in range(2)], FilmStrip(session, review)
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
            pane.stepped.connect(partial(self._view.step_slice, Plane.XY))
        self.slider.valueChanged.connect(self._slid)
        self.beside_first.toggled.connect(self._slid)
        on_any(self._load, self._aim.changed, self._view.cursor, self._view.projected)
        review.aimed.connect(self.look_at)
        review.is_adding.connect(self._show_cursor)
        on_any(
            self._load, review.times, session.workspace, self._view.selected_tracks, self._view.looks_changed
        )

    def look_at(self, place: np.ndarray | None) -> None:
        side = min(float(self.panes[0].bounds[1].min()), _CLOSE_UP_UM)
        self._aim.set(None if place is None else (place[:2], side))

    def step(self, direction: int) -> None:
        self.slider.setValue(self.slider.value() + direction)

    def panels(self) -> list[FigurePanel]:
        shown = [(pane, pane.picture, pane.screen_map) for pane in self.panes]
        keeps_marks = self._view.shows(Layer.SPINES)
        return [
            FigurePanel(picture if keeps_marks else replace(picture, marks=()), screen, (pane.x(), pane.y()))
            for pane, picture, screen in shown
            if picture and screen
        ]

    def showEvent(self, _event: QShowEvent) -> None:
        self._load()

    def resizeEvent(self, _event: QResizeEvent) -> None:
        self._load()

    def _field(self) -> FieldOfView:
        """Close up, the projection is of a slab round the selected spine."""
        view, (corner, extent), chosen = self._view, self.panes[0].bounds, self._review.selected
        if not view.projected.value:
            return FieldOfView(corner, extent, view.space.value.point(view.cursor.value)[2], is_slice=True)
        return FieldOfView(
            corner, extent, chosen[0].place[2] if chosen and extent.min() < _SLAB_BELOW_UM else None
        )

    def _click(self, side: int, place: np.ndarray, shift: bool) -> None:
        timelapse, time, field = self._review.timelapse, self._review.times.value[side], self._field()
        if timelapse is None or time not in timelapse.aligned:
            return
        if self._review.is_adding.value:
            workspace = self._session.workspace.value
            self._worker.submit(
                lambda _: self._frames.head_at(workspace, time, place, field.depth),
                lambda head: self._review.add(head, time),
            )
            return
        pointer = Pointer(
            np.append(place, field.depth or 0), Plane.XY, self.panes[0].pixel, field.depth is None
        )
        found = pointer.nearest(shown_heads(timelapse, time), _CLICK_UM)
        ids = set() if found is None else {timelapse.tracks[found].id}
        self._view.pick(ids ^ set(self._view.selected_tracks.value) if shift else ids)
        if found is not None and not field.is_slice:
            self._view.move_cursor(np.array(timelapse.tracks[found].place))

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
        self._aim.extent = self._view.space.value.extent[:2]
        field, selected, is_dark = self._field(), self._view.selected_tracks.value, self._view.is_dark.value
        self._time.setText(f"{times[1]} of 0–{len(timelapse.times) - 1}")

        def draw(progress: Progress) -> list[Picture]:
            pictures = []
            for time, other in (times, times[::-1]):
                progress.check()
                if time in timelapse.aligned:
                    picture = self._frames.picture(workspace, time, field, looks, is_dark)
                    pictures.append(replace(picture, marks=track_marks(workspace, time, other, selected)))
                else:
                    pictures.append(self._frames.own_picture(workspace, time, field, looks, is_dark))
            return pictures

        def show(pictures: list[Picture]) -> None:
            for pane, picture, time in zip(self.panes, pictures, times, strict=True):
                pane.caption = _caption(timelapse, time, field)
                pane.show_picture(picture)

        self._worker.replace(draw, show, let_finish=True)


def _caption(timelapse: Timelapse, index: int, field: FieldOfView) -> str:
    """With the image's own slice in the middle of the view."""
    name, time = time_names(timelapse.minutes)[index], timelapse.times[index]
    if time.nodes is None:
        return f"{name}: {'left out' if time.guidance.is_left_out else 'could not be aligned'}"
    if not field.is_slice:
        return name
    middle = timelapse.alignment(index)(np.append(field.corner + field.extent / 2, field.depth or 0))
    return f"{name}, z = {round(middle[2] / time.steps[0])}"
