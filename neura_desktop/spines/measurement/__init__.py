"""Measuring dendrites and spines from the shapes that the network gives.

A threshold would measure the microscope's blur as much as the spine, and a fitted tube or ball only the
shape that it assumes. The network was taught what fraction of each voxel real shapes fill.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.measurement.shafts import measure_shafts, optics_of
from neura_desktop.spines.measurement.spine import SpineMeasurer
from neura_desktop.spines.network.segmenter import Segmenter
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.network.watershed import Watershed
from neura_desktop.spines.records.imaging import Reading
from neura_desktop.spines.records.settings import DetectionSettings, Retouch
from neura_desktop.spines.records.spine import FARTHEST, Mark
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.volume import Volume

LONGEST_DENDRITES = 30_000.0
"""In µm."""


def measure(
    volume: Volume,
    dendrites: Skeleton,
    marks: Sequence[Mark],
    settings: DetectionSettings | None = None,
    retouches: tuple[Retouch, ...] = (),
    progress: Progress = SILENT,
    watershed: Watershed | None = None,
    segmenter: Segmenter | None = None,
) -> SpineAnalysis:
    """The shafts along these centre lines, whose nodes are a few tenths of a µm apart, and these spines.

    `watershed` and the volume's `segmenter` may be passed if detection has them already.
    """
    settings = settings or DetectionSettings()
    segmenter = segmenter or Segmenters().of(volume, settings)
    if watershed is None:
        points = np.vstack([dendrites.points, *(mark.heads for mark in marks)])
        watershed = Watershed(segmenter.everywhere(points, progress.part(0, 0.7)), retouches)
    shafts, survey = measure_shafts(dendrites, watershed.segmentation, segmenter), segmenter.survey
    reading = Reading(
        weights=segmenter.network.name,
        is_dark=segmenter.is_dark,
        is_mask=survey.is_mask,
        lacks_faint_light=survey.lacks_faint_light,
        light_weight=segmenter.network.thresholds.light_weight,
        shaft_interval=segmenter.network.calibration.shaft_interval,
        recorded=volume.recorded,
    )
    analysis = SpineAnalysis(
        volume.shape,
        volume.steps,
        settings,
        optics_of(shafts, settings, survey.ceiling),
        shafts,
        retouches=retouches,
        fingerprint=segmenter.fingerprint,
        reading=reading,
    )
    if not len(dendrites):
        return analysis
    return analysis.with_spines(
        SpineMeasurer(analysis, volume, segmenter, watershed, marks).read(marks, progress)
    )


def require_measurable(dendrites: Skeleton) -> None:
    if dendrites.edge_lengths.sum() > LONGEST_DENDRITES:
        raise NeuraError(
            f"The dendrites add up to more than {LONGEST_DENDRITES / 1000:g} mm, the most that is measured "
            "at once. Check the voxel size, or crop the image."
        )


def measure_again(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, marks: Sequence[Mark]
) -> SpineAnalysis:
    """These marks measured anew, each in place of the spine with its id. All else stays as it is.

    Results of another network or of release 1.0.0 are all measured anew, as they would not compare.
    """
    if not marks:
        return analysis
    segmenter = segmenter_for(analysis, volume, segmenters)
    volume, progress = analysis.image_in(volume), segmenters.progress
    everyone = list(
        ({spine.id: spine.as_mark() for spine in analysis.spines} | {m.id: m for m in marks}).values()
    )
    if analysis.reading.weights != segmenter.network.name:
        fresh = measure(
            volume,
            analysis.dendrites,
            everyone,
            analysis.settings,
            analysis.retouches,
            progress,
            segmenter=segmenter,
        )
        reading = replace(
            fresh.reading,
            **{name: getattr(analysis.reading, name) for name in ("channel", "axon_length", "motion")},
            not_estimated=analysis.reading.not_estimated or "the spines were detected by another network",
        )
        return analysis.with_spines(fresh.spines).replace(
            shafts=fresh.shafts,
            optics=fresh.optics,
            reading=reading,
            fitted_dendrites=analysis.tracing,
            expectation=None,
        )
    watershed = watershed_around(analysis, segmenter, np.vstack([mark.heads for mark in marks]), progress)
    return analysis.with_spines(SpineMeasurer(analysis, volume, segmenter, watershed, everyone).read(marks))


def segmenter_for(analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters) -> Segmenter:
    """That of the image which was analysed in `volume`."""
    analysis.require_same_values(volume)
    image = analysis.image_in(volume)
    return segmenters.of(
        image, analysis.settings, fingerprint=analysis.fingerprint if image is volume else ""
    )


def watershed_around(
    analysis: SpineAnalysis, segmenter: Segmenter, points: np.ndarray, progress: Progress
) -> Watershed:
    return Watershed(segmenter.around(points, FARTHEST, progress), analysis.retouches)
