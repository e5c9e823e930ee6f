"""Otsu's threshold in a box round every voxel (thesis 7.3), exact in every number type.

Nothing is binned: a sorting network orders the windows of a whole vector of voxels at once, and every split
of the sorted values is scored by its between-class variance (equation 7.10). Where windows are large and
grey levels few, `sliding_otsu` takes over.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from neura_desktop.kernels.cpu import sliding_otsu
from neura_desktop.kernels.cpu.arrays import aligned_zeros, slab_count
from neura_desktop.kernels.cpu.jit import in_slabs, inline, kernel
from neura_desktop.kernels.cpu.lanes import (
    VECTOR_BYTES,
    any_lane,
    convert,
    lane_count,
    load,
    magnitude,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from neura_desktop.kernels.cpu.windows import Windows, windows_of
from neura_desktop.kernels.ranks import OBJECT, TIE, comparable, usable_radii
from neura_desktop.progress import SILENT, Progress

_EXACT_IN_FLOAT32 = 1 << 24
_NEAR_TIE = 1e-6


def local_otsu(
    array: np.ndarray, radii: Sequence[int], low: float, high: float, progress: Progress = SILENT
) -> np.ndarray:
    """255 where a voxel reaches its window's threshold, which is sought from `low` to `high`; else 0.

    Of equally good thresholds the lowest is taken.
    """
    array, radii = comparable(array), usable_radii(radii, array.shape)
    least, most = float(array.min()), float(array.max())
    if most < low or least >= high:
        return np.full(array.shape, OBJECT if least >= high else 0, np.uint8)
    windows, result = windows_of(array, radii), np.empty(array.shape, np.uint8)
    first, last = _closed_range(max(low, least), min(high, math.nextafter(most, math.inf)), array.dtype)
    count, span, whole_numbers = len(windows.offsets), 2 * radii[2] + 1, array.dtype.kind == "u"
    sorting, sliding = _costs(count, span, array.itemsize, most)
    rows = array.size // array.shape[2]
    if whole_numbers and sliding < sorting:
        arguments = windows, span, int(most) + 1, int(first), int(last), result
        slabs = slab_count(array.size * sliding)
        in_slabs(sliding_otsu.segment_rows, rows, *arguments, slabs=slabs, progress=progress)
    else:
        settings = windows, _sorting_network(count), first, last, whole_numbers, result
        in_slabs(_segment_slab, rows, *settings, slabs=slab_count(array.size * sorting), progress=progress)
    return result


def _costs(count: int, span: int, itemsize: int, brightest: float) -> tuple[float, float]:
    """Roughly the processor cycles for a voxel: by sorting, and by a sliding histogram."""
    comparisons = count * math.log2(count) ** 2 / 4
    return 4 * comparisons * itemsize / VECTOR_BYTES + count / 4, 5 * count / span + 3 * (abs(brightest) + 30)


def _closed_range(low: float, high: float, dtype: np.dtype) -> tuple[Any, Any]:
    """The first value of the type that reaches `low`, and the last that stays below `high`."""
    if dtype.kind == "u":
        return dtype.type(math.ceil(low)), dtype.type(math.ceil(high) - 1)
    first, last = dtype.type(low), dtype.type(high)
    return (
        first if float(first) >= low else np.nextafter(first, np.inf),
        last if float(last) < high else np.nextafter(last, -np.inf),
    )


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
    lanes = lane_count(ordered)
    for pair in range(len(network)):
        first, second = network[pair, 0] * lanes, network[pair, 1] * lanes
        a, b = load(ordered, first), load(ordered, second)
        store(ordered, first, minimum(a, b), lanes)
        store(ordered, second, maximum(a, b), lanes)


@inline
def _best_splits(
    ordered: np.ndarray, voxel: Any, first: Any, last: Any, base: Any, real: Any
) -> tuple[Any, Any]:
    """The greatest variance among the splits that make `voxel` object, and among those that do not.

    The between-class variance is in proportion to deficit² / (n (count - n)), where the deficit sums how far
    the n darkest values lie below the mean. Scaled by `count`, the deficit of whole numbers is whole.
    Subtracting `base` keeps the sums small.
    """
    count, lanes = len(ordered), lane_count(ordered)
    previous = load(ordered, 0)
    total = deficit = as_object = as_background = convert(spread(0, previous), real)
    for n in range(count):
        total += convert(load(ordered, n * lanes) - base, real)
    for n in range(1, count):
        value = load(ordered, n * lanes)
        deficit += total - convert(previous - base, real) * count
        variance = deficit * deficit * (1 / (n * (count - n)))
        allowed = (previous < value) & (previous <= last) & (value >= first)
        as_object = where(allowed & (value <= voxel), maximum(variance, as_object), as_object)
        as_background = where(allowed & (value > voxel), maximum(variance, as_background), as_background)
        previous = value
    return as_object, as_background


@inline
def _is_object(ordered: np.ndarray, voxel: Any, first: Any, last: Any, whole_numbers: bool) -> Any:
    """Single precision is twice as fast, and settles all but near ties as long as the deficits are exact."""
    count, lanes = len(ordered), lane_count(ordered)
    span = convert(load(ordered, (count - 1) * lanes) - load(ordered, 0), np.float32)
    if whole_numbers and not any_lane(span * (count * count / 4) >= _EXACT_IN_FLOAT32):
        yes, no = _best_splits(ordered, voxel, first, last, load(ordered, 0), np.float32)
        if not any_lane(magnitude(yes - no) < no * _NEAR_TIE):
            return (yes >= no) & (voxel >= first)
    exact_yes, exact_no = _best_splits(ordered, voxel, first, last, spread(0, voxel), np.float64)
    return (exact_yes >= exact_no * (1 - TIE)) & (voxel >= first)


@kernel
def _segment_rows(
    start: int,
    stop: int,
    ordered: np.ndarray,
    windows: Windows,
    network: np.ndarray,
    first: Any,
    last: Any,
    whole_numbers: bool,
    result: np.ndarray,
) -> None:
    _, height, width = result.shape
    values, offsets, slice_pitch, row_pitch = windows
    count, lanes = len(ordered), lane_count(ordered)
    for row in range(start, stop):
        for x in range(0, width, lanes):
            corner = row // height * slice_pitch + row % height * row_pitch + x
            voxel = load(values, corner + offsets[count // 2])
            is_object = voxel >= first
            # Elsewhere every threshold gives the same answer.
            if any_lane((voxel >= first) & (voxel <= last)):
                for n in range(count):
                    store(ordered, n * lanes, load(values, corner + offsets[n]), lanes)
                _sort(ordered, network)
                is_object = _is_object(ordered, voxel, first, last, whole_numbers)
            store(result, row * width + x, where(is_object, spread(OBJECT, voxel), 0), width - x)
