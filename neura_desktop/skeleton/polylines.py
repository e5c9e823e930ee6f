"""Polylines, as arrays of points (n, 3)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

_MOST_POINTS = 100_000
"""Bounds the memory, whatever gap is asked for."""


def distances_along(line: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])


def length_of(line: np.ndarray) -> float:
    return float(distances_along(line)[-1])


def interpolated(rows: np.ndarray, along: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The columns of `rows`, which lie at the distances `along`, at other distances."""
    return np.column_stack([np.interp(places, along, column) for column in rows.T])


def resampled(line: np.ndarray, count: int) -> np.ndarray:
    along = distances_along(line)
    return interpolated(line, along, np.linspace(0, along[-1], count))


def evenly(line: np.ndarray, gap: float) -> np.ndarray:
    return resampled(line, max(2, round(length_of(line) / gap) + 1))


def within(line: np.ndarray, low: np.ndarray, high: np.ndarray, gap: float) -> list[np.ndarray]:
    """The stretches of the line that lie in a box, with points about `gap` apart."""
    line = resampled(line, min(max(2, round(length_of(line) / gap) + 1), _MOST_POINTS))
    runs, _ = ndimage.label(((line >= low) & (line <= high)).all(axis=1))
    return [line[run] for run in ndimage.find_objects(runs)]


def smoothed(line: np.ndarray, sigma: float) -> np.ndarray:
    """The ends stay where they are. `sigma` counts points."""
    margin = int(4 * sigma) + 1
    padded = np.pad(line, ((margin, margin), (0, 0)), mode="reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(padded, sigma, axis=0)[margin:-margin]


def simplified(line: np.ndarray, tolerance: float) -> np.ndarray:
    """The fewer points of Douglas and Peucker. scikit-image's version takes most of a second to import."""
    is_kept, spans = np.isin(np.arange(len(line)), (0, len(line) - 1)), [(0, len(line) - 1)]
    for first, last in spans:
        chord, offsets = line[last] - line[first], line[first + 1 : last] - line[first]
        shares = np.clip(offsets @ chord / (chord @ chord or 1), 0, 1)
        distances = np.linalg.norm(offsets - shares[:, None] * chord, axis=1)
        if distances.max(initial=0) > tolerance:
            is_kept[farthest := first + 1 + int(distances.argmax())] = True
            spans += [(first, farthest), (farthest, last)]
    return line[is_kept]


def cross_axes(line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two unit vectors across the line at each point, carried along it without twisting."""
    tangents = np.gradient(line, axis=0)
    firsts = np.empty_like(tangents)
    carried = np.array([1.0, 0, 0])
    for n, tangent in enumerate(tangents):
        norm = np.linalg.norm(tangent)
        tangents[n] = tangent = tangent / norm if norm else (0, 0, 1)
        if abs(carried @ tangent) > 0.9:
            carried = np.eye(3)[np.argmin(np.abs(tangent))]
        carried = carried - (carried @ tangent) * np.asarray(tangent)
        firsts[n] = carried = carried / np.linalg.norm(carried)
    return firsts, np.cross(tangents, firsts)
