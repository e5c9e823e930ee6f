"""Dendrites as long evenly sampled curves, each with a frame that travels along it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from neura_desktop.skeleton.graph import NO_PARENT, Skeleton

NODE_SPACING = 0.25  # µm


@dataclass(frozen=True, eq=False)
class Shaft:
    """A curve that runs through branch points. A side branch starts on its `parent`, an earlier shaft."""

    points: np.ndarray
    radii: np.ndarray
    parent: int = NO_PARENT

    @property
    def positions(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))])

    @property
    def length(self) -> float:
        return float(self.positions[-1])

    def resampled(self, spacing: float = NODE_SPACING) -> Shaft:
        old = self.positions
        new = np.linspace(0, old[-1], max(2, round(old[-1] / spacing) + 1))
        points = np.column_stack([np.interp(new, old, axis) for axis in self.points.T])
        return Shaft(points, np.interp(new, old, self.radii), self.parent)

    def part(self, nodes: slice) -> Shaft:
        return Shaft(self.points[nodes], self.radii[nodes], self.parent)

    def smoothed(self, in_plane: float, in_depth: float) -> Shaft:
        """Smoothed over these lengths in µm, without pulling in the ends or flattening the bends."""
        spacing = max(self.length / (len(self.points) - 1), 1e-3)
        columns = []
        for axis, sigma in zip(self.points.T, (in_plane, in_plane, in_depth), strict=True):
            once = _smooth(axis, sigma / spacing)
            columns.append(once + _smooth(axis - once, sigma / spacing))
        return replace(self, points=np.column_stack(columns))

    def frames(self) -> np.ndarray:
        """(n, 3, 3) unit vectors at each node: along, sideways in the image plane, and up."""
        along = unit(ndimage.gaussian_filter1d(np.gradient(self.points, axis=0), 2, axis=0, mode="nearest"))
        sideways = unit(np.cross([0, 0, 1], along), otherwise=(0, 1, 0))
        return np.stack([along, sideways, np.cross(along, sideways)], axis=1)


def unit(vectors: np.ndarray, otherwise: tuple[float, float, float] = (1, 0, 0)) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 1e-9, vectors / np.maximum(lengths, 1e-9), otherwise)


def _smooth(values: np.ndarray, sigma: float) -> np.ndarray:
    """A straight line fitted around every sample with Gaussian weights."""
    offsets = np.arange(-int(3 * sigma) - 1, int(3 * sigma) + 2)
    weights = np.exp(-0.5 * (offsets / max(sigma, 0.5)) ** 2)

    def moment(samples: np.ndarray, power: int) -> np.ndarray:
        return ndimage.correlate1d(samples, weights * offsets**power, mode="constant")

    m0, m1, m2 = (moment(np.ones(len(values)), power) for power in range(3))
    return (m2 * moment(values, 0) - m1 * moment(values, 1)) / (m0 * m2 - m1**2)


def shafts_of(skeleton: Skeleton) -> list[Shaft]:
    """Splits a forest into curves: at each branch point the longest way on continues the curve."""
    parents, edges = skeleton.parents.tolist(), skeleton.edge_lengths.tolist()
    beyond, heir = [0.0] * len(parents), [NO_PARENT] * len(parents)
    for row in reversed(range(len(parents))):
        parent = parents[row]
        if parent != NO_PARENT and beyond[row] + edges[row] >= beyond[parent]:
            beyond[parent], heir[parent] = beyond[row] + edges[row], row
    shafts: list[Shaft] = []
    shaft_of: dict[int, int] = {}
    for first, parent in enumerate(parents):
        if parent != NO_PARENT and heir[parent] == first:
            continue
        rows = [first]
        while heir[rows[-1]] != NO_PARENT:
            rows.append(heir[rows[-1]])
        path = rows if parent == NO_PARENT else [parent, *rows]
        shaft = Shaft(skeleton.points[path], skeleton.radii[path], shaft_of.get(parent, NO_PARENT))
        if shaft.length > 0:
            shaft_of.update(dict.fromkeys(rows, len(shafts)))
            shafts.append(shaft.resampled())
    return shafts


def skeleton_of(shafts: list[Shaft]) -> Skeleton:
    """Joins the curves again; a side branch hangs on the nearest node of its parent."""
    if not shafts:
        return Skeleton.empty()
    starts = np.cumsum([0] + [len(shaft.points) for shaft in shafts])
    parents = np.arange(starts[-1]) - 1
    for start, shaft in zip(starts, shafts, strict=False):
        parents[start] = NO_PARENT
        if shaft.parent != NO_PARENT:
            distances = np.linalg.norm(shafts[shaft.parent].points - shaft.points[0], axis=1)
            parents[start] = starts[shaft.parent] + np.argmin(distances)
    points = np.concatenate([shaft.points for shaft in shafts])
    return Skeleton.build(points, parents, np.concatenate([shaft.radii for shaft in shafts]), dendrite=True)
