"""From an image to measured spines, keeping what the user has corrected before."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.analysis import Mark, Retouch, Settings, SpineAnalysis, as_point
from neura_desktop.spines.corrections import FARTHEST
from neura_desktop.spines.detection import Detection, detect
from neura_desktop.spines.measurement import measure
from neura_desktop.spines.measurement.scene import retouch_gains
from neura_desktop.volume import Volume, numbers

_SAME_SPINE = 0.5
"""In µm, in the plane. Along z it is as much again as the blur is."""
_ON_A_SHAFT = 2.0
"""In µm from a centre line."""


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
    marks = _marks(found, previous)
    if previous:
        marks += _lost_by_brightening(previous, marks, found.dendrites, settings.sensitivity)
    marks, notes = _within_reach(sorted(marks, key=lambda mark: mark.id), found.dendrites)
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
        box = tuple(
            slice(low, high + 1)
            for low, high in zip(retouch.region[2::-1], retouch.region[:2:-1], strict=True)
        )
        values = (original[box].astype(np.float32) - background) * retouch_gains(retouches, box) + background
        image[box] = numbers.cast(values, image.dtype)
    return volume.with_data(image)


def _marks(found: Detection, previous: SpineAnalysis | None) -> list[Mark]:
    """The reviewed spines as they are, and every find that is neither one of them nor rejected."""
    marks = [spine.as_mark() for spine in previous.spines if spine.reviewed] if previous else []
    next_id = previous.next_id if previous else 1
    earlier = _earlier_ids(found.heads, previous) if previous else {}
    for row in _along_the_dendrites(found):
        if row not in earlier:
            earlier[row], next_id = next_id, next_id + 1
        if (number := earlier[row]) is not None:
            marks.append(
                Mark(
                    id=number,
                    head=as_point(found.heads[row]),
                    confidence=float(found.confidences[row]),
                    chosen_base=None if found.bases is None else as_point(found.bases[row]),
                    chosen_tip=None if found.tips is None else as_point(found.tips[row]),
                )
            )
    return marks


def _lost_by_brightening(
    previous: SpineAnalysis, marks: list[Mark], dendrites: Skeleton, sensitivity: float
) -> list[Mark]:
    """The edge of a brightened box can mislead the detector, but must not cost a spine that it had found."""
    if not len(dendrites) or not any(retouch.factor > 1 for retouch in previous.retouches):
        return []
    present, nodes = {mark.id for mark in marks}, cKDTree(dendrites.points)
    reach = _reach(previous)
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


def _reach(previous: SpineAnalysis) -> np.ndarray:
    return _SAME_SPINE + np.array([0, 0, previous.optics.axial])


def _within_reach(marks: list[Mark], dendrites: Skeleton) -> tuple[list[Mark], list[str]]:
    """A reviewed spine goes if its dendrite has gone, or it would be counted on another."""
    nodes = cKDTree(dendrites.points)
    lost = [mark.id for mark in marks if mark.reviewed and nodes.query(mark.head)[0] > FARTHEST]
    note = (
        f"The reviewed spines {', '.join(map(str, lost))} were dropped, as their dendrite is no longer there."
    )
    return [mark for mark in marks if mark.id not in lost], [note] * bool(lost)


def _along_the_dendrites(found: Detection) -> list[int]:
    if not len(found.dendrites):
        return []
    nodes = np.array([found.dendrites.nearest(head) for head in found.heads], dtype=int)
    return np.lexsort((nodes, found.dendrites.root_of[nodes])).tolist()


def _earlier_ids(heads: np.ndarray, previous: SpineAnalysis) -> dict[int, int | None]:
    """For the heads that were known: the id to take over, or `None` if the user has decided on that spot."""
    known = [(point, None) for point in previous.rejected] + [
        (point, None if spine.reviewed else spine.id) for spine in previous.spines for point in spine.heads
    ]
    if not known or not len(heads):
        return {}
    reach = _reach(previous)
    distances = cdist(heads / reach, np.array([point for point, _ in known]) / reach)
    # One to one, so that a rejected find cannot take a good neighbour with it.
    pairs = zip(*linear_sum_assignment(np.minimum(distances, 1)), strict=True)
    ids = {int(row): known[column][1] for row, column in pairs if distances[row, column] < 1}
    for row, column in enumerate(distances.argmin(axis=1)):
        if distances[row, column] < 1 and known[column][1] is None:
            ids.setdefault(row, None)
    return ids
