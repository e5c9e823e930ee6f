"""Geometry on arrays that several methods share."""

from __future__ import annotations

import numpy as np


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
