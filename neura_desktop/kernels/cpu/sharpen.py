"""The response of the multiscale sharpener: how much each voxel looks like the inside of a bright tube."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from neura_desktop.kernels.cpu.arrays import aligned_zeros, slab_count
from neura_desktop.kernels.cpu.jit import in_slabs, inline, kernel
from neura_desktop.kernels.cpu.lanes import (
    FLOATS,
    load,
    load_floats,
    magnitude,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from neura_desktop.kernels.cpu.separable import filter_axes
from neura_desktop.kernels.cpu.symmetric import Matrix, determinant, standardised
from neura_desktop.kernels.sharpening import LEAST_CURVATURE, Sharpening
from neura_desktop.progress import SILENT, Progress

_ROOT_3 = math.sqrt(3)
_HALVINGS = 6
_LARGEST_EXPONENT = 20.0
_STEPS_PER_VOXEL = 300


def tubeness(array: np.ndarray, settings: Sharpening, progress: Progress = SILENT) -> np.ndarray:
    """Equation 6.15 for a (z, y, x) array: float32 from 0 to 1. A single slice is searched for lines."""
    values = np.subtract(array, settings.darkest, dtype=np.result_type(array.dtype, np.float32))
    values = values.astype(np.float32, copy=False)
    values *= np.float32(1 / settings.span)
    response = aligned_zeros(array.shape)
    rows, slabs = array.size // array.shape[2], slab_count(array.size * _STEPS_PER_VOXEL)
    for number, (taps, factors) in enumerate(settings.scales()):
        stage = progress.part(number / len(settings.sigmas), (number + 1) / len(settings.sigmas))
        smooth = filter_axes(values, taps, progress=stage.part(0, 0.5))
        arguments = smooth, factors, settings.sensitivities(), response
        in_slabs(_raise_response, rows, *arguments, slabs=slabs, progress=stage.part(0.5, 1))
        del smooth, arguments
    return response


@kernel
def _raise_response(
    start: int,
    stop: int,
    smooth: np.ndarray,
    factors: np.ndarray,
    sensitivities: np.ndarray,
    response: np.ndarray,
) -> None:
    depth, height, width = smooth.shape
    nearby = np.zeros((3, width + 2 + FLOATS), np.float32)
    for row in range(start, stop):
        z, y = divmod(row, height)
        below, above = min(z, 1) * height * width, min(depth - 1 - z, 1) * height * width
        front, back = min(y, 1) * width, min(height - 1 - y, 1) * width
        _first_differences(smooth, row * width, (below, above, front, back), nearby)
        for x in range(0, width, FLOATS):
            at = row * width + x
            hessian = _hessian(smooth, at, width - x, (below, above, front, back), nearby, x, factors)
            found = _line(hessian, sensitivities) if depth == 1 else _tube(hessian, sensitivities)
            store(response, at, maximum(found, load_floats(response, at, width - x)), width - x)


@inline
def _first_differences(smooth: np.ndarray, first: int, jumps: tuple[int, ...], rows: np.ndarray) -> None:
    """A row's values and their differences along z and y, each with its mirror image at both ends."""
    below, above, front, back = jumps
    width, pitch = smooth.shape[2], rows.shape[1]
    for x in range(0, width, FLOATS):
        at, count = first + x, width - x
        along_z = load_floats(smooth, at + above, count) - load_floats(smooth, at - below, count)
        along_y = load_floats(smooth, at + back, count) - load_floats(smooth, at - front, count)
        store(rows, 1 + x, load_floats(smooth, at, count), FLOATS)
        store(rows, pitch + 1 + x, along_z, FLOATS)
        store(rows, 2 * pitch + 1 + x, along_y, FLOATS)
    for n in range(3):
        rows[n, 0], rows[n, width + 1] = rows[n, 1], rows[n, width]


@inline
def _hessian(
    smooth: np.ndarray,
    at: int,
    count: int,
    jumps: tuple[int, ...],
    rows: np.ndarray,
    x: int,
    factors: np.ndarray,
) -> Matrix:
    below, above, front, back = jumps
    pitch, twice = rows.shape[1], 2 * load(rows, x + 1)
    zz = load_floats(smooth, at + above, count) + load_floats(smooth, at - below, count) - twice
    yy = load_floats(smooth, at + back, count) + load_floats(smooth, at - front, count) - twice
    xx = load(rows, x + 2) + load(rows, x) - twice
    upper = load_floats(smooth, at + above + back, count) - load_floats(smooth, at + above - front, count)
    lower = load_floats(smooth, at - below + back, count) - load_floats(smooth, at - below - front, count)
    zx = load(rows, pitch + x + 2) - load(rows, pitch + x)
    yx = load(rows, 2 * pitch + x + 2) - load(rows, 2 * pitch + x)
    zy = upper - lower
    return (
        zz * factors[0],
        yy * factors[1],
        xx * factors[2],
        zy * factors[3],
        zx * factors[4],
        yx * factors[5],
    )


@inline
def _rise(x: Any) -> Any:
    """1 - exp(-x) for x >= 0, accurate for small x too: a series for a fraction of x, doubled back."""
    t = minimum(x, _LARGEST_EXPONENT) * 0.5**_HALVINGS
    rise = t * (1 - t * (1 / 2 - t * (1 / 6 - t * (1 / 24 - t * (1 / 120)))))
    for _ in range(_HALVINGS):
        rise = rise * (2 - rise)
    return rise


@inline
def _eigenvalues(matrix: Matrix) -> tuple[Any, Any, Any]:
    """In rising order. Newton's method finds the root that stands apart, and a quadratic the others."""
    standard, mean, scale = standardised(matrix, LEAST_CURVATURE)
    product = determinant(standard)
    size = minimum(magnitude(product), 2)
    root = _ROOT_3 + size * (1 - _ROOT_3 / 2)
    for _ in range(2):
        root = (2 * root * root * root + size) / (3 * (root * root - 1))
    gap = sqrt(maximum(3 - 0.75 * root * root, 0))
    near, far = gap - 0.5 * root, 0 - gap - 0.5 * root
    upright = product >= 0
    return (
        mean + scale * where(upright, far, 0 - root),
        mean + scale * where(upright, near, 0 - near),
        mean + scale * where(upright, root, 0 - far),
    )


@inline
def _tube(hessian: Matrix, sensitivities: np.ndarray) -> Any:
    """Equation 6.14. The two eigenvalues of largest magnitude are negative only if they are the lowest."""
    strong, weak, along = _eigenvalues(hessian)
    bright = (weak < -LEAST_CURVATURE) & (along + weak < 0)
    weak = minimum(weak, -LEAST_CURVATURE)
    inverse = 1 / (weak * minimum(strong, weak))
    roundness = weak * weak * inverse
    not_sheet = _rise(roundness * roundness * sensitivities[0])
    not_blob = 1 - _rise(along * along * inverse * sensitivities[1])
    contrast = _rise((strong * strong + weak * weak + along * along) * sensitivities[2])
    return where(bright, not_sheet * not_blob * contrast, 0)


@inline
def _line(hessian: Matrix, sensitivities: np.ndarray) -> Any:
    """Frangi's measure in two dimensions, where there are no sheets to tell from lines."""
    _, yy, xx, _, _, yx = hessian
    mean, gap = (yy + xx) * 0.5, sqrt((yy - xx) * (yy - xx) * 0.25 + yx * yx)
    across, along = minimum(mean - gap, -LEAST_CURVATURE), mean + gap
    not_blob = 1 - _rise(along * along / (across * across) * sensitivities[1])
    contrast = _rise((across * across + along * along) * sensitivities[2])
    return where(mean < -LEAST_CURVATURE, not_blob * contrast, 0)
