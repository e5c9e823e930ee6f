"""Which spine or shaft bears each spot, and how many would lie there by chance.

Nothing of this is stored, so the puncta follow whatever is done to the spines.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.errors import NeuraError
from neura_desktop.geometry import projected
from neura_desktop.skeleton.stretches import Cable
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA
from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.spines.records.places import same_spine_reach
from neura_desktop.spines.records.puncta import Assignment, Puncta
from neura_desktop.spines.records.spine import Coordinates, as_point
from neura_desktop.spines.segments import segments_of

SHAFT, NOWHERE = 0, -1
"""In place of a spine's id."""
DISPLACEMENT = 2.5
"""In µm: several heads' widths, yet within the same tissue."""
DIRECTIONS = 12

_HAND_REACH = 0.5
"""In µm: the least reach for a punctum that the user has kept or added."""
_MISSED_SPINE = 2.5
"""In µm from the cell: up to here, a spot in the fill may be on a spine that was missed."""
_DEPTH_PRECISION = 2.0
"""Distances along z count less once the blur is more than so many times as long as it is wide."""
_USUAL_HEAD, _NEAREST_HEADS = 0.3, 4
"""A diameter in µm for heads that have none, and how many heads are tried for each spot."""


class Sites(NamedTuple):
    """For some points, what of the cell is nearest."""

    spine_ids: np.ndarray
    """Or `SHAFT`."""
    gaps: np.ndarray
    """In µm from its surface; negative inside."""
    edges: np.ndarray
    shares: np.ndarray
    """These two are the nearest place on the dendrites."""


class CellSurface:
    """The surfaces of the spines and the shafts."""

    def __init__(self, analysis: MeasuredSpines) -> None:
        optics, spines = analysis.optics, analysis.spines
        self._weights = np.array([1, 1, min(_DEPTH_PRECISION * optics.lateral / optics.axial, 1)])
        self._cable = Cable(analysis.dendrites)
        balls = [(*head, (s.head_diameter or _USUAL_HEAD) / 2, s.id) for s in spines for head in s.heads]
        self._balls = np.reshape(balls, (-1, 5))
        self._heads = KDTree(self._balls[:, :3] * self._weights)
        skins = [projected(spine.surface.vertices, analysis.is_plane) for spine in spines]
        self._skin = KDTree(np.vstack([np.empty((0, 3)), *skins]) * self._weights)
        self._skin_ids = np.repeat([*(spine.id for spine in spines), SHAFT], [*map(len, skins), 1])

    def sites(self, points: np.ndarray, within: float) -> Sites:
        """Gaps beyond `within` µm may come out too large."""
        cable, count = self._cable, len(points)
        if not count:
            return Sites(np.zeros(0, int), np.zeros(0), np.zeros(0, int), np.zeros(0))
        edges, shares, _ = cable.locate(points, self._weights[2])
        gaps = self._gaps(points - cable.points_at(edges, shares), cable.skeleton.radii[edges])
        if not len(self._balls):
            return Sites(np.full(count, SHAFT), gaps, edges, shares)
        tried = range(1, min(_NEAREST_HEADS, len(self._balls)) + 1)
        balls = self._balls[self._heads.query(points * self._weights, [*tried])[1]]
        to_skin, vertices = self._skin.query(points * self._weights, distance_upper_bound=within)
        to_heads = self._gaps(points[:, None] - balls[..., :3], balls[..., 3])
        to_parts = np.column_stack([to_heads, to_skin, gaps])
        ids = np.column_stack([balls[..., 4], self._skin_ids[vertices], np.full(count, SHAFT)]).astype(int)
        return Sites(ids[np.arange(count), to_parts.argmin(axis=1)], to_parts.min(axis=1), edges, shares)

    def _gaps(self, offsets: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """From balls, for points at these offsets from their middles."""
        lengths = np.maximum(np.linalg.norm(offsets, axis=-1), 1e-9)
        weighted = np.linalg.norm(offsets * self._weights, axis=-1) * (1 - radii / lengths)
        return np.where(lengths < radii, lengths - radii, weighted)


def displaced(points: np.ndarray, analysis: MeasuredSpines) -> list[np.ndarray]:
    """The points moved in each direction of the plane. The image's edges fold them back."""
    sides = (np.multiply(analysis.shape, analysis.steps))[:0:-1]
    angles = (np.arange(DIRECTIONS) + 0.5) * 2 * np.pi / DIRECTIONS
    moves = DISPLACEMENT * np.column_stack([np.cos(angles), np.sin(angles)])
    folded = sides - np.abs((points[:, :2] + moves[:, None]) % (2 * sides) - sides)
    return [np.column_stack([each, points[:, 2]]) for each in folded]


@dataclass(frozen=True)
class Punctum:
    """A spot in or on the cell."""

    id: int
    point: Coordinates
    """In the marker's channel."""
    position: Coordinates
    """In register with the fill."""
    spine_id: int | None
    site: str
    """spine, shaft, or unassigned: probably on a spine that is not counted."""
    gap: float
    edge: int
    segment_id: int | None
    significance: float | None
    diameter: float | None
    peak: float | None
    is_clipped: bool
    reviewed: bool

    @property
    def integrated(self) -> float | None:
        return self.peak and self.diameter and 2 * np.pi * self.peak * (self.diameter / FWHM_PER_SIGMA) ** 2


class Placement:
    """The puncta of an analysis. Get it from `placement_of`."""

    def __init__(self, analysis: MeasuredSpines) -> None:
        self.puncta = puncta = require_puncta(analysis)
        self._cell, self._edge_count = CellSurface(analysis), len(analysis.dendrites)
        sites, is_reviewed = (
            self._cell.sites(puncta.positions, _MISSED_SPINE),
            np.isin(puncta.ids, puncta.reviewed),
        )
        reaches = np.where(is_reviewed, max(puncta.reach, _HAND_REACH), puncta.reach)
        owners = np.where(sites.gaps <= reaches, sites.spine_ids, NOWHERE)
        for assignment in puncta.assignments:
            if (owner := _owner(assignment, analysis)) is not None:
                owners[np.searchsorted(puncta.ids, assignment.punctum_id)] = owner
        is_loose = (puncta.spots.in_fill | puncta.is_confined) & (sites.gaps <= _MISSED_SPINE)
        segments, on_segments = segments_of(analysis), np.zeros(len(owners), int)
        for each in reversed(segments.placed):
            on_segments[each.stretch.holds(sites.edges, sites.shares)] = each.segment.id

        def punctum(row: int) -> Punctum:
            owner, spots = int(owners[row]), puncta.spots
            significance, diameter, peak = (
                None if np.isnan(each[row]) else float(each[row])
                for each in (spots.significances, spots.diameters, spots.peaks)
            )
            return Punctum(
                int(puncta.ids[row]),
                as_point(spots.points[row]),
                as_point(spots.points[row] - puncta.shift),
                owner if owner > SHAFT else None,
                {SHAFT: "shaft", NOWHERE: "unassigned"}.get(owner, "spine"),
                max(float(sites.gaps[row]), 0),
                int(sites.edges[row]),
                segments.segment_ids.get(owner) if owner > SHAFT else int(on_segments[row]) or None,
                significance,
                diameter,
                peak,
                bool(spots.is_clipped[row]),
                bool(is_reviewed[row]),
            )

        self.listed = tuple(
            map(punctum, np.flatnonzero((owners != NOWHERE) | is_loose | is_reviewed).tolist())
        )
        self.on_shaft = [each for each in self.listed if each.site == "shaft"]
        self.counts = np.bincount(owners[owners > SHAFT], minlength=analysis.next_id)
        """By the spines' ids."""
        is_near = sites.gaps <= DISPLACEMENT + puncta.reach
        self._displaced = displaced(puncta.positions[is_near], analysis)

    @cached_property
    def chance(self) -> tuple[np.ndarray, np.ndarray]:
        """With the marker displaced: how often each spine bears a spot, and the mean count on each edge."""
        on_spines, on_edges = np.zeros(len(self.counts)), np.zeros(self._edge_count)
        for points in self._displaced:
            sites = self._cell.sites(points, self.puncta.reach)
            owners = np.where(sites.gaps <= self.puncta.reach, sites.spine_ids, NOWHERE)
            on_spines[np.unique(owners[owners > SHAFT])] += 1
            on_edges += np.bincount(sites.edges[owners == SHAFT], minlength=self._edge_count)
        return on_spines / DIRECTIONS, on_edges / DIRECTIONS


def _owner(assignment: Assignment, analysis: MeasuredSpines) -> int | None:
    """`None` once its spine has been deleted."""
    if assignment.head is None:
        return SHAFT
    reach = same_spine_reach(analysis.optics.axial)
    # Only a merge or a split can have given the head to another spine.
    distances = {
        spine.id: np.linalg.norm(np.subtract(spine.heads, assignment.head) / reach, axis=1).min()
        for spine in analysis.spines
        if spine.id == assignment.spine_id or spine.merged_heads or spine.id in analysis.edits.split_off
    }
    nearest = min(distances, key=distances.__getitem__, default=None)
    if nearest is not None and distances[nearest] < 1:
        return nearest
    return assignment.spine_id if assignment.spine_id in distances else None


def require_puncta(analysis: MeasuredSpines) -> Puncta:
    if analysis.puncta is None:
        raise NeuraError("There are no puncta yet. Find them (puncta) first, in the marker's channel.")
    return analysis.puncta


_placements: WeakKeyDictionary[MeasuredSpines, Placement] = WeakKeyDictionary()


def placement_of(analysis: MeasuredSpines) -> Placement:
    if analysis not in _placements:
        _placements[analysis] = Placement(analysis)
    return _placements[analysis]
