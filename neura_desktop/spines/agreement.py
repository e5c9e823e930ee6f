"""How far found spines agree with marks that a person made. Points are x, y, z in µm."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from skimage.measure import points_in_poly

from neura_desktop.table import Cell, rounded

_HEAD_ZONE = 0.6
"""In µm. The head of a spine whose tip was marked lies at most this far towards its base."""
_DEPTH_ALLOWANCE = 1.0
"""In µm, on top of the tolerance along z: how far above or below a marked shaft its spines may lie."""


@dataclass(frozen=True, eq=False)
class ReferenceMarks:
    points: np.ndarray
    """(n, 3). A z that is not known is NaN."""
    bases: np.ndarray
    """(n, x y) where the point is a spine's tip; otherwise NaN."""
    outlines: tuple[np.ndarray | None, ...]
    """(m, x y) where an area was marked."""

    @classmethod
    def at(cls, points: np.ndarray, bases: np.ndarray | None = None) -> ReferenceMarks:
        bases = np.full((len(points), 2), np.nan) if bases is None else bases
        return cls(np.reshape(points, (-1, 3)).astype(float), bases, (None,) * len(points))


@dataclass(frozen=True)
class Tolerance:
    """How far apart a head and its mark may be, in µm. A two-photon focus is several µm deep."""

    sideways: float = 0.7
    in_depth: float = 2.5


@dataclass(frozen=True, eq=False)
class Agreement:
    pairs: np.ndarray
    """(k, 2): rows of a head and of its mark."""
    judged_heads: np.ndarray
    judged_marks: np.ndarray
    """Whether each counts. A pair counts if its mark does."""

    @classmethod
    def of(cls, heads: np.ndarray, marks: ReferenceMarks, tolerance: Tolerance) -> Agreement:
        """One to one, with as many pairs as there can be, and of such pairings the closest."""
        distances = _distances(heads, marks, tolerance)
        is_near = distances <= tolerance.sideways
        rows, columns = linear_sum_assignment(np.where(is_near, distances, 1e6))
        pairs = np.column_stack([rows, columns])[is_near[rows, columns]]
        return cls(pairs, np.ones(len(heads), bool), np.ones(len(marks.points), bool))

    def limited_to(self, heads: np.ndarray | bool, marks: np.ndarray | bool = True) -> Agreement:
        return replace(self, judged_heads=self.judged_heads & heads, judged_marks=self.judged_marks & marks)

    @property
    def hits(self) -> np.ndarray:
        return self.pairs[self.judged_marks[self.pairs[:, 1]]]

    @property
    def missed(self) -> np.ndarray:
        """Rows of marks."""
        return np.setdiff1d(np.flatnonzero(self.judged_marks), self.pairs[:, 1])

    @property
    def unmarked(self) -> np.ndarray:
        """Rows of heads."""
        return np.setdiff1d(np.flatnonzero(self.judged_heads), self.pairs[:, 0])

    @property
    def counts(self) -> tuple[int, int, int]:
        return len(self.hits), len(self.missed), len(self.unmarked)


def scores(hits: int, missed: int, unmarked: int) -> dict[str, Cell]:
    def share(part: int, whole: int) -> Cell:
        return rounded(part / whole) if whole else None

    return {
        "recall": share(hits, hits + missed),
        "precision": share(hits, hits + unmarked),
        "f1": share(2 * hits, 2 * hits + missed + unmarked),
        "marks": hits + missed,
        "matched": hits,
        "missed": missed,
        "unmarked": unmarked,
    }


def beside(
    heads: np.ndarray, line: np.ndarray, band: tuple[float, float], tolerance: Tolerance
) -> tuple[np.ndarray, np.ndarray]:
    """Which heads lie within `band` sideways of the points of a marked shaft, and the nearest of those."""
    sideways, nearest = KDTree(line[:, :2]).query(heads[:, :2])
    too_deep = np.abs(heads[:, 2] - line[nearest, 2]) > tolerance.in_depth + _DEPTH_ALLOWANCE
    return (sideways >= band[0]) & (sideways <= band[1]) & ~too_deep, nearest


def _distances(heads: np.ndarray, marks: ReferenceMarks, tolerance: Tolerance) -> np.ndarray:
    """(heads, marks) in the plane; infinite where they are too far apart along z."""
    inward = np.nan_to_num(marks.bases - marks.points[:, :2])
    lengths = np.linalg.norm(inward, axis=1)
    inward /= np.maximum(lengths, 1e-9)[:, None]
    offsets = heads[:, None, :2] - marks.points[:, :2]
    along = np.einsum("hma,ma->hm", offsets, inward).clip(0, np.minimum(lengths / 2, _HEAD_ZONE))
    distances = np.linalg.norm(offsets - along[..., None] * inward, axis=2)
    for column, outline in enumerate(marks.outlines):
        if outline is not None and len(heads):
            inside = points_in_poly(heads[:, :2], outline)
            distances[inside, column] = np.minimum(distances[inside, column], tolerance.sideways)
    return np.where(np.abs(heads[:, None, 2] - marks.points[:, 2]) > tolerance.in_depth, np.inf, distances)
