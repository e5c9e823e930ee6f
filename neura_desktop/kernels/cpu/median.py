"""The median of a box, exact in every number type.

Nothing is sorted. The median is the largest value with at most half of the window below it, and bisection
finds it by counting, for a whole vector of voxels at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from neura_desktop.kernels.cpu.arrays import slab_count
from neura_desktop.kernels.cpu.jit import in_slabs, inline, kernel
from neura_desktop.kernels.cpu.lanes import (
    VECTOR_BYTES,
    any_lane,
    convert,
    lane_count,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from neura_desktop.kernels.cpu.windows import Windows, windows_of
from neura_desktop.kernels.ranks import from_keys, to_keys, usable_radii, window_size
from neura_desktop.progress import SILENT, Progress

_MOST_IN_A_BYTE = 255


def median(array: np.ndarray, radii: Sequence[int], progress: Progress = SILENT) -> np.ndarray:
    """As `scipy.ndimage.median_filter` on a (z, y, x) array, with sizes of `2 * radii + 1`."""
    radii = usable_radii(radii, array.shape)
    windows = windows_of(to_keys(array), radii)
    result = np.empty(array.shape, windows.values.dtype)
    slabs = slab_count(array.size * window_size(radii) * 2 * array.itemsize**2)
    # With a large window even one row takes too long to wait for, so slabs are counted in vectors.
    vectors = array.size // array.shape[2] * -(-array.shape[2] * array.itemsize // VECTOR_BYTES)
    in_slabs(_median_vectors, vectors, windows, result, slabs=slabs, progress=progress)
    return from_keys(result, array.dtype)


@inline
def _count_below(values: np.ndarray, offsets: np.ndarray, corner: int, limit: Any) -> Any:
    total = convert(spread(0, limit), np.uint32)
    for first in range(0, len(offsets), _MOST_IN_A_BYTE):
        count = spread(0, limit)
        for n in range(np.uint64(first), np.uint64(min(first + _MOST_IN_A_BYTE, len(offsets)))):
            count += where(load(values, corner + offsets[n]) < limit, spread(1, limit), 0)
        total += convert(count, np.uint32)
    return total


@kernel
def _median_vectors(start: int, stop: int, windows: Windows, result: np.ndarray) -> None:
    _, height, width = result.shape
    values, offsets, slice_pitch, row_pitch = windows
    lanes = lane_count(values)
    per_row = (width + lanes - 1) // lanes
    for row in range(start // per_row, (stop + per_row - 1) // per_row):
        first, last = max(start - row * per_row, 0), min(stop - row * per_row, per_row)
        for x in range(first * lanes, last * lanes, lanes):
            corner = row // height * slice_pitch + row % height * row_pitch + x
            low = high = load(values, corner)
            for offset in offsets:
                value = load(values, corner + offset)
                low, high = minimum(low, value), maximum(high, value)
            while any_lane(low < high):
                middle = high - ((high - low) >> 1)
                too_high = _count_below(values, offsets, corner, middle) > len(offsets) // 2
                low, high = where(too_high, low, middle), where(too_high, middle - 1, high)
            store(result, row * width + x, low, width - x)
