"""Finding the soma: a bright body that is much thicker than the fibres, and round."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from neura_desktop.skeleton.fibres.foreground import Foreground, least_body_radius

_BODY_LEVEL = 0.5
"""Of a typical fibre's intensity: the mask in which bodies are sought."""
_MIDDLE_DEPTH, _FLANK_DEPTH = 0.8, 0.55
"""Of a body's greatest depth: voxels this deep give its centre, and those its outline."""
_MOST_BALLS = 200
"""That describe one body, which bounds the time."""
_LONGEST_MIDDLE = 3.0
"""A body whose deepest part stretches over more radii than this is a thick fibre."""
_TALLEST = 2.5
"""Slices more than this many radii from the brightest belong to something else."""
_CANDIDATES = 5
"""The thickest places that are examined."""
_LARGEST_NUCLEUS_UM = 10.0
"""The radius of a dark hole that is still filled as a nucleus."""


@dataclass(frozen=True)
class Soma:
    centre: np.ndarray
    radius: float
    """Of the largest ball that fits."""
    balls: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))
    """More balls (x, y, z, radius) that fill the rest of a body that is not round."""

    def holds(self, points: np.ndarray) -> np.ndarray:
        inside = np.linalg.norm(points - self.centre, axis=1) < self.radius
        for ball in self.balls:
            inside |= np.linalg.norm(points - ball[:3], axis=1) < ball[3]
        return inside


def find_somata(found: Foreground) -> list[Soma]:
    """The largest first. The projection suggests the places, and the slice through each must agree."""
    least = least_body_radius(found.radius)
    level = _BODY_LEVEL * found.brightness
    # Between fibres that happen to form a ring, the projection is darker than over any nucleus.
    depths = _depths(found.strength.max(axis=0), level, found, _BODY_LEVEL * level)
    somata: list[Soma] = []
    for _ in range(_CANDIDATES):
        y, x = np.unravel_index(np.argmax(depths), depths.shape)
        if (reach := float(depths[y, x])) < least:
            break
        soma, is_round = _body_at(found, int(y), int(x), reach)
        if is_round and soma.radius >= least and not any(_overlap(soma, other) for other in somata):
            somata.append(soma)
        depths[_window(found, int(y), int(x), 1.5 * reach)] = 0
    return sorted(somata, key=lambda soma: -soma.radius)


def soma_at(found: Foreground, point: Sequence[float]) -> Soma:
    """The soma that the user pointed at: it stays at the point, and takes the size of the body there."""
    z, y, x = found.voxel(point)
    level = _BODY_LEVEL * max(float(found.strength[z, y, x]), found.brightness)
    return Soma(
        np.array(point, dtype=float), max(float(_depths(found.strength[z], level, found)[y, x]), found.radius)
    )


def _body_at(found: Foreground, y: int, x: int, reach: float) -> tuple[Soma, bool]:
    column = found.strength[:, *_window(found, y, x, reach * 0.7)].mean(axis=(1, 2))
    slices = np.flatnonzero(column >= _BODY_LEVEL * column.max())
    slices = slices[np.abs(slices - np.argmax(column)) * found.steps[0] <= _TALLEST * reach]
    z = float(np.average(slices, weights=column[slices]))
    rows, columns = _window(found, y, x, 4 * reach)
    level = _BODY_LEVEL * max(column.max(), found.brightness)
    depths = _depths(found.strength[round(z), rows, columns], level, found)
    offsets = (np.indices(depths.shape).T + np.array([rows.start - y, columns.start - x])) * found.steps[1:]
    near = np.where(reach >= np.linalg.norm(offsets, axis=-1).T, depths, 0)
    radius = float(near.max())

    def body(least_depth: float) -> np.ndarray:
        """The balls (x, y, z, radius) around the largest that are at least this share of it."""
        parts, _ = ndimage.label(depths >= least_depth * radius, np.ones((3, 3)))
        down, across = np.nonzero(parts == parts.ravel()[np.argmax(near)])
        voxels = np.column_stack([np.full(len(down), z), down + rows.start, across + columns.start])
        return np.column_stack([(voxels * found.steps)[:, ::-1] + found.origin, depths[down, across]])

    middle, flanks = body(_MIDDLE_DEPTH)[:, :3], body(_FLANK_DEPTH)
    centre = middle.mean(axis=0)
    flanks = flanks[np.linalg.norm(flanks[:, :3] - centre, axis=1) <= _LONGEST_MIDDLE * radius]
    is_round = bool(np.linalg.norm(np.ptp(middle, axis=0)) <= _LONGEST_MIDDLE * radius)
    return Soma(centre, radius, flanks[:: len(flanks) // _MOST_BALLS + 1]), is_round


def _depths(plane: np.ndarray, level: float, found: Foreground, least_glow: float = -np.inf) -> np.ndarray:
    """The distance to the edge of what is brighter than `level`; a nucleus counts as inside.

    That is a small hole whose mean is above `least_glow`.
    """
    inside = np.pad(plane >= level, 1)
    holes, count = ndimage.label(~inside)
    areas = np.bincount(holes.ravel(), minlength=count + 1) * found.steps[1] * found.steps[2]
    glow = np.bincount(holes[1:-1, 1:-1].ravel(), plane.ravel(), count + 1) / np.bincount(holes.ravel()).clip(
        1
    )
    is_nucleus = (areas < np.pi * _LARGEST_NUCLEUS_UM**2) & (glow > least_glow)
    is_nucleus[holes[0, 0]] = False
    depths = ndimage.distance_transform_edt(inside | is_nucleus[holes], found.steps[1:])
    return np.maximum(depths[1:-1, 1:-1] - found.steps[2] / 2, 0)


def _window(found: Foreground, y: int, x: int, reach: float) -> tuple[slice, slice]:
    down, across = (reach / found.steps[1:]).astype(int).tolist()
    return slice(max(y - down, 0), y + down + 1), slice(max(x - across, 0), x + across + 1)


def _overlap(first: Soma, second: Soma) -> bool:
    return bool(np.linalg.norm(first.centre - second.centre) < first.radius + second.radius)
