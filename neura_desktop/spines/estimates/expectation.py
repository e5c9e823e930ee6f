"""From the evidence to the spines that are expected to be missed, and the finds that may be false."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from neura_desktop.notices import has_code
from neura_desktop.spines.estimates.evidence import Evidence
from neura_desktop.spines.network.calibration import Estimator
from neura_desktop.spines.network.interface import Estimate
from neura_desktop.spines.network.perceptrons import USUAL_VOLUME, PeakOutput, PieceOutput, answers
from neura_desktop.spines.network.watershed import Watershed
from neura_desktop.spines.records.measured import AnyAnalysis, Expectation, MeasuredSpines

_COARSEST_CALIBRATED_PIXEL, _COARSEST_CALIBRATED_STEP, _FEWEST_SLICES = 0.3, 2.0, 5
"""In µm, and on the working grid."""


def with_expectation(analysis: AnyAnalysis, watershed: Watershed, found: np.ndarray) -> AnyAnalysis:
    """Or with the reason why none would be honest. `found` are the detector's heads (n, x y z)."""
    reading, estimator = analysis.reading, watershed.segmentation.network.calibration.estimator
    if analysis.is_plane or not len(analysis.dendrites):
        return analysis
    if estimator is None:
        reason = "this model is not calibrated for them"
    elif any(has_code(note, "unfamiliar_image") for note in analysis.notes):
        reason = "the image is unlike those that they are calibrated on"
    elif reading.is_mask or analysis.recording is None:
        reason = "they are calibrated for fluorescence, not for a stain or a mask"
    elif (
        max(analysis.steps[1:]) > _COARSEST_CALIBRATED_PIXEL or analysis.steps[0] > _COARSEST_CALIBRATED_STEP
    ):
        reason = "the voxels are coarser than any that they are calibrated for"
    elif watershed.segmentation.shape[0] < _FEWEST_SLICES:
        reason = "so few slices do not show how many spines lie above and below the shaft"
    else:
        seen = evidence_in(analysis, watershed, found)
        return analysis.replace(expectation=expectation_of(*seen, analysis.dendrites.edge_lengths, estimator))
    return analysis.replace(reading=replace(reading, not_estimated=reason))


def evidence_in(
    analysis: MeasuredSpines, watershed: Watershed, found: np.ndarray
) -> tuple[Evidence, np.ndarray]:
    """With which of its heads are among those `found` (n, x y z), before any review."""
    heads = watershed.peaks[~watershed.peak_is_erased]
    spines = KDTree(np.reshape(found, (-1, 3)))
    least = max(1 - analysis.settings.sensitivity, 0.5)
    refused = (heads.confidences >= least) & (spines.query(heads.points)[0] > 1e-6)
    evidence = Evidence.of(watershed.segmentation, heads, refused, analysis)
    return evidence, spines.query(evidence.heads.points)[0] <= 1e-6


def expectation_of(
    evidence: Evidence, is_found: np.ndarray, edge_lengths: np.ndarray, estimator: Estimator
) -> Expectation:
    """`edge_lengths` are those of the dendrites' nodes, in µm."""
    peaks = answers(estimator.weights, "peaks", evidence.peaks)
    pieces = answers(estimator.weights, "pieces", evidence.pieces)[:, evidence.node_pieces]
    chances = special.expit(peaks[..., PeakOutput.REAL]).mean(axis=0)
    volumes = np.exp(peaks[..., PeakOutput.GAIN].mean(axis=0) + evidence.heads.estimates[:, Estimate.VOLUME])
    rates, along = np.exp(pieces[..., PieceOutput.MISSED]), pieces.mean(axis=0)
    missed = rates.mean(axis=0) * edge_lengths
    missed_volumes = missed * USUAL_VOLUME * np.exp(along[:, PieceOutput.MISSED_VOLUME])
    doubtful = evidence.head_nodes[~is_found]
    missed += np.bincount(doubtful, chances[~is_found], len(missed))
    missed_volumes += np.bincount(doubtful, (chances * volumes)[~is_found], len(missed))
    curves = [
        USUAL_VOLUME * np.exp(along[:, PieceOutput.HALF_SEEN]),
        np.exp(along[:, PieceOutput.STEEPNESS]),
        special.expit(along[:, PieceOutput.CEILING]),
    ]
    return Expectation(
        heads=evidence.heads.points[is_found],
        nodes=evidence.head_nodes[is_found],
        chances=chances[is_found],
        volumes=volumes[is_found],
        missed=missed,
        missed_volumes=missed_volumes,
        disagreement=rates.std(axis=0) * edge_lengths,
        curves=np.column_stack(curves),
        density_spread=tuple(vars(estimator.density_spread).values()),
        volume_spread=tuple(vars(estimator.volume_spread).values()),
    )
