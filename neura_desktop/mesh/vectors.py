"""Vector arithmetic for compiled kernels, on tuples so that nothing is allocated."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.kernels.cpu.jit import kernel

Vector = tuple[float, float, float]
TINY = 1e-300


@kernel
def row(points: np.ndarray, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def plus(a: Vector, b: Vector, times: float) -> Vector:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def cosine(a: Vector, b: Vector) -> float:
    return dot(a, b) / (math.sqrt(dot(a, a) * dot(b, b)) + TINY)


@kernel
def normal(a: Vector, b: Vector, c: Vector) -> Vector:
    """Twice as long as the triangle's area."""
    return cross(minus(b, a), minus(c, a))
