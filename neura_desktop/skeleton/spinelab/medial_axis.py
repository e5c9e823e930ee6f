"""The medial axis of a 2D mask by augmented fast marching (Telea and van Wijk 2002).

The boundary marches inwards and carries its arc length. Where fronts from places more than zeta apart
meet lies the axis. One march serves every zeta.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from neura_desktop.kernels.cpu.jit import kernel

_SIDES = np.array([(-1, 0), (0, 1), (1, 0), (0, -1)])
"""Up, right, down, left: clockwise."""
_SAME_FRONT = 2.0
"""In pixels of arc length: neighbours that differ by less came from one piece of the boundary."""
_PASSES = 2
"""The boundary is numbered from two starts, since each leaves a false arm at its own."""
_CORNER_STEP = math.sqrt(0.5)
"""In pixels: from the middle of one side to that of the next, round a corner."""


@dataclass(frozen=True)
class March:
    depth: np.ndarray
    """The distance to the boundary in pixels; 0 outside the mask."""
    collapsed: np.ndarray
    """The length of boundary that has collapsed into each pixel."""
    deepest: np.ndarray
    """For each island the flat index of its deepest pixel."""
    island_collapsed: np.ndarray
    """For each island the largest value of `collapsed`."""

    def axis(self, zeta: float) -> np.ndarray:
        """One pixel wide, with an arm for each part whose boundary is longer than `zeta` pixels."""
        axis = skeletonize(self.collapsed >= zeta)
        axis.flat[self.deepest[self.island_collapsed < zeta]] = True
        return axis


def march(mask: np.ndarray) -> March:
    """For a (y, x) mask: the depth of each pixel, and the jump in arc length beside it, both in pixels."""
    inside = np.pad(np.asarray(mask, dtype=bool), 1)
    pixels = np.ascontiguousarray(np.argwhere(inside))
    numbers = np.full(inside.shape, -1)
    numbers[inside] = np.arange(len(pixels))
    sides = np.full((len(pixels), len(_SIDES), _PASSES), np.nan)
    _number_boundaries(numbers, pixels, sides)
    depths, arcs = np.full(len(pixels), np.inf), np.zeros((len(pixels), _PASSES))
    _march_inwards(numbers, pixels, sides, depths, arcs)

    neighbours = numbers[tuple(np.moveaxis(pixels[:, None] + _SIDES, -1, 0))]
    beside = np.where(neighbours[..., None] < 0, sides, arcs[neighbours])
    # Each pass has a false arm where its numbering starts, so a jump counts only as far as both see it.
    jumps = np.abs(beside - arcs[:, None]).min(axis=2)
    ranks = np.argsort(np.argsort(depths, kind="stable"))  # of two pixels, the deeper takes their jump
    jumps = np.where((neighbours < 0) | (ranks[:, None] > ranks[neighbours]), jumps, 0).max(axis=1)

    places = np.flatnonzero(mask)
    depth, collapsed = np.zeros((2, *np.shape(mask)), dtype=np.float32)
    depth.flat[places], collapsed.flat[places] = depths, jumps
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    islands = labels.ravel()[places] - 1
    by_depth = np.lexsort((-depths, islands))
    deepest = places[by_depth[np.searchsorted(islands[by_depth], np.arange(count))]]
    island_collapsed = np.zeros(count, dtype=np.float32)
    np.maximum.at(island_collapsed, islands, collapsed.flat[places])
    return March(depth, collapsed, deepest, island_collapsed)


@kernel
def _number_boundaries(numbers: np.ndarray, pixels: np.ndarray, sides: np.ndarray) -> None:
    """Give each pixel side that faces the background its arc length, counted from two opposite starts.

    Sides are numbered, not pixels, so that a line one pixel wide has two banks. Boundaries are numbered
    far apart, so that an axis runs between any two.
    """
    offset = 0.0
    for first in range(len(pixels)):
        for first_side in range(4):
            y, x = pixels[first, 0], pixels[first, 1]
            if numbers[y + _SIDES[first_side, 0], x + _SIDES[first_side, 1]] >= 0:
                continue
            walked, side, length = [(first, first_side)][:0], first_side, 0.0
            while np.isnan(sides[numbers[y, x], side, 0]):
                sides[numbers[y, x], side, 0] = length
                walked.append((numbers[y, x], side))
                turn = (side + 1) % 4
                ahead_y, ahead_x = y + _SIDES[turn, 0], x + _SIDES[turn, 1]
                round_y, round_x = ahead_y + _SIDES[side, 0], ahead_x + _SIDES[side, 1]
                if numbers[round_y, round_x] >= 0:
                    y, x, side, length = round_y, round_x, (side + 3) % 4, length + _CORNER_STEP
                elif numbers[ahead_y, ahead_x] >= 0:
                    y, x, length = ahead_y, ahead_x, length + 1
                else:
                    side, length = turn, length + _CORNER_STEP
            for pixel, side in walked:
                sides[pixel, side, 1] = offset + (sides[pixel, side, 0] + length / 2) % length
                sides[pixel, side, 0] += offset
            if length:
                offset += length + numbers.size


@kernel
def _march_inwards(
    numbers: np.ndarray, pixels: np.ndarray, sides: np.ndarray, depths: np.ndarray, arcs: np.ndarray
) -> None:
    band = [(0.0, 0)][:0]
    for pixel in range(len(pixels)):
        for side in range(4):
            if depths[pixel] == np.inf and not np.isnan(sides[pixel, side, 0]):
                depths[pixel] = 0.5
                arcs[pixel, 0], arcs[pixel, 1] = sides[pixel, side, 0], sides[pixel, side, 1]
                band.append((0.5, pixel))
    known = np.zeros(len(pixels), dtype=np.bool_)
    while band:
        pixel = heapq.heappop(band)[1]
        if known[pixel]:
            continue
        known[pixel] = True
        for side in range(4):
            y, x = pixels[pixel, 0] + _SIDES[side, 0], pixels[pixel, 1] + _SIDES[side, 1]
            other = numbers[y, x]
            if other < 0 or known[other] or depths[other] == 0.5:
                continue
            around = (numbers[y - 1, x], numbers[y + 1, x], numbers[y, x - 1], numbers[y, x + 1])
            depth = _upwind(around, depths, known)
            if depth < depths[other]:
                depths[other] = depth
                _inherit_arcs(other, around, depths, known, arcs)
                heapq.heappush(band, (depth, other))


@kernel
def _upwind(around: tuple[int, ...], depths: np.ndarray, known: np.ndarray) -> float:
    """The solution of |grad T| = 1 from the known neighbours: above, below, left and right."""
    vertical = horizontal = np.inf
    for side in range(2):
        if known[around[side]]:
            vertical = min(vertical, depths[around[side]])
        if known[around[side + 2]]:
            horizontal = min(horizontal, depths[around[side + 2]])
    if abs(vertical - horizontal) >= 1:
        return min(vertical, horizontal) + 1
    return (vertical + horizontal + math.sqrt(2 - (vertical - horizontal) ** 2)) / 2


@kernel
def _inherit_arcs(
    pixel: int, around: tuple[int, ...], depths: np.ndarray, known: np.ndarray, arcs: np.ndarray
) -> None:
    """The mean over the known neighbours of the front that arrives first."""
    first = -1
    for other in around:
        if known[other] and (first < 0 or depths[other] < depths[first]):
            first = other
    for run in range(_PASSES):
        total = count = 0.0
        for other in around:
            if known[other] and abs(arcs[other, run] - arcs[first, run]) <= _SAME_FRONT:
                total, count = total + arcs[other, run], count + 1
        arcs[pixel, run] = total / count
