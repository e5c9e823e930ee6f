"""What an image shows of its spines and of its recording, for each peak and for each piece of shaft.

No review changes it, and hardly the sensitivity: under 0.5, fewer heads are tried and so known to be refused.
The estimator is fitted to these features, so a change of any number here needs a new calibration.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from neura_desktop.spines.network.heads import Heads
from neura_desktop.spines.network.interface import Estimate, Map, peak_sigmas
from neura_desktop.spines.network.perceptrons import USUAL_VOLUME
from neura_desktop.spines.network.readout import FLATTENING
from neura_desktop.spines.network.segmentation import NOISE_OF_MAP, Segmentation
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA, Optics
from neura_desktop.spines.records.measured import MeasuredSpines, Shafts
from neura_desktop.spines.records.spine import FARTHEST_HEAD

_PIECE, _NEAR, _FAR = 2.5, 2.5, 10.0
"""In µm: the side of the cubes that cut a dendrite into pieces, and the sigmas of two neighbourhoods."""
_ROOM = 3.5
"""In µm above or below a shaft. Hardly a spine reaches further."""
_SIZES = np.log(np.array([0.01, 0.03, 0.09, 0.27]) / USUAL_VOLUME)
"""The middles of soft bins of volume."""
_NOISE_FLOORS, _DENSITY_FLOOR, _BLUR_FLOOR = (0.03, 0.005), 0.04, 0.3
"""Added before a logarithm, which would run away near 0: to the two noises, to a density per µm, and to a
distance in blurs."""
_CONTRASTS, _CROWDINGS, _LOG_ODDS = (2, 300), (0.3, 4), (-6, 6)
"""Beyond these ranges a feature says no more. The second is the distance to the next peak, in blurs."""
_PRIOR_SPINES = 0.5
"""Means are drawn to 0 as by so many spines, so that a bare stretch has some."""
_REACH_IN_SIGMAS = 2.5
_OF_THE_OPTICS, _OF_ALL_PEAKS, _CLEARANCE = slice(5), slice(3), 9
"""Columns: of `_recording` up to the radius, of the tallies up to the count, and one of `_of_peaks`."""
_USUAL_HEAD_RADIUS, _USUAL_HEAD_SPAN = 0.22, 0.3
"""In µm. The map of heads is summed in units of such a head's peak; the second widens a blur to a head's."""
_VOXELS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Evidence:
    heads: Heads
    """Every peak that is within a spine's reach of a dendrite."""
    head_nodes: np.ndarray
    peaks: np.ndarray
    """(head, feature)."""
    node_pieces: np.ndarray
    lengths: np.ndarray
    """Of the pieces, in µm."""
    pieces: np.ndarray
    """(piece, feature)."""

    @classmethod
    def of(
        cls, segmentation: Segmentation, heads: Heads, refused: np.ndarray, analysis: MeasuredSpines
    ) -> Evidence:
        """`refused` says which of the heads are confident, and yet were not taken for spines."""
        assert analysis.recording is not None
        shafts, skeleton, image = analysis.shafts, analysis.dendrites, segmentation.image
        noises = np.add((analysis.recording.photon_noise, analysis.recording.background_noise), _NOISE_FLOORS)
        distances, nodes = KDTree(skeleton.points).query(heads.points)
        is_near = distances < FARTHEST_HEAD
        heads, nodes, refused = heads[is_near], nodes[is_near], refused[is_near]
        cubes = np.column_stack([shafts.dendrite_ids, skeleton.points // _PIECE])
        node_pieces = np.unique(cubes, axis=0, return_inverse=True)[1].ravel()
        count, edges = node_pieces.max() + 1, skeleton.edge_lengths + 1e-6

        def by_piece(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return np.column_stack([np.bincount(node_pieces[rows], each, count) for each in columns.T])

        every, lengths = np.arange(len(edges)), np.bincount(node_pieces, edges)
        recording, fwhm = _recording(shafts, analysis.optics, segmentation)
        recorded = by_piece(every, recording * edges[:, None])
        centres = by_piece(every, skeleton.points * edges[:, None]) / lengths[:, None]
        dendrites = np.zeros(count)
        dendrites[node_pieces] = shafts.dendrite_ids
        near, far = (_neighbourhoods(centres, dendrites, sigma) for sigma in (_NEAR, _FAR))

        offsets = heads.points - skeleton.points[nodes]
        own = _of_peaks(heads, refused, offsets, skeleton.radii[nodes], fwhm[nodes])
        tallies, traits = (by_piece(nodes, each) for each in _tallies(heads, refused, own))
        tallies = np.hstack([by_piece(every, _masses(segmentation, shafts, fwhm)), tallies])
        length, spines = (far @ lengths)[:, None], (far @ tallies[:, 2])[:, None]
        means = far @ traits / (spines + _PRIOR_SPINES)
        means[:, 1] = np.sqrt(np.maximum(means[:, 1] - means[:, 0] ** 2, 0))
        context = np.hstack(
            [
                np.log(length),
                _logarithm(far @ tallies / length),
                means,
                (far @ recorded / length)[:, _OF_THE_OPTICS],
                np.tile(np.log([*image.steps[:2], *noises]), (count, 1)),
            ]
        )
        nearby = _logarithm(near @ tallies[:, _OF_ALL_PEAKS] / (near @ lengths)[:, None])
        pieces = np.hstack([context, recorded / lengths[:, None], nearby])
        return cls(heads, nodes, np.hstack([context[node_pieces[nodes]], own]), node_pieces, lengths, pieces)


def _logarithm(densities: np.ndarray) -> np.ndarray:
    return np.log(densities + _DENSITY_FLOOR)


def _neighbourhoods(centres: np.ndarray, dendrites: np.ndarray, sigma: float) -> sparse.csr_array:
    """How much each piece counts for each other one of the same dendrite."""
    tree = KDTree(np.column_stack([centres, 10 * sigma * dendrites]))
    pairs = tree.sparse_distance_matrix(tree, _REACH_IN_SIGMAS * sigma, output_type="ndarray")
    return sparse.csr_array((np.exp(-0.5 * (pairs["v"] / sigma) ** 2), (pairs["i"], pairs["j"])))


def _recording(shafts: Shafts, optics: Optics, segmentation: Segmentation) -> tuple[np.ndarray, np.ndarray]:
    """For each node: what bears on seeing its spines, and the axial and lateral FWHM."""
    assert shafts.fwhm is not None and shafts.contrast is not None and shafts.radius_errors is not None
    skeleton, deepest = shafts.skeleton, segmentation.image.far_corner[2]
    usual = FWHM_PER_SIGMA * np.array([optics.axial, optics.lateral])
    fwhm, depths = np.where(np.isfinite(shafts.fwhm), shafts.fwhm, usual), skeleton.points[:, 2]
    rise = np.abs(depths - depths[skeleton.parents_or_self]) / (skeleton.edge_lengths + 1e-6)
    rooms = np.clip([depths, deepest - depths], 0, _ROOM)
    columns = [
        np.log(fwhm),
        np.log(shafts.contrast.clip(*_CONTRASTS)),
        shafts.saturated,
        np.log(skeleton.radii),
    ]
    return np.column_stack([*columns, np.log(shafts.radius_errors), rooms.sum(axis=0), rise]), fwhm


def _of_peaks(
    heads: Heads, refused: np.ndarray, offsets: np.ndarray, radii: np.ndarray, fwhm: np.ndarray
) -> np.ndarray:
    """The first four are volume, its error, length, and how far it lies along z."""
    estimates, distances = heads.estimates.astype(float), np.linalg.norm(offsets, axis=1) + 1e-3
    clear = np.linalg.norm(offsets / (radii[:, None] + fwhm[:, [1, 1, 0]] / 2), axis=1)
    in_blurs = (
        heads.points / (np.median(fwhm, axis=0)[[1, 1, 0]] + _USUAL_HEAD_SPAN) if len(fwhm) else heads.points
    )
    crowding = KDTree(in_blurs).query(in_blurs, 2)[0][:, 1].clip(*_CROWDINGS)
    return np.column_stack(
        [
            estimates[:, Estimate.VOLUME] - np.log(USUAL_VOLUME),
            estimates[:, [Estimate.VOLUME_ERROR, Estimate.LENGTH]],
            np.abs(offsets[:, 2]) / distances,
            estimates[:, Estimate.CONFIDENCE].clip(*_LOG_ODDS),
            heads.confidences,
            refused,
            estimates[:, Estimate.HEAD_DIAMETER],
            distances,
            np.log(clear + _BLUR_FLOOR),
            np.log(crowding),
        ]
    )


def _tallies(heads: Heads, refused: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each peak adds to the densities around it, and to the sums behind the means."""
    weights, sizes = heads.confidences * ~refused, own[:, 0]
    bins = np.column_stack([np.interp(sizes, _SIZES, share) for share in np.eye(len(_SIZES))])
    tallies = np.column_stack([np.ones(len(sizes)), 1 - weights, weights**3, np.exp(sizes), bins])
    traits = np.column_stack([sizes, sizes**2, own[:, 1:4], own[:, _CLEARANCE]])
    return tallies * weights[:, None], traits * weights[:, None]


def _masses(segmentation: Segmentation, shafts: Shafts, fwhm: np.ndarray) -> np.ndarray:
    """For each node the summed maps of heads and of spine around it, which hold spines that make no peak."""
    image, maps, flattening = segmentation.image, segmentation.maps, FLATTENING[::-1]
    rows = np.flatnonzero(
        (maps[:, Map.HEAD] > NOISE_OF_MAP[Map.HEAD]) | (maps[:, Map.SPINE] > NOISE_OF_MAP[Map.SPINE])
    )
    nodes, sums = KDTree(shafts.skeleton.points * flattening), np.zeros((len(fwhm) + 1, 2))
    for part in np.array_split(rows, len(rows) // _VOXELS_AT_ONCE + 1):
        points = image.to_points(segmentation.voxels(part)) * flattening
        nearest = nodes.query(points, distance_upper_bound=_ROOM)[1]
        for column, layer in enumerate((Map.HEAD, Map.SPINE)):
            sums[:, column] += np.bincount(nearest, maps[part, layer], len(sums))
    peak = np.prod(
        np.sqrt(2 * np.pi) * peak_sigmas(np.full(len(fwhm), _USUAL_HEAD_RADIUS), fwhm, image.steps), axis=1
    )
    return np.column_stack([sums[:-1, 0] / peak, sums[:-1, 1] * image.steps.prod() / USUAL_VOLUME])
