"""From what the probes show to sizes and confidences: a perceptron in which each probe hears its neighbours.

One spine cannot tell a tall shaft from a long focus, but the spines around it together can. The arithmetic is
written so that it runs on NumPy's arrays for an analysis and on PyTorch's for training.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

Array = Any
LEVEL_STRIDES = (2, 4, 8)
"""In voxels, of the U-Net's coarser levels."""
FLATTENING = np.array([0.4, 1, 1])
"""Of z, y, x, for distances between probes: the blur is longest along z."""
POOLS = ((1, 8.0), (0, 8.0), (1, 1.3), (0, 2.0))
"""Whether heads or axes are heard, and from how far in µm."""
WIDEST_POOL = max(reach for _, reach in POOLS)
_QUIETEST, _SILENCE = 0.15, 0.1
"""A neighbouring probe weighs in from this strength, against a constant that lets a lone one stay alone."""


def described(weights: Mapping[str, Array], levels: Sequence[Array], surroundings: Array) -> Array:
    """Each probe by itself. `levels` are the features (n, channel) of the U-Net at its place."""
    features = sum(_layer(weights, f"levels.{n}", level) for n, level in enumerate(levels)).clip(min=0)  # type: ignore[union-attr]
    return (_layer(weights, "features", features) + _layer(weights, "surroundings", surroundings)).clip(min=0)


def estimated(weights: Mapping[str, Array], own: Array, others: Array, pools: Sequence[Array]) -> Array:
    """(n, `Estimate`) from the descriptions of these probes and of those that they hear."""
    hidden = _layer(weights, "own", own)
    for n, pool in enumerate(pools):
        hidden = hidden + _layer(weights, f"heard.{n}", pool @ _layer(weights, f"told.{n}", others))
    hidden = hidden.clip(min=0)
    for name in ("middle", "last"):
        hidden = hidden + _layer(weights, name, hidden).clip(min=0)
    return _layer(weights, "estimates", hidden)


def pools(probes: np.ndarray, others: np.ndarray) -> list[sparse.csr_array]:
    """For each of `POOLS`, how much each probe hears of each other one. Both are in µm."""
    listeners, found = KDTree(probes[:, :3] * FLATTENING), []
    for is_head, reach in POOLS:
        rows = np.flatnonzero((others[:, 4] == is_head) & (others[:, 3] > _QUIETEST))
        pairs = listeners.sparse_distance_matrix(
            KDTree(others[rows, :3] * FLATTENING), reach, output_type="ndarray"
        )
        speakers = rows[pairs["j"]]
        loudness = (1 - (pairs["v"] / reach) ** 2) ** 2 * (others[speakers, 3] - _QUIETEST) ** 2
        loudness /= np.bincount(pairs["i"], loudness, len(probes))[pairs["i"]] + _SILENCE
        found.append(
            sparse.csr_array((loudness.astype("f4"), (pairs["i"], speakers)), (len(probes), len(others)))
        )
    return found


def _layer(weights: Mapping[str, Array], name: str, rows: Array) -> Array:
    return rows @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]
