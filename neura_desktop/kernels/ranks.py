"""What the median and local Otsu need on the CPU and in CUDA alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

OBJECT = 255
TIE = 1e-13
"""Between-class variances closer than this share are equal but for rounding."""


def to_keys(array: np.ndarray) -> np.ndarray:
    """Unsigned integers of the same size that sort as the values do."""
    keys = array.view(f"u{array.itemsize}")
    if array.dtype.kind == "u":
        return keys
    keys = keys ^ _sign_bit(keys)
    return _flip_negatives(keys) if array.dtype.kind == "f" else keys


def from_keys(keys: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The inverse of `to_keys`, in place."""
    if dtype.kind == "f":
        _flip_negatives(keys)
    if dtype.kind != "u":
        keys ^= _sign_bit(keys)
    return keys.view(dtype)


def _sign_bit(keys: np.ndarray) -> np.unsignedinteger:
    return keys.dtype.type(1 << (8 * keys.itemsize - 1))


def _flip_negatives(keys: np.ndarray) -> np.ndarray:
    """Floats keep sign and magnitude apart, so the negative ones count backwards."""
    sign = _sign_bit(keys)
    return np.bitwise_xor(keys, sign - 1, out=keys, where=keys < sign)


def comparable(array: np.ndarray) -> np.ndarray:
    """The same values in uint8, uint16, float32 or float64."""
    if array.dtype in (np.uint8, np.uint16):
        return array
    return array.astype(np.result_type(array.dtype, np.float32), copy=False)


def usable_radii(radii: Sequence[int], shape: Sequence[int]) -> tuple[int, ...]:
    """Mirroring a single slice would only repeat every value."""
    return tuple(int(radius) if size > 1 else 0 for radius, size in zip(radii, shape, strict=True))


def window_size(radii: Sequence[int]) -> int:
    return math.prod(2 * radius + 1 for radius in radii)
