"""Finding somata: solid, round bodies that are thicker than the fibres and than their swellings."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from neura_desktop.skeleton.fibres.foreground import Foreground
from neura_desktop.skeleton.fibres.soma import Soma

_LEVELS = 2.0 ** np.arange(-2, 12)
"""In a typical fibre's brightness. A body is outlined at each, and kept at about half its own brightness."""
_OUTLINE = (0.33, 0.72)
"""Shares of the peak intensity between which a body's outline is sought."""
_LEAST_RADII, _LEAST_RADIUS = 1.8, 1.0
"""In radii of a typical fibre, and in µm."""
_DARKEST_INSIDE = 0.25
"""Of the outline's level. A nucleus still glows so much; between fibres that form a ring, it is darker."""
_MIDDLE, _FLANK, _LONGEST_MIDDLE = 0.8, 0.55, 4.0
"""In the body's radius. What stays nearly that thick for longer is a trunk."""
_MOST_BALLS, _MOST_CANDIDATES = 200, 2000
"""Bounds on the time: balls that describe one body, and bodies that are examined."""
_TALLEST = 2.5
"""Slices more than so many radii from the brightest belong to something else."""
_LARGE, _SMALL = (0.68, 0.42), (0.85, 0.13)
"""As shares of its brightness: the least within a body, and the most around it. A tuft is patchy and has
fibres all round it, and a small body must be a clear ball to be told from a swelling."""
_CIRCLE = np.array([(np.cos(angle), np.sin(angle), 0) for angle in np.linspace(0, 2 * np.pi, 72, False)])
_THICKER_THAN_FIBRES = 4.0
"""A radius in µm."""


def is_large(body: Soma, found: Foreground) -> bool:
    return body.radius >= min(max(3.2 * found.radius, 2.0), _THICKER_THAN_FIBRES)


def find_bodies(found: Foreground) -> list[Soma]:
    """All that might be a soma, the largest first."""
    projection, least = (
        found.strength.max(axis=0),
        float(np.clip(_LEAST_RADII * found.radius, _LEAST_RADIUS, _THICKER_THAN_FIBRES)),
    )
    candidates = []
    for level in np.multiply(_LEVELS, found.brightness):
        if 3 * found.noise < level < _OUTLINE[1] * projection.max():
            candidates += _outlined_at(projection, level, least, found)
    bodies: list[Soma] = []
    for body in sorted(candidates, key=lambda body: -body.radius)[:_MOST_CANDIDATES]:
        centre = body.centre * (1, 1, 0)
        if all(
            np.linalg.norm(other.centre * (1, 1, 0) - centre) > 1.2 * (other.radius + body.radius)
            for other in bodies
        ):
            bodies.append(body)
    return bodies


def _outlined_at(projection: np.ndarray, level: float, least: float, found: Foreground) -> list[Soma]:
    steps = found.steps[1:]
    solid = _without_pinholes(projection, level, found)
    side = max(int(np.sqrt(2) * least / steps.max()), 1)
    parts, _ = ndimage.label(ndimage.minimum_filter(solid, side))
    bodies = []
    for number, box in enumerate(ndimage.find_objects(parts), 1):
        box = tuple(slice(max(each.start - 2 * side, 0), each.stop + 2 * side) for each in box)
        corner = np.array([each.start for each in box])
        depths = ndimage.distance_transform_edt(np.pad(solid[box], 1), steps)[1:-1, 1:-1] - steps[1] / 2
        left, places = depths * (parts[box] == number), np.moveaxis(np.indices(depths.shape), 0, 2)
        while (radius := float(left.max())) >= least:
            peak = np.unravel_index(left.argmax(), left.shape)
            away = np.linalg.norm((places - peak) * steps, axis=2)
            middle, flanks = (_part_at(depths >= share * radius, peak) for share in (_MIDDLE, _FLANK))
            left[middle | (away < 1.5 * radius)] = 0
            inside = np.percentile(projection[box][away <= 0.8 * radius], (10, 50))
            is_round = np.linalg.norm(np.ptp(places[middle], axis=0) * steps) <= _LONGEST_MIDDLE * radius
            if not (is_round and _OUTLINE[0] * inside[1] < level < _OUTLINE[1] * inside[1]):
                continue
            flanks &= away <= _LONGEST_MIDDLE * radius
            z = _slice_of(found, corner + places[away <= 0.7 * radius], radius)
            centre, balls = (_points(found, z, corner + places[each]) for each in (middle, flanks))
            balls = np.column_stack([balls, depths[flanks]])[:: len(balls) // _MOST_BALLS + 1]
            body = Soma(centre.mean(axis=0), radius, balls)
            around = projection[tuple(found.voxel(body.centre + 2 * radius * _CIRCLE)[:, 1:].T)].mean()
            evenness, surround = _LARGE if is_large(body, found) else _SMALL
            is_even = inside[0] >= evenness * inside[1] or projection[box][peak] < level
            is_solid = _is_solid(found, z, corner + places[away <= radius], level, radius)
            if is_even and is_solid and around <= surround * inside[1]:
                bodies.append(body)
    return bodies


def _without_pinholes(projection: np.ndarray, level: float, found: Foreground) -> np.ndarray:
    """What is above the level, and the small holes in it that nearly reach that."""
    solid = projection >= level
    holes, _ = ndimage.label(~solid)
    areas = np.bincount(holes.ravel())
    glows = np.bincount(holes.ravel(), projection.ravel()) / areas.clip(1)
    radii = np.sqrt(areas * found.steps[1:].prod() / np.pi)
    return solid | ((glows > 0.9 * level) & (radii < found.radius))[holes]


def _part_at(mask: np.ndarray, place: tuple[np.intp, ...]) -> np.ndarray:
    parts, _ = ndimage.label(mask, np.ones((3, 3)))
    return np.asarray(parts == parts[place])


def _slice_of(found: Foreground, pixels: np.ndarray, radius: float) -> float:
    column = found.strength[:, *pixels.T].mean(axis=1)
    slices = np.flatnonzero(column >= column.max() / 2)
    slices = slices[np.abs(slices - np.argmax(column)) * found.steps[0] <= _TALLEST * radius]
    return float(np.average(slices, weights=column[slices])) if column.max() > 0 else 0.0


def _is_solid(found: Foreground, z: float, pixels: np.ndarray, level: float, radius: float) -> bool:
    """A disc in the projection may also be fibres at different depths, or one that runs along z."""
    height = np.sum(found.strength[:, *pixels.T].mean(axis=1) > level) * found.steps[0]
    return bool(
        height < 4 * _TALLEST * radius
        and np.percentile(found.strength[round(z), *pixels.T], 15) > _DARKEST_INSIDE * level
    )


def _points(found: Foreground, z: float, pixels: np.ndarray) -> np.ndarray:
    return (np.column_stack([np.full(len(pixels), z), pixels]) * found.steps)[:, ::-1] + found.origin
