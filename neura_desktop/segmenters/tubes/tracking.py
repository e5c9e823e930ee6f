"""A bundle's centre line by deterministic tracking along the tensors' main directions."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.grid import blur
from neura_desktop.segmenters.tubes.tensors import Tensors, fractional_anisotropy, main_directions
from neura_desktop.skeleton.polylines import length_of, resampled
from neura_desktop.volume import Spacing

_SEEDS = 200
_STEP = 0.5
"""In the finest voxels."""
_LEAST_ALIGNMENT = np.cos(np.radians(35))
_COASTING_STEPS = 10
"""Where bundles cross, the tensor says little, and a fibre runs straight on for up to this many steps."""
_STOP_SHARE = 0.4
_WEAKER_SEED = 0.5
_SHORTEST_LOOP = 20
_RING_GAP = 0.12
"""A fibre has gone round once it is back within this share of its greatest distance."""
_COMPARED_POINTS = 100


class Tracker:
    def __init__(self, tensors: Tensors, steps: Spacing, least_anisotropy: float | None) -> None:
        self._tensors, self._steps, self._least = tensors, np.array(steps), least_anisotropy
        self._step = _STEP * min(steps)
        self._anisotropy = tensors.anisotropy()

    def between(
        self, first: np.ndarray, second: np.ndarray, radius: float, progress: Progress = SILENT
    ) -> np.ndarray:
        """The mean of the fibres that join two balls, from the first to the second."""
        offsets = np.random.default_rng(0).normal(size=(_SEEDS, 3))
        offsets *= (
            radius
            * np.linspace(0, 1, _SEEDS)[:, None] ** 0.5
            / np.linalg.norm(offsets, axis=1, keepdims=True)
        )
        # A seed in noise would set itself so low a limit that any random walk passed for a fibre.
        limits = [self._limit(centre + offsets) for centre in (first, second)]
        least = max(min(limits), _WEAKER_SEED * max(limits))
        joining = []
        for number, (start, goal) in enumerate(((first, second), (second, first))):
            for fibre, seed in self._track(
                start + offsets, least, progress.part(number / 2, (number + 1) / 2), loops=True
            ):
                for half in (fibre[seed:], fibre[seed::-1]):
                    if len(half := _up_to(half, goal, radius)) > 1:
                        joining.append(half[::-1] if number else half)
        if not joining:
            raise NeuraError(
                "No fibre joins the two seeds. Put both on one bundle, enlarge seed_radius, lower "
                "least_anisotropy, or give the centre line as an SWC file."
            )
        return _mean_route(joining, 2 * radius)

    def strongest(self, progress: Progress = SILENT) -> np.ndarray:
        """The fibre with the most anisotropy along it, among those through the most anisotropic regions."""
        strength = blur(self._anisotropy, 1.0) * self._tensors.tissue
        best = np.argsort(-strength.ravel(), kind="stable")[
            : max(np.count_nonzero(strength > 0.6 * strength.max()), 1)
        ]
        seeds = np.column_stack(np.unravel_index(best[:: 1 + len(best) // _SEEDS], strength.shape))
        seeds = seeds * self._steps
        fibres = [fibre for fibre, _ in self._track(seeds, self._limit(seeds), progress, loops=False)]
        fibre = max(fibres, key=lambda fibre: float((self._sample(strength, fibre) ** 2).sum()))
        if len(fibre) < _COASTING_STEPS:
            raise NeuraError(
                "No fibre could be followed in this series. Check the bvec file, or give two seeds."
            )
        return fibre

    def _sample(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(values, (points / self._steps).T, order=1, mode="nearest")

    def _limit(self, seeds: np.ndarray) -> float:
        if self._least is not None:
            return self._least
        return _STOP_SHARE * float(np.percentile(self._sample(self._anisotropy, seeds), 75))

    def _track(
        self, seeds: np.ndarray, least: float, progress: Progress, loops: bool
    ) -> list[tuple[np.ndarray, int]]:
        """Each seed's fibre, and where on it the seed is. A ring is followed both ways only for `loops`."""
        headings = main_directions(self._tensors.at(seeds / self._steps))
        forward = self._follow(seeds, headings, least, seeds, progress.part(0, 0.5, "Tracking fibres"))
        ends = seeds if loops else np.array([fibre[-1] for fibre in forward])
        backward = self._follow(seeds, -headings, least, ends, progress.part(0.5, 1, "Tracking fibres"))
        fibres = []
        for ahead, behind in zip(forward, backward, strict=True):
            if not loops and len(ahead) > _SHORTEST_LOOP and (ahead[-1] == ahead[0]).all():
                behind = behind[:1]
            fibres.append((np.concatenate([behind[:0:-1], ahead]), len(behind) - 1))
        return fibres

    def _follow(
        self, seeds: np.ndarray, headings: np.ndarray, least: float, homes: np.ndarray, progress: Progress
    ) -> list[np.ndarray]:
        limits = (np.array(self._anisotropy.shape) - 1) * self._steps
        most = int(3 * np.linalg.norm(limits) / self._step) + 1
        trail, headings = [seeds], headings.copy()
        last_good, alive = np.zeros(len(seeds), dtype=int), np.arange(len(seeds))
        furthest = np.zeros(len(seeds))
        for number in range(1, most):
            # The direction half a step ahead keeps a fibre from drifting outward in bends.
            middle = trail[-1][alive] + self._step / 2 * headings[alive]
            entries = self._tensors.at(middle / self._steps)
            directions = main_directions(entries)
            alignment = np.sum(directions * headings[alive], axis=1)
            good = (np.abs(alignment) > _LEAST_ALIGNMENT) & (fractional_anisotropy(entries) > least)
            good &= self._sample(self._anisotropy, middle) > least
            headings[alive[good]] = (directions * np.sign(alignment)[:, None])[good]
            points = trail[-1].copy()
            points[alive] = np.clip(points[alive] + self._step * headings[alive], 0, limits)
            moving = np.linalg.norm(points[alive] - trail[-1][alive], axis=1) > 0.7 * self._step
            last_good[alive[good & moving]] = number
            away = np.linalg.norm(points[alive] - homes[alive], axis=1)
            furthest[alive] = np.maximum(furthest[alive], away)
            home = (number > _SHORTEST_LOOP) & (
                away < np.maximum(_RING_GAP * furthest[alive], 3 * self._step)
            )
            points[alive[home]], last_good[alive[home]] = homes[alive[home]], number
            trail.append(points)
            alive = alive[~home & (number - last_good[alive] < _COASTING_STEPS)]
            progress.advance(number / most)
            if not len(alive):
                break
        trails = np.stack(trail, axis=1)
        return [points[: end + 1] for points, end in zip(trails, last_good, strict=True)]


def _up_to(fibre: np.ndarray, goal: np.ndarray, radius: float) -> np.ndarray:
    """The fibre as far as its closest point during its first visit to the ball; empty if it has none."""
    distances = np.linalg.norm(fibre - goal, axis=1)
    visits, count = ndimage.label(distances <= radius)
    return fibre[: int(np.argmin(np.where(visits == 1, distances, np.inf))) + 1] if count else fibre[:0]


def _mean_route(fibres: list[np.ndarray], width: float) -> np.ndarray:
    """Fibres may take different ways, whose mean would lie in none: only those near a short one count."""
    lines = np.stack([resampled(fibre, _COMPARED_POINTS) for fibre in fibres])
    typical = lines[np.argsort([length_of(fibre) for fibre in fibres])[len(fibres) // 5]]
    return lines[np.linalg.norm(lines - typical, axis=2).max(axis=1) <= width].mean(axis=0)
