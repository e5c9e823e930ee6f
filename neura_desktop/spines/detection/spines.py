"""The default detection: the network's confident heads, each with a neck to one of the dendrites."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.progress import Progress
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.detection import Detection
from neura_desktop.spines.measurement.necks import ShaftLocator, find_neck
from neura_desktop.spines.network.heads import Heads
from neura_desktop.spines.network.interface import CELL, Estimate
from neura_desktop.spines.network.segmenter import Segmenter
from neura_desktop.spines.network.watershed import Watershed
from neura_desktop.spines.network.working_image import WorkingImage
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA
from neura_desktop.spines.records.settings import Retouch
from neura_desktop.spines.records.spine import FARTHEST_HEAD, Mark, as_point

_SAME_HEAD = 0.5
"""In µm. A head in a brightened box that is nearer to a known one is that one."""
_CLEAR_OF_SHAFT = 0.6
"""In FWHM. In a plane, a head nearer to its shaft is as likely a swelling, and gets half its confidence."""
_MOST_GAIN = 3.0
"""Brighter than that, a head with a faint neck looks like a speck."""
_RIM = 0.3
"""In µm. The edge of a brightened box, and the shaft's own blur in it, look like heads."""


def find_spines(
    dendrites: Skeleton,
    watershed: Watershed,
    segmenter: Segmenter,
    sensitivity: float,
    retouches: tuple[Retouch, ...],
    progress: Progress,
) -> Detection:
    """The spines whose confidence is at least 1 - `sensitivity`."""
    if not len(dendrites):
        return Detection.without_spines(dendrites)
    heads = watershed.peaks[~watershed.peak_is_erased & (watershed.peaks.confidences >= 1 - sensitivity)]
    locator, unaided = ShaftLocator(dendrites), len(heads.points)
    for retouch in retouches:
        if retouch.factor > 1:
            heads = _with_brightened(
                heads, retouch, retouches, watershed, segmenter, locator, 1 - sensitivity
            )
    is_near = KDTree(dendrites.points).query(heads.points)[0] < FARTHEST_HEAD
    heads = heads[is_near]
    confidences = heads.confidences.astype(float)
    if segmenter.image.is_plane:
        psf_width = watershed.segmentation.fwhm_around(heads.points)[:, 0]
        is_clear = (
            np.array([locator.clearance(point) for point in heads.points]) > _CLEAR_OF_SHAFT * psf_width
        )
        confidences = np.where(is_clear, confidences, confidences / 2)
    is_counted = ~_is_on_rim(heads.points, segmenter.image) & (confidences >= 1 - sensitivity)
    if least := segmenter.network.thresholds.least_head_light:
        is_brightened = np.arange(len(confidences)) >= np.sum(is_near[:unaided])
        is_counted &= is_brightened | (_light_shares(heads, dendrites, watershed, segmenter) >= least)
    heads, confidences = heads[is_counted], confidences[is_counted]
    marks = [Mark(id=n, head=as_point(point), confidence=1.0) for n, point in enumerate(heads.points)]
    basins, thresholds = watershed.basins(marks), segmenter.network.thresholds
    kept = np.zeros(len(marks), bool)
    for mark in marks:
        progress.advance(mark.id / len(marks))
        neck = find_neck(basins[mark.id][0], watershed.segmentation, locator)
        is_far = np.linalg.norm(neck.line[-1] - neck.line[0]) > thresholds.speck_gap
        is_speck = is_far and neck.seen_share < thresholds.least_neck_seen
        kept[mark.id] = neck.is_attached and not is_speck
    return Detection(dendrites, heads.points[kept], confidences[kept])


def _is_on_rim(points: np.ndarray, image: WorkingImage) -> np.ndarray:
    """A peak on the outermost pixels is that of something beyond them, mostly the shaft itself."""
    pixels = image.to_indices(points)[:, 1:]
    return np.asarray((np.minimum(pixels, np.subtract(image.shape[1:], 1) - pixels) <= 0.5).any(axis=1))


def _light_shares(
    heads: Heads, dendrites: Skeleton, watershed: Watershed, segmenter: Segmenter
) -> np.ndarray:
    """Each head's light over what a ball of its size would have, were it filled like the shaft beside it."""
    feet = KDTree(dendrites.points).query(heads.points)[1]
    sigmas = watershed.segmentation.fwhm_around(heads.points) / FWHM_PER_SIGMA
    lateral, axial = np.hypot(sigmas[:, 0], CELL * segmenter.image.steps[2] / 12**0.5), sigmas[:, 2]
    ball = np.pi / 6 * np.exp(3 * heads.estimates[:, Estimate.HEAD_DIAMETER])
    radii = np.exp(watershed.segmentation.estimates_on_axes(dendrites.points[feet])[:, Estimate.SHAFT_RADIUS])
    section = np.pi * np.where(np.isfinite(radii), radii, np.inf) ** 2
    expected = (
        ball / (ball + (2 * np.pi) ** 1.5 * lateral**2 * axial) * (1 + 2 * np.pi * lateral * axial / section)
    )
    shaft = segmenter.intensities_at(dendrites.points[feet])
    return segmenter.intensities_at(heads.points) / np.maximum(shaft * expected, 1e-30)


def _with_brightened(
    heads: Heads,
    retouch: Retouch,
    retouches: tuple[Retouch, ...],
    watershed: Watershed,
    segmenter: Segmenter,
    locator: ShaftLocator,
    least: float,
) -> Heads:
    """The factor also multiplies the odds of each head. That only ever adds spines."""
    image = segmenter.image
    original_steps = (image.steps / image.ratios)[::-1]
    box = image.box_around(np.reshape(retouch.region, (2, 3)) * original_steps, 0)
    more = segmenter.brightened(box, min(retouch.factor, _MOST_GAIN)).heads
    more.estimates[:, Estimate.CONFIDENCE] += np.log(retouch.factor)
    low, high = np.reshape(retouch.region, (2, 3))[:, :2] * original_steps[:2]
    is_new = more.confidences >= least
    is_new &= (np.minimum(more.points[:, :2] - low, high - more.points[:, :2]) > _RIM).all(axis=1)
    is_new &= np.array([locator.clearance(point) for point in more.points]) > _RIM
    is_new &= (
        KDTree(heads.points * watershed.flattening).query(more.points * watershed.flattening)[0] > _SAME_HEAD
    )
    for other in retouches:
        is_new &= ~other.holds(np.rint(more.points / original_steps)[:, ::-1]) | (other.factor > 0)
    more = more[is_new]
    # With its odds raised, the foot of a neck passes for a spine of its own.
    necks = [np.linspace(locator.on_axis(point)[1], point, 20) for point in more.points]
    is_foot = [
        any(
            theirs > own and np.linalg.norm((neck - point) * watershed.flattening, axis=1).min() < _RIM
            for neck, theirs in zip(necks, more.confidences, strict=True)
        )
        for point, own in zip(more.points, more.confidences, strict=True)
    ]
    return heads + more[~np.array(is_foot, bool)]
