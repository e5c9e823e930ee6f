"""Geometry on arrays that several methods share."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def unit_vectors(vectors: np.ndarray) -> np.ndarray:
    """Along the last axis. A vector without length stays so."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.maximum(lengths, np.finfo(lengths.dtype).tiny)


def frustum_volumes(lengths: np.ndarray, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Of cut cones with these radii at their two ends."""
    return np.pi / 3 * lengths * (near**2 + near * far + far**2)


def frustum_areas(lengths: np.ndarray, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Of their sides."""
    return np.pi * (near + far) * np.hypot(lengths, near - far)


def point_along(line: np.ndarray, distance: float) -> np.ndarray:
    """On a polyline (n, axes), so far from its start; beyond an end, that end."""
    along = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    return np.array([np.interp(distance, along, column) for column in line.T])


def nearest_along(line: np.ndarray, point: ArrayLike, weights: ArrayLike = 1.0) -> float:
    """How far from its start a polyline comes nearest to a point, with the axes weighted in that nearness."""
    spans = np.diff(line, axis=0)
    weighted, offsets = spans * weights, (point - line[:-1]) * weights
    shares = np.clip((offsets * weighted).sum(axis=1) / np.maximum((weighted**2).sum(axis=1), 1e-24), 0, 1)
    row = int(np.linalg.norm(offsets - shares[:, None] * weighted, axis=1).argmin())
    lengths = np.linalg.norm(spans, axis=1)
    return float(lengths[:row].sum() + shares[row] * lengths[row])


def projected(points: ArrayLike, is_plane: bool) -> np.ndarray:
    """Points or weights (..., x y z), without their depth if the image is a plane."""
    return np.multiply(points, (1, 1, 0 if is_plane else 1))


def first_axis(is_plane: bool) -> int:
    """Of z, y, x, the first along which an image extends."""
    return 1 if is_plane else 0
