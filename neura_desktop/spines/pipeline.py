"""From an image to measured spines, keeping what the user has corrected before."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.notices import SERIOUS, Notice, without
from neura_desktop.progress import SILENT, Progress
from neura_desktop.remedies import Remedy
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.detection import Detection
from neura_desktop.spines.detection.dendrites import find_dendrites
from neura_desktop.spines.detection.familiarity import unfamiliarity
from neura_desktop.spines.detection.given_dendrites import checked, on_the_shafts, subdivided
from neura_desktop.spines.detection.spines import find_spines
from neura_desktop.spines.editing.marks import marks_of, orphaned, within_reach
from neura_desktop.spines.editing.segment_edits import carried_over
from neura_desktop.spines.estimates.expectation import with_expectation
from neura_desktop.spines.measurement import measure, require_measurable
from neura_desktop.spines.network.segmenter import Segmenter
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.network.survey import LIKE_A_SERIES, planes_are_alike
from neura_desktop.spines.network.watershed import Watershed
from neura_desktop.spines.recording import recording_of
from neura_desktop.spines.recording.channels import filling_channel
from neura_desktop.spines.recording.steadying import motion_in
from neura_desktop.spines.records.settings import DetectionSettings, Retouch
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.volume import Volume
from neura_desktop.volume.shifted import without_motion

COARSEST_PIXEL, COARSEST_Z_STEP = 2.0, 10.0
"""In µm."""
Method = Callable[
    [
        Volume,
        Segmenter,
        DetectionSettings,
        Skeleton | None,
        SpineAnalysis | None,
        tuple[Retouch, ...],
        Progress,
    ],
    SpineAnalysis,
]
"""Finds and measures, as `_by_network` does."""


def analyse(
    volume: Volume,
    settings: DetectionSettings | None = None,
    dendrites: Skeleton | None = None,
    previous: SpineAnalysis | None = None,
    progress: Progress = SILENT,
    segmenters: Segmenters | None = None,
    marker: int | None = None,
) -> SpineAnalysis:
    """By the network. Given `dendrites`, only spines are sought. `previous` lends its corrections and ids.

    If the volume's channel is open, the one that fills the cell is chosen, and is never the `marker`'s.
    """
    settings, segmenters = settings or DetectionSettings(), segmenters or Segmenters()
    chooser = partial(filling_channel, settings, segmenters, marker) if volume.channel_is_open else None
    found = analysed_by(_by_network, volume, settings, dendrites, previous, progress, segmenters, chooser)
    return found.replace(given_tracing=dendrites)


def analysed_by(
    method: Method,
    volume: Volume,
    settings: DetectionSettings,
    dendrites: Skeleton | None,
    previous: SpineAnalysis | None,
    progress: Progress,
    segmenters: Segmenters,
    choose_channel: Callable[[Volume, Progress], int] | None = None,
) -> SpineAnalysis:
    """What every method needs before it, such as a steady image, and after it: the earlier corrections."""
    require_fine_voxels(volume)
    if previous and not previous.fits(volume):
        if previous.is_corrected or previous.segments:
            progress.warn(
                Notice(
                    "corrections_do_not_apply",
                    "The image has another size or voxel size now, so the earlier corrections do not apply.",
                    severity=SERIOUS,
                )
            )
        previous = None
    if dendrites is not None:
        dendrites = checked(dendrites, volume)
        require_measurable(dendrites)
    decoded = volume if choose_channel else segmenters.decoded(volume, progress)
    motion, about_motion = motion_in(decoded, settings, progress.part(0, 0.02, "Looking for motion"))
    original, volume = volume, without_motion(volume, motion)
    channel, notes = None, (*volume.notes, *about_motion)
    if choose_channel:
        channel = choose_channel(volume, progress.part(0.02, 0.4, "Choosing the channel"))
        notes = tuple(without(notes, "channel_not_chosen"))
        progress = progress.part(0.4, 1)
    image = volume if channel is None else volume.in_channel(channel)
    voxels = None if choose_channel else without_motion(decoded, motion).data
    segmenter = segmenters.of(image, settings, progress.part(0.02, 0.05, "Reading the grey levels"), voxels)
    del decoded, voxels  # if it has moved, the segmenter has a copy of its own
    if planes_are_alike(image.with_data(segmenter.image.original)):
        notes += (LIKE_A_SERIES,)
    retouches = previous.retouches if previous else ()
    analysis = method(image, segmenter, settings, dendrites, previous, retouches, progress.part(0.05, 1))
    analysis = analysis.replace(
        notes=(*analysis.notes, *notes),
        fingerprint=analysis.fingerprint if image is original else original.fingerprint(),
        reading=replace(analysis.reading, channel=channel, motion=motion),
    )
    if previous is None:
        return analysis
    if not len(analysis.dendrites) and any(spine.reviewed for spine in previous.spines):
        raise NeuraError(
            "No dendrite was found this time, so your corrected spines would be lost. Nothing was changed. "
            "Detect with use_skeleton, or switch keep_corrections off."
        )
    return carried_over(previous, analysis).replace(
        next_id=max(analysis.next_id, previous.next_id), rejected=previous.rejected, edits=previous.edits
    )


def _by_network(
    volume: Volume,
    segmenter: Segmenter,
    settings: DetectionSettings,
    given: Skeleton | None,
    previous: SpineAnalysis | None,
    retouches: tuple[Retouch, ...],
    progress: Progress,
) -> SpineAnalysis:
    watershed, found, axon_length = detected(segmenter, settings, given, previous, retouches, progress)
    orphans = orphaned(previous, found.dendrites) if previous else set()
    marks, notes = within_reach(marks_of(found, previous), found.dendrites, orphans)
    measuring = progress.part(0.8, 1, "Measuring")
    analysis = measure(volume, found.dendrites, marks, settings, retouches, measuring, watershed, segmenter)
    if given is None and (notice := unfamiliarity(found.dendrites, segmenter)):
        notes.append(notice)
    recording = recording_of(volume.with_data(segmenter.image.original), analysis)
    analysis = analysis.replace(notes=tuple(notes), recording=recording)
    analysis = with_expectation(analysis, watershed, found.heads)
    return analysis.replace(reading=replace(analysis.reading, axon_length=axon_length))


def detected(
    segmenter: Segmenter,
    settings: DetectionSettings,
    given: Skeleton | None = None,
    previous: SpineAnalysis | None = None,
    retouches: tuple[Retouch, ...] = (),
    progress: Progress = SILENT,
) -> tuple[Watershed, Detection, float]:
    """What the network finds before any review, and the µm of axon that were left out."""
    pointed_at = [spine.heads for spine in (previous.spines if previous else ()) if spine.reviewed]
    also_at = np.vstack([np.empty((0, 3)), *pointed_at, *([subdivided(given).points] if given else [])])
    segmentation = segmenter.everywhere(also_at, progress.part(0, 0.65, "Finding dendrites and spines"))
    watershed = Watershed(segmentation, retouches)
    if given is None:
        dendrites, axon_length = find_dendrites(segmentation, watershed.peaks, segmenter, progress)
        require_measurable(dendrites)
    else:
        dendrites, axon_length = (
            on_the_shafts(given, segmentation, previous.dendrites if previous else None),
            0.0,
        )
    found = find_spines(
        dendrites, watershed, segmenter, settings.sensitivity, retouches, progress.part(0.7, 0.8)
    )
    return watershed, found, axon_length


def require_fine_voxels(volume: Volume) -> None:
    volume.require_calibration("measuring spines")
    depth, *pixel = volume.steps
    if max(pixel) > COARSEST_PIXEL or (depth > COARSEST_Z_STEP and not volume.is_plane):
        raise NeuraError(
            Notice(
                "voxels_too_coarse",
                "No spine can be seen with voxels of {x:g} x {y:g} x {z:g} µm (the limits are "
                "{coarsest_pixel:g} µm in the plane and {coarsest_step:g} µm along z).",
                "If that size is wrong, give the right one in µm {how}.",
                x=pixel[1],
                y=pixel[0],
                z=depth,
                coarsest_pixel=COARSEST_PIXEL,
                coarsest_step=COARSEST_Z_STEP,
                how=Remedy.VOXEL_SIDES,
            )
        )
