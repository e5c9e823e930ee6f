"""Outlines from above, as closed polygons (n, x y in µm): joining and cutting them, and their solids."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree

from neura_desktop.skeleton import polylines

_FINEST_CELL, _MOST_CELLS = 0.01, 400
"""In µm, and along a side of the raster."""
_BRIDGE, _KNIFE = 0.06, 0.02
"""In µm: the width of what joins separate pieces, and of a cut."""


@dataclass(frozen=True, eq=False)
class _Raster:
    corner: np.ndarray
    cell: float
    shape: tuple[int, ...]

    @classmethod
    def around(cls, *outlines: np.ndarray) -> _Raster:
        points = np.vstack(outlines)
        cell = max(_FINEST_CELL, float(np.ptp(points, axis=0).max()) / _MOST_CELLS)
        corner = (np.floor((points.min(axis=0) - _BRIDGE) / cell) - 4) * cell
        return cls(corner, cell, tuple(((points.max(axis=0) + _BRIDGE - corner) / cell + 5).astype(int)))

    def points(self, cells: np.ndarray) -> np.ndarray:
        return self.corner + cells * self.cell

    def cells(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        cells = np.rint((points - self.corner) / self.cell).astype(int)
        return tuple(cells.clip(0, np.subtract(self.shape, 1)).T)

    def filled(self, outline: np.ndarray) -> np.ndarray:
        from skimage.draw import polygon2mask

        return polygon2mask(self.shape, (outline - self.corner) / self.cell)

    def stroke(self, line: np.ndarray, width: float) -> np.ndarray:
        is_off = np.ones(self.shape, bool)
        is_off[self.cells(polylines.evenly(line, self.cell / 2))] = False
        return ndimage.distance_transform_edt(is_off) <= max(width / 2 / self.cell, 1)

    def outline(self, mask: np.ndarray) -> np.ndarray:
        """Of all its pieces, each tied to the rest by the shortest way."""
        from skimage.measure import find_contours

        while (pieces := ndimage.label(mask))[1] > 1:
            first, others = (self.points(np.argwhere(part)) for part in (pieces[0] == 1, pieces[0] > 1))
            gaps, rows = KDTree(first).query(others)
            mask = mask | self.stroke(np.array([others[gaps.argmin()], first[rows[gaps.argmin()]]]), _BRIDGE)
        smooth = ndimage.gaussian_filter(ndimage.binary_fill_holes(mask).astype(float), 0.8)
        contour = max(find_contours(smooth, min(0.5, smooth.max() / 2), fully_connected="high"), key=len)
        return self.points(polylines.simplified(contour, 0.25)).round(4)


@dataclass(frozen=True, eq=False)
class Solid:
    """The union of the largest balls that fit an outline: a circle gives a ball, and a band a rod."""

    points: np.ndarray
    """(n, x y) that fill the outline evenly."""
    half_heights: np.ndarray
    cell: float

    @classmethod
    def within(cls, outline: np.ndarray) -> Solid:
        raster = _Raster.around(outline)
        mask = raster.filled(outline)
        mask[raster.cells(outline.mean(axis=0)[None])] |= not mask.any()
        radii = ndimage.distance_transform_edt(mask)
        # The height over a cell is the greatest of r² − d² over all balls, which separates by axis.
        squares, offsets = radii**2, np.arange(-int(radii.max()), int(radii.max()) + 1.0)
        for parabola in (-(offsets[:, None] ** 2), -(offsets[None] ** 2)):
            squares = ndimage.grey_dilation(squares, structure=parabola)
        return cls(raster.points(np.argwhere(mask)), np.sqrt(squares[mask]) * raster.cell, raster.cell)

    @property
    def area(self) -> float:
        return len(self.points) * self.cell**2

    @property
    def volume(self) -> float:
        return 2 * float(self.half_heights.sum()) * self.cell**2

    @property
    def widest(self) -> float:
        return 2 * float(self.half_heights.max())

    def widths_near(self, points: np.ndarray, reach: float) -> np.ndarray:
        """The greatest within `reach` of each point; 0 outside."""
        nearby = KDTree(self.points).query_ball_point(points, reach)
        return np.array([2 * self.half_heights[rows].max(initial=0) for rows in nearby])

    def far_end(self, start: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(self.points - start, axis=1)
        return self.points[distances > distances.max() - 3 * self.cell].mean(axis=0)


def area_of(outline: np.ndarray) -> float:
    x, y = outline.T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2


def contains(outline: np.ndarray, points: ArrayLike, margin: float = 0.0) -> np.ndarray:
    """For points (n, x y ...), whether they lie within it, or within `margin` of it."""
    from skimage.measure import points_in_poly

    flat = np.asarray(points)[:, :2]
    is_inside = points_in_poly(flat, outline)
    if margin:
        is_inside |= KDTree(polylines.evenly(outline, margin / 4)).query(flat)[0] < margin
    return is_inside


def united(outlines: Sequence[np.ndarray]) -> np.ndarray:
    """Each may be left open, and may cross itself."""
    raster = _Raster.around(*outlines)
    mask = np.any([raster.filled(outline) for outline in outlines], axis=0)
    return raster.outline(mask if mask.any() else raster.stroke(outlines[0], _KNIFE))


def cut(outline: np.ndarray, stroke: np.ndarray, heads: np.ndarray) -> np.ndarray | None:
    """Without what the stroke encloses or severs from the `heads`; `None` if it takes one of those."""
    raster = _Raster.around(outline, stroke)
    pieces, _ = ndimage.label(
        raster.filled(outline) & ~raster.filled(stroke) & ~raster.stroke(stroke, _KNIFE)
    )
    inner = np.argwhere(raster.filled(outline))
    kept = pieces[tuple(inner[KDTree(raster.points(inner)).query(heads)[1]].T)] if len(inner) else [0]
    return raster.outline(np.isin(pieces, kept)) if all(kept) else None


def shared_out(outline: np.ndarray, heads: np.ndarray) -> list[np.ndarray | None]:
    """The part that is nearest to each head; `None` for a head that lies outside."""
    raster = _Raster.around(outline)
    cells = np.argwhere(raster.filled(outline))
    owners = np.full(raster.shape, -1)
    owners[tuple(cells.T)] = KDTree(heads).query(raster.points(cells))[1]
    return [
        raster.outline(owners == number) if is_inside and (owners == number).any() else None
        for number, is_inside in enumerate(contains(outline, heads))
    ]
