"""A spine's shape after the user has drawn its outline, or said where its base or its head begins.

Each correction scales what the network found, by as much as it changes the shape. So one that changes
nothing leaves every number as it was, and corrected spines compare with the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.geometry import nearest_along, point_along, unit_vectors
from neura_desktop.skeleton import polylines
from neura_desktop.spines.measurement.body import Body
from neura_desktop.spines.measurement.silhouettes import Solid, contains
from neura_desktop.spines.network.interface import Map
from neura_desktop.spines.network.segmentation import Segmentation
from neura_desktop.spines.network.watershed import WHOLE_WITHIN, Basin
from neura_desktop.spines.network.working_image import WorkingImage
from neura_desktop.spines.records.spine import THICK_SLICES, Mark
from neura_desktop.volume import Volume

_LEAST_KEPT = 0.03
"""Of a spine or its head, so that a point beyond its end still leaves a size."""
_MOST_FLATTENING = 5.0
"""The factor by which a spine may be deeper or flatter than its outline suggests."""
_SKIRT, _OFF_COURSE, _REDRAWN = 0.15, 0.15, 0.03
"""In µm: how far a spine's fractions reach beyond its outline, how far beside the centre line a point bends
that, and by how much the width of a neck or the far end must change to count as drawn."""
_LEAST_SEEN = 0.5
"""Of a spine's length: if less is seen from above, it points along z."""
_DEPTH_REACH = 0.5
"""In µm, besides half the axial blur: how far above and below its head an outline holds."""


@dataclass(frozen=True, eq=False)
class SpineShape:
    course: np.ndarray
    head: np.ndarray
    head_diameter: float | None
    """`None` if nothing is seen there."""
    size: float
    """The volume in µm³. In a plane it is the silhouette's area times the working step."""
    voxels: np.ndarray
    fractions: np.ndarray
    """On the working grid."""
    body: Body
    drawn_neck: float | None = None
    """Its diameter."""


def from_chosen_base(
    shape: SpineShape,
    found_base: np.ndarray,
    neck_diameter: float | None,
    image: WorkingImage,
    volume: Volume,
) -> SpineShape:
    """What lies behind the base is shaft. A base further in adds a piece as wide as the spine's foot."""
    if shape.head_diameter is None:
        return shape
    base, outward = shape.course[0], unit_vectors(shape.head - found_base)
    if (inward := float((found_base - base) @ outward)) >= 0:
        width, fractions = neck_diameter or shape.head_diameter, shape.fractions
        size = shape.size + inward * width * (image.steps[0] if image.is_plane else np.pi / 4 * width)
    else:
        before, fractions = (_beyond(shape, point, outward, image) for point in (found_base, base))
        size = shape.size * _share(fractions, before)
        fractions = fractions if fractions.any() else shape.fractions
    diameter = min(shape.head_diameter, _widest_head(shape, size, image))
    body = Body.of(shape.voxels, fractions, size, image, volume)
    return replace(shape, size=size, head_diameter=diameter, fractions=fractions, body=body)


def within_outline(
    shape: SpineShape, outline: np.ndarray, keeps_tip: bool, image: WorkingImage, volume: Volume
) -> SpineShape:
    """It is taken to be round, and as much deeper or flatter than that as the network found it."""
    drawn, course = Solid.within(outline), shape.course
    found = None if shape.body.outline is None else Solid.within(shape.body.outline)

    def size_of(solid: Solid) -> float:
        return solid.area * image.steps[0] if image.is_plane else solid.volume

    size, diameter, far_end = size_of(drawn), drawn.widest, drawn.far_end(course[0, :2])
    if found and shape.head_diameter:
        size *= float(np.clip(shape.size / size_of(found), 1 / _MOST_FLATTENING, _MOST_FLATTENING))
        diameter *= shape.head_diameter / found.widest
        keeps_tip |= bool(np.linalg.norm(far_end - found.far_end(course[0, :2])) < _REDRAWN)
    if not keeps_tip:
        course = _ending_at(course, far_end)
    voxels, fractions = _on_the_grid(drawn, course, image)
    body = replace(Body.of(voxels, fractions, size, image, volume), outline=outline)
    neck = _drawn_neck(drawn, found, course, diameter)
    return SpineShape(course, shape.head, diameter, size, voxels, fractions, body, neck)


def with_neck_end(shape: SpineShape, point: np.ndarray, image: WorkingImage) -> SpineShape:
    """The head is what lies beyond the point, and the centre line passes through it."""
    course, along = shape.course, nearest_along(shape.course, point, THICK_SLICES)
    if np.linalg.norm((point_along(course, along) - point) * THICK_SLICES) > _OFF_COURSE:
        by_the_head = [shape.head] if nearest_along(course, shape.head, THICK_SLICES) > along else []
        course = np.array([course[0], point, *by_the_head, course[-1]])
    if shape.head_diameter is None:
        return replace(shape, course=course)
    found = point_along(shape.course, polylines.length_of(shape.course) - shape.head_diameter)
    outward, chosen = (
        unit_vectors(course[-1] - found),
        point_along(course, nearest_along(course, point, THICK_SLICES)),
    )
    share = _share(_beyond(shape, chosen, outward, image), _beyond(shape, found, outward, image))
    diameter = min(
        shape.head_diameter * share ** (1 / (2 if image.is_plane else 3)),
        _widest_head(shape, shape.size, image),
    )
    return replace(shape, course=course, head_diameter=diameter)


def is_claimed(mark: Mark, points: np.ndarray, axial_fwhm: float, margin: float = 0.0) -> np.ndarray:
    """Whether points (n, x y z) lie within the outline that was drawn for `mark`, and near its depth."""
    assert mark.chosen_outline is not None
    depths = np.array(mark.heads)[:, 2]
    is_near = np.abs(points[:, 2:] - depths).min(axis=1) <= _DEPTH_REACH + axial_fwhm / 2
    is_near &= (np.abs(points[:, :2] - mark.head[:2]) <= np.ptp(mark.chosen_outline, axis=0) + 1).all(axis=1)
    if is_near.any():
        is_near[is_near] = contains(mark.chosen_outline, points[is_near], margin)
    return is_near


def outside_outlines(basin: Basin, outlined: Sequence[Mark], axial_fwhm: float, image: WorkingImage) -> Basin:
    """Without what the user has given to other spines, which would otherwise count twice."""
    points = image.to_points(basin.voxels)
    is_lost = np.any([is_claimed(mark, points, axial_fwhm) for mark in outlined], axis=0)
    if not is_lost.any():
        return basin
    kept = float(basin.fractions[~is_lost].sum() / max(basin.fractions.sum(), 1e-9))
    return replace(
        basin,
        voxels=basin.voxels[~is_lost],
        fractions=basin.fractions[~is_lost],
        volume=basin.volume * kept,
        is_whole=basin.is_whole and kept > 1 - WHOLE_WITHIN,
    )


def seen_within(mark: Mark, axial_fwhm: float, segmentation: Segmentation) -> tuple[np.ndarray, np.ndarray]:
    """The voxels and fractions of spine that the network sees in the outline. Its light is read from them."""
    assert mark.chosen_outline is not None
    image, outline = segmentation.image, np.insert(mark.chosen_outline, 2, mark.head[2], axis=1)
    box = image.box_around(outline, np.array([_SKIRT, _SKIRT, _DEPTH_REACH + axial_fwhm]))
    fractions = segmentation.dense(box)[Map.SPINE]
    voxels = np.argwhere(fractions > 0) + np.array([side.start for side in box])
    is_own = is_claimed(mark, image.to_points(voxels), axial_fwhm, _SKIRT)
    return voxels[is_own], fractions[fractions > 0][is_own]


def _beyond(shape: SpineShape, point: np.ndarray, outward: np.ndarray, image: WorkingImage) -> np.ndarray:
    """Its fractions on the far side of a plane. A voxel that the plane cuts counts in part."""
    thickness = max(float(np.abs(outward) @ image.steps[::-1]), 1e-9)
    heights = (image.to_points(shape.voxels) - point) @ outward
    return shape.fractions * np.clip(heights / thickness + 0.5, 0, 1)


def _share(part: np.ndarray, whole: np.ndarray) -> float:
    return max(float(part.sum() / whole.sum()), _LEAST_KEPT) if whole.any() else 1.0


def _widest_head(shape: SpineShape, size: float, image: WorkingImage) -> float:
    """That of a spine of this size that is all head. The network's own head may be a little wider."""
    power, unit = (2, np.pi / 4 * image.steps[0]) if image.is_plane else (3, np.pi / 6)
    return float(
        max((size / unit) ** (1 / power), (shape.head_diameter or 0) * (size / shape.size) ** (1 / power))
    )


def _on_the_grid(solid: Solid, course: np.ndarray, image: WorkingImage) -> tuple[np.ndarray, np.ndarray]:
    """Voxels and their fractions, with each part at the depth of the centre line beside it."""
    from scipy.spatial import KDTree

    line, step = polylines.evenly(course, 0.05), image.steps[0]
    depths = line[KDTree(line[:, :2]).query(solid.points)[1], 2]
    top = 0 if image.is_plane else 1
    levels = np.linspace(-top, top, 2 * int(solid.widest / step) + 7)[1::2]
    points = np.repeat(np.column_stack([solid.points, depths]), len(levels), axis=0)
    points[:, 2] += np.outer(solid.half_heights, levels).ravel()
    heights = np.full(len(solid.points), step) if image.is_plane else 2 * solid.half_heights
    cells, rows = np.unique(
        np.ravel_multi_index(image.nearest_voxels(points).T, image.shape), return_inverse=True
    )
    filled = np.bincount(rows, np.repeat(heights, len(levels))) * solid.cell**2 / len(levels)
    return np.column_stack(np.unravel_index(cells, image.shape)), filled / image.steps.prod()


def _ending_at(course: np.ndarray, far_end: np.ndarray) -> np.ndarray:
    """At that x, y. The outline of a spine that points along z says nothing about its tip."""
    if polylines.length_of(course[:, :2]) < _LEAST_SEEN * polylines.length_of(course):
        return course
    along = nearest_along(course, np.append(far_end, 0), (1, 1, 0))
    is_before = polylines.distances_along(course) < max(along - _OFF_COURSE, 1e-9)
    return np.vstack([course[is_before], np.append(far_end, point_along(course, along)[2])])


def _drawn_neck(drawn: Solid, found: Solid | None, course: np.ndarray, head_diameter: float) -> float | None:
    """The narrowest width along the middle of the neck, if the user has drawn all of that anew."""
    length = polylines.length_of(course) - head_diameter
    points = np.array([point_along(course, share * length)[:2] for share in np.linspace(0.25, 0.75, 7)])
    width = float(drawn.widths_near(points, _OFF_COURSE).min())
    before = float(found.widths_near(points, _OFF_COURSE).min()) if found else 0.0
    return width if width and abs(width - before) > _REDRAWN else None
