"""Linear filters that work along one axis at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.kernels.cpu.arrays import aligned_zeros, as_input, kernel_type, slab_count
from neura_desktop.kernels.cpu.jit import in_slabs, kernel
from neura_desktop.kernels.cpu.lanes import FLOATS, floats, load, load_floats, store
from neura_desktop.kernels.weights import AxisFilter, Band, active_axes, mirrored, taps_band
from neura_desktop.progress import SILENT, Progress

_GROUP = 4 * FLOATS
"""Lines that share the loading of a weight."""
_BUNDLE = 4 * _GROUP
"""Lines that are copied to the cache together."""


def filter_axes(
    array: np.ndarray,
    filters: Sequence[AxisFilter],
    dtype: DTypeLike = np.float32,
    progress: Progress = SILENT,
) -> np.ndarray:
    """Filter along x, then y, then z in float32. `filters` are for (z, y, x); a single tap skips its axis.

    The result is a new array: of `dtype` if that is uint8 or uint16 (rounded), otherwise of float32.
    """
    axes = active_axes(filters, array.shape)
    if not axes:
        return array.astype(dtype if array.dtype == dtype else np.float32)
    source, working = as_input(array), aligned_zeros(array.shape)
    for done, axis in enumerate(axes):
        last = axis == axes[-1] and kernel_type(dtype) != np.float32
        target = np.empty(array.shape, dtype) if last else working
        _filter_axis(
            source, target, axis, filters[axis], progress.part(done / len(axes), (done + 1) / len(axes))
        )
        source = as_input(target)
    return target


def _filter_axis(
    source: np.ndarray, target: np.ndarray, axis: int, how: AxisFilter, progress: Progress
) -> None:
    """`target` may be `source`: each line is read whole before it is written."""
    size = source.shape[axis]
    if axis == 2 and not isinstance(how, tuple):
        reach = len(how) // 2
        margins = mirrored(np.r_[-reach:0, size : size + reach], size)
        arguments = source, target, how[reach:].astype(np.float32), margins
        in_slabs(
            _filter_rows,
            source.size // size,
            *arguments,
            slabs=slab_count(source.size * reach),
            progress=progress,
        )
        return
    bands = how if isinstance(how, tuple) else (taps_band(how, size),)
    inner = math.prod(source.shape[axis + 1 :])
    lines = source.size // size
    bundles = -(-lines // _GROUP) if axis == 2 else lines // inner * -(-inner // _BUNDLE)
    slabs = slab_count(lines * sum(len(band.weights) for band in bands))
    body = _filter_bundles_across if axis == 2 else _filter_bundles
    in_slabs(body, bundles, source.reshape(-1, size, inner), target, bands, slabs=slabs, progress=progress)


def _buffers(size: int, band: Band, width: int) -> list[np.ndarray]:
    return [aligned_zeros((rows, width)) for rows in (size, len(band.starts) - 1)]


def _filter_bundles(
    start: int, stop: int, source: np.ndarray, target: np.ndarray, bands: tuple[Band, ...]
) -> None:
    first, middle = _buffers(source.shape[1], bands[0], _BUNDLE)
    _filter_columns(start, stop, source, target, bands[0], bands[-1], len(bands) == 2, first, middle)


def _filter_bundles_across(
    start: int, stop: int, source: np.ndarray, target: np.ndarray, bands: tuple[Band, ...]
) -> None:
    first, middle = _buffers(source.shape[1], bands[0], _GROUP)
    _filter_turned_rows(start, stop, source, target, bands[0], bands[1], first, middle)


@kernel
def _filter_rows(
    start: int, stop: int, source: np.ndarray, target: np.ndarray, taps: np.ndarray, margins: np.ndarray
) -> None:
    width, reach = source.shape[2], len(taps) - 1
    row = np.zeros(width + 2 * reach + FLOATS, np.float32)
    for line in range(start, stop):
        for x in range(0, width, FLOATS):
            store(row, reach + x, load_floats(source, line * width + x, width - x), FLOATS)
        for n in range(reach):
            row[n] = row[reach + margins[n]]
            row[reach + width + n] = row[reach + margins[reach + n]]
        for x in range(0, width, FLOATS):
            centre = reach + x
            total = load(row, centre) * taps[0]
            for n in range(1, reach + 1):
                total += (load(row, centre - n) + load(row, centre + n)) * taps[n]
            store(target, line * width + x, total, width - x)


@kernel
def _multiply(
    band: Band, lines: np.ndarray, count: int, target: np.ndarray, first: int | np.intp, pitch: int
) -> None:
    """Apply `band` to `count` columns of `lines`. Row n of the result goes to `first + n * pitch`."""
    for row in range(len(band.starts) - 1):
        for x in range(0, count, _GROUP):
            a = b = c = d = floats(0)
            for entry in range(np.uint64(band.starts[row]), np.uint64(band.starts[row + 1])):
                at, weight = band.columns[entry] * lines.shape[1] + x, band.weights[entry]
                a += load(lines, at) * weight
                b += load(lines, at + FLOATS) * weight
                c += load(lines, at + 2 * FLOATS) * weight
                d += load(lines, at + 3 * FLOATS) * weight
            at = x
            for total in (a, b, c, d):
                if at < count:
                    store(target, first + row * pitch + at, total, count - at)
                at += FLOATS


@kernel
def _filter_columns(
    start: int,
    stop: int,
    source: np.ndarray,
    target: np.ndarray,
    down: Band,
    last: Band,
    two_bands: bool,
    lines: np.ndarray,
    coarse: np.ndarray,
) -> None:
    _, size, inner = source.shape
    per_layer = (inner + _BUNDLE - 1) // _BUNDLE
    for bundle in range(start, stop):
        column = bundle % per_layer * _BUNDLE
        first, count = bundle // per_layer * size * inner + column, min(_BUNDLE, inner - column)
        for row in range(size):
            for x in range(0, count, FLOATS):
                store(
                    lines, row * _BUNDLE + x, load_floats(source, first + row * inner + x, count - x), FLOATS
                )
        if two_bands:
            _multiply(down, lines, count, coarse, np.intp(0), coarse.shape[1])
        _multiply(last, coarse if two_bands else lines, count, target, first, inner)


@kernel
def _filter_turned_rows(
    start: int,
    stop: int,
    source: np.ndarray,
    target: np.ndarray,
    down: Band,
    up: Band,
    lines: np.ndarray,
    coarse: np.ndarray,
) -> None:
    """Rows are turned into columns, so that the lanes of a vector belong to different rows."""
    rows, size, _ = source.shape
    row = np.zeros(size + FLOATS, np.float32)
    for bundle in range(start, stop):
        first, count = bundle * _GROUP, min(_GROUP, rows - bundle * _GROUP)
        for line in range(count):
            for x in range(size):
                lines[x, line] = source[first + line, x, 0]
        _multiply(down, lines, count, coarse, np.intp(0), coarse.shape[1])
        _multiply(up, coarse, count, lines, np.intp(0), lines.shape[1])
        for line in range(count):
            for x in range(size):
                row[x] = lines[x, line]
            for x in range(0, size, FLOATS):
                store(target, (first + line) * size + x, load(row, x), size - x)
