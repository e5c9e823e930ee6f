"""Otsu's threshold in a box round every voxel (thesis 7.3), exact in every number type.

There is no histogram, and so no binning: a sorting network orders the windows of a whole vector of voxels
at once, and every split of the sorted values is scored by its between-class variance (equation 7.10).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from neura_desktop.kernels.cpu.arrays import aligned_zeros, slab_count
from neura_desktop.kernels.cpu.jit import in_slabs, inline, kernel
from neura_desktop.kernels.cpu.lanes import (
    VECTOR_BYTES,
    any_lane,
    convert,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from neura_desktop.kernels.cpu.windows import Windows, windows_of
from neura_desktop.kernels.ranks import comparable, usable_radii, window_size
from neura_desktop.progress import SILENT, Progress

_OBJECT = 255


def local_otsu(
    array: np.ndarray, radii: Sequence[int], low: float, high: float, progress: Progress = SILENT
) -> np.ndarray:
    """255 where a voxel reaches its window's threshold, which is sought from `low` to `high`; else 0.

    Of equally good thresholds the lowest is taken.
    """
    radii = usable_radii(radii, array.shape)
    windows = windows_of(comparable(array), radii)
    network = _sorting_network(window_size(radii))
    result = np.empty(array.shape, np.uint8)
    arguments = windows, network, float(low), float(high), result
    slabs = slab_count(array.size * len(network) * 2 * windows.values.itemsize)
    in_slabs(_segment_slab, array.size // array.shape[2], *arguments, slabs=slabs, progress=progress)
    return result


@lru_cache(maxsize=4)
def _sorting_network(count: int) -> np.ndarray:
    """The pairs to compare and exchange, by Batcher's odd-even merge sort."""
    stages = [np.empty((0, 2), np.int64)]
    for run in 2 ** np.arange((count - 1).bit_length()):
        gap = run
        while gap:
            first = np.arange(gap % run, count - gap)
            leads = (first - gap % run) // gap % 2 == 0
            first = first[leads & (first // (2 * run) == (first + gap) // (2 * run))]
            stages.append(np.stack([first, first + gap], axis=1))
            gap //= 2
    return np.concatenate(stages).astype(np.uint32)


def _segment_slab(start: int, stop: int, windows: Windows, *arguments: Any) -> None:
    ordered = aligned_zeros((len(windows.offsets), VECTOR_BYTES // 4)).view(windows.values.dtype)
    _segment_rows(start, stop, ordered, windows, *arguments)


@inline
def _sort(ordered: np.ndarray, network: np.ndarray) -> None:
    lanes = VECTOR_BYTES // ordered.itemsize
    for pair in range(len(network)):
        first, second = network[pair, 0] * lanes, network[pair, 1] * lanes
        a, b = load(ordered, first), load(ordered, second)
        store(ordered, first, minimum(a, b), lanes)
        store(ordered, second, maximum(a, b), lanes)


@inline
def _threshold(ordered: np.ndarray, low: float, high: float) -> Any:
    count, lanes = ordered.shape
    least = convert(load(ordered, 0), np.float64)
    total = spread(0, least)
    for n in range(1, count):
        total += convert(load(ordered, n * lanes), np.float64) - least
    threshold, best, darker, previous = spread(low, least), spread(0, least), spread(0, least), least
    for n in range(1, count):
        value = convert(load(ordered, n * lanes), np.float64)
        excess = total * n - darker * count
        variance = excess * excess * (1 / (n * (count - n)))
        better = (variance > best) & (previous < value) & (previous < high) & (value >= low)
        threshold, best = where(better, value, threshold), where(better, variance, best)
        darker, previous = darker + (value - least), value
    return threshold


@kernel
def _segment_rows(
    start: int,
    stop: int,
    ordered: np.ndarray,
    windows: Windows,
    network: np.ndarray,
    low: float,
    high: float,
    result: np.ndarray,
) -> None:
    _, height, width = result.shape
    values, offsets, slice_pitch, row_pitch = windows
    count, lanes = ordered.shape
    for row in range(start, stop):
        for x in range(0, width, lanes):
            corner = row // height * slice_pitch + row % height * row_pitch + x
            voxel = convert(load(values, corner + offsets[count // 2]), np.float64)
            threshold = spread(low, voxel)
            if any_lane((voxel >= low) & (voxel < high)):  # elsewhere every threshold gives the same answer
                for n in range(count):
                    store(ordered, n * lanes, load(values, corner + offsets[n]), lanes)
                _sort(ordered, network)
                threshold = _threshold(ordered, low, high)
            store(result, row * width + x, where(voxel >= threshold, spread(_OBJECT, voxel), 0), width - x)
