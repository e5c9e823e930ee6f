"""The tissue's local warping: a smooth field of displacements, as a Gaussian process on knots.

An observation may bear on some directions only. A shaft shows how far it has moved across itself, and only
its spines show how far along.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from neura_desktop.tracking.poses import Pose

_SCALES = ((60.0, 3.0), (14.0, 0.7), (4.0, 0.15))
"""In µm: over which distances tissue warps, and by about how much. The first takes up tilt and zoom too."""
_DEPTH_FREEDOM = 2.0
"""How many times more it does along z."""
_KNOT_GAP, _MOST_KNOTS = 2.5, 300
"""In µm between the knots of the warp; it widens until there are at most so many."""
_POINTS_AT_ONCE = 10_000


def knots_among(points: np.ndarray) -> np.ndarray:
    """Rows of points that lie about evenly apart."""
    gap = _KNOT_GAP
    while len(rows := np.unique(np.floor(points / gap), axis=0, return_index=True)[1]) > _MOST_KNOTS:
        gap *= 1.2
    return rows


class Warp:
    """Of a fixed set of points, whose present positions are `moved`."""

    def __init__(self, pose: Pose | Warp, knots: np.ndarray, points: np.ndarray) -> None:
        self.pose, self._knots, self._posed = pose, knots, pose(points)
        self.moved = self._posed
        self._nearest = KDTree(knots).query(points)[1]
        self._among_knots, self._to_points = _covariances(knots, knots), _covariances(points, knots)
        self._weights, self._at_knots, self._scales = np.zeros((len(knots), 3)), np.zeros((len(knots), 3)), 1

    def __call__(self, points: np.ndarray) -> np.ndarray:
        parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        shifts = [_covariances(part, self._knots)[self._scales - 1] @ self._weights for part in parts]
        return self.pose(points) + np.vstack(shifts)

    @property
    def turn(self) -> float:
        return self.pose.turn

    @property
    def strain(self) -> float:
        """How unusual it is in the plane, as a squared number of standard deviations."""
        return float((self._weights * self._at_knots)[:, :2].sum())

    def fit(self, residuals: np.ndarray, in_plane: np.ndarray, in_depth: np.ndarray, scales: int) -> None:
        """Move on by `residuals` (n, 3), as far as their precisions, (n, 2, 2) and (n,), say.

        Only the coarsest `scales` are used.
        """
        count, covariance = len(self._knots), self._among_knots[scales - 1]
        wanted = self._at_knots[self._nearest] + residuals
        precisions, pulls = np.zeros((count, 2, 2)), np.zeros((count, 2))
        np.add.at(precisions, self._nearest, in_plane)
        np.add.at(pulls, self._nearest, np.einsum("nab,nb->na", in_plane, wanted[:, :2]))
        system = np.einsum("iab,ij->iajb", precisions, covariance).reshape(2 * count, -1)
        flat = np.linalg.solve(system + np.eye(2 * count), pulls.ravel()).reshape(count, 2)
        precision, pull = (np.bincount(self._nearest, in_depth * each, count) for each in (1, wanted[:, 2]))
        deep = np.linalg.solve(precision[:, None] * covariance + np.eye(count) / _DEPTH_FREEDOM**2, pull)
        self._weights, self._scales = np.column_stack([flat, deep]), scales
        self._at_knots = covariance @ self._weights
        self.moved = self._posed + self._to_points[scales - 1] @ self._weights


def _covariances(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """With the first scale, with the first two, and with all."""
    squares = cdist(points, knots, "sqeuclidean")
    return np.cumsum(
        [size**2 * np.exp(-np.minimum(squares / (2 * reach**2), 50)) for reach, size in _SCALES], 0
    )
