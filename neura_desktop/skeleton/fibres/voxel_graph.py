"""The foreground voxels as a graph, and the brightest paths through it."""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from neura_desktop.kernels.cpu.jit import inline, kernel
from neura_desktop.progress import Progress

NEIGHBOURS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
"""Ordered so that direction k and direction 25 - k are opposite."""

_VALLEY_DEPTH = 0.75
"""A voxel below this share of those on both sides lies in a valley between two fibres."""
_ALL_DIRECTIONS = (1 << len(NEIGHBOURS)) - 1
"""One bit for each neighbour."""
_VOXELS_PER_CALL = 300_000


@dataclass(frozen=True)
class VoxelGraph:
    """Voxels are numbered from the brightest down."""

    voxels: np.ndarray
    """(n, 3) z, y, x."""
    values: np.ndarray
    numbers: np.ndarray
    """In the image's shape: each voxel's number plus one, and 0 in the background."""
    step_lengths: np.ndarray

    @classmethod
    def of(cls, mask: np.ndarray, strength: np.ndarray, steps: tuple[float, ...]) -> VoxelGraph:
        places = np.flatnonzero(mask)
        values = strength.ravel()[places]
        order = np.argsort(-values, kind="stable")
        order = order[values[order] > 0]
        numbers = np.zeros(mask.shape, dtype=np.int32)
        numbers.ravel()[places[order]] = np.arange(1, len(order) + 1)
        voxels = np.column_stack(np.unravel_index(places[order], mask.shape))
        return cls(voxels, values[order], numbers, np.linalg.norm(NEIGHBOURS * steps, axis=1))

    def without_valleys(self, progress: Progress) -> np.ndarray:
        """For each voxel, one bit per direction in which a path may leave it.

        A step between two bright spots is closed if a much brighter way joins them, however long. So a
        path never cuts across the dim gap between fibres that pass each other, yet a dim stretch that is
        the only way stays open.
        """
        allowed = np.full(len(self.values), _ALL_DIRECTIONS, dtype=np.int32)
        groups, peaks, trailing = np.arange(len(allowed)), np.arange(len(allowed)), 0
        for start in range(0, len(allowed), _VOXELS_PER_CALL):
            progress.advance(start / len(allowed))
            values = self.values[: start + _VOXELS_PER_CALL]
            trailing = _close_valleys(
                self.voxels, values, self.numbers, allowed, groups, peaks, start, trailing
            )
        return allowed

    def cheapest_paths(
        self, costs: np.ndarray, allowed: np.ndarray, first: int, ruler: np.ndarray, progress: Progress
    ) -> Paths:
        """From voxel `first`, and in every part that it does not reach from that part's brightest voxel.

        The paths' lengths are measured with the voxel sides `ruler`.
        """
        count = len(costs)
        paths = Paths(np.full(count, -1), np.zeros(count), np.full(count, -1))
        totals, ruled_lengths = np.full(count, np.inf), np.linalg.norm(NEIGHBOURS * ruler, axis=1)
        totals[first] = 0.0
        for done in range(0, count, _VOXELS_PER_CALL):
            progress.advance(done / count)
            _grow_paths(
                self.voxels, self.numbers, self.step_lengths, ruled_lengths, costs, allowed,
                min(_VOXELS_PER_CALL, count - done), totals, paths.previous, paths.lengths, paths.sources,
            )  # fmt: skip
        return paths


@dataclass(frozen=True)
class Paths:
    previous: np.ndarray
    """The next voxel on the way to the source; -1 at a source."""
    lengths: np.ndarray
    sources: np.ndarray


@inline
def number_at(numbers: np.ndarray, z: int, y: int, x: int) -> int:
    """The voxel's number, or -1 in the background and beyond the image."""
    if 0 <= z < numbers.shape[0] and 0 <= y < numbers.shape[1] and 0 <= x < numbers.shape[2]:
        return numbers[z, y, x] - 1
    return -1


@inline
def _neighbour(voxels: np.ndarray, numbers: np.ndarray, voxel: int, direction: int) -> int:
    return number_at(
        numbers,
        voxels[voxel, 0] + NEIGHBOURS[direction, 0],
        voxels[voxel, 1] + NEIGHBOURS[direction, 1],
        voxels[voxel, 2] + NEIGHBOURS[direction, 2],
    )


@kernel
def _group(groups: np.ndarray, voxel: int) -> int:
    while groups[voxel] != voxel:
        groups[voxel] = groups[groups[voxel]]
        voxel = groups[voxel]
    return voxel


@kernel
def _close_valleys(
    voxels: np.ndarray,
    values: np.ndarray,
    numbers: np.ndarray,
    allowed: np.ndarray,
    groups: np.ndarray,
    peaks: np.ndarray,
    start: int,
    trailing: int,
) -> int:
    """Flood from the top. `groups` trails behind, and joins only what is much brighter than this voxel."""
    around = np.empty(len(NEIGHBOURS), dtype=np.int64)
    for voxel in range(start, len(values)):
        while values[trailing] * _VALLEY_DEPTH > values[voxel]:
            for direction in range(len(NEIGHBOURS)):
                other = _neighbour(voxels, numbers, trailing, direction)
                if 0 <= other < trailing:
                    groups[_group(groups, trailing)] = _group(groups, other)
            trailing += 1
        brightest = voxel
        for direction in range(len(NEIGHBOURS)):
            around[direction] = _neighbour(voxels, numbers, voxel, direction)
            if 0 <= around[direction] < brightest:
                brightest = around[direction]
        peaks[voxel] = peaks[brightest]
        for direction in range(len(NEIGHBOURS)):
            other = around[direction]
            if not 0 <= other < voxel or peaks[other] == peaks[voxel]:
                continue
            if _group(groups, peaks[other]) == _group(groups, peaks[voxel]):
                allowed[voxel] &= ~(1 << direction)
                allowed[other] &= ~(1 << (len(NEIGHBOURS) - 1 - direction))
    return trailing


@kernel
def _grow_paths(
    voxels: np.ndarray,
    numbers: np.ndarray,
    step_lengths: np.ndarray,
    ruled_lengths: np.ndarray,
    costs: np.ndarray,
    allowed: np.ndarray,
    count: int,
    totals: np.ndarray,
    previous: np.ndarray,
    lengths: np.ndarray,
    sources: np.ndarray,
) -> None:
    """Settle `count` more voxels. Those that have a total but no source yet are the front."""
    front = [(totals[v], v) for v in range(len(costs)) if sources[v] < 0 and totals[v] < np.inf]
    heapq.heapify(front)
    unreached = 0
    while count:
        if not front:
            while sources[unreached] >= 0:
                unreached += 1
            totals[unreached] = 0.0
            front.append((0.0, unreached))
        total, voxel = heapq.heappop(front)
        if sources[voxel] >= 0:
            continue
        sources[voxel] = voxel if previous[voxel] < 0 else sources[previous[voxel]]
        count -= 1
        for direction in range(len(NEIGHBOURS)):
            other = _neighbour(voxels, numbers, voxel, direction)
            if other < 0 or not allowed[voxel] >> direction & 1:
                continue
            offered = total + step_lengths[direction] * (costs[voxel] + costs[other])
            if offered < totals[other]:
                totals[other], previous[other] = offered, voxel
                lengths[other] = lengths[voxel] + ruled_lengths[direction]
                heapq.heappush(front, (offered, other))
