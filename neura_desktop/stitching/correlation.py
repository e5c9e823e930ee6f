"""How alike two blocks of voxels are: at every shift, and in their detail at one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from neura_desktop.volume.noise import SIGMA_PER_MAD

_FAINTEST = 0.003
"""Of the strongest structure. It stands in for the noise where a background was set to black."""
_KNEE = 3.0
"""In sigmas of the noise. Stronger structure counts by its logarithm, so that no shaft drowns the rest."""
_BACKGROUND_WIDTH = 15
"""In pixels of the block."""
_DETAIL_BINS = (1, 2, 4)
"""Detail is judged at these coarsenesses, as pixels may be much finer than the optics."""
_PATCH = (3, 6, 6)
"""In binned voxels: about one spine or speck."""
_FEATURE_WIDTH = 3.0
"""In the distances over which a slope changes by its own size."""
_DIRECTIONS = 12
_LEAST_CORRELATION = 0.4
"""However much detail there is."""
_BUSY = 3.0
"""A patch holds structure if it varies this many times as much as the median one."""
_BUSIEST_SHARE = 0.02
"""So many patches count in any case."""


class SlopeCorrelation(NamedTuple):
    """Of the slopes in two blocks, along the direction in which they agree least.

    Any two shafts agree across their width. Along them, only the same spines and specks do.
    """

    correlation: float
    evidence: float
    """Fisher's z of the correlation, times the root of the number of features that carry it."""

    def holds(self, evidence: float) -> bool:
        return self.evidence >= evidence and self.correlation >= _LEAST_CORRELATION


def binned(block: np.ndarray, bins: Sequence[int]) -> np.ndarray:
    """Means over whole bins, as float32."""
    for axis, count in enumerate(bins):
        end = block.shape[axis] // count * count
        parts = [block[(slice(None),) * axis + (slice(at, end, count),)] for at in range(count)]
        block = sum(parts[1:], parts[0].astype(np.float32, copy=False))
    return block / np.float32(np.prod(bins))


def noise_of(values: np.ndarray) -> float:
    """Of values that are mostly noise around 0."""
    sample = np.abs(values.ravel()[:: values.size // 50_000 | 1])
    return float(max(SIGMA_PER_MAD * np.median(sample), _FAINTEST * sample.max())) or 1.0


def without_background(block: np.ndarray) -> np.ndarray:
    return block - ndimage.uniform_filter(block, (1, _BACKGROUND_WIDTH, _BACKGROUND_WIDTH))


def structure_of(block: np.ndarray) -> np.ndarray:
    """What stands out from its surroundings, on a scale that does not depend on the brightness."""
    block = without_background(block)
    return np.arcsinh(block / np.float32(_KNEE * noise_of(block)))


def correlations(first: np.ndarray, second: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Over what they share, for each offset of the second in the first from `low` to `high` inclusive."""
    offsets = [np.arange(start, stop + 1) for start, stop in zip(low, high, strict=True)]
    energies = _sums(first**2, second.shape, offsets) * _sums(second**2, first.shape, [-at for at in offsets])
    return products(first, second, low, high) / np.sqrt(energies + 1e-6 * energies.max() + 1e-20)


def products(first: np.ndarray, second: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Their sums, for the same offsets."""
    least = np.maximum(first.shape - np.minimum(low, 0), second.shape + np.maximum(high, 0))
    size = [fft.next_fast_len(int(side), real=True) for side in least]
    sums = fft.irfftn(fft.rfftn(first, size) * fft.rfftn(second, size).conj(), size)
    for axis, (start, stop) in enumerate(zip(low, high, strict=True)):
        sums = sums.take(np.arange(start, stop + 1), axis, mode="wrap")
    return sums


def _sums(values: np.ndarray, other: Sequence[int], offsets: list[np.ndarray]) -> np.ndarray:
    """Of the values under a block of the shape `other`, at each of its offsets."""
    for axis in (2, 1, 0):
        at, size = np.arange(values.shape[axis]), other[axis]
        is_under = (at >= offsets[axis][:, None]) & (at < offsets[axis][:, None] + size)
        values = np.moveaxis(np.tensordot(values, is_under.astype(np.float32), (axis, 1)), -1, axis)
    return values


def agreement(first: np.ndarray, second: np.ndarray, along_z: bool = False) -> SlopeCorrelation:
    """Of two blocks that should show the same. With `along_z`, they must also agree from slice to slice."""
    found = [SlopeCorrelation(0.0, 0.0)]
    for count in _DETAIL_BINS:
        if min(first.shape[1:]) // count >= _PATCH[1] + 4 and len(first) > along_z:
            found.extend(_weakest(*(_slopes(binned(b, (1, count, count)), along_z) for b in (first, second))))
    return max(found, key=lambda each: (each.holds(0), each.evidence))


def _slopes(block: np.ndarray, along_z: bool) -> list[np.ndarray]:
    """Along y and x, and perhaps z. The rim is left off: mirrored there, any two shafts get the same kink."""
    smooth = ndimage.uniform_filter(block, (1, 3, 3))[:, 1:-1, 1:-1]
    smooth -= np.median(smooth.ravel()[:: smooth.size // 50_000 | 1])
    smooth = np.arcsinh(smooth / np.float32(_KNEE * noise_of(smooth)))
    slopes = [smooth[:, 2:, 1:-1] - smooth[:, :-2, 1:-1], smooth[:, 1:-1, 2:] - smooth[:, 1:-1, :-2]]
    if along_z:
        slopes.append(np.gradient(smooth[:, 1:-1, 1:-1], axis=0))
    return [slope - slope.mean(axis=(1, 2), keepdims=True) for slope in slopes]


def _weakest(first: list[np.ndarray], second: list[np.ndarray]) -> Iterator[SlopeCorrelation]:
    """Over the busy patches, as suits a sparse image, and over all, as suits a crowded one."""
    patch = np.minimum(_PATCH, first[0].shape).tolist()
    angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    sines, cosines = np.sin(angles), np.cos(angles)
    mixing = np.column_stack([sines**2, sines * cosines, cosines**2])

    def by_direction(one: list[np.ndarray], other: list[np.ndarray]) -> np.ndarray:
        terms = [one[0] * other[0], one[0] * other[1] + one[1] * other[0], one[1] * other[1]]
        in_plane = mixing @ np.array([binned(term, patch).ravel() for term in terms])
        return np.vstack(
            [in_plane, *(binned(a * b, patch).ravel() for a, b in zip(one[2:], other[2:], strict=True))]
        )

    shared, one, other = by_direction(first, second), by_direction(first, first), by_direction(second, second)
    energy = one + other
    median, busiest = np.quantile(energy, (0.5, 1 - _BUSIEST_SHARE), axis=1, keepdims=True)
    spanned = _patches_in_a_feature(first, second)
    for is_counted in (energy >= np.minimum(_BUSY * median, busiest), energy >= 0):
        sums = [np.sum(values * is_counted, axis=1) for values in (shared, one, other, energy, energy**2)]
        correlation = sums[0] / np.sqrt(sums[1] * sums[2] + 1e-30)
        evidence = np.arctanh(correlation.clip(-0.99, 0.99)) * sums[3] / np.sqrt(sums[4] * spanned + 1e-30)
        yield SlopeCorrelation(float(correlation.min()), float(evidence.min()))


def _patches_in_a_feature(first: list[np.ndarray], second: list[np.ndarray]) -> float:
    """A bead or a soma fills many patches, yet is one thing, and like any other of its kind.

    Products of the two tiles give its size, as their noise drops out of those.
    """
    pairs, count = list(zip(first[:2], second[:2], strict=True)), 1.0
    shared = sum(float(np.vdot(a, b)) for a, b in pairs)
    for axis, (side, patch) in enumerate(zip(first[0].shape, _PATCH, strict=True)):
        change = sum(float(np.vdot(np.diff(a, axis=axis), np.diff(b, axis=axis))) for a, b in pairs)
        width = _FEATURE_WIDTH * np.sqrt(shared / change) if min(shared, change) > 0 else side
        count *= max(min(width, side) / patch, 1)
    return count
