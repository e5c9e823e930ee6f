"""The shape of a real spine, in a form that can be resized and set on a generated shaft."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.geometry import unit_vectors


@dataclass(frozen=True, eq=False)
class Graft:
    """A union of balls around a centre line. Lengths are in µm."""

    path: np.ndarray
    """(n, 3) from the base to the centre of the head."""
    centres: np.ndarray
    radii: np.ndarray
    head_radius: float
    neck_radius: float

    @property
    def reach(self) -> float:
        return float(np.linalg.norm(np.diff(self.path, axis=0), axis=1).sum())

    def scaled(self, factor: float) -> Graft:
        sizes = (self.path, self.centres, self.radii, self.head_radius, self.neck_radius)
        return Graft(*(size * factor for size in sizes))  # type: ignore[arg-type]

    def thickened(self, factor: float) -> Graft:
        """About the same centre line."""
        feet = self.path[KDTree(self.path).query(self.centres)[1]]
        return replace(self.scaled(factor), path=self.path, centres=feet + factor * (self.centres - feet))

    def placed(self, base: np.ndarray, heading: np.ndarray, rng: np.random.Generator) -> Graft:
        """Leaving `base` along `heading`, rolled about it and mirrored at random."""

        def frame(first: np.ndarray) -> np.ndarray:
            axes = np.linalg.qr(np.column_stack([first, rng.normal(size=(3, 2))]))[0]
            return axes * (np.sign(axes[:, 0] @ first), rng.choice([-1, 1]), 1)

        turn = frame(unit_vectors(self.path[len(self.path) // 2] - self.path[0])) @ frame(heading).T
        path, centres = (base + (points - self.path[0]) @ turn for points in (self.path, self.centres))
        return replace(self, path=path, centres=centres)
