"""The first pass through a series: each image is segmented, aligned, and searched for heads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.notices import Name, about, notice_of
from neura_desktop.progress import Progress
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.pipeline import require_fine_voxels
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA
from neura_desktop.spines.records.places import same_spine_reach
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.tracking.alignment import Alignment
from neura_desktop.tracking.landmarks import Landmarks
from neura_desktop.tracking.registration import Registrar
from neura_desktop.tracking.series import Series
from neura_desktop.tracking.sightings import Observation, look_at, with_decisions
from neura_desktop.tracking.timelapse import Guidance
from neura_desktop.volume import Spacing, Volume

_SURE_BLUR, _LEAST_BLUR = 1.1, 1.5
"""The axial FWHM in µm at which depths would count in full, and the least that it is taken for, in slices."""
_FLATTENINGS = (0.25, 0.8)
"""Depth always counts for something, and never quite as much as a distance in the plane."""


@dataclass(frozen=True, eq=False)
class Surveyed:
    steps: Spacing
    fingerprint: str
    look: Observation | None
    """`None` if the image could not be aligned."""
    is_in_doubt: bool


def flattening_of(first: SpineAnalysis) -> float:
    """How much a distance along z counts against one in the plane, where depths are less sure."""
    blur = max(FWHM_PER_SIGMA * first.optics.axial, _LEAST_BLUR * first.steps[0])
    return float(np.clip(_SURE_BLUR / blur, *_FLATTENINGS))


def survey(
    series: Series,
    first: SpineAnalysis,
    segmenters: Segmenters,
    progress: Progress,
    guides: Sequence[Guidance],
) -> list[Surveyed]:
    """One entry for each time point, aligned to the analysis `first`. One image is in memory at a time."""
    count, dendrites, found = len(series.moments), first.dendrites, []
    settings = replace(first.settings, dendrites_are="dark" if first.reading.is_dark else "bright")
    for index in range(count):
        part = progress.part(index / count, (index + 1) / count, f"Time point {index + 1} of {count}")
        image = series.read(index)
        _require_alike(image, first, series.name(index))
        if guides[index].is_left_out:
            found.append(Surveyed(image.steps, image.fingerprint(), None, False))
            continue
        own = settings if index else first.settings  # the first one's maps are still at hand
        segmenter = segmenters.of(image, own, part.part(0, 0.05))
        segmentation = segmenter.everywhere(
            np.empty((0, 3)) if index else dendrites.points, part.part(0.05, 0.7)
        )
        landmarks, look, measuring = Landmarks.of(segmentation, segmenter), None, part.part(0.75, 1)
        is_in_doubt = False
        if not index:
            registrar = Registrar(dendrites, landmarks, flattening_of(first))
            look = look_at(
                image,
                segmenter,
                segmentation,
                dendrites,
                0,
                own,
                measuring,
                first.retouches,
                is_reference=True,
            )
            look = look and _as_decided(look, first)
        elif (pairs := guides[index].pairs) is not None:
            guided = registrar.register_by(pairs, landmarks)
            look = look_at(
                image,
                segmenter,
                segmentation,
                dendrites.replace(points=guided.nodes),
                guided.turn,
                own,
                measuring,
            )
        elif (match := registrar.register(landmarks, part)) and match.is_plausible(
            not series.is_apart(index)
        ):
            is_in_doubt = series.is_apart(index) and not match.is_sure
            moved = dendrites.replace(points=match.nodes)
            if look := look_at(image, segmenter, segmentation, moved, match.turn, own, measuring):
                registrar.remember(landmarks, Alignment(look.nodes, dendrites.points, -look.turn), look.turn)
        found.append(Surveyed(image.steps, image.fingerprint(), look, is_in_doubt))
        del image, segmenter, segmentation  # or they would outlive the reading of the next
    return _with_common_view(found)


def _with_common_view(found: list[Surveyed]) -> list[Surveyed]:
    """Without the images that have drifted so far that no dendrite would be left for all."""
    while views := {index: each.look.is_in_view for index, each in enumerate(found) if each.look}:
        if len(views) < 2 or np.all(list(views.values()), axis=0).any():
            break
        worst = min(list(views)[1:], key=lambda index: np.sum(views[index] & views[0]))
        found[worst] = replace(found[worst], look=None, is_in_doubt=False)
    return found


def _as_decided(look: Observation, first: SpineAnalysis) -> Observation:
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
