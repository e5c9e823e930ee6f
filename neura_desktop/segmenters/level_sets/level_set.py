"""The narrow-band solver that both level sets share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.grid import resize
from neura_desktop.segmenters.level_sets import band
from neura_desktop.segmenters.masks import filled

Speed = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points of the front and their outward normals, in cells (z, y, x): the push outward (-1 to 1)
and the stopping factor (0 to 1). The front moves at factor * (push - weight * mean curvature)."""

_LONGEST_STEP = 1.0
_YOUNG_WEIGHT = 0.6
_LEAK_GAIN = 1.1
_RESTING = 0.004
"""Cells per iteration, averaged over the front."""
_STABLE_BENDING = 0.45
"""Weight times time step beyond which the explicit curvature term oscillates."""
_REST_SPAN, _LEAK_SPAN = 4, 6
"""The iterations over which growth is judged."""


@dataclass(frozen=True)
class Iteration:
    """The state after one iteration."""

    volume: float
    """Enclosed cells, with fractions."""
    area: int
    """Points on the front."""
    factor: float
    """Mean stopping factor."""


class Front:
    """A closed surface on a grid of cubic cells."""

    def __init__(self, phi: np.ndarray) -> None:
        self.phi = np.clip(phi, -band.BAND, band.BAND).astype(np.float32)
        self._slots = np.full(phi.shape, -1, dtype=np.int32)
        self._room = np.empty((0, 3), dtype=np.int32)
        for _ in range(math.ceil(band.BAND)):
            self._redistance()

    @classmethod
    def around(cls, share: np.ndarray) -> Front:
        """The front round a mask, or round the shares (0 to 1) of each cell that lie inside."""
        phi = 0.5 - share.astype(np.float32)
        return cls(np.where(np.abs(phi) > 0.49, np.sign(phi) * band.BAND, phi))

    def on_grid(self, shape: tuple[int, ...]) -> Front:
        return Front(resize(self.phi, shape) * (max(shape) / max(self.phi.shape)))

    def mask(self, shape: tuple[int, ...] | None = None) -> np.ndarray:
        return resize(self.phi, shape or self.phi.shape) < 0

    def without_cavities(self) -> Front:
        inside = self.phi < 0
        cavities = filled(inside) & ~inside
        if not cavities.any():
            return self
        walls = (
            ndimage.binary_dilation(cavities) & (self.phi < 0) & ~ndimage.binary_dilation(~inside & ~cavities)
        )
        return Front(np.where(cavities | walls, -band.BAND, self.phi))

    def volume(self) -> float:
        near = self.phi[tuple(self._cells.T)]
        return np.count_nonzero(self.phi < 0) + float((np.clip(0.5 - near, 0, 1) - (near < 0)).sum())

    def surface(self) -> tuple[np.ndarray, np.ndarray]:
        """Points of the front and their outward normals."""
        points, normals, _ = band.find_front(self.phi, self._cells, self._slots)
        return points, normals

    def step(self, speed: Speed, convex: float, concave: float) -> Iteration:
        """One iteration, as long as the CFL condition allows (Baillard et al., equation 17)."""
        cells = self._cells[np.abs(self.phi[tuple(self._cells.T)]) < band.MOVING]
        points, normals, owners = band.find_front(self.phi, cells, self._slots)
        if not len(points):
            return Iteration(self.volume(), 0, 0.0)
        push, factor = speed(points, normals)
        fastest = float((np.abs(push * factor) * np.abs(normals).sum(axis=1)).max())
        duration = 1 / max(fastest, 1 / _LONGEST_STEP)
        repeats = max(1, math.ceil(duration * max(convex, concave) / _STABLE_BENDING))
        cells, owners = cells[owners >= 0], owners[owners >= 0]
        pace = (factor * (duration / repeats)).astype(np.float32)[owners]
        band.advance(self.phi, cells, pace * push[owners], pace * convex, pace * concave, repeats)
        self._redistance()
        return Iteration(self.volume(), len(points), float(factor.mean()))

    def evolve(
        self,
        speed: Speed,
        convex: float,
        concave: float,
        done: Callable[[list[Iteration]], bool],
        most: int,
        progress: Progress = SILENT,
    ) -> list[Iteration]:
        """Iterate until `done` says so of the steps so far, the front vanishes, or `most` are taken."""
        steps: list[Iteration] = []
        radius = 2 * self.volume() / max(len(self.surface()[0]), 1)
        while len(steps) < most and not (steps and (steps[-1].area == 0 or done(steps))):
            # A small start would collapse under its own curvature before it could grow.
            steps.append(self.step(speed, min(convex, _YOUNG_WEIGHT * radius), concave))
            radius = max(radius, 2 * steps[-1].volume / max(steps[-1].area, 1))
            progress.advance(max(len(steps) / most, len(steps) / (len(steps) + 40)))
        return steps

    def _redistance(self) -> None:
        while (count := band.collect(self.phi, self._room)) > len(self._room):
            self._room = np.empty((count + count // 2, 3), dtype=np.int32)
        self._cells = self._room[:count]
        band.redistance(self.phi, self._cells)


def at_rest(steps: list[Iteration]) -> bool:
    if len(steps) <= _REST_SPAN + 1:
        return False
    return abs(steps[-1].volume - steps[-1 - _REST_SPAN].volume) < _RESTING * _REST_SPAN * steps[-1].area


def leak_began(steps: list[Iteration]) -> int | None:
    """The iteration at which a front that had almost stopped gathered speed again, if it did."""
    volumes = np.array([step.volume for step in steps])
    if len(volumes) < 3 * _LEAK_SPAN:
        return None
    growth = volumes[_LEAK_SPAN:] - volumes[:-_LEAK_SPAN]
    later = np.maximum.accumulate(growth[::-1])[::-1]
    slowed = growth < 0.5 * np.maximum.accumulate(growth)
    leaks = slowed & (later > 2 * growth) & (volumes[-1] > _LEAK_GAIN * volumes[_LEAK_SPAN:])
    return int(np.argmin(np.where(leaks, growth, np.inf))) + _LEAK_SPAN if leaks.any() else None


def confined(speed: Speed, allowed: np.ndarray) -> Speed:
    """`speed`, except that it does not push beyond the mask `allowed`, on the front's own grid."""

    def within(points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        push, factor = speed(points, normals)
        cells = np.clip(np.rint(points).astype(np.intp), 0, np.subtract(allowed.shape, 1))
        return np.where(allowed[tuple(cells.T)], push, np.minimum(push, 0)), factor

    return within
