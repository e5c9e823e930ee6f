"""The detectors of Neura 1.0.0, kept so that its scripts still correct the same physical spines.

Those scripts say `method default` or `method spinelab` and name spines and nodes by id. Ids follow from what
is found here, and in a second detection also from the tube-and-ball fit of the first, so no result of
them may ever change for their parameters.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.compat.detectors import detect
from neura_desktop.compat.fit.fitting import fit_everything
from neura_desktop.compat.fit.model import FittedOptics
from neura_desktop.compat.fit.region import FitRegion, retouch_gains, saturation_level
from neura_desktop.compat.fit.tubes import evenly_spaced
from neura_desktop.notices import SERIOUS, Notice
from neura_desktop.progress import Progress
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.detection import Detection
from neura_desktop.spines.detection.given_dendrites import has_own_details
from neura_desktop.spines.editing.marks import earlier_reach, marks_of, within_reach
from neura_desktop.spines.measurement import measure, require_measurable
from neura_desktop.spines.network.segmenter import Segmenter
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.pipeline import analysed_by
from neura_desktop.spines.recording import recording_of
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA
from neura_desktop.spines.records.settings import DetectionSettings, Retouch
from neura_desktop.spines.records.spine import Mark
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.volume import Volume, numbers

_ON_A_SHAFT = 2.0
"""In µm from a centre line."""


def analyse_as_release_1(
    volume: Volume,
    settings: DetectionSettings,
    dendrites: Skeleton | None,
    previous: SpineAnalysis | None,
    progress: Progress,
    segmenters: Segmenters,
) -> SpineAnalysis:
    """Scripts go on to name the nodes that these methods leave, so those replace a given tracing."""
    if dendrites is not None and has_own_details(dendrites):
        progress.warn(
            Notice(
                "tracing_replaced",
                "This method replaces the tracing by plain dendrites, without soma, labels and radii.",
                "To keep them, undo this and choose the method network.",
                severity=SERIOUS,
            )
        )
    return analysed_by(_found_and_measured, volume, settings, dendrites, previous, progress, segmenters)


def _found_and_measured(
    volume: Volume,
    segmenter: Segmenter,
    settings: DetectionSettings,
    given: Skeleton | None,
    previous: SpineAnalysis | None,
    retouches: tuple[Retouch, ...],
    progress: Progress,
) -> SpineAnalysis:
    """Its dendrites, heads and ids, measured as all others are."""
    found = _find(volume, settings, given, retouches, progress.part(0, 0.35, "Finding dendrites and spines"))
    require_measurable(found.dendrites)
    marks = marks_of(found, previous)
    if previous:
        marks += _lost_by_brightening(previous, marks, found.dendrites, settings.sensitivity)
    # The ids in scripts of release 1.0.0 depend on its keeping the spines whose shaft has gone.
    marks, notes = within_reach(marks, found.dendrites, set())
    dendrites, axial = _fit(volume, found.dendrites, marks, settings, retouches, progress.part(0.35, 0.6))
    measuring = progress.part(0.6, 1, "Measuring")
    analysis = measure(volume, dendrites, marks, settings, retouches, measuring, segmenter=segmenter)
    return analysis.replace(
        recording=recording_of(volume, analysis),
        notes=(*notes, *found.dendrites.notes),
        fitted_dendrites=dendrites,
        fitted_axial=axial,
    )


def _find(
    volume: Volume,
    settings: DetectionSettings,
    dendrites: Skeleton | None,
    retouches: tuple[Retouch, ...],
    progress: Progress,
) -> Detection:
    return detect(_retouched(volume, retouches), settings, dendrites, progress)


def _fit(
    volume: Volume,
    dendrites: Skeleton,
    marks: Sequence[Mark],
    settings: DetectionSettings,
    retouches: tuple[Retouch, ...],
    progress: Progress,
) -> tuple[Skeleton, float | None]:
    """The fitted centre lines with their radii, and the sigma of the blur along z."""
    dendrites = evenly_spaced(dendrites)
    if not len(dendrites):
        return dendrites, None
    region, lateral = FitRegion.of(volume, retouches), (settings.resolution_xy or 0) / FWHM_PER_SIGMA
    optics = FittedOptics(
        lateral, 0, "given" if lateral else "shafts", ceiling=saturation_level(region.image)
    )
    shafts, optics, _ = fit_everything(region, dendrites, marks, optics, progress)
    return shafts.skeleton, optics.axial


def _retouched(volume: Volume, retouches: tuple[Retouch, ...]) -> Volume:
    if not retouches:
        return volume
    original = volume.read()
    image, background = original.copy(), float(np.nanmedian(original[:, ::4, ::4]))
    for retouch in retouches:
        box = retouch.box
        values = (original[box].astype(np.float32) - background) * retouch_gains(retouches, box) + background
        image[box] = numbers.cast(values, image.dtype)
    return volume.with_data(image)


def _lost_by_brightening(
    previous: SpineAnalysis, marks: list[Mark], dendrites: Skeleton, sensitivity: float
) -> list[Mark]:
    """The edge of a brightened box can mislead the detector, but must not cost a spine that it had found."""
    if not len(dendrites) or not any(retouch.factor > 1 for retouch in previous.retouches):
        return []
    present, nodes = {mark.id for mark in marks}, KDTree(dendrites.points)
    reach = earlier_reach(previous)
    heads = np.reshape([mark.head for mark in marks], (-1, 3)) / reach
    return [
        spine.as_mark()
        for spine in previous.spines
        if spine.id not in present
        and "retouched" in spine.flags
        and (spine.confidence or 0) >= 1 - sensitivity
        and nodes.query(spine.base)[0] < _ON_A_SHAFT
        and (np.linalg.norm(heads - spine.head / reach, axis=1) >= 1).all()
    ]
