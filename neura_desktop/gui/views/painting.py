"""Drawing marks, captions and the scale bar over a slice, in screen pixels."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from neura_desktop.geometry import unit_vectors
from neura_desktop.gui.models.marks import Dots, Lines, OverlayItem, TextMarks
from neura_desktop.gui.models.pictures import Picture
from neura_desktop.gui.models.planes import Plane
from neura_desktop.reports.scale_bar import round_length

BACKGROUND = "#14171c"
FAINT = 0.22
_MANY_LINES = 2500
"""Beyond this, lines are drawn one pixel wide, which Qt does far faster."""
_MOST_DOTS = 1500
_LABEL_GAP = 4
_LABEL_OFFSET = np.array([15, 12])
_LABEL_SCALE = 0.85
_MARGIN = 10
_PLATE = QColor(0, 0, 0, 150)


@dataclass(frozen=True, eq=False)
class Screen:
    """The map between points and the pixels of one view."""

    plane: Plane
    centre: np.ndarray
    pixel: float
    size: np.ndarray
    depth: float
    near: float
    """How far from `depth` a mark is drawn in full."""

    @classmethod
    def around(cls, picture: Picture, size: np.ndarray) -> Screen:
        """Shows all of it."""
        centre = np.zeros(3)
        centre[picture.plane.axes] = picture.corner + picture.extent / 2
        return cls(
            picture.plane, centre, float((picture.extent / size).max()), size, picture.depth, picture.near
        )

    def to_pixels(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre)[..., self.plane.axes] / self.pixel + self.size / 2

    def to_point(self, x: float, y: float) -> np.ndarray:
        point = np.full(3, self.depth, float)
        point[self.plane.axes] = self.centre[self.plane.axes] + ((x, y) - self.size / 2) * self.pixel
        return point

    def is_near(self, points: np.ndarray) -> np.ndarray:
        return abs(points[..., self.plane.depth] - self.depth) <= self.near


def paint_mark(painter: QPainter, screen: Screen, mark: OverlayItem) -> None:
    if screen.pixel > mark.zoomed_in:
        return
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    if isinstance(mark, Lines):
        _paint_lines(painter, screen, mark)
    elif isinstance(mark, Dots):
        _paint_dots(painter, screen, mark)
    else:
        _paint_labels(painter, screen, mark)
    painter.restore()


def paint_caption(painter: QPainter, text: str) -> None:
    box = QRectF(painter.fontMetrics().boundingRect(text)).adjusted(-6, -2, 6, 2)
    box.moveTo(_MARGIN / 2, _MARGIN / 2)
    _paint_plate(painter, box)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def paint_scale_bar(painter: QPainter, screen: Screen, unit: str, per_unit: float) -> None:
    width, height = screen.size
    length = round_length(min(width / 4, 140) * screen.pixel / per_unit)
    pixels = length * per_unit / screen.pixel
    text = f"{length:g} {unit}"
    metrics = painter.fontMetrics()
    box = QRectF(0, 0, max(pixels, metrics.horizontalAdvance(text)) + 12, metrics.height() + 12)
    box.moveBottomRight(QPointF(width - _MARGIN, height - _MARGIN))
    _paint_plate(painter, box)
    painter.drawText(box.adjusted(0, 1, 0, 0), Qt.AlignmentFlag.AlignHCenter, text)
    painter.fillRect(QRectF(box.center().x() - pixels / 2, box.bottom() - 8, pixels, 3), Qt.GlobalColor.white)


def _paint_plate(painter: QPainter, box: QRectF) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(_PLATE)
    painter.drawRoundedRect(box, 3, 3)
    painter.setPen(Qt.GlobalColor.white)


def _paint_lines(painter: QPainter, screen: Screen, lines: Lines) -> None:
    pixels = screen.to_pixels(lines.ends)
    starts, ends = pixels[:, 0], pixels[:, 1]
    inside = ((np.maximum(starts, ends) >= 0) & (np.minimum(starts, ends) <= screen.size)).all(axis=1)
    near = screen.is_near(lines.ends).any(axis=1) if lines.fades else inside
    width = lines.width if inside.sum() < _MANY_LINES else 0
    for chosen, opacity in ((inside & ~near, FAINT), (inside & near, 1.0)):
        if chosen.any():
            primitives = PrimitiveArray(QLineF, 4)
            primitives.resize(int(chosen.sum()))
            primitives.ndarray()[:] = pixels[chosen].reshape(-1, 4)
            painter.setOpacity(opacity)
            painter.setPen(QPen(QColor(lines.colour), width))
            painter.drawLines(*primitives.drawargs())


def _paint_dots(painter: QPainter, screen: Screen, dots: Dots) -> None:
    pixels = screen.to_pixels(dots.points)
    radii = np.maximum(
        dots.size / 2, (np.zeros(len(pixels)) if dots.radii is None else dots.radii) / screen.pixel
    )
    inside = np.flatnonzero((abs(pixels - screen.size / 2) <= screen.size / 2 + radii[:, None]).all(axis=1))
    inside = inside[:: len(inside) // _MOST_DOTS + 1]
    near = screen.is_near(dots.points) | (not dots.fades)
    painter.setPen(QPen(QColor(0, 0, 0, 160), 1) if dots.filled else QPen(QColor(dots.colour), 1.5))
    painter.setBrush(QColor(dots.colour) if dots.filled else Qt.BrushStyle.NoBrush)
    for row in inside:
        painter.setOpacity(1.0 if near[row] else FAINT)
        painter.drawEllipse(QPointF(*pixels[row]), radii[row], radii[row])


def placed_labels(
    screen: Screen, labels: TextMarks, size_of: Callable[[str], tuple[float, float]]
) -> Iterator[tuple[str, np.ndarray]]:
    """Texts with their middles. One that would overlap an earlier one waits until the view is zoomed in."""
    if labels.fades and screen.plane is not Plane.XY:
        return  # seen from the side, they would lie in heaps
    directions = labels.directions[:, screen.plane.axes] + (0, -1e-9)
    directions = unit_vectors(directions)
    pixels = screen.to_pixels(labels.points) + _LABEL_OFFSET * directions
    inside = ((pixels >= 0) & (pixels <= screen.size)).all(axis=1)
    placed = np.empty((0, 2))
    for row in np.flatnonzero(inside & (screen.is_near(labels.points) | (not labels.fades))):
        if not (abs(placed - pixels[row]) < np.add(size_of(labels.texts[row]), _LABEL_GAP)).all(axis=1).any():
            placed = np.vstack([placed, pixels[row]])
            yield labels.texts[row], pixels[row]


def _paint_labels(painter: QPainter, screen: Screen, labels: TextMarks) -> None:
    font = painter.font()
    font.setPointSizeF(font.pointSizeF() * (_LABEL_SCALE if labels.fades else 1))
    painter.setFont(font)
    metrics = painter.fontMetrics()

    def size_of(text: str) -> tuple[float, float]:
        return metrics.horizontalAdvance(text) + 3, metrics.ascent() + 1

    for text, place in placed_labels(screen, labels, size_of):
        box = QRectF(0, 0, *size_of(text))
        box.moveCenter(QPointF(*place))
        _paint_plate(painter, box)
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, text)
