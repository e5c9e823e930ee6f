"""Matching landmarks between the first time point and one that Neura could not align."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QSlider, QWidget

from neura_desktop.errors import NeuraError
from neura_desktop.gui.models.aligned import FieldOfView, RecentImages
from neura_desktop.gui.models.editing import typed
from neura_desktop.gui.models.marks import TOOL_COLOUR, Dots, OverlayItem, TextMarks
from neura_desktop.gui.models.pictures import Picture
from neura_desktop.gui.session import Session
from neura_desktop.gui.views.pane import Pane, SharedViewport
from neura_desktop.gui.widgets.basic import button, column, fill, label, restyle, row
from neura_desktop.gui.widgets.questions import FormDialog
from neura_desktop.tracking.units import time_names
from neura_desktop.volume import Volume

_HOW = (
    "Click a place that you know in both images, such as a fork or a large spine, first on the left and then "
    "on the right. Give three or more, spread over the dendrites. The wheel zooms, and with Ctrl changes the "
    "slice."
)


class Side(QWidget):
    """One image in its own coordinates, with its landmarks."""

    added = Signal()

    def __init__(self, session: Session, time: int) -> None:
        super().__init__()
        self.points: list[np.ndarray] = []
        self._workspace, self._view, self._time = session.workspace.value, session.view, time
        self._worker, self._drawer = session.new_worker(), session.new_worker()
        self._frames, self._aim = RecentImages(session.series), SharedViewport()
        self.pane = Pane(session.view, self._aim)
        self.pane.setCursor(Qt.CursorShape.CrossCursor)
        self.pane.always_marked = True
        self.slices = QSlider(Qt.Orientation.Horizontal)
        self.slices.setRange(-1, -1)
        self.slices.setToolTip("The slice; at the far left, the projection")
        layout = column(self.pane, self.slices)
        layout.setStretch(0, 1)
        fill(self, layout, 0)
        self._worker.submit(lambda _: self._frames.image(self._workspace, time), self._fit)
        self._aim.changed.connect(self.draw)
        self.slices.valueChanged.connect(self.draw)
        self.pane.stepped.connect(lambda slices: self.slices.setValue(self.slices.value() + slices))
        self.pane.clicked.connect(self._add)

    def resizeEvent(self, _event: QResizeEvent) -> None:
        self.draw()

    def stop(self) -> None:
        self._worker.discard()
        self._drawer.discard()

    def draw(self) -> None:
        field, looks, points = (
            self._field(),
            self._view.looks(self._workspace.volume),
            np.reshape(self.points, (-1, 3)),
        )
        numbers = tuple(str(number + 1) for number in range(len(points)))
        marks: list[OverlayItem] = [
            Dots(points, TOOL_COLOUR, 11, filled=False),
            TextMarks(points, numbers, 0 * points, fades=False),
        ]
        name, is_dark = (
            time_names(self._workspace.require_tracks().minutes)[self._time],
            self._view.is_dark.value,
        )
        caption = name if field.depth is None else f"{name}, z = {self.slices.value()}"

        def show(picture: Picture) -> None:
            self.pane.caption = caption
            self.pane.show_picture(replace(picture, marks=marks))

        draw = partial(self._frames.own_picture, self._workspace, self._time, field, looks, is_dark)
        self._drawer.replace(lambda _: draw(), show, let_finish=True)

    def _field(self) -> FieldOfView:
        step = self._workspace.require_tracks().times[self._time].steps[0]
        return FieldOfView(
            *self.pane.bounds, None if self.slices.value() < 0 else self.slices.value() * step, True
        )

    def _fit(self, image: Volume) -> None:
        self._aim.extent = (np.array(image.shape) * image.steps)[:0:-1]
        self.slices.setMaximum(image.shape[0] - 1)
        self.slices.setVisible(not image.is_plane)
        self._aim.set(None)

    def _add(self, place: np.ndarray) -> None:
        def placed(point: np.ndarray) -> None:
            self.points.append(point)
            self.added.emit()

        if (
            (place >= 0)
            & (place < self._aim.extent - self._workspace.require_tracks().times[self._time].steps[:0:-1])
        ).all():
            depth, is_dark = self._field().depth, self._view.is_dark.value
            self._worker.submit(
                lambda _: self._frames.own_point(self._workspace, self._time, place, depth, is_dark), placed
            )


class AlignDialog(FormDialog):
    def __init__(self, parent: QWidget, session: Session, time: int) -> None:
        super().__init__(parent, "Align by hand", "Align")
        self._time = time
        self.sides = [Side(session, 0), Side(session, time)]
        if (pairs := session.workspace.value.require_tracks().times[time].guidance.pairs) is not None:
            for side, points in zip(self.sides, np.moveaxis(pairs, 1, 0), strict=True):
                side.points = list(points)
        self.verdict, self.take_back = (
            label(role="muted"),
            button("Take back the last", self._take_back, "undo"),
        )
        bottom = row(self.verdict, self.take_back)
        bottom.setStretch(0, 1)
        self.set_contents(label(_HOW), row(*self.sides), bottom)
        for side in self.sides:
            side.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
            side.added.connect(self._check)
            self.finished.connect(side.stop)
        self.resize(parent.window().size() * 0.92)
        self._check()

    @property
    def values(self) -> dict[str, Any]:
        first, later = (typed(np.array(side.points)) for side in self.sides)
        return {"time": self._time, "first": first, "later": later}

    def _take_back(self) -> None:
        max(reversed(self.sides), key=lambda side: len(side.points)).points.pop()
        self._check()

    def _check(self) -> None:
        from neura_desktop.tracking.landmark_pairs import FEWEST_PAIRS, misfits, require_consistent

        left, right = (len(side.points) for side in self.sides)
        text, is_ready, role = (
            f"Now click landmark {min(left, right) + 1} on the {'right' if left > right else 'left'}.",
            False,
            "muted",
        )
        if left == right >= FEWEST_PAIRS:
            pairs = np.stack([side.points for side in self.sides], axis=1)
            try:
                require_consistent(pairs)
                text, is_ready = f"The {left} pairs agree to within {misfits(pairs).max():.1f} µm.", True
            except NeuraError as error:
                text, role = str(error), "warning"
        self.verdict.setText(text)
        restyle(self.verdict, "role", role)
        self.accept_button.setEnabled(is_ready)
        self.take_back.setEnabled(bool(left or right))
        for side in self.sides:
            side.draw()
