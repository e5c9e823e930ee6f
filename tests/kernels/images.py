"""Small test images whose right answers are known."""

import numpy as np
from hypothesis import strategies as st

TYPES = ("uint8", "uint16", "int16", "uint32", "float32", "float64")

shapes = st.tuples(st.integers(1, 6), st.integers(1, 9), st.sampled_from([1, 2, 5, 16, 17, 31, 67]))
seeds = st.integers(0, 2**16)
sides = st.tuples(st.sampled_from([0.5, 1.0, 3.0, 8.3]), st.sampled_from([1.0, 1.4]), st.just(1.0))


def noise(shape, dtype="uint8", seed=0):
    """Fills the range of an 8- or 16-bit type; signed types get negative values too."""
    dtype, random = np.dtype(dtype), np.random.default_rng(seed)
    if dtype.kind == "f":
        return random.normal(0, 100, shape).astype(dtype)
    limits = np.iinfo(dtype)
    return random.integers(max(limits.min, -(2**20)), min(limits.max, 2**20), shape, dtype, endpoint=True)


def line_coordinates(shape, direction, steps=(1, 1, 1)):
    """For each voxel: the distance along, and from, the line through the central voxel."""
    points = (np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2) * steps
    along = points @ (np.array(direction) / np.linalg.norm(direction))
    return along, np.sqrt(np.maximum((points**2).sum(-1) - along**2, 0))


def tube(shape, direction, sigma=1.5, steps=(1, 1, 1)):
    """A line with a Gaussian profile and a peak of 200."""
    return (200 * np.exp(-0.5 * (line_coordinates(shape, direction, steps)[1] / sigma) ** 2)).astype(
        np.float32
    )


def noisy_tubes(shape, seed=0):
    z, y, x = np.indices(shape, sparse=True)
    tubes = (np.cos((x + 2 * z) / 5) * np.cos((y - z) / 4)) ** 8
    return np.random.default_rng(seed).poisson(15 + 180 * tubes).clip(0, 255).astype(np.uint8)
