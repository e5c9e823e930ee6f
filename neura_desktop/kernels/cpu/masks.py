"""Growing a mask across the faces of its voxels."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from neura_desktop.progress import SILENT, Progress

_SLAB_VOXELS = 1 << 22


def dilated(mask: np.ndarray) -> np.ndarray:
    result = mask.copy()
    for axis in range(3):
        source, target = np.moveaxis(mask, axis, 0), np.moveaxis(result, axis, 0)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    return result


def flooded(seeds: np.ndarray, allowed: np.ndarray, progress: Progress = SILENT) -> np.ndarray:
    """The pieces of `allowed` that hold one of `seeds`, which must all be allowed.

    They are found slab by slab, so that Cancel is heard, and then joined across the seams.
    """
    thickness = max(1, _SLAB_VOXELS // allowed[0].size)
    slabs = [slice(z, z + thickness) for z in range(0, len(allowed), thickness)]
    labels = np.zeros(allowed.shape, np.min_scalar_type(max(allowed.size, 1 << 16)))
    count, seeded, joins = 0, [], [np.empty((2, 0), labels.dtype)]
    for done, slab in enumerate(slabs):
        progress.advance(0.8 * done / len(slabs))
        own, found = ndimage.label(allowed[slab])
        seeded.append(count + np.flatnonzero(np.bincount(own[seeds[slab]])))
        labels[slab] = own
        labels[slab] += allowed[slab] * labels.dtype.type(count)
        count += found
        if slab.start:
            joins.append(_joins(labels[slab.start - 1], labels[slab.start]))
    pairs = np.concatenate(joins, axis=1)
    links = sparse.csr_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(count + 1, count + 1))
    _, piece = connected_components(links, directed=False)
    reached = np.isin(piece, piece[np.concatenate(seeded)])
    result = np.empty(allowed.shape, bool)
    for done, slab in enumerate(slabs):
        progress.advance(0.8 + 0.2 * done / len(slabs))
        result[slab] = reached[labels[slab]]
    return result


def _joins(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The pairs of labels that lie on each other, as two rows. A run of the same pair counts once."""
    both = (below > 0) & (above > 0)
    pairs = np.stack([below[both], above[both]])
    return pairs[:, np.diff(pairs, prepend=0).any(axis=0)]
