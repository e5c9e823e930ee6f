"""What the views show, drawn again for print: lines and text stay editable, and no widget is in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.gui.models.marks import Dots, Lines, OverlayItem, TextMarks
from neura_desktop.gui.models.pictures import Picture
from neura_desktop.gui.views.painting import BACKGROUND, FAINT, Screen, placed_labels
from neura_desktop.reports.scale_bar import round_length

MM_PER_INCH, _POINTS_PER_INCH = 25.4, 72
_FONT_POINTS, _POINTS_PER_PIXEL = 7, 0.45
"""The latter for the widths of lines and dots, which are the same at any size of the figure."""


@dataclass(frozen=True, eq=False)
class FigurePanel:
    picture: Picture
    screen: Screen
    """What part of the picture is seen."""
    place: tuple[float, float] = (0, 0)
    """Of its upper left corner among the other panels, in screen pixels."""

    def trimmed(self) -> FigurePanel:
        """Without the margins around the image."""
        screen, picture, axes = self.screen, self.picture, self.screen.plane.axes
        low = np.maximum(screen.to_point(0, 0)[axes], picture.corner)
        high = np.minimum(screen.to_point(*screen.size)[axes], picture.corner + picture.extent)
        if picture.rgb is None or (high <= low).any():
            return self
        centre, size = screen.centre.copy(), (high - low) / screen.pixel
        centre[axes] = (low + high) / 2
        return FigurePanel(
            picture, Screen(screen.plane, centre, screen.pixel, size, screen.depth, screen.near)
        )


@dataclass(frozen=True)
class FigureFormat:
    width_mm: float
    dpi: int
    scale: tuple[str, float] | None
    """As `Grid.shown_unit`; `None` for no scale bar."""
    with_marks: bool = True

    def pixels(self, panels: Sequence[FigurePanel]) -> np.ndarray:
        """Across and down."""
        size = size_of(panels)
        return np.maximum(np.rint(size / size[0] * self.width_mm / MM_PER_INCH * self.dpi), 1).astype(int)


def size_of(panels: Sequence[FigurePanel]) -> np.ndarray:
    return np.max([panel.place + panel.screen.size for panel in panels], axis=0)


def save_figure(panels: Sequence[FigurePanel], sheet: FigureFormat, path: Path) -> None:
    from neura_desktop.reports.figures import new_figure, save_for_print

    # Matplotlib rounds the number of pixels down.
    size, figure = size_of(panels), new_figure(*(sheet.pixels(panels) + 1e-6) / sheet.dpi)
    points_per_pixel = sheet.width_mm / MM_PER_INCH * _POINTS_PER_INCH / size[0]
    for panel in panels:
        screen, picture = panel.screen, panel.picture
        (left, top), (width, height) = panel.place / size, screen.size / size
        axes = figure.add_axes((left, 1 - top - height, width, height), facecolor=BACKGROUND)
        axes.set(xlim=(0, screen.size[0]), ylim=(screen.size[1], 0), xticks=[], yticks=[], autoscale_on=False)
        axes.spines[:].set_visible(False)
        _draw_image(axes, screen, picture)
        for mark in picture.marks if sheet.with_marks else ():
            if screen.pixel <= mark.zoomed_in:
                _draw_mark(axes, screen, mark, points_per_pixel)
        if sheet.scale:
            _draw_scale_bar(axes, screen, *sheet.scale, points_per_pixel)
    save_for_print(figure, path, sheet.dpi)


def _draw_image(axes: Any, screen: Screen, picture: Picture) -> None:
    """Only the voxels in view, as the rest would travel along unseen in an SVG or a PDF."""
    if picture.rgb is None:
        return
    counts = np.array(picture.rgb.shape[1::-1])
    origin = (picture.corner - screen.centre[screen.plane.axes]) / screen.pixel + screen.size / 2
    step = picture.extent / counts / screen.pixel
    low = np.clip(np.floor(-origin / step), 0, counts).astype(int)
    high = np.clip(np.ceil((screen.size - origin) / step), 0, counts).astype(int)
    if (high > low).all():
        (left, top), (right, bottom) = origin + low * step, origin + high * step
        seen = picture.rgb[low[1] : high[1], low[0] : high[0]]
        is_shrunk = (high - low)[0] > (right - left) / screen.size[0] * axes.bbox.width * 3
        look = "antialiased" if is_shrunk else "none"
        axes.imshow(seen, extent=(left, right, bottom, top), interpolation=look, aspect="auto")


def _draw_mark(axes: Any, screen: Screen, mark: OverlayItem, points_per_pixel: float) -> None:
    from matplotlib.collections import LineCollection

    if isinstance(mark, TextMarks):
        height = _FONT_POINTS / points_per_pixel
        for text, place in placed_labels(screen, mark, lambda text: (0.6 * height * len(text), height)):
            _draw_text(axes, place, text, va="center")
        return
    points = mark.ends if isinstance(mark, Lines) else mark.points[:, np.newaxis]
    pixels, near = screen.to_pixels(points), screen.is_near(points).any(axis=1) | (not mark.fades)
    radii = np.zeros(len(pixels))
    if isinstance(mark, Dots) and mark.radii is not None:
        radii = mark.radii / screen.pixel
    reach = radii[:, np.newaxis]
    inside = ((pixels.max(axis=1) >= -reach) & (pixels.min(axis=1) <= screen.size + reach)).all(axis=1)
    for chosen, alpha in ((inside & ~near, FAINT), (inside & near, 1.0)):
        if chosen.any() and isinstance(mark, Lines):
            look = {"colors": mark.colour, "linewidths": mark.width * _POINTS_PER_PIXEL, "capstyle": "round"}
            axes.add_collection(LineCollection(pixels[chosen], alpha=alpha, **look))  # type: ignore[arg-type]
        elif chosen.any() and isinstance(mark, Dots):
            sizes = np.maximum(mark.size * _POINTS_PER_PIXEL, 2 * radii[chosen] * points_per_pixel)
            fill, edge = (mark.colour, "none") if mark.filled else ("none", mark.colour)
            axes.scatter(
                *pixels[chosen, 0].T, sizes**2, facecolors=fill, edgecolors=edge, alpha=alpha, lw=0.6
            )


def _draw_scale_bar(axes: Any, screen: Screen, unit: str, per_unit: float, points_per_pixel: float) -> None:
    from matplotlib.patches import Rectangle

    length, point = round_length(screen.size[0] / 5 * screen.pixel / per_unit), 1 / points_per_pixel
    span, (right, bottom) = length * per_unit / screen.pixel, screen.size - 6 * point
    ink = _ink(axes)
    bar = Rectangle(
        (right - span, bottom - 2 * point), span, 2 * point, fc=ink, lw=0, zorder=4, gid="scale-bar"
    )
    axes.add_patch(bar)
    _draw_text(
        axes, (right - max(span / 2, 9 * point), bottom - 3 * point), f"{length:g} {unit}", va="bottom"
    )


def _draw_text(axes: Any, place: Any, text: str, va: str) -> None:
    """Without an outline, which would turn it into curves."""
    axes.text(
        *place, text, color=_ink(axes), size=_FONT_POINTS, ha="center", va=va, parse_math=False, clip_on=True
    )


def _ink(axes: Any) -> str:
    is_light = any(np.ma.median(image.get_array()[::16, ::16]) > 140 for image in axes.images)
    return "black" if is_light else "white"
