"""The voxels inside a closed surface."""

from __future__ import annotations

import numpy as np

# Rays miss the voxel centres by a hair, so that they do not run through the edges of regular meshes.
_NUDGE = np.array([0.0, 1.37e-6, 2.91e-6])


def paint_inside(mask: np.ndarray, vertices: np.ndarray, triangles: np.ndarray) -> None:
    """Set the voxels of `mask` whose centres the surface winds round. `vertices` are indices (z, y, x)."""
    low = np.clip(np.floor(vertices.min(axis=0)).astype(int), 0, mask.shape)
    high = np.clip(np.ceil(vertices.max(axis=0)).astype(int) + 1, 0, mask.shape)
    size = high - low
    if size.min() <= 0:
        return
    corners = (vertices - low + _NUDGE)[triangles]
    first = np.clip(np.ceil(corners.min(axis=1)[:, 1:]).astype(int), 0, size[1:])
    spans = np.clip(np.floor(corners.max(axis=1)[:, 1:]).astype(int) + 1, 0, size[1:]) - first
    counts = spans.prod(axis=1)
    owner = np.repeat(np.arange(len(corners)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    columns = first[owner] + np.column_stack(np.divmod(place, spans[owner, 1]))
    y, x = np.moveaxis(corners[owner, :, 1:] - columns[:, None], 2, 0)
    weights = np.roll(y, -1, 1) * np.roll(x, -2, 1) - np.roll(x, -1, 1) * np.roll(y, -2, 1)
    hit = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
    area = weights[hit].sum(axis=1)
    depth = (weights[hit] * corners[owner[hit], :, 0]).sum(axis=1) / area
    winding = np.zeros(size + np.array([1, 0, 0]), dtype=np.int8)
    crossings = np.clip(np.ceil(depth).astype(int), 0, size[0]), *columns[hit].T
    np.add.at(winding, crossings, np.sign(area).astype(np.int8))
    mask[tuple(map(slice, low, high))] |= np.cumsum(winding[:-1], axis=0, dtype=np.int8) != 0
