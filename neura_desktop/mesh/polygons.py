"""Cutting polygons into triangles."""

from __future__ import annotations

import numpy as np

from neura_desktop.errors import NeuraError

MOST_CONCAVE_CORNERS = 5000
_TRIES_PER_CORNER = 30


def triangulated(vertices: np.ndarray, corners: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The triangles of polygons whose corners are listed one after the other."""
    if (sizes == 3).all():
        return corners.reshape(-1, 3)
    starts, counts = np.cumsum(sizes) - sizes, sizes - 2
    polygon = np.repeat(np.arange(len(sizes)), counts)
    second = np.arange(len(polygon)) + 2 * polygon + 1
    fans = np.column_stack([corners[starts[polygon]], corners[second], corners[second + 1]])
    # The fan of a concave polygon can fold over itself, which would add area.
    normals = np.cross(*(vertices[fans[:, k]] - vertices[fans[:, 0]] for k in (1, 2)))
    overall = np.add.reduceat(normals, np.cumsum(counts) - counts)
    folded = np.unique(polygon[(normals * overall[polygon]).sum(axis=1) < 0])
    ears = [_ears(vertices, corners[starts[n] : starts[n] + sizes[n]], overall[n]) for n in folded]
    return np.concatenate([fans[~np.isin(polygon, folded)], *ears])


def _ears(vertices: np.ndarray, ring: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Clip convex corners that hold no other corner."""
    if len(ring) > MOST_CONCAVE_CORNERS:
        raise NeuraError(f"A concave face has more than {MOST_CONCAVE_CORNERS} corners.")
    axis = np.abs(normal).argmax()
    flat = vertices[ring, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * vertices[ring, (axis + 2) % 3]
    triangles: list[np.ndarray] = []
    for at in range(_TRIES_PER_CORNER * len(ring)):
        if len(ring) == 3:
            return np.array([*triangles, ring])
        ear = np.arange(at, at + 3) % len(ring)
        a, b, c = flat[ear]
        covered = (_turn(a, b, flat) >= 0) & (_turn(b, c, flat) >= 0) & (_turn(c, a, flat) >= 0)
        if _turn(a, b, c) > 0 and not (covered & (flat != a) & (flat != b) & (flat != c)).any():
            triangles.append(ring[ear])
            ring, flat = np.delete(ring, ear[1]), np.delete(flat, ear[1])
    raise NeuraError("The outline of a face crosses itself, or is too tangled to cut into triangles.")


def _turn(start: complex, end: complex, points: np.ndarray) -> np.ndarray:
    return (np.conj(end - start) * (points - start)).imag
