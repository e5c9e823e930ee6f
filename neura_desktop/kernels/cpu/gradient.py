"""The length of the grey-value gradient."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.kernels.cpu.arrays import as_input, kernel_type, slab_count
from neura_desktop.kernels.cpu.jit import in_slabs, kernel
from neura_desktop.kernels.cpu.lanes import FLOATS, load, load_floats, sqrt, store
from neura_desktop.progress import SILENT, Progress

_STEPS_PER_VOXEL = 20


def gradient_magnitude(array: np.ndarray, sides: Sequence[float], progress: Progress = SILENT) -> np.ndarray:
    """By central differences, per unit of the voxel `sides` (z, y, x). uint8 and uint16 keep their type."""
    result = np.empty(array.shape, kernel_type(array.dtype))
    arguments = as_input(array), (0.5 / np.array(sides)).astype(np.float32), result
    slabs = slab_count(array.size * _STEPS_PER_VOXEL)
    in_slabs(_gradient_rows, array.size // array.shape[2], *arguments, slabs=slabs, progress=progress)
    return result


@kernel
def _gradient_rows(
    start: int, stop: int, values: np.ndarray, factors: np.ndarray, result: np.ndarray
) -> None:
    depth, height, width = values.shape
    line = np.zeros(width + 2 + FLOATS, np.float32)
    for row in range(start, stop):
        z, y = divmod(row, height)
        below, above = min(z, 1) * height * width, min(depth - 1 - z, 1) * height * width
        front, back = min(y, 1) * width, min(height - 1 - y, 1) * width
        for x in range(0, width, FLOATS):
            store(line, x + 1, load_floats(values, row * width + x, width - x), FLOATS)
        line[0], line[width + 1] = line[1], line[width]
        for x in range(0, width, FLOATS):
            at, count = row * width + x, width - x
            dz = (load_floats(values, at + above, count) - load_floats(values, at - below, count)) * factors[
                0
            ]
            dy = (load_floats(values, at + back, count) - load_floats(values, at - front, count)) * factors[1]
            dx = (load(line, x + 2) - load(line, x)) * factors[2]
            store(result, at, sqrt(dz * dz + dy * dy + dx * dx), count)
