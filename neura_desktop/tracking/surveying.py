"""The first pass through a series: each image is segmented, aligned, and searched for heads."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.notices import Name, Notice, about, notice_of
from neura_desktop.progress import Progress
from neura_desktop.remedies import Remedy
from neura_desktop.spines.analysis import FWHM_PER_SIGMA, SpineAnalysis
from neura_desktop.spines.network.segmenter import Room, segmenter_of
from neura_desktop.spines.pipeline import require_fine_voxels
from neura_desktop.spines.places import same_spine_reach
from neura_desktop.tracking.alignment import Alignment
from neura_desktop.tracking.landmarks import Landmarks
from neura_desktop.tracking.registration import Registrar
from neura_desktop.tracking.series import Series
from neura_desktop.tracking.sightings import Look, look_at, with_decisions
from neura_desktop.volume import Spacing, Volume


@dataclass(frozen=True, eq=False)
class Surveyed:
    steps: Spacing
    fingerprint: str
    look: Look | None
    """`None` if the image could not be aligned."""
    is_in_doubt: bool


def flattening_of(first: SpineAnalysis) -> float:
    """How much a distance along z counts against one in the plane, where depths are less sure."""
    return float(np.clip(1.1 / max(FWHM_PER_SIGMA * first.optics.axial, 1.5 * first.steps[0]), 0.25, 0.8))


def survey(series: Series, first: SpineAnalysis, room: Room | None, progress: Progress) -> list[Surveyed]:
    """One entry for each time point, aligned to the analysis `first`. One image is in memory at a time."""
    count, dendrites, found = len(series.moments), first.dendrites, []
    settings = replace(first.settings, dendrites_are="dark" if first.reading.is_dark else "bright")
    for index in range(count):
        part = progress.part(index / count, (index + 1) / count, f"Time point {index + 1} of {count}")
        image = series.read(index)
        _require_alike(image, first, series.name(index))
        own = settings if index else first.settings  # the first one's maps are still at hand
        segmenter = segmenter_of(image, own, part.part(0, 0.05), room)
        segmentation = segmenter.everywhere(
            np.empty((0, 3)) if index else dendrites.points, part.part(0.05, 0.7)
        )
        landmarks, look, measuring = Landmarks.of(segmentation, segmenter), None, part.part(0.75, 1)
        is_in_doubt = False
        if not index:
            registrar = Registrar(dendrites, landmarks, flattening_of(first))
            look = look_at(
                image, segmentation, dendrites, 0, own, measuring, first.retouches, is_reference=True
            )
            look = look and _as_decided(look, first)
        elif (match := registrar.register(landmarks, part)) and match.is_plausible(
            not series.is_apart(index)
        ):
            is_in_doubt = series.is_apart(index) and not match.is_sure
            moved = dendrites.replace(points=match.nodes)
            if look := look_at(image, segmentation, moved, match.turn, own, measuring):
                registrar.remember(landmarks, Alignment(look.nodes, dendrites.points, -look.turn), look.turn)
        if look is None and series.is_apart(index):
            raise NeuraError(
                f"The dendrites of the first image were not found in {series.name(index)}. It shows another "
                "place, is mirrored, has a wrong voxel size, or is too poor. Check it, or leave it out."
            )
        found.append(Surveyed(image.steps, image.fingerprint(), look, is_in_doubt))
        del image, segmenter, segmentation  # or they would outlive the reading of the next
    if sum(each.look is not None for each in found) < 2:
        raise NeuraError(
            Notice(
                "no_later_match",
                "No later time point shows the dendrites of the first.",
                "Check that the file is a time series of one place, or start from a better time point {how}.",
                how=Remedy.TIME,
            )
        )
    return found


def _as_decided(look: Look, first: SpineAnalysis) -> Look:
    kept = [spine for spine in first.spines if spine.reviewed]
    reach = same_spine_reach(first.optics.axial)
    return replace(look, sightings=with_decisions(look.sightings, kept, np.array(first.rejected), reach))


def _require_alike(image: Volume, first: SpineAnalysis, name: str) -> None:
    try:
        require_fine_voxels(image)
    except NeuraError as error:
        raise NeuraError(about(Name(f"In {name}", "In a later image"), notice_of(error))) from None
    if image.is_plane != first.is_plane:
        kinds = ("a stack", "a single plane")
        raise NeuraError(
            f"The first image is {kinds[first.is_plane]}, but {name} is {kinds[image.is_plane]}. Their "
            "spines would not compare, so give stacks only or planes only."
        )
