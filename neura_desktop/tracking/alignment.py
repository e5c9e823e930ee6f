"""The map between the first time point and another, given by where the dendrites' nodes lie in both."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

_NEIGHBOURS, _SOFTENING = 12, 1.0
"""The second is in µm: nodes nearer than that count alike, which evens out their jitter."""


def turned(points: np.ndarray, angle: float) -> np.ndarray:
    """About the z axis, by radians."""
    cos, sin = np.cos(angle), np.sin(angle)
    return points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


class Alignment:
    """A point keeps its offset from the nodes near it (Shepard's interpolation), turned as the field is."""

    def __init__(self, nodes: np.ndarray, moved: np.ndarray, turn: float) -> None:
        self._nodes, self._moved, self._turn = KDTree(nodes), moved, turn
        self._shifts = moved - turned(nodes, turn)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """For points (..., x y z)."""
        ranks = list(range(1, min(_NEIGHBOURS, self._nodes.n) + 1))
        distances, rows = self._nodes.query(points, ranks)
        weights = (distances**2 + _SOFTENING**2) ** -2
        shifts = np.einsum("...k,...ka->...a", weights, self._shifts[rows]) / weights.sum(axis=-1)[..., None]
        return turned(points, self._turn) + shifts

    @cached_property
    def back(self) -> Alignment:
        return Alignment(self._moved, self._nodes.data, -self._turn)
