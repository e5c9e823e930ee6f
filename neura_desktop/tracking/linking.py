"""Which heads at different time points are one spine.

Each image's heads are assigned to the tracks' expected places by the Hungarian method: first forwards in
time, and then again with what earlier and later images say together.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from neura_desktop.progress import Progress
from neura_desktop.skeleton.stretches import Cable
from neura_desktop.spines.segments import DEPTH_WEIGHT

UNSEEN = -1
_REACH = 1.2
"""In µm: a head that has moved further is another spine's."""
_SHORT_SPINE = 1.0
"""In µm from the shaft's axis. Beyond it, a change of length counts half."""
_FOUNDING = 0.3
"""The confidence that a head needs to start a track."""
_FADING, _REMEMBERED, _LASTING = 0.6, 12, 0.01
"""A sighting's weight falls by the first with each time point, over so many, down to the last."""
_SURENESS = 0.15
"""What a tenfold less sure head or track costs, against 1 for a move by the whole reach."""
_ROUNDS = 3
"""Of assigning heads to tracks and moving the tracks to their heads."""


def drawn_in(heads: np.ndarray, cable: Cable) -> np.ndarray:
    """Nearer to their shafts, as a spine more often grows or shrinks than it moves along the dendrite."""
    rows, shares, _ = cable.locate(heads, DEPTH_WEIGHT)
    outward = (heads - cable.points_at(rows, shares)) * (1, 1, 0)
    distances = np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), _SHORT_SPINE)
    return heads - outward * (1 - _SHORT_SPINE / distances) / 2


def link(
    places: Sequence[np.ndarray], confidences: Sequence[np.ndarray], flattening: float, progress: Progress
) -> np.ndarray:
    """(tracks, times): the row of each track's head among `places` (n, x y z) of that time, or `UNSEEN`."""
    scaled = [points * (1, 1, flattening) / _REACH for points in places]
    rows = np.full((0, len(places)), UNSEEN)
    moments = np.zeros((len(places), 0, 4), np.float32)
    """Of each sighting the weight, and its place times that."""
    for _ in range(_ROUNDS):
        totals = moments.sum(axis=0, dtype=float)
        for time, (points, sure) in enumerate(zip(scaled, confidences, strict=True)):
            progress.check()
            totals -= moments[time]
            rows[:, time], moments[time] = UNSEEN, 0
            near = np.arange(max(time - _REMEMBERED, 0), min(time + _REMEMBERED + 1, len(places)))
            expected = np.tensordot(_FADING ** np.abs(near - time), moments[near], 1) + _LASTING * totals
            alive = np.flatnonzero(totals[:, 0] > 1e-4)
            tracks, heads = _assigned(expected[alive], points, sure)
            founders = np.setdiff1d(np.flatnonzero(sure >= _FOUNDING), heads)
            free = np.setdiff1d(np.arange(len(rows)), alive)
            if len(free) < len(founders):
                more = max(len(founders), len(rows) // 2)
                free = np.concatenate([free, len(rows) + np.arange(more)])
                rows = np.pad(rows, ((0, more), (0, 0)), constant_values=UNSEEN)
                moments, totals = (
                    np.pad(moments, ((0, 0), (0, more), (0, 0))),
                    np.pad(totals, ((0, more), (0, 0))),
                )
            tracks, heads = np.append(alive[tracks], free[: len(founders)]), np.append(heads, founders)
            rows[tracks, time] = heads
            moments[time, tracks] = np.insert(points[heads], 0, 1, axis=1) * sure[heads, None]
            totals += moments[time]
        _join_complements(rows, moments)
    return rows[(moments[..., 0] >= _FOUNDING).any(axis=0)]


def _join_complements(rows: np.ndarray, moments: np.ndarray) -> None:
    """Two tracks side by side that are never both sure at one time are one spine that sways."""
    totals = moments.sum(axis=0)
    alive = np.flatnonzero(totals[:, 0] > 0)
    centres = totals[alive, 1:] / totals[alive, :1]
    pairs = KDTree(centres).query_pairs(1, output_type="ndarray")
    nearest_first = np.argsort(
        np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1), kind="stable"
    )
    for one, other in alive[pairs[nearest_first]].tolist():
        weights = moments[:, [one, other], 0]
        if weights.any(axis=0).all() and (weights.min(axis=1) < _FOUNDING).all():
            times = weights[:, 1] > weights[:, 0]
            rows[one, times], moments[times, one] = rows[other, times], moments[times, other]
            rows[other], moments[:, other] = UNSEEN, 0


def _assigned(expected: np.ndarray, points: np.ndarray, sure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of tracks and of their heads. It is the likeliest pairs that count, not the most."""
    if not len(expected) or not len(points):
        return np.empty(0, int), np.empty(0, int)
    support = np.minimum(expected[:, 0], 1)
    pairs = KDTree(expected[:, 1:] / expected[:, :1]).sparse_distance_matrix(
        KDTree(points), 1, output_type="ndarray"
    )
    costs = pairs["v"] ** 2 - _SURENESS * np.log10(support[pairs["i"]] * sure[pairs["j"]])
    choices = sparse.coo_array((1 + costs, (pairs["i"], pairs["j"])), (len(expected), len(points)))
    alone = (2 + 2 * _SURENESS) * sparse.eye_array(len(expected))
    tracks, heads = min_weight_full_bipartite_matching(sparse.hstack([choices, alone], format="csr"))
    return tracks[heads < len(points)], heads[heads < len(points)]
