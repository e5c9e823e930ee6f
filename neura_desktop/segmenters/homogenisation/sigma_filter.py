"""A chain of sigma filters (Aurich and Weule 1995): averages over neighbours of similar grey value."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.kernels.cpu.jit import fast_kernel, in_slabs
from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume import Index3, Spacing

_FIRST_SIGMA = 0.7
_SIGMA_GROWTH = 1.59
_REACH = 2.0
"""In sigmas."""


def chain_halo(steps: Spacing, stages: int) -> Index3:
    z, y, x = (sum(_radius(sigma) for sigma in _sigmas(steps, axis, stages)) for axis in range(3))
    return z, y, x


def sigma_chain(
    image: np.ndarray, steps: Spacing, noise: float, stages: int, progress: Progress = SILENT
) -> np.ndarray:
    """Each stage reaches further and tolerates less difference: 3, 1, 1/2, 1/4... times `noise`."""
    values = image.astype(np.float32)
    if noise <= 0:
        return values
    result = np.empty_like(values)
    for stage in range(stages):
        tolerance = noise * (3 if stage == 0 else 0.5 ** (stage - 1))
        for axis in range(3):
            sigma = _sigmas(steps, axis, stages)[stage]
            offsets = np.arange(-_radius(sigma), _radius(sigma) + 1)
            weights = np.exp(-0.5 * (offsets / sigma) ** 2).astype(np.float32)
            in_slabs(
                _average_along, values.shape[1], values, axis, weights, np.float32(1 / tolerance), result
            )
            values, result = result, values
            progress.advance((3 * stage + axis + 1) / (3 * stages))
    return values


def _sigmas(steps: Spacing, axis: int, stages: int) -> list[float]:
    return [_FIRST_SIGMA * _SIGMA_GROWTH**stage * min(steps[1:]) / steps[axis] for stage in range(stages)]


def _radius(sigma: float) -> int:
    return math.floor(_REACH * sigma + 0.6)


@fast_kernel
def _average_along(
    start: int,
    stop: int,
    values: np.ndarray,
    axis: int,
    weights: np.ndarray,
    scale: float,
    result: np.ndarray,
) -> None:
    depth, height, width = values.shape
    total, mass = np.empty(width, dtype=np.float32), np.empty(width, dtype=np.float32)
    for z in range(depth):
        for y in range(start, stop):
            total[:], mass[:] = 0, 0
            for tap in range(len(weights)):
                offset = tap - len(weights) // 2
                k, j, shift = z + offset * (axis == 0), y + offset * (axis == 1), offset * (axis == 2)
                first, last = max(0, -shift), min(width, width - shift)
                if 0 <= k < depth and 0 <= j < height and first < last:
                    others = values[k, j, first + shift : last + shift]
                    _add(
                        values[z, y, first:last],
                        others,
                        weights[tap],
                        scale,
                        total[first:last],
                        mass[first:last],
                    )
            for x in range(width):
                result[z, y, x] = values[z, y, x] + total[x] / mass[x]


@fast_kernel
def _add(
    own: np.ndarray, others: np.ndarray, weight: float, scale: float, total: np.ndarray, mass: np.ndarray
) -> None:
    for x in range(len(own)):
        difference = others[x] - own[x]
        # (1 - u / 16)^8 is within 0.04 of exp(-u / 2), vectorises, and is zero beyond four tolerances.
        bell = max(np.float32(1) - (difference * scale) ** 2 * np.float32(1 / 16), np.float32(0))
        bell *= bell
        bell *= bell
        bell *= bell * weight
        total[x] += bell * difference
        mass[x] += bell
