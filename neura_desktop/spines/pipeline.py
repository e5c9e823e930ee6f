"""From an image to measured spines, keeping what the user has corrected before."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.analysis import Retouch, Settings, SpineAnalysis
from neura_desktop.spines.detection import detect
from neura_desktop.spines.marks import lost_by_brightening, marks_of, within_reach
from neura_desktop.spines.measurement import measure
from neura_desktop.spines.measurement.scene import retouch_gains
from neura_desktop.volume import Volume, numbers


def analyse(
    volume: Volume,
    settings: Settings | None = None,
    dendrites: Skeleton | None = None,
    previous: SpineAnalysis | None = None,
    progress: Progress = SILENT,
) -> SpineAnalysis:
    """Given `dendrites`, only spines are sought. `previous` lends its corrections and its ids."""
    volume.require_calibration("measuring spines")
    settings = settings or Settings()
    if previous and not previous.fits(volume):
        if previous.is_corrected:
            progress.warn(
                "The image has another size or voxel size now, so the earlier corrections do not apply."
            )
        previous = None
    if dendrites is not None:
        dendrites = _checked(dendrites, volume)
    retouches = previous.retouches if previous else ()
    found = detect(
        _retouched(volume, retouches),
        method=cast(Any, settings.method),
        sensitivity=settings.sensitivity,
        dendrites=dendrites,
        progress=progress.part(0, 0.6, "Finding dendrites and spines"),
    )
    marks = marks_of(found, previous)
    if previous:
        marks += lost_by_brightening(previous, marks, found.dendrites, settings.sensitivity)
    marks, notes = within_reach(sorted(marks, key=lambda mark: mark.id), found.dendrites)
    analysis = measure(
        volume, found.dendrites, marks, settings, retouches, progress.part(0.6, 1, "Measuring")
    )
    analysis = analysis.replace(notes=(*notes, *analysis.notes, *volume.notes, *found.dendrites.notes))
    if previous is None:
        return analysis
    if not len(analysis.dendrites) and any(spine.reviewed for spine in previous.spines):
        raise NeuraError(
            "No dendrite was found this time, so your corrected spines would be lost. Nothing was changed. "
            "Detect with use_skeleton, or switch keep_corrections off."
        )
    return analysis.replace(next_id=max(analysis.next_id, previous.next_id), rejected=previous.rejected)


def _checked(skeleton: Skeleton, volume: Volume) -> Skeleton:
    """The chosen dendrite of a skeleton, or all of it if none was chosen."""
    if skeleton.unit != "um":
        raise NeuraError(
            "The skeleton is in voxels, and spines need µm. Load or trace it on the calibrated image."
        )
    if skeleton.dendrite.any():
        skeleton = skeleton.subset(skeleton.dendrite)
    if volume.is_plane:
        skeleton = skeleton.replace(points=skeleton.points * (1, 1, 0))
    indices = volume.to_indices(skeleton.points)
    inside = np.asarray(((indices >= -1) & (indices <= volume.shape)).all(axis=1))
    if not skeleton.subset(inside).edge_lengths.any() or inside.mean() < 0.5:
        raise NeuraError(
            "The skeleton is empty or lies mostly outside the image. Check its unit, or switch "
            "use_skeleton off."
        )
    return skeleton.subset(inside)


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
