"""Preparing arrays for kernels, so that few versions of each have to be compiled."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.kernels.cpu.jit import core_count
from neura_desktop.kernels.cpu.lanes import VECTOR_BYTES

_COMMON_TYPES = (np.dtype(np.uint8), np.dtype(np.uint16), np.dtype(np.float32))
_STEPS_PER_SLAB = 1 << 29


def kernel_type(dtype: DTypeLike) -> np.dtype:
    """`dtype` if kernels read and write it directly, otherwise float32."""
    return np.dtype(dtype) if np.dtype(dtype) in _COMMON_TYPES else np.dtype(np.float32)


def as_input(array: np.ndarray) -> np.ndarray:
    """Contiguous and read-only: Numba would compile a kernel again for a writable array."""
    view = np.ascontiguousarray(array, kernel_type(array.dtype)).view()
    view.flags.writeable = False
    return view


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """A float32 array that starts on a cache line."""
    size = 4 * math.prod(shape)
    memory = np.zeros(size + VECTOR_BYTES, np.uint8)
    start = -memory.ctypes.data % VECTOR_BYTES
    return memory[start : start + size].view(np.float32).reshape(shape)


def slab_count(steps: float) -> int:
    """Enough slabs that each ends, and Cancel is noticed, within a fraction of a second.

    `steps` is roughly the number of arithmetic operations on single voxels in the whole job.
    """
    return max(4 * core_count(), int(steps / _STEPS_PER_SLAB))
