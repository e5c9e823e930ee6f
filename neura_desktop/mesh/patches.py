"""Named parts of a surface, such as a synapse or a spine, which a simulation treats differently."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.errors import NeuraError

UNMARKED = -1
_CANDIDATES = 12
_POINTS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Patches:
    """They keep the surface on which they were marked, and so outlast any change of the triangles."""

    names: tuple[str, ...]
    corners: np.ndarray
    """(n, 3, x y z): the triangles of that surface."""
    labels: np.ndarray
    """For each, an index into `names`, or `UNMARKED`."""

    def __post_init__(self) -> None:
        fits = self.corners.shape == (len(self.labels), 3, 3) and len(self.labels)
        if not (fits and UNMARKED <= self.labels.min() <= self.labels.max() < len(self.names)):
            raise NeuraError("Each triangle must belong to one of the named patches, or to none.")

    def scaled(self, factor: float) -> Patches:
        return replace(self, corners=self.corners * factor)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The label of the triangle nearest to each point (n, x y z)."""
        from scipy.spatial import KDTree

        middles, found = KDTree(self.corners.mean(axis=1)), np.empty(len(points), int)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            part = points[start : start + _POINTS_AT_ONCE]
            near = middles.query(part, range(1, min(_CANDIDATES, middles.n) + 1))[1]
            best = _distances(part[:, None], self.corners[near]).argmin(axis=1)
            found[start : start + len(part)] = self.labels[near[np.arange(len(part)), best]]
        return found


def _distances(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Exact above a triangle, and a little too long beside it."""
    arms = corners - points[..., None, :]
    shares = np.cross(np.roll(arms, -1, axis=-2), np.roll(arms, -2, axis=-2))
    weights = np.maximum((shares * shares.sum(axis=-2, keepdims=True)).sum(axis=-1), np.finfo(float).tiny)
    weights /= weights.sum(axis=-1, keepdims=True)
    return np.linalg.norm((weights[..., None] * arms).sum(axis=-2), axis=-1)
