"""Box-shaped neighbourhoods, for the kernels that rank their values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neura_desktop.kernels.cpu.lanes import VECTOR_BYTES
from neura_desktop.kernels.weights import mirrored


class Windows(NamedTuple):
    """The window of voxel (z, y, x) is `values[z * slice_pitch + y * row_pitch + x + offsets]`."""

    values: np.ndarray
    offsets: np.ndarray
    slice_pitch: int
    row_pitch: int


def windows_of(array: np.ndarray, radii: Sequence[int]) -> Windows:
    """Mirror the edges, and leave room to read a whole vector at the last voxel."""
    depth, height, width = (size + 2 * radius for size, radius in zip(array.shape, radii, strict=True))
    values = np.zeros(depth * height * width + VECTOR_BYTES, array.dtype)
    padded = values[:-VECTOR_BYTES].reshape(depth, height, width)
    inside = tuple(slice(radius, radius + size) for size, radius in zip(array.shape, radii, strict=True))
    padded[inside] = array
    for axis, (size, radius) in enumerate(zip(array.shape, radii, strict=True)):
        margins, layers = np.r_[-radius:0, size : size + radius], np.moveaxis(padded, axis, 0)
        layers[margins + radius] = layers[mirrored(margins, size) + radius]
    z, y, x = np.indices([2 * radius + 1 for radius in radii], dtype=np.int64, sparse=True)
    return Windows(values, ((z * height + y) * width + x).ravel(), height * width, width)
