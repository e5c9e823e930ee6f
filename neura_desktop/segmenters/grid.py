"""Working grids: the image's own extent, cut into cells of another size."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from neura_desktop.kernels.cpu.gaussian import gaussian
from neura_desktop.volume import Spacing


def extent_of(shape: tuple[int, ...], steps: Spacing) -> np.ndarray:
    return np.multiply(shape, steps)


def cubic_shape(extent: np.ndarray, step: float) -> tuple[int, ...]:
    """The grid over `extent` whose cells are closest to cubes of side `step`."""
    return tuple(max(1, round(side / step)) for side in extent)


def coarsened(image: np.ndarray, steps: Spacing, step: float) -> np.ndarray:
    """`image` averaged down along the axes whose voxels are finer than `step`."""
    return resize(image, tuple(np.minimum(image.shape, cubic_shape(extent_of(image.shape, steps), step))))


def resize(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The same extent on another grid, as float32: interpolated linearly, or averaged where it shrinks."""
    for axis in np.argsort(np.divide(shape, values.shape), kind="stable"):
        if shape[axis] != values.shape[axis]:
            lines = np.moveaxis(values, axis, 0)
            resized = _weights(len(lines), shape[axis]) @ lines.reshape(len(lines), -1)
            values = np.moveaxis(resized.reshape(shape[axis], *lines.shape[1:]), 0, axis)
    return np.ascontiguousarray(values, dtype=np.float32)


def resize_mask(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return resize(mask, shape) >= 0.5


def blur(values: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
    z, y, x = np.broadcast_to(sigma, 3).tolist()
    return gaussian(np.ascontiguousarray(values, dtype=np.float32), (z, y, x))


def _weights(old: int, new: int) -> sparse.csr_array:
    width = max(old / new, 1.0)
    centres = (np.arange(new)[:, None] + 0.5) * old / new - 0.5
    sources = np.floor(centres - width / 2).astype(int) + np.arange(int(np.ceil(width)) + 2)
    # The overlap of a box of `width` with each old cell; at width 1 that is linear interpolation.
    weights = np.clip((width + 1) / 2 - np.abs(sources - centres), 0, 1)
    weights /= weights.sum(axis=1, keepdims=True)
    rows = np.repeat(np.arange(new), sources.shape[1])
    entries = (weights.astype(np.float32).ravel(), (rows, np.clip(sources, 0, old - 1).ravel()))
    return sparse.csr_array(entries, shape=(new, old))
