"""The smooth bias field of an MR image, from normalised radial basis functions (Hahn et al. 2002)."""

from __future__ import annotations

import itertools
import math
from functools import reduce

import numpy as np
from scipy import linalg, ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.homogenisation.tissues import find_peaks
from neura_desktop.segmenters.homogenisation.training import LEAST_SAMPLES, TrainingVoxels, tissue_window
from neura_desktop.volume import Spacing

_SIGMA_PER_SPACING = 0.9
_MOST_CENTRES = 11
_BENDING = {2: 3e-6, 3: 3e-5}
"""Penalties on the mean squared derivatives of these orders, with the brain's size as the unit of length."""
_SLOPE_STIFFNESS = 1e5
_FIRST_STIFFNESS = 1000.0
_FIRST_ROUNDS = 8
_HISTOGRAM_SAMPLES = 200_000
_TRAINING = {"boundary": {"boundary": 1.0, "white": 0.2}, "grey": {"grey": 1.0}, "white": {"white": 1.0}}
"""A boundary with few folds is a mere shell, so some white matter holds the field inside it."""


class _Field:
    """Gaussians on a regular grid, divided by their sum; both factor into one function per axis."""

    def __init__(self, samples: TrainingVoxels, spacing: float) -> None:
        box = ndimage.find_objects(samples.brain.view(np.uint8))[0]
        self._shape = samples.brain.shape
        self._centres, self._gaps = [], []
        for side, step in zip(box, samples.steps, strict=True):
            span = side.stop - side.start - 1
            gap = max(spacing * samples.size / step, span / (_MOST_CENTRES - 3))
            count = math.ceil(span / gap - 1e-6) + 3 if span else 1
            self._centres.append(side.start + span / 2 + gap * (np.arange(count) - (count - 1) / 2))
            self._gaps.append(gap)
        self._axes = self._bases(self._shape)
        self.weights: np.ndarray = np.zeros([len(centres) for centres in self._centres])
        self._penalty = _bending_penalty(
            self.weights.shape, np.multiply(self._gaps, samples.steps) / samples.size
        )

    def fit(self, training: np.ndarray, values: np.ndarray, stiffness: float) -> None:
        """Least squares, with each voxel weighted by `training`."""
        training = training / training.sum(dtype=float)
        pairs = [(axis[:, :, None] * axis[:, None, :]).reshape(len(axis), -1) for axis in self._axes]
        gram = _contract(training, pairs).reshape(np.repeat(self.weights.shape, 2).tolist())
        gram = gram.transpose(0, 2, 4, 1, 3, 5).reshape(self._penalty.shape)
        system = linalg.cho_factor(gram + stiffness * self._penalty + 1e-9 * np.eye(len(gram)))
        solution = linalg.cho_solve(system, _contract(training * values, self._axes).ravel())
        self.weights = solution.reshape(self.weights.shape)

    def on(self, shape: tuple[int, ...]) -> np.ndarray:
        """The field on any grid over the image."""
        return _contract(
            self.weights.astype(np.float32), [b.T.astype(np.float32) for b in self._bases(shape)]
        )

    def _bases(self, shape: tuple[int, ...]) -> list[np.ndarray]:
        bases = []
        for size, own, centres, gap in zip(shape, self._shape, self._centres, self._gaps, strict=True):
            positions = (np.arange(size)[:, None] + 0.5) * own / size - 0.5
            exponents = -0.5 * ((positions - centres) / (_SIGMA_PER_SPACING * gap)) ** 2
            bells = np.exp(np.maximum(exponents - exponents.max(axis=1, keepdims=True), -30))
            bases.append(bells / bells.sum(axis=1, keepdims=True))
        return bases


def bias_field(
    image: np.ndarray,
    steps: Spacing,
    tissue: str,
    spacing: float,
    stiffness: float,
    iterations: int,
    progress: Progress = SILENT,
) -> np.ndarray:
    """The factor by which each voxel is too bright, 1 on average over the brain.

    `tissue` is "boundary", "grey" or "white"; `spacing`, of the centres, is a share of the brain's size.
    """
    samples = TrainingVoxels(image, steps)
    field = _Field(samples, spacing)
    # A strong bias merges the tissues' peaks. So the slope of the whole brain goes first, and then a
    # stiff field on the boundary, before any one tissue is picked out.
    logs = np.log(np.where(samples.brain, samples.values, 1))
    field.fit(samples.brain, logs - logs[samples.brain].mean(), _SLOPE_STIFFNESS)
    rounds = [("boundary", factor) for factor in np.geomspace(_FIRST_STIFFNESS, 1, _FIRST_ROUNDS)]
    rounds += [(tissue, 1.0)] * iterations
    for number, (trained_on, factor) in enumerate(rounds):
        progress.advance(0.2 + 0.7 * number / len(rounds), "Fitting the bias field")
        corrected = samples.values * np.exp(-field.on(samples.values.shape))
        within = corrected[samples.brain]
        peaks = find_peaks(within[:: 1 + len(within) // _HISTOGRAM_SAMPLES])
        weights, targets = np.zeros((2, *logs.shape), dtype=np.float32)
        for part, weight in _TRAINING[trained_on].items():
            level, reach = tissue_window(peaks, part)
            chosen = samples.candidates(part) & (np.abs(corrected - level) < reach)
            if (count := np.count_nonzero(chosen)) >= LEAST_SAMPLES:
                weights[chosen] = weight / count
                targets[chosen] = logs[chosen] - np.log(corrected[chosen]).mean()
            elif part == tissue and number == len(rounds) - 1:
                raise NeuraError(
                    f"Too few voxels pass for tissue={tissue} to fit a field. Use a T1 image of a stripped "
                    "brain, or train on another tissue."
                )
        if weights.any():
            field.fit(weights, targets, stiffness * factor)
    factors = np.exp(field.on(image.shape))
    inside = factors[samples.whole_brain]
    # Outside the brain the field is only a guess, so it is held to what occurs inside.
    return np.clip(factors, inside.min(), inside.max(), out=factors) / inside.mean()


def _bending_penalty(counts: tuple[int, ...], gaps: np.ndarray) -> np.ndarray:
    penalty = np.zeros((math.prod(counts),) * 2)
    for orders in itertools.product(range(max(_BENDING) + 1), repeat=3):
        if sum(orders) in _BENDING:
            differences = [
                np.diff(np.eye(n), k, axis=0) / gap**k for n, k, gap in zip(counts, orders, gaps, strict=True)
            ]
            ways = math.factorial(sum(orders)) / math.prod(map(math.factorial, orders))
            penalty += _BENDING[sum(orders)] * ways * reduce(np.kron, [d.T @ d for d in differences])
    return penalty / len(penalty)


def _contract(values: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 0))
    return values
