"""The corrections that need measuring. Only the spines that one touches are measured again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from neura_desktop.errors import AlreadyThere, NeuraError
from neura_desktop.geometry import nearest_along, point_along, projected
from neura_desktop.spines.measurement import measure_again, segmenter_for, silhouettes, watershed_around
from neura_desktop.spines.measurement.necks import ShaftLocator
from neura_desktop.spines.measurement.reshaping import is_claimed
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA
from neura_desktop.spines.records.settings import Retouch
from neura_desktop.spines.records.spine import (
    FARTHEST,
    FARTHEST_HEAD,
    THICK_SLICES,
    Coordinates,
    Mark,
    Spine,
    as_point,
)
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.spines.shapes import outline
from neura_desktop.volume import Volume

_CLICK_REACH = 0.5
"""In µm, as are the others: how far from a head that the network saw a click may be meant for it."""
_HEAD_RADIUS = 0.25
"""In µm: a point further from a head is never that head."""
_CLOSEST_HEADS = 0.15
"""In µm: a point nearer to a head always is."""
_FARTHEST_PARTS = 4.0
"""In µm: heads further apart cannot be one spine."""
_FARTHEST_NECK = 1.5
"""In µm beside the present centre line."""
_SMALLEST_OUTLINE = 0.005
"""In µm²: half that of the smallest heads."""
_MOST_OVER_LIGHT = 2.0
"""An outline whose volume exceeds the fluorescence volume by this factor probably follows the blur."""
_FEWEST_VOXELS = 20
"""A spine with fewer is split by its surface, as its voxels give no direction."""


def add(analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, tip: Coordinates) -> SpineAnalysis:
    """The tip says which spine is meant. It is then measured like any other, so that lengths compare."""
    spot = _checked(analysis, volume, tip)
    if is_out_of_reach(analysis, clearance := ShaftLocator(analysis.dendrites).clearance(spot)):
        raise NeuraError(
            f"That point is {clearance:.1f} µm from the nearest shaft, too far for a spine. Check it, and "
            "its z. If its dendrite was missed, add that first; for a long filopodium, add it nearer the "
            "shaft and then move its tip."
        )
    head = _head_behind(analysis, spot)
    for spine in analysis.spines:
        reach = max(_CLOSEST_HEADS, min((spine.head_diameter or 0) / 2, _HEAD_RADIUS))
        if any(_apart(analysis, head, other) < reach for other in spine.heads):
            raise AlreadyThere(
                f"Spine {spine.id} is already there. Move its tip, or split it, instead.", spine.id
            )
    return place(analysis, volume, segmenters, head)


def is_out_of_reach(analysis: SpineAnalysis, clearance: float) -> bool:
    """Whether no spine is added so many µm from a shaft. Scripts of release 1.0.0 could add one anywhere."""
    return clearance > FARTHEST_HEAD and analysis.settings.method == "network"


def place(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, head: Coordinates
) -> SpineAnalysis:
    """A spine with the next id, whose head is about here."""
    (head,) = _on_free_peaks(analysis, volume, segmenters, [as_point(_checked(analysis, volume, head))])
    return _measured(analysis, volume, segmenters, [Mark(id=analysis.next_id, head=head, reviewed=True)])


def split(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, number: int, heads: Sequence[Coordinates]
) -> SpineAnalysis:
    """The first part keeps the id. With one head given, the present head is the other."""
    spine = analysis.spine(number)
    heads = [as_point(_checked(analysis, volume, head)) for head in heads]
    if len(heads) < 2:
        heads = [spine.head, *heads] if heads else _two_heads(spine, volume)
    _require_near(spine, heads)
    if any(_apart(analysis, a, b) < _CLOSEST_HEADS / 2 for n, a in enumerate(heads) for b in heads[:n]):
        raise NeuraError(f"The heads for splitting spine {number} coincide. Give a point on each head.")
    ids = [number, *range(analysis.next_id, analysis.next_id + len(heads) - 1)]
    analysis = analysis.without([number])
    heads = _on_free_peaks(analysis, volume, segmenters, heads)
    outlines: Sequence[np.ndarray | None] = [None] * len(heads)
    if spine.chosen_outline is not None:
        outlines = silhouettes.shared_out(spine.chosen_outline, np.array(heads)[:, :2])
    marks = [
        Mark(id=new, head=head, chosen_outline=part, reviewed=True)
        for new, head, part in zip(ids, heads, outlines, strict=True)
    ]
    return _measured(analysis, volume, segmenters, marks)


def merge(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, ids: Sequence[int]
) -> SpineAnalysis:
    """The lowest id stays. Volumes add up, and the head that reaches furthest gives the length."""
    parts = sorted(
        (analysis.spine(number) for number in set(ids)), key=lambda spine: (-spine.length, spine.id)
    )
    if len(parts) < 2:
        raise NeuraError("Merging needs at least two different spines. Give their ids.")
    first, *others = (head for part in parts for head in part.heads)
    _require_near(parts[0], others)
    mark = Mark(id=min(ids), head=first, merged_heads=tuple(others), reviewed=True)
    if any(part.chosen_outline is not None for part in parts):
        mark = mark.as_mark(chosen_outline=silhouettes.united([outline(part, analysis) for part in parts]))
    return measure_again(analysis.without(ids), volume, segmenters, [mark])


def move_base(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, number: int, point: Coordinates
) -> SpineAnalysis:
    spine, base = analysis.spine(number), as_point(_checked(analysis, volume, point))
    _require_near(spine, [base], FARTHEST)
    return measure_again(analysis, volume, segmenters, [spine.as_mark(chosen_base=base, reviewed=True)])


def move_tip(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, number: int, point: Coordinates
) -> SpineAnalysis:
    """The length then ends exactly there. A tip that leaves its head behind takes the head with it."""
    spine, tip = analysis.spine(number), _checked(analysis, volume, point)
    _require_near(spine, [as_point(tip)], FARTHEST)
    mark = spine.as_mark(chosen_tip=as_point(tip), reviewed=True)
    if _apart(analysis, mark.head, as_point(tip)) > (spine.head_diameter or 0) / 2 + 2 * _HEAD_RADIUS:
        mark = mark.as_mark(
            head=_on_free_peaks(
                analysis.without([number]), volume, segmenters, [_head_behind(analysis, tip)]
            )[0],
            chosen_neck_end=None,
        )
        if mark.chosen_outline is not None and not silhouettes.contains(mark.chosen_outline, [mark.head])[0]:
            raise NeuraError(
                f"That tip lies beyond the outline that was drawn for spine {number}. Extend that instead."
            )
        analysis = analysis.replace(rejected=(*analysis.rejected, spine.head))
    return measure_again(analysis, volume, segmenters, [mark])


def move_neck_end(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, number: int, point: Coordinates
) -> SpineAnalysis:
    """The head is then what lies beyond the point. At the base, it leaves no neck."""
    spine, end = analysis.spine(number), _checked(analysis, volume, point)
    along = nearest_along(spine.course, end, THICK_SLICES)
    beside = np.linalg.norm((point_along(spine.course, along) - end) * THICK_SLICES)
    if beside > _FARTHEST_NECK or along > spine.length - _CLOSEST_HEADS / 2:
        raise NeuraError(
            f"That point does not lie between the base and the tip of spine {number}. Choose one that does."
        )
    chosen = spine.base if along < _CLOSEST_HEADS / 2 else as_point(end)
    return measure_again(analysis, volume, segmenters, [spine.as_mark(chosen_neck_end=chosen, reviewed=True)])


def redraw(
    analysis: SpineAnalysis,
    volume: Volume,
    segmenters: Segmenters,
    number: int,
    points: Sequence[Coordinates],
    mode: str,
) -> SpineAnalysis:
    """The points, seen from above, "replace" the outline, "add" what they enclose to it, or "cut" it."""
    spine, stroke = analysis.spine(number), np.array(points, float)[:, :2]
    _require_near(spine, points, FARTHEST)
    heads, shown = np.array(spine.heads)[:, :2], outline(spine, analysis)
    drawn: np.ndarray | None
    if mode == "cut":
        drawn = silhouettes.cut(shown, stroke, heads)
    else:
        drawn = silhouettes.united([stroke, shown] if mode == "add" else [stroke])
    if drawn is None or (mode == "replace" and not silhouettes.contains(drawn, heads, _CLICK_REACH).all()):
        raise NeuraError(
            f"That would leave a head of spine {number} outside its outline. Draw round it, or split or "
            "delete the spine."
        )
    if silhouettes.area_of(drawn) < _SMALLEST_OUTLINE:
        raise NeuraError("That outline encloses next to nothing. Draw a loop round the spine.")
    before, after = (np.linalg.norm(each - spine.base[:2], axis=1).max() for each in (shown, drawn))
    tip = spine.chosen_tip if abs(after - before) < _CLOSEST_HEADS / 2 else None
    mark = spine.as_mark(chosen_outline=drawn, chosen_tip=tip, reviewed=True)
    return measure_again(
        analysis, volume, segmenters, [*_beside(analysis, spine, np.vstack([shown, drawn])), mark]
    )


def outline_doubts(analysis: SpineAnalysis, number: int) -> Iterator[str]:
    spine = analysis.spine(number)
    if (excess := (spine.volume or 0) / (spine.fluorescence_volume or np.inf)) > _MOST_OVER_LIGHT:
        yield (
            f"Spine {number} now has {excess:.1f} times the volume that its fluorescence accounts for. A "
            "spine is narrower than its glow, so draw well inside that."
        )
    for other in analysis.spines:
        if (
            other is not spine
            and is_claimed(spine, np.array(other.heads), FWHM_PER_SIGMA * analysis.optics.axial).any()
        ):
            yield (
                f"The outline takes in the head of spine {other.id}, which is still counted. Merge the two, "
                "or delete it."
            )


def as_found(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, ids: Sequence[int]
) -> SpineAnalysis:
    """With the outline, the base, the neck and the tip that the network gives them."""
    spines, marks = [analysis.spine(number) for number in ids], dict[int, Mark]()
    for spine in spines:
        if spine.chosen_outline is not None:
            marks |= {mark.id: mark for mark in _beside(analysis, spine, spine.chosen_outline)}
    unchosen = dict.fromkeys(("chosen_outline", "chosen_base", "chosen_neck_end", "chosen_tip"))
    marks |= {spine.id: spine.as_mark(reviewed=True, **unchosen) for spine in spines}
    return measure_again(analysis, volume, segmenters, list(marks.values()))


def _beside(analysis: SpineAnalysis, spine: Spine, points: np.ndarray) -> list[Mark]:
    """The other spines that an outline through these points (n, x y) may take from."""
    low, high = points.min(axis=0) - _CLICK_REACH, points.max(axis=0) + _CLICK_REACH

    def reaches(other: Spine) -> bool:
        parts = np.vstack([other.course, other.heads, other.surface.vertices])[:, :2]
        return bool((parts.max(axis=0) > low).all() and (parts.min(axis=0) < high).all())

    return [other.as_mark() for other in analysis.spines if other is not spine and reaches(other)]


def retouch(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, region: Sequence[int], factor: float
) -> SpineAnalysis:
    """Brighten a box, or with a factor of 0 erase it and the spines whose heads are in it."""
    analysis.require_fit(volume)
    low, high = np.array(region[2::-1]), np.minimum(region[:2:-1], np.subtract(volume.shape, 1))
    if (low > high).any():
        raise NeuraError("The region lies outside the image. Give voxel indices x0,y0,z0,x1,y1,z1 within it.")

    added = Retouch(tuple(np.concatenate([low[::-1], high[::-1]]).tolist()), factor)

    def inside(points: np.ndarray) -> bool:
        return bool(added.holds(np.rint(volume.to_indices(points))).any())

    analysis = analysis.replace(retouches=(*analysis.retouches, added))
    if factor == 0:
        analysis = analysis.without(spine.id for spine in analysis.spines if inside(np.array([spine.head])))
    touched = [spine for spine in analysis.spines if added.holds(spine.voxels).any() or inside(spine.course)]
    return measure_again(analysis, volume, segmenters, [spine.as_mark() for spine in touched])


def _apart(analysis: SpineAnalysis, first: Coordinates, second: Coordinates) -> float:
    """A distance in which z counts for as much less as it is more blurred."""
    flattening = min(analysis.optics.lateral / analysis.optics.axial, 1)
    return float(np.linalg.norm(np.subtract(first, second) * (1, 1, flattening)))


def _checked(analysis: SpineAnalysis, volume: Volume, point: Coordinates) -> np.ndarray:
    analysis.require_fit(volume)
    if not len(analysis.dendrites):
        raise NeuraError(
            "There is no dendrite for a spine to stand on. Trace one, then detect with use_skeleton."
        )
    spot = projected(np.array(point, dtype=float), volume.is_plane)
    named = "The point " + ", ".join(f"{value:g}" for value in point)
    if volume.is_beyond(spot).any():
        extent = " × ".join(f"{side:.4g}" for side in volume.to_points(np.subtract(volume.shape, 1)))
        raise NeuraError(f"{named} lies outside the image, which spans {extent} µm. Give x, y, z in µm.")
    if ShaftLocator(analysis.dendrites).clearance(spot) > FARTHEST:
        raise NeuraError(f"{named} is more than {FARTHEST:g} µm from every dendrite. Check it, and its z.")
    return spot


def _require_near(spine: Spine, points: Sequence[Coordinates], reach: float = _FARTHEST_PARTS) -> None:
    if any(np.hypot(*np.subtract(point, spine.head)[:2]) > reach for point in points):
        raise NeuraError(f"That is more than {reach:g} µm from spine {spine.id}. Check the ids and points.")


def _head_behind(analysis: SpineAnalysis, tip: np.ndarray) -> Coordinates:
    locator = ShaftLocator(analysis.dendrites)
    clearance = float(locator.clearance(tip))
    if clearance <= 0:
        raise NeuraError(
            "That tip lies inside the shaft. Choose a point, and a slice, on the spine's far end."
        )
    inward = analysis.dendrites.points[locator.nearest(tip)] - tip
    return as_point(tip + inward / np.linalg.norm(inward) * min(_HEAD_RADIUS, clearance / 2))


def _two_heads(spine: Spine, volume: Volume) -> list[Coordinates]:
    """Those that were merged, or else two along the longest extent of the spine's projection."""
    if spine.merged_heads:
        return list(spine.heads)
    is_coarse = len(spine.voxels) < _FEWEST_VOXELS and len(spine.surface.vertices)
    points = spine.surface.vertices if is_coarse else volume.to_points(spine.voxels)
    offsets = (points - points.mean(axis=0))[:, :2]
    along = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    if not along.min() < 0 < along.max():
        raise NeuraError(f"Spine {spine.id} is too small to be split unaided. Give a point on each head.")
    return sorted(as_point(points[half].mean(axis=0)) for half in (along < 0, along >= 0))


def _measured(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, marks: list[Mark]
) -> SpineAnalysis:
    """With the spines whose heads they touch, as these may have taken some of their volume."""
    reach = 2 * _HEAD_RADIUS + analysis.optics.lateral
    touched = [
        spine.as_mark()
        for spine in analysis.spines
        if any(
            _apart(analysis, mark.head, spine.head) < reach + (spine.head_diameter or 0) / 2 for mark in marks
        )
    ]
    return measure_again(analysis, volume, segmenters, [*touched, *marks])


def _on_free_peaks(
    analysis: SpineAnalysis, volume: Volume, segmenters: Segmenters, heads: Sequence[Coordinates]
) -> list[Coordinates]:
    """Each moved to the head that the network saw there, unless another spine or point has a claim to it."""
    segmenter = segmenter_for(analysis, volume, segmenters)
    watershed = watershed_around(analysis, segmenter, np.array(heads), segmenters.progress)
    taken = [head for spine in analysis.spines for head in spine.heads]
    distances, peaks = watershed.nearest_peaks(np.array([*heads, *taken]))
    claims = peaks[distances < _CLICK_REACH].tolist()
    return [
        as_point(watershed.peaks.points[peak])
        if distance < _CLICK_REACH and claims.count(peak) == 1
        else head
        for head, distance, peak in zip(heads, distances, peaks, strict=False)
    ]
