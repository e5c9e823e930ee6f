"""Keeping the squares of huge values finite, for the CPU and for CUDA."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from neura_desktop.volume.numbers import LARGEST_VALUE

_SHRINKING = 2.0**-80
"""Brings the squares of all float32 values into range. Being a power of two, it changes no digit."""


def without_overflow(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """`function(values)`, which must grow in proportion to the values and never be negative.

    Only the voxels that overflowed are computed again, so a tile gives the same as the whole image.
    """
    result = function(values)
    if not np.isfinite(result.max()):
        again = function(np.multiply(values, _SHRINKING, dtype=np.float32))
        np.minimum(again, LARGEST_VALUE * _SHRINKING, out=again)
        np.divide(again, _SHRINKING, out=result, where=~np.isfinite(result))
    return result
