"""Cutting a volume into overlapping tiles."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from neura_desktop.volume.volume import Index3, Spacing

Box = tuple[slice, ...]
"""Slices along z, y and x, each with an explicit start and stop."""

# Breaks ties between axes without a halo: slices are cheaper to read than rows, and rows than columns.
_CUT_COST = (1e-9, 1e-5, 1e-1)


@dataclass(frozen=True)
class Subimage:
    """The voxels of one tile, halo included, and where they lie (NeuRA2's CSubimage)."""

    data: np.ndarray
    """Contiguous, in the volume's number type. Not to be written to."""
    steps: Spacing
    origin: Index3
    """Index (z, y, x) of `data[0, 0, 0]` in the whole volume."""
    whole_shape: Index3


def grow(box: Box, margin: tuple[int, ...], shape: tuple[int, ...]) -> Box:
    """`box` with `margin` more voxels on each side, as far as `shape` reaches."""
    return tuple(
        slice(max(side.start - more, 0), min(side.stop + more, size))
        for side, more, size in zip(box, margin, shape, strict=True)
    )


def within(box: Box, outer: Box) -> Box:
    """`box` counted from the corner of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


@dataclass(frozen=True)
class Tiling:
    """A grid of cores that cover a volume exactly once."""

    shape: Index3
    counts: tuple[int, ...]

    def cuts(self, axis: int) -> list[int]:
        return [self.shape[axis] * n // self.counts[axis] for n in range(self.counts[axis] + 1)]

    def cores(self) -> list[Box]:
        sides = [[slice(*ends) for ends in itertools.pairwise(self.cuts(axis))] for axis in range(3)]
        return list(itertools.product(*sides))

    def largest_tile(self, halo: Index3) -> int:
        """Voxels in the largest tile with its halo."""
        return math.prod(
            min(size, math.ceil(size / count) + min(count - 1, 2) * reach)
            for size, count, reach in zip(self.shape, self.counts, halo, strict=True)
        )


def plan_tiling(shape: Index3, halo: Index3, most_voxels: int, least_side: int = 1) -> Tiling:
    """A tiling with little overlap whose tiles hold at most `most_voxels`, or else the finest there is.

    Cores stay at least `least_side` long, and half as long as the halo: thinner ones would save little
    memory and repeat much work.
    """
    most_counts = [
        max(1, size // max(least_side, reach // 2)) if 2 * reach < size else 1
        for size, reach in zip(shape, halo, strict=True)
    ]
    tiling = Tiling(shape, (1, 1, 1))
    while tiling.largest_tile(halo) > most_voxels:
        open_axes = [axis for axis in range(3) if tiling.counts[axis] < most_counts[axis]]
        if not open_axes:
            break
        # Cut where the cores are longest for their halo; without a halo that gives whole slices.
        axis = max(open_axes, key=lambda a: shape[a] / tiling.counts[a] / (halo[a] + _CUT_COST[a]))
        tiling = Tiling(shape, tuple(count + (a == axis) for a, count in enumerate(tiling.counts)))
    return tiling
