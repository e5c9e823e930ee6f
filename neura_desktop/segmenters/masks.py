"""Parts and cavities of boolean masks."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def largest_part(mask: np.ndarray) -> np.ndarray:
    labels, count = ndimage.label(mask)
    return mask if count < 2 else labels == np.argmax(np.bincount(labels.ravel())[1:]) + 1


def filled(mask: np.ndarray) -> np.ndarray:
    """`mask` with its cavities."""
    labels, _ = ndimage.label(~mask)
    sizes = np.bincount(labels.ravel())
    on_edge = np.zeros(len(sizes), dtype=bool)
    for axis in np.flatnonzero(np.greater(mask.shape, 1)):
        on_edge[np.take(labels, [0, -1], axis)] = True
    cavity = ~on_edge
    cavity[0] = True
    return cavity[labels]


def between(mask: np.ndarray) -> np.ndarray:
    """What has the mask on both sides along at least two axes."""
    votes = np.zeros(mask.shape, dtype=np.uint8)
    for axis in range(3):
        before = np.logical_or.accumulate(mask, axis)
        votes += before & np.flip(np.logical_or.accumulate(np.flip(mask, axis), axis), axis)
    return votes >= 2
