"""The way from a head to its shaft: along the spine's own neck where that is seen, and else straight."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.skeleton import polylines
from neura_desktop.skeleton.refine import neighbours_along
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.network.interface import Estimate, Map
from neura_desktop.spines.network.segmentation import NEIGHBOURHOOD, Segmentation
from neura_desktop.spines.network.watershed import Basin

_DARK_COST = 4.0
"""How many times a step through nothing, or through another spine, costs that along a clear neck."""
_CLEAR_NECK, _MOST_CLEAR, _CLEAR_IN_A_PLANE = 0.004, 0.5, 0.4
"""A neck is clear from this cross-section in µm² or this fraction of a voxel; in a plane, of a pixel."""
_CREST_SHARE = 0.3
"""Of a clear neck's ease, what depends on how full a voxel is. That keeps the way in its middle."""
_STRAYING, _FARTHEST_STRAY = 1.0, 0.5
"""By what share a step costs more for each µm, up to so many, that it lies along the shaft from the head."""
_OTHERS_SHARE, _OTHERS_HEAD = 0.4, 0.1
"""A neck's foot may have fallen to a neighbour, so other spines count by this share, but not where the map
of heads is higher than this."""
_SEARCH_REACH, _SEARCH_FLATTENING = (0.8, 4.0), np.array([1, 1, 0.7])
"""The way is sought within the spine's estimated length, between these limits in µm, and less far along z."""
_ON_AXIS, _PRESENT = 0.6, 0.3
"""The height of the map of axes at which the way ends, and the share from which a shaft or neck is there."""
_ARRIVAL_GAP, _ARRIVAL_FLATTENING, _OVERSHOOT = 0.5, np.array([1, 1, 0.4]), 0.15
"""In µm: a way that ends further from a dendrite's surface, or beyond its end, leads to another fibre."""
_STAIRCASE_SIGMAS = (1.5, 1.2)
"""In pixels and in slices."""
_POINT_GAP = 0.05
"""In µm: finer than any pixel."""


class ShaftLocator:
    """Where points stand on the shafts."""

    def __init__(self, dendrites: Skeleton) -> None:
        self.dendrites, self._nodes = dendrites, KDTree(dendrites.points)
        self._before, self._after = neighbours_along(dendrites)
        self._rows: dict[tuple, int] = {}

    def nearest(self, point: np.ndarray) -> int:
        """Measuring a spine asks again and again about its head and its base."""
        if (place := tuple(point)) not in self._rows:
            self._rows[place] = int(self._nodes.query(point)[1])
        return self._rows[place]

    def direction(self, row: int) -> np.ndarray:
        span = self.dendrites.points[self._after[row]] - self.dendrites.points[self._before[row]]
        return span / max(np.linalg.norm(span), 1e-9)

    def on_axis(self, point: np.ndarray) -> tuple[int, np.ndarray]:
        """The nearest node, and the nearest point on its edges."""
        row = self.nearest(point)
        here = self.dendrites.points[row]
        spans = self.dendrites.points[[self._before[row], self._after[row]]] - here
        shares = np.clip(spans @ (point - here) / np.maximum((spans**2).sum(axis=1), 1e-12), 0, 1)
        return row, here + spans[shares.argmax()] * shares.max()

    def clearance(self, point: np.ndarray) -> float:
        """How far the point lies outside the shafts."""
        row, foot = self.on_axis(point)
        return float(np.linalg.norm(point - foot) - self.dendrites.radii[row])

    def clearances_from_above(self, points: np.ndarray) -> np.ndarray:
        """How far points (n, x y z) lie beside the shafts in the projection."""
        distances, rows = self._from_above.query(points[:, :2])
        return distances - self.dendrites.radii[rows]

    @cached_property
    def _from_above(self) -> KDTree:
        return KDTree(self.dendrites.points[:, :2])

    def overshoot(self, point: np.ndarray) -> float:
        """How far the point lies beyond the end of a dendrite, along it; 0 beside one."""
        row = self.nearest(point)
        if row not in (self._before[row], self._after[row]):
            return 0.0
        outward = 2 * self.dendrites.points[row] - self.dendrites.points[
            [self._before[row], self._after[row]]
        ].sum(axis=0)
        return max(
            float((point - self.dendrites.points[row]) @ outward / max(np.linalg.norm(outward), 1e-9)), 0
        )


@dataclass(frozen=True, eq=False)
class Neck:
    line: np.ndarray
    """(n, x y z) from the shaft's surface to the head."""
    is_attached: bool
    """Whether it ends on one of the given dendrites, and not on some other shaft or beyond their ends."""
    seen_share: float
    """Of its length along which the network saw a spine."""


def find_neck(basin: Basin, segmentation: Segmentation, locator: ShaftLocator) -> Neck:
    """The cheapest path in µm from the head to a shaft, through the voxels that the spine fills."""
    image, head = segmentation.image, basin.point
    row, foot = locator.on_axis(head)
    length = np.exp(basin.estimates[Estimate.LENGTH]) if basin.estimates is not None else 0.0
    box = image.box_around(np.array([head, foot]), np.clip(length, *_SEARCH_REACH) * _SEARCH_FLATTENING)
    corner, maps = np.array([side.start for side in box]), segmentation.dense(box)
    own = basin.voxels - corner
    own = tuple(own[((own >= 0) & (own < maps.shape[1:])).all(axis=1)].T)
    filled = _OTHERS_SHARE * maps[Map.SPINE] * (maps[Map.HEAD] < _OTHERS_HEAD)
    filled[own] = maps[Map.SPINE][own]
    clear = _CLEAR_IN_A_PLANE if image.is_plane else min(_CLEAR_NECK / image.steps[:2].prod(), _MOST_CLEAR)
    seen, shaft = np.minimum(filled / clear, 1), maps[Map.SHAFT]
    ease = seen * (1 - _CREST_SHARE + _CREST_SHARE * filled / max(filled.max(), 1e-6))
    costs = 1 / (1 / _DARK_COST + np.maximum(ease, shaft))
    # Thick slices make a slanting way hardly longer than an upright one, so it would stray along the shaft.
    rows, columns = np.ogrid[box[1], box[2]]
    (_, y, x), (dx, dy, _) = image.to_indices(foot), locator.direction(row) * image.steps[2]
    costs *= 1 + _STRAYING * np.minimum(
        np.abs((rows - y) * dy + (columns - x) * dx), _FARTHEST_STRAY, dtype="f4"
    )
    is_goal = maps[Map.DENDRITE_AXIS] > _ON_AXIS
    is_goal[tuple(np.clip(image.nearest_voxels(foot) - corner, 0, np.subtract(shaft.shape, 1)))] = True
    path = _cheapest_path(costs, is_goal, image.nearest_voxels(head) - corner, image.steps)
    points = image.to_points(path + corner)

    arrival = points[0]
    row, foot = locator.on_axis(arrival)
    radius = locator.dendrites.radii[row]
    gap = np.linalg.norm((arrival - foot) * _ARRIVAL_FLATTENING) - radius
    is_attached = gap < _ARRIVAL_GAP and locator.overshoot(arrival) < _OVERSHOOT
    line = polylines.evenly(np.vstack([foot, points[1:-1], head]), _POINT_GAP)
    line = _without_staircase(line, image.steps)
    outside = np.linalg.norm(line - foot, axis=1) >= radius
    first = min(int(np.argmax(outside)) if outside.any() else len(line), len(line) - 1)
    on_the_way = seen[tuple(path.T)][shaft[tuple(path.T)] < _PRESENT]
    seen_share = float(np.mean(on_the_way > _PRESENT)) if len(on_the_way) else 1.0
    return Neck(line[first:], bool(is_attached), seen_share)


def _without_staircase(line: np.ndarray, steps: np.ndarray) -> np.ndarray:
    sideways, upward = (
        _smoothing(len(line), min(float(sigma) / _POINT_GAP, len(line)))
        for sigma in steps[[2, 0]] * _STAIRCASE_SIGMAS
    )
    return np.column_stack([sideways @ line[:, :2], upward @ line[:, 2]])


@lru_cache(512)
def _smoothing(count: int, sigma: float) -> np.ndarray:
    """As a matrix, since a filter takes ten times as long for so few points."""
    return polylines.smoothed(np.eye(count), sigma)


@kernel
def _cheapest_path(
    costs: np.ndarray, is_goal: np.ndarray, start: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """(n, z y x) from the goal that is cheapest to reach back to `start`, by Dijkstra's method."""
    depth, height, width = costs.shape
    lengths = np.sqrt(((NEIGHBOURHOOD * steps) ** 2).sum(axis=1))
    totals, came_by = np.full(costs.shape, np.inf), np.full(costs.shape, -1, np.int8)
    z, y, x = start[0], start[1], start[2]
    totals[z, y, x] = 0
    front = [(0.0, z, y, x)]
    while front:
        total, z, y, x = heapq.heappop(front)
        if is_goal[z, y, x]:
            break
        if total > totals[z, y, x]:
            continue
        for way in range(len(NEIGHBOURHOOD)):
            k, j, i = z + NEIGHBOURHOOD[way, 0], y + NEIGHBOURHOOD[way, 1], x + NEIGHBOURHOOD[way, 2]
            if 0 <= k < depth and 0 <= j < height and 0 <= i < width:
                offered = total + lengths[way] * (costs[z, y, x] + costs[k, j, i])
                if offered < totals[k, j, i]:
                    totals[k, j, i], came_by[k, j, i] = offered, way
                    heapq.heappush(front, (offered, k, j, i))
    path = [(z, y, x)]
    while came_by[z, y, x] >= 0:
        back = NEIGHBOURHOOD[came_by[z, y, x]]
        z, y, x = z - back[0], y - back[1], x - back[2]
        path.append((z, y, x))
    return np.array(path)
