"""Telling dendrites from the other fibres in a field.

Whole branches are judged, since a few µm of an axon can look like a dendrite and the reverse.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.geometry import first_axis, unit_vectors
from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.refine import running_median
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.network.interface import Map
from neura_desktop.spines.network.segmentation import Segmentation

_SURE_SHARE, _LEAST_SHARE = 0.55, 0.25
"""Of a fibre's ridge that the network must give to a dendrite; the second suffices if it bears spines."""
_SCRAP_SHARE, _SCRAP_INTENSITY = 0.85, 0.4
"""What a short piece needs beside dendrites that are `_SCRAP_RATIO` times as long, unless it bears
`_SCRAP_SPINES`. Most are specks."""
_SCRAP_RATIO, _SCRAP_SPINES = 4, 4
"""A tree so many times shorter than the longest, with fewer spines than this, is a scrap."""
_MOST_OF_FIELD = 0.6
"""Of its longer side. A tree that spans this is no speck, even if a black frame keeps it from the border."""
_STEEP = 0.9
"""The sine of a fibre's angle to the image plane. Along z, the model 1.1.0 is never sure of a dendrite."""
_BARE, _BRANCHING, _FAINTEST = 0.5, 0.15, 0.07
"""Of the main dendrites' intensity: what a fibre needs without spines, as a side branch, and at all."""
_FADED, _STEADY_NODES = 0.7, 6
"""A dendrite ends where its median over so many nodes either way is below this share of `_FAINTEST`."""
_SPINY_COUNT, _SPINY_DENSITY, _SPINY_SHARE = 2, 0.12, 0.3
"""A spiny fibre has so many spines, so many per µm, and this share of the main dendrites' density."""
_SPINE_CLEARANCE, _SPINE_REACH = 0.15, 2.5
"""In µm: a fibre's own head lies so far beyond its surface, as no bouton does, and so near its axis."""
_SURE_LENGTH, _BORDER = 12.0, 1.0
"""In µm. A bare tree is no speck if it is so long, or comes so near the border and may go on beyond it."""
_JUNCTION, _HEADING_NODES = 2.5, 12
"""Ends within so many µm meet, and their directions are taken over so many nodes."""
_IN_LINE, _LIKE_INTENSITY = 0.6, 2.5
"""Two branches are one fibre from this cosine between them, if their intensities are within this factor."""


@dataclass(eq=False)
class _Branch:
    rows: np.ndarray
    length: float
    share: float
    intensity: float
    is_kept: bool = False


def without_faint_stretches(fibres: Skeleton, intensities: np.ndarray) -> np.ndarray:
    """Which nodes to keep: a dendrite that fades out of focus must not run on into an axon."""
    steady = running_median(fibres, intensities, _STEADY_NODES)
    return steady > _FADED * _FAINTEST * main_intensity(intensities)


def main_intensity(intensities: np.ndarray) -> float:
    """Weighted by itself, so that no amount of faint fibre changes it."""
    ranked = np.sort(intensities.clip(0))
    return float(ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)])


def dendrite_nodes(
    fibres: Skeleton, segmentation: Segmentation, heads: np.ndarray, intensities: np.ndarray
) -> np.ndarray:
    """Which nodes belong to dendrites. `heads` are the sure spines, and `intensities` those of the nodes."""
    # Faint fibres go first, as they cut each dendrite that they touch into pieces too short to judge.
    kept = np.ones(len(fibres), bool)
    for spared in (_BRANCHING, np.inf):
        if kept.any():
            kept[np.flatnonzero(kept)] = _judged(
                fibres.subset(kept), segmentation, heads, intensities[kept], spared
            )
    return kept


def _judged(
    fibres: Skeleton, segmentation: Segmentation, heads: np.ndarray, intensities: np.ndarray, spared: float
) -> np.ndarray:
    """The nodes of dendrites, and of all branches that are brighter than `spared`."""
    maps = segmentation.maps[segmentation.rows(segmentation.image.nearest_voxels(fibres.points))]
    spines = _spines_at_nodes(fibres, heads, intensities)
    lengths, roots, runs = fibres.edge_lengths, fibres.root_of, list(branch_rows(fibres))
    medians = [float(np.median(intensities[rows])) for rows in runs]
    # Bright spines over a short shaft must not make that faint beside itself.
    main = min(main_intensity(intensities), max([0.0, *medians])) or 1.0
    tree_lengths = np.bincount(roots, lengths)[roots]
    scrap_length = min(_SURE_LENGTH, tree_lengths.max() / _SCRAP_RATIO)
    is_whole = tree_lengths >= min(_SURE_LENGTH, _MOST_OF_FIELD * segmentation.image.far_corner[:2].max())
    is_whole |= np.bincount(roots, _is_at_border(fibres.points, segmentation))[roots] > 0
    is_main = intensities > _BARE * main
    least_density = max(_SPINY_DENSITY, _SPINY_SHARE * spines[is_main].sum() / max(lengths[is_main].sum(), 1))
    branches = []
    for rows, median in zip(runs, medians, strict=True):
        length, ridges = lengths[rows[1:]].sum(), maps[rows].sum(axis=0)
        share = max(
            ridges[Map.DENDRITE_AXIS] / max(ridges[Map.FIBRE_AXIS], 1e-6), ridges[Map.SHAFT] / len(rows)
        )
        is_spiny = spines[rows].sum() >= max(_SPINY_COUNT, least_density * length)
        branch = _Branch(rows, length, share, median / main)
        if is_spiny:
            branch.is_kept = share > _LEAST_SHARE and branch.intensity > _FAINTEST
        else:
            is_steep = abs(np.diff(fibres.points[rows[[0, -1]], 2])[0]) > _STEEP * length
            is_likely = share > (_LEAST_SHARE if is_steep else _SURE_SHARE)
            branch.is_kept = is_likely and branch.intensity > _BARE and is_whole[rows[0]]
        if tree_lengths[rows[0]] < scrap_length and spines[rows].sum() < _SCRAP_SPINES:
            branch.is_kept &= share > _SCRAP_SHARE and branch.intensity > _SCRAP_INTENSITY
        branches.append(branch)

    _keep_attached(fibres, branches, scrap_length)
    kept = np.zeros(len(fibres), bool)
    for branch in branches:
        kept[branch.rows] |= branch.is_kept or branch.intensity > spared
    return kept


def _keep_attached(fibres: Skeleton, branches: list[_Branch], scrap_length: float) -> None:
    """Keep the faint but likely branches that leave a dendrite."""
    doubtful = [branch for branch in branches if not branch.is_kept]
    kept_ends = [end for branch in branches if branch.is_kept for end in branch.rows[[0, -1]]]
    meeting = np.bincount(np.array(kept_ends, int), minlength=len(fibres))
    for branch, goes_on in zip(doubtful, _crossing_ends(fibres, doubtful), strict=True):
        at_ends = meeting[branch.rows[[0, -1]]]
        least_share = _SCRAP_SHARE if branch.length < scrap_length else _SURE_SHARE
        looks_right = branch.share > least_share and branch.intensity > _BRANCHING
        # Where a dendrite ends, two branches in line are its fork and not a fibre that crosses it.
        branch.is_kept |= looks_right and at_ends.any() and not (goes_on & (at_ends != 1)).any()


def _spines_at_nodes(fibres: Skeleton, heads: np.ndarray, intensities: np.ndarray) -> np.ndarray:
    """Only sure evidence: a bouton lies on its axon, and a fibre may pass among another's spines."""
    nodes = KDTree(fibres.points)
    distances, feet = nodes.query(heads)
    sideways = np.linalg.norm((heads - fibres.points[feet])[:, :2], axis=1)
    is_beside = sideways > fibres.radii[feet] + _SPINE_CLEARANCE
    brightest = [intensities[near].max(initial=0) for near in nodes.query_ball_point(heads, _SPINE_REACH)]
    is_own = (distances < _SPINE_REACH) & (intensities[feet] > _BARE * np.array(brightest))
    return np.bincount(feet[is_beside & is_own], minlength=len(fibres))


def _crossing_ends(fibres: Skeleton, branches: list[_Branch]) -> np.ndarray:
    """For both ends of each branch, whether another that is about as bright goes straight on from there."""
    runs = [run for branch in branches for run in (branch.rows, branch.rows[::-1])]
    ends = np.reshape([fibres.points[run[0]] for run in runs], (-1, 3))
    ways = np.reshape([fibres.points[run[:_HEADING_NODES][-1]] for run in runs], (-1, 3)) - ends
    ways = unit_vectors(ways)
    one, other = KDTree(ends).query_pairs(_JUNCTION, output_type="ndarray").T
    is_straight = ((ways[one] * ways[other]).sum(axis=1) < -_IN_LINE) & (one // 2 != other // 2)
    intensities = np.repeat([branch.intensity for branch in branches], 2)
    fainter, brighter = np.sort([intensities[one], intensities[other]], axis=0)
    is_straight &= brighter < _LIKE_INTENSITY * fainter
    return np.isin(np.arange(len(runs)), [one[is_straight], other[is_straight]]).reshape(-1, 2)


def _is_at_border(points: np.ndarray, segmentation: Segmentation) -> np.ndarray:
    image = segmentation.image
    indices = image.to_indices(points)
    room = np.minimum(indices, np.subtract(image.shape, 1) - indices) * image.steps
    return room[:, first_axis(image.is_plane) :].min(axis=1) < _BORDER
