"""The brightest path from one voxel to the nearest of several goals."""

from __future__ import annotations

import heapq

import numpy as np

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.progress import Progress
from neura_desktop.skeleton.voxel_graph import NEIGHBOURS

_VOXELS_PER_CALL = 500_000


def brightest_path(
    strength: np.ndarray,
    floor: float,
    steps: np.ndarray,
    start: np.ndarray,
    goals: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """The voxels (z, y, x) from `start` to a true voxel of `goals`. Below `floor` all is equally dark."""
    totals = np.zeros(strength.size)  # 0 is unreached, so that untouched memory costs nothing
    came_by = np.zeros(strength.size, dtype=np.int8)
    front = np.array([np.ravel_multi_index(tuple(start), strength.shape)])
    totals[front] = np.finfo(float).tiny
    lengths, end = np.linalg.norm(NEIGHBOURS * steps, axis=1), -1
    while end < 0:
        progress.check()
        end, front = _advance(strength, float(floor), lengths, goals, totals, came_by, front)
    path = [np.array(np.unravel_index(end, strength.shape))]
    while (path[-1] != start).any():
        path.append(path[-1] - NEIGHBOURS[came_by.reshape(strength.shape)[tuple(path[-1])]])
    return np.array(path[::-1])


@kernel
def _advance(
    strength: np.ndarray,
    floor: float,
    lengths: np.ndarray,
    goals: np.ndarray,
    totals: np.ndarray,
    came_by: np.ndarray,
    waiting: np.ndarray,
) -> tuple[int, np.ndarray]:
    """Dijkstra's search for a while. Returns the goal that it reached or -1, and the front to go on from."""
    depth, height, width = strength.shape
    front = [(totals[place], place) for place in waiting]
    heapq.heapify(front)
    for _ in range(_VOXELS_PER_CALL):
        total, place = heapq.heappop(front)
        z, y, x = place // (height * width), place // width % height, place % width
        if goals[z, y, x]:
            return place, waiting
        if total > totals[place]:
            continue
        cost = (floor / max(strength[z, y, x], floor)) ** 2
        for direction in range(len(NEIGHBOURS)):
            k, j, i = z + NEIGHBOURS[direction, 0], y + NEIGHBOURS[direction, 1], x + NEIGHBOURS[direction, 2]
            if 0 <= k < depth and 0 <= j < height and 0 <= i < width:
                other = (k * height + j) * width + i
                offered = total + lengths[direction] * (cost + (floor / max(strength[k, j, i], floor)) ** 2)
                if totals[other] == 0 or offered < totals[other]:
                    totals[other], came_by[other] = offered, direction
                    heapq.heappush(front, (offered, other))
    return -1, np.array([place for total, place in front if total == totals[place]])
