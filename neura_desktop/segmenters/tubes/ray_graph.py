"""The cheapest surface round a centre line, as a minimum cut (Li, Wu, Chen, Sonka 2006)."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from neura_desktop.progress import SILENT, Progress

_RESOLUTION = 100
"""SciPy's maximum flow takes whole numbers; a cost of 1 is this many."""
_UNCUTTABLE = 2**28
_WINDOW, _LOOK_AHEAD = 64, 24


def cheapest_surface(costs: np.ndarray, around: int, along: int, progress: Progress = SILENT) -> np.ndarray:
    """How many samples of each ray lie inside, so that the costs (planes, rays, samples; -1 to 1) of all
    that do are least. At least one does; neighbouring rays differ by at most `around`, planes by `along`.

    A long tube is cut in overlapping windows, each held to the last plane of the one before.
    """
    planes, rays, _ = costs.shape
    counts = np.zeros((planes, rays), dtype=int)
    first = 0
    while True:
        last = min(first + _WINDOW + _LOOK_AHEAD, planes)
        counts[first:last] = _cut(costs[first:last], around, along, counts[first] if first else None)
        progress.advance(last / planes, "Cutting the graph")
        if last == planes:
            return counts
        first += _WINDOW


def _cut(costs: np.ndarray, around: int, along: int, held: np.ndarray | None) -> np.ndarray:
    samples = costs.shape[2]
    nodes = np.arange(costs.size, dtype=np.int32).reshape(costs.shape)
    source, sink = costs.size, costs.size + 1
    beside, next_plane = (nodes[..., np.maximum(np.arange(samples) - limit, 0)] for limit in (around, along))
    # A sample that is inside takes with it the one before it, and those a limit further in on all sides.
    implied = [
        (nodes[..., 1:], nodes[..., :-1]),
        (nodes, np.roll(beside, 1, axis=1)),
        (nodes, np.roll(beside, -1, axis=1)),
        (nodes[1:], next_plane[:-1]),
        (nodes[:-1], next_plane[1:]),
    ]
    tails, heads = (np.concatenate([pair[end].ravel() for pair in implied]) for end in (0, 1))
    weights = np.rint(costs * _RESOLUTION).astype(np.int32)
    # Heavier than all that a held sample can drag in, yet light enough for the total flow to fit 32 bits.
    heavy = min(_RESOLUTION * costs.size, 2**30 // (costs.shape[1] * 2))
    if held is not None:
        rays = np.arange(len(held))
        weights[0, rays, held - 1] = -heavy
        weights[0, rays[held < samples], held[held < samples]] = heavy
    weights[..., 0] = np.minimum(weights[..., 0], 0)
    gains, losses = nodes[weights < 0], nodes[weights > 0]
    graph = sparse.csr_array(
        (
            np.concatenate([np.full(len(tails), _UNCUTTABLE), -weights[weights < 0], weights[weights > 0]]),
            (
                np.concatenate([tails, np.full(len(gains), source), losses]),
                np.concatenate([heads, gains, np.full(len(losses), sink)]),
            ),
        ),
        shape=(sink + 1, sink + 1),
        dtype=np.int32,
    )
    residual = graph - csgraph.maximum_flow(graph, source, sink).flow
    inside = np.zeros(sink + 1, dtype=bool)
    inside[csgraph.breadth_first_order(residual > 0, source, return_predecessors=False)] = True
    return np.maximum(inside[: costs.size].reshape(costs.shape).sum(axis=2), 1)
