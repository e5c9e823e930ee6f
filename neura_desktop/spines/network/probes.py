"""The places at which sizes are estimated, and what the network and the image show there.

A probe lies on a peak of the map of heads or on a ridge of the map of axes. Its place is found to a fraction
of a voxel, so what is read there hardly depends on how the network's strides fall on the image.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import special

from neura_desktop.kernels.cpu.jit import fast_kernel, inline, kernel
from neura_desktop.spines.network.interface import Map
from neura_desktop.spines.network.profiles import PROFILES, profiles

_LOWEST_PEAK, _LOWEST_RIDGE = 0.05, 0.1
"""Values of the head and axis maps from which a summit is examined; far below any threshold."""
_RIDGE_GAP = 3
"""In pixels, between probes along a ridge."""
_DEPTHS, _RINGS = np.array([-4, -2, -1, 0, 1, 2, 4]), np.array([0.0, 2.0, 4.0, 6.0, 9.0])
"""In slices and pixels from a probe."""
SURROUNDINGS = 3 * len(_DEPTHS) * len(_RINGS) + 3 + 4 + PROFILES
"""The length of a probe's description."""
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


def find_probes(logits: np.ndarray) -> np.ndarray:
    """Rows of z, y, x in voxels, the map's height, and 1 for a head or 0 for an axis.

    `logits` are (`Map`, z, y, x).
    """
    heads = _summits(logits[Map.HEAD], special.logit(_LOWEST_PEAK), False)
    axes = _summits(logits[Map.FIBRE_AXIS], special.logit(_LOWEST_RIDGE), True)
    return np.column_stack([np.vstack([heads, axes]), np.arange(len(heads) + len(axes)) < len(heads)])


@inline
def _level(logits: np.ndarray, z: int, y: int, x: int) -> float:
    depth, height, width = logits.shape
    logit = logits[min(max(z, 0), depth - 1), min(max(y, 0), height - 1), min(max(x, 0), width - 1)]
    return np.log(1 / (1 + np.exp(-logit)) + 0.005)


@inline
def _is_peak(logits: np.ndarray, z: int, y: int, x: int) -> bool:
    """Of equal neighbours the first counts."""
    depth, height, width = logits.shape
    is_peak = True
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            for i in range(max(x - 1, 0), min(x + 2, width)):
                is_earlier = (k * height + j) * width + i < (z * height + y) * width + x
                if logits[k, j, i] > logits[z, y, x] or (is_earlier and logits[k, j, i] == logits[z, y, x]):
                    is_peak = False
    return is_peak


@kernel
def _summits(logits: np.ndarray, lowest: float, along_ridges: bool) -> np.ndarray:
    """Rows of z, y, x and height. A ridge runs along the axis on which it is least curved."""
    above = np.argwhere(logits > lowest)
    found, count = np.empty((len(above), 4)), 0
    before, after, bends = np.empty(3), np.empty(3), np.empty(3)
    for voxel in above:
        z, y, x = voxel
        if not along_ridges and not _is_peak(logits, z, y, x):
            continue
        here = _level(logits, z, y, x)
        for axis in range(3):
            k, j, i = int(axis == 0), int(axis == 1), int(axis == 2)
            before[axis], after[axis] = (
                _level(logits, z - k, y - j, x - i),
                _level(logits, z + k, y + j, x + i),
            )
            bends[axis] = 2 * here - before[axis] - after[axis] if logits.shape[axis] > 1 else np.inf
        along = int(np.argmin(bends)) if along_ridges else -1
        is_summit = along <= 0 or voxel[along] % _RIDGE_GAP == 0
        for axis in range(3):
            found[count, axis] = voxel[axis]
            if axis != along:
                is_summit &= before[axis] <= here >= after[axis]
                if 0 < voxel[axis] < logits.shape[axis] - 1:
                    found[count, axis] += (after[axis] - before[axis]) / max(2 * bends[axis], 1e-6)
        found[count, 3] = np.exp(here) - 0.005
        count += is_summit
    return found[:count]


def corners(places: np.ndarray, shape: tuple[int, ...], stride: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells (z y x, n, 8) around each place on a level of this shape and stride, and their shares."""
    at = np.clip((places + 0.5) / (1, stride, stride) - 0.5, 0, np.subtract(shape, 1))[:, None]
    cells = at.astype(int) + _CORNERS
    shares = (1 - np.abs(at - cells)).prod(axis=-1, dtype=np.float32)
    return np.moveaxis(np.minimum(cells, np.subtract(shape, 1)), -1, 0), shares


def surroundings(
    probes: np.ndarray, linear: np.ndarray, logits: np.ndarray, conditions: np.ndarray
) -> np.ndarray:
    """(n, `SURROUNDINGS`): the mean brightness and fractions on rings around each probe, facts about it, and
    its `profiles`.

    `linear` is the first of the `image_channels`.
    """
    rings = _ring_means(linear, logits[Map.SHAFT], logits[Map.SPINE], np.ascontiguousarray(probes[:, :3]))
    fluorescence, fractions = 0.6 * np.arcsinh(6 * rings[:, 0]), 2 * np.sqrt(rings[:, 1:].clip(0))
    between_slices = 1 - np.abs(2 * (probes[:, 0] % 1) - 1)
    facts = [2 * probes[:, 3:], between_slices[:, None], np.tile(conditions, (len(probes), 1))]
    sizes = len(_DEPTHS) * len(_RINGS)
    means = [fluorescence.reshape(-1, sizes) - 0.7, fractions.reshape(-1, 2 * sizes) - 0.4]
    return np.hstack([*means, *facts, profiles(linear, probes[:, :3])], dtype="f4")


@fast_kernel
def _ring_means(linear: np.ndarray, shaft: np.ndarray, spine: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(n, layer, depth, ring). Beyond the image its edges carry on."""
    depth, height, width = linear.shape
    reach, deepest = int(_RINGS[-1]) + 2, _DEPTHS[-1]
    means = np.zeros((len(places), 3, len(_DEPTHS), len(_RINGS)), np.float32)
    for n in range(len(places)):
        z, y, x = places[n]
        sums, areas = np.zeros((len(_RINGS) + 1, 3, 2 * deepest + 2), np.float32), np.zeros(len(_RINGS) + 1)
        for j in range(int(y) - reach, int(y) + reach + 2):
            for i in range(int(x) - reach, int(x) + reach + 2):
                radius, ring = np.sqrt((j - y) ** 2 + (i - x) ** 2), 0
                if radius < reach:
                    while ring + 1 < len(_RINGS) and _RINGS[ring + 1] <= radius:
                        ring += 1
                    following = _RINGS[ring + 1] if ring + 1 < len(_RINGS) else reach
                    outer = np.float32((radius - _RINGS[ring]) / (following - _RINGS[ring]))
                    areas[ring] += 1 - outer
                    areas[ring + 1] += outer
                    row, column = min(max(j, 0), height - 1), min(max(i, 0), width - 1)
                    for k in range(sums.shape[2]):
                        voxel = min(max(int(z) + k - deepest, 0), depth - 1), row, column
                        for layer, value in enumerate(
                            (linear[voxel], _part(shaft[voxel]), _part(spine[voxel]))
                        ):
                            sums[ring, layer, k] += (1 - outer) * value
                            sums[ring + 1, layer, k] += outer * value
        for ring in range(len(_RINGS)):
            for layer in range(3):
                for d in range(len(_DEPTHS)):
                    lower, upper = sums[ring, layer, _DEPTHS[d] + deepest : _DEPTHS[d] + deepest + 2]
                    means[n, layer, d, ring] = (lower + (z % 1) * (upper - lower)) / areas[ring]
    return means


@inline
def _part(logit: float) -> np.float32:
    return np.float32(1 / (1 + np.exp(-logit)) if logit > -6 else 0)
