"""The brightest path from one voxel to the nearest of several goals."""

from __future__ import annotations

import heapq

import numpy as np

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.progress import Progress
from neura_desktop.skeleton.fibres.voxel_graph import NEIGHBOURS

_COST_POWER = 3
"""A step costs the inverse intensity to this power, so that a bright detour beats a dark short cut."""
_VOXELS_PER_CALL = 500_000


def brightest_path(
    ease: np.ndarray,
    steps: np.ndarray,
    start: np.ndarray,
    goals: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """The voxels (z, y, x) from `start` to a true voxel of `goals`. `ease` is above 0."""
    totals = np.zeros(ease.size)  # 0 is unreached, so that untouched memory costs nothing
    came_by = np.zeros(ease.size, dtype=np.int8)
    front = np.array([np.ravel_multi_index(tuple(start), ease.shape)])
    totals[front] = np.finfo(float).tiny
    lengths, end = np.linalg.norm(NEIGHBOURS * steps, axis=1), -1
    while end < 0:
        progress.check()
        end, front = _advance(ease, lengths, goals, totals, came_by, front, _VOXELS_PER_CALL)
    path = [np.array(np.unravel_index(end, ease.shape))]
    while (path[-1] != start).any():
        path.append(path[-1] - NEIGHBOURS[came_by.reshape(ease.shape)[tuple(path[-1])]])
    return np.array(path[::-1])


@kernel
def _advance(
    ease: np.ndarray,
    lengths: np.ndarray,
    goals: np.ndarray,
    totals: np.ndarray,
    came_by: np.ndarray,
    waiting: np.ndarray,
    turns: int,
) -> tuple[int, np.ndarray]:
    """Dijkstra's search for a while. Returns the goal that it reached or -1, and the front to go on from."""
    depth, height, width = ease.shape
    front = [(totals[place], place) for place in waiting]
    heapq.heapify(front)
    for _ in range(turns):
        total, place = heapq.heappop(front)
        z, y, x = place // (height * width), place // width % height, place % width
        if goals[z, y, x]:
            return place, waiting
        if total > totals[place]:
            continue
        cost = 1 / float(ease[z, y, x]) ** _COST_POWER
        for direction in range(len(NEIGHBOURS)):
            k, j, i = z + NEIGHBOURS[direction, 0], y + NEIGHBOURS[direction, 1], x + NEIGHBOURS[direction, 2]
            if 0 <= k < depth and 0 <= j < height and 0 <= i < width:
                other = (k * height + j) * width + i
                offered = total + lengths[direction] * (cost + 1 / float(ease[k, j, i]) ** _COST_POWER)
                if totals[other] == 0 or offered < totals[other]:
                    totals[other], came_by[other] = offered, direction
                    heapq.heappush(front, (offered, other))
    return -1, np.array([place for total, place in front if total == totals[place]])
