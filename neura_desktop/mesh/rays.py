"""Where vertical lines pass through triangles."""

from __future__ import annotations

import numpy as np

_TRIANGLES_AT_ONCE = 50_000
_MOST_ROWS = 512
_SHEAR = np.array([0.1371, 0.2913])
"""Lines lean a little, so that they do not run along the walls and edges of meshes made on a grid."""


def pierced_below(
    vertices: np.ndarray, triangles: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs (point, triangle) for which a ray down from the point passes through the triangle."""
    flat, spots = (xyz[:, :2] + xyz[:, 2:] * _SHEAR for xyz in (vertices, points))
    low, size = flat.min(axis=0), np.maximum(np.ptp(flat, axis=0), np.finfo(float).tiny)
    rows = min(_MOST_ROWS, int(np.sqrt(len(points))) + 1)
    flat, spots = ((xy - low) / size * (1, rows) for xy in (flat, spots))
    # Sorted row by row and then along x, the points under a stretch of a row are one run.
    keys = 4 * np.floor(spots[:, 1]) + spots[:, 0].clip(-1, 2)
    order = np.argsort(keys)
    keys = keys[order]
    found = [(np.empty(0, np.int64),) * 2]
    for start in range(0, len(triangles), _TRIANGLES_AT_ONCE):
        corners = triangles[start : start + _TRIANGLES_AT_ONCE]
        least, most = flat[corners].min(axis=1), flat[corners].max(axis=1)
        owner, row = _runs(least[:, 1].astype(int), most[:, 1].astype(int) + 1)
        first = np.searchsorted(keys, 4 * row + least[owner, 0])
        run, place = _runs(first, np.searchsorted(keys, 4 * row + most[owner, 0], side="right"))
        point, triangle = order[place], owner[run]
        a, b, c = (flat[corner] - spots[point] for corner in corners[triangle].T)
        weights = np.column_stack([_cross(b, c), _cross(c, a), _cross(a, b)])
        within = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        rise = (np.abs(weights) * (vertices[corners[triangle], 2] - points[point, 2:])).sum(axis=1)
        hit = within & (rise < 0)
        found.append((point[hit], triangle[hit] + start))
    return np.concatenate([pair[0] for pair in found]), np.concatenate([pair[1] for pair in found])


def _runs(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every number of every range, and which range it is from."""
    lengths = stops - starts
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(lengths) + lengths)[owner]


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
