"""The fibres as a network of unbranched stretches, before it is known which cell each belongs to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from neura_desktop.skeleton import polylines, walks
from neura_desktop.skeleton.fibres.bridging import end_directions
from neura_desktop.skeleton.fibres.foreground import Foreground
from neura_desktop.skeleton.fibres.soma import Soma
from neura_desktop.skeleton.result import Skeleton

# In radii of a typical fibre.
_TOUCH = 3.0
"""Between the surfaces of an end and of the fibre that it runs into."""
_JUNCTION = 3.0
"""Forks closer than this are one junction, as the two halves of a crossing are."""
_HEADING = 8.0
"""In fibre radii: twice the stretch from which an end's direction is taken."""
_CALIBRE = 20.0
"""The lengths over which an arm's direction, and its brightness and radius, are taken."""
_SMALLEST_LOOP = 16.0
"""In fibre radii. A link that closes a shorter loop only doubles a fibre."""
_UNBROKEN = 0.5
"""Of the dimmer end's brightness: the least along a touch."""
_GAP_EDGE = 3.0
"""In pixels. A longer edge bridges a gap."""
_FARTHEST_NODES = 150
"""Two nodes that are more steps apart along their tree count as not joined."""


@dataclass(frozen=True, eq=False)
class Arm:
    """A stretch as seen from one of its ends. Arms 2n and 2n + 1 are the two ends of stretch n."""

    rows: np.ndarray
    """Its nodes, from that end on."""
    junction: int
    heading: np.ndarray
    length: float
    flux: float
    """The logarithm of brightness times radius."""


@dataclass(frozen=True, eq=False)
class FibreGraph:
    nodes: Skeleton
    """For the places and radii; its own links do not count."""
    arms: list[Arm]
    arms_at: dict[int, list[int]]
    inner: dict[int, list[int]]
    """Each node's neighbours within its junction."""
    soma_of: np.ndarray
    """For each node, the soma that it lies in, or -1."""
    gaps: dict[int, float]
    """For a junction that is a gap in a fibre, its length in radii."""

    @classmethod
    def of(cls, forest: Skeleton, somata: Sequence[Soma], found: Foreground) -> FibreGraph:
        soma_of = np.full(len(forest), -1)
        for number, soma in enumerate(somata):
            # Taking off the glow leaves a bright rim, which is no fibre.
            wider = Soma(
                soma.centre,
                soma.radius + found.radius if soma.radius > found.radius else soma.radius,
                np.add(soma.balls, (0, 0, 0, found.radius)),
            )
            soma_of[wider.holds(forest.points) & (soma_of < 0)] = number
        values = found.strength[tuple(found.voxel(forest.points).T)]
        edges = np.vstack([forest.edges, _touches(forest, found, values)])
        edges = edges[(soma_of[edges] < 0).any(axis=1)]
        spans = np.linalg.norm(np.subtract(*forest.points[edges.T]), axis=1)
        is_gap = spans > _GAP_EDGE * max(
            found.steps[1:].max(), found.steps[0] / 2 if len(found.strength) > 1 else 0
        )
        is_end = (np.bincount(edges.ravel(), minlength=len(forest)) != 2) | (soma_of >= 0)
        is_end[edges[is_gap]] = True
        stretches = _stretches(edges, is_end)

        groups, inner, kept, gaps = DisjointSet(np.flatnonzero(is_end).tolist()), defaultdict(list), [], []
        degrees = np.bincount(edges.ravel(), minlength=len(forest))
        bridged = {frozenset(edge) for edge in edges[is_gap].tolist()}
        lengths = [polylines.length_of(forest.points[rows]) for rows in stretches]
        for number in np.argsort(lengths):
            rows, length = stretches[number], lengths[number]
            ends = rows[[0, -1]]
            bridges = len(rows) == 2 and frozenset(rows.tolist()) in bridged
            is_short = length < _JUNCTION * max(found.radius, forest.radii[ends].min())
            is_inner = (bridges or is_short) and degrees[ends].min() > 1 and soma_of[ends].max() < 0
            if is_inner and groups.connected(*ends):
                continue
            if is_inner and groups.subset_size(ends[0]) + groups.subset_size(ends[1]) <= 4:
                groups.merge(*ends)
                if bridges:
                    gaps.append((ends[0], length / found.radius))
                for one, other in zip(rows[:-1].tolist(), rows[1:].tolist(), strict=True):
                    inner[one].append(other)
                    inner[other].append(one)
            else:
                kept.append(rows)
        fluxes = np.log(
            np.maximum(values, 0.02 * found.brightness) * np.maximum(forest.radii, 0.1 * found.radius)
        )
        arms = [
            _arm(way, groups[way[0]], forest.points, fluxes, found.radius)
            for rows in kept
            for way in (rows, rows[::-1])
        ]
        arms_at = defaultdict(list)
        for number, arm in enumerate(arms):
            arms_at[arm.junction].append(number)
        return cls(forest, arms, arms_at, inner, soma_of, {groups[row]: gap for row, gap in gaps})

    def way_within(self, start: int, end: int) -> list[int]:
        """The nodes that lead through a junction, without `start`."""
        ways = [[start]]
        for way in ways:
            if way[-1] == end:
                return way[1:]
            ways += [[*way, row] for row in self.inner.get(way[-1], ()) if row not in way]
        return [end]


def _touches(forest: Skeleton, found: Foreground, values: np.ndarray) -> np.ndarray:
    """(n, 2) rows. A tree has cut every loop somewhere, and where it did, a fibre ends at another."""
    nodes, touches, radius = KDTree(forest.points), set[tuple[int, int]](), found.radius
    along, is_tip = walks.distances_from_root(forest), walks.degrees(forest) == 1
    for end, direction in end_directions(forest, _HEADING * radius / 2).items():
        near = np.array(nodes.query_ball_point(forest.points[end], (_TOUCH + 2) * radius), int)
        offsets = forest.points[near] - forest.points[end]
        distances = np.linalg.norm(offsets, axis=1)
        ahead = offsets @ direction / np.maximum(distances, 1e-9)
        for at in np.argsort(distances * (2 - ahead - 0.3 * is_tip[near]))[:8]:
            other = int(near[at])
            if ahead[at] < 0.3 or _tree_distance(forest, along, end, other) < _SMALLEST_LOOP * radius:
                continue
            line = found.voxel(np.linspace(forest.points[end], forest.points[other], 8))
            is_unbroken = found.strength[tuple(line.T)].min() >= _UNBROKEN * min(values[end], values[other])
            if is_unbroken and not (is_tip[other] and any(other in pair for pair in touches)):
                touches.add((min(end, other), max(end, other)))
            break
    return np.array(sorted(touches), int).reshape(-1, 2)


def _tree_distance(forest: Skeleton, along: np.ndarray, one: int, other: int) -> float:
    total, parents = along[one] + along[other], forest.parents
    for _ in range(_FARTHEST_NODES):
        if one == other:
            return float(total - 2 * along[one])
        one, other = min(one, other), parents[max(one, other)]
        if other < 0:
            break
    return np.inf


def _stretches(edges: np.ndarray, is_end: np.ndarray) -> list[np.ndarray]:
    """The rows from one end to the next."""
    neighbours, ends = defaultdict(list), is_end.tolist()
    for one, other in edges.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    stretches, done = [], set()
    for start in np.flatnonzero(is_end).tolist():
        for second in neighbours[start]:
            if (start, second) not in done:
                rows = [start, second]
                while not ends[rows[-1]]:
                    rows.append(sum(neighbours[rows[-1]]) - rows[-2])
                done.add((rows[-1], rows[-2]))
                stretches.append(np.array(rows))
    return stretches


def _arm(rows: np.ndarray, junction: int, points: np.ndarray, fluxes: np.ndarray, radius: float) -> Arm:
    along = polylines.distances_along(points[rows])
    # The first nodes lie in the other fibre's light, and bend towards its middle.
    first, heading_end, calibre_end = np.searchsorted(
        along, [min(1.5 * radius, along[-1] / 4), _HEADING * radius, _CALIBRE * radius]
    )
    first = min(first, len(rows) - 2)
    heading = points[rows[min(max(heading_end, first + 1), len(rows) - 1)]] - points[rows[first]]
    flux = float(np.median(fluxes[rows[first : max(calibre_end, first + 1)]]))
    return Arm(rows, junction, heading / max(np.linalg.norm(heading), 1e-9), float(along[-1]), flux)
