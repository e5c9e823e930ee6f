"""Symmetric 3 x 3 matrices in vector lanes, as tuples (zz, yy, xx, zy, zx, yx). Nothing here branches."""

from __future__ import annotations

from typing import Any

from neura_desktop.kernels.cpu.jit import inline
from neura_desktop.kernels.cpu.lanes import sqrt

Matrix = tuple[Any, Any, Any, Any, Any, Any]


@inline
def trace(m: Matrix) -> Any:
    return m[0] + m[1] + m[2]


@inline
def determinant(m: Matrix) -> Any:
    zz, yy, xx, zy, zx, yx = m
    return zz * (yy * xx - yx * yx) - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx)


@inline
def inner(a: Matrix, b: Matrix) -> Any:
    """The trace of the product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + 2 * (a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


@inline
def affine(m: Matrix, factor: Any, shift: Any) -> Matrix:
    """factor * m + shift * identity."""
    zz, yy, xx, zy, zx, yx = m
    return (
        zz * factor + shift,
        yy * factor + shift,
        xx * factor + shift,
        zy * factor,
        zx * factor,
        yx * factor,
    )


@inline
def standardised(m: Matrix, least_spread: float) -> tuple[Matrix, Any, Any]:
    """(b, mean, spread) with m = spread * b + mean * identity, and the eigenvalues of b within ±2."""
    mean = trace(m) * (1 / 3)
    deviation = m[0] - mean, m[1] - mean, m[2] - mean, m[3], m[4], m[5]
    spread = sqrt(inner(deviation, deviation) * (1 / 6)) + least_spread
    return affine(deviation, 1 / spread, 0), mean, spread
