"""The selected spine at several times, each underlined in the colour of its status."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.marks import SELECTION_COLOUR
from neura_desktop.gui.models.track_review import TrackReview
from neura_desktop.gui.session import Session
from neura_desktop.gui.views.painting import BACKGROUND, paint_caption
from neura_desktop.gui.views.picture_view import as_image
from neura_desktop.tracking.fates import STATUS_COLOURS
from neura_desktop.tracking.units import time_names

_HEIGHT, _BAR, _GAP = 116, 5, 3


class FilmStrip(QWidget):
    def __init__(self, session: Session, review: TrackReview) -> None:
        super().__init__()
        self._review = review
        self.setFixedHeight(_HEIGHT)
        on_any(self.update, session.workspace, session.view.selected_tracks, review.times)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for time, box in self._boxes().items():
            if box.contains(event.position()):
                self._review.show_time(max(time, 1))

    def paintEvent(self, _event: QPaintEvent) -> None:
        timelapse, chosen = self._review.timelapse, self._review.selected
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(BACKGROUND))
            if timelapse is None or len(chosen) != 1:
                paint_caption(painter, "Select one spine to see it at all times")
                return
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            statuses, names = timelapse.statuses(chosen[0]), time_names(timelapse.minutes)
            for (time, box), grey in zip(self._boxes().items(), chosen[0].strip, strict=True):
                painter.drawImage(box, as_image(np.dstack([grey] * 3)))
                painter.fillRect(
                    QRectF(box.x(), box.bottom(), box.width(), _BAR), QColor(STATUS_COLOURS[statuses[time]])
                )
                painter.setPen(QPen(QColor(SELECTION_COLOUR), 1))
                painter.drawText(box.adjusted(4, 2, 0, 0), Qt.AlignmentFlag.AlignTop, names[time])
                if not timelapse.times[time].is_clear[timelapse.node_of(chosen[0])]:
                    painter.drawText(box.adjusted(4, 0, 0, -2), Qt.AlignmentFlag.AlignBottom, "unclear here")
                if time in self._review.times.value:
                    painter.drawRect(box)

    def _boxes(self) -> dict[int, QRectF]:
        times = self._review.timelapse.filmed if self._review.timelapse else []
        side = min(_HEIGHT - _BAR - 2 * _GAP, self.width() / max(len(times), 1) - _GAP)
        left = (self.width() - len(times) * (side + _GAP)) / 2
        return {time: QRectF(left + n * (side + _GAP), _GAP, side, side) for n, time in enumerate(times)}
