"""What the scorer sees of a candidate. Nothing in it depends on the image's gain, offset or rotation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.compat.detectors.sampling import sample_around
from neura_desktop.compat.detectors.shafts import unit
from neura_desktop.compat.detectors.stack import WorkingStack
from neura_desktop.compat.detectors.straightened import LAYERS_PER_PSF, STEP, Straightened, grid

# Offsets from the candidate: along the shaft and away from it in µm, and in depth in widths of the blur.
_NEAR = [-1.1, -0.75, -0.45, -0.2, 0, 0.2, 0.45, 0.75, 1.1]
_WIDE = [-1.7, -1.2, -0.8, -0.5, -0.25, 0, 0.25, 0.5, 0.8, 1.2, 1.7]
HEAD_PATCH = grid(_NEAR, _NEAR, [-1.1, 0, 1.1])
DEPTH_PATCH = grid([-0.5, 0, 0.5], [-0.9, -0.45, 0, 0.45, 0.9], [-3.2, -2, 2, 3.2])
IMAGE_PATCH = grid(_WIDE, _WIDE, [0])
SHAFT_PATCH = grid([0], [-0.6, -0.3, 0, 0.3, 0.6], [-1, 0, 1])
# Here the second offset is the share of the way to the shaft's centre line.
NECK_PATCH = grid([-1.2, -0.7, -0.3, 0, 0.3, 0.7, 1.2], [0.2, 0.4, 0.6, 0.8, 1.0, 1.3], [0])
PATCHES = (HEAD_PATCH, DEPTH_PATCH, NECK_PATCH, IMAGE_PATCH, NECK_PATCH, SHAFT_PATCH)

_TURNS = np.linspace(0, 2 * np.pi, 12, endpoint=False)
RINGS = np.multiply.outer([0.35, 0.6, 0.9], np.column_stack([np.cos(_TURNS), np.sin(_TURNS), 0 * _TURNS]))
RING_RANKS = [0, 3, 6, 9, 11]
RIVAL_REACHES = (0.8, 1.4)
SCALAR_COUNT = 24 + 2 * len(RINGS) * len(RING_RANKS) + 3 * len(RIVAL_REACHES)
"""The features that come before the patches, and that mirroring leaves as they are."""

_FAR = 3.0


def mirrored_order() -> np.ndarray:
    """The order of the features that the same candidate has when the shaft is followed the other way."""
    orders, start = [np.arange(SCALAR_COUNT)], SCALAR_COUNT
    for patch in PATCHES:
        orders.append(start + np.arange(patch.size // 3).reshape(len(patch), -1)[::-1].ravel())
        start += patch.size // 3
    return np.concatenate(orders)


def head_axes(view: Straightened, cells: np.ndarray) -> np.ndarray:
    """Axes that stay square to the microscope's, so that its blur looks the same in every patch."""
    sideways = view.frames[view.nodes(cells), 1]
    axes = [np.cross(sideways, [0, 0, 1]), sideways, np.broadcast_to([0.0, 0, 1], sideways.shape)]
    return unit(np.stack(axes, axis=1)) * _signs(view.offsets(cells))[..., None]


def describe(
    view: Straightened, stack: WorkingStack, cells: np.ndarray, other_shaft: np.ndarray
) -> np.ndarray:
    """One row per candidate. `other_shaft` is its distance from any shaft but this one."""
    if not len(cells):
        return np.empty((0, len(mirrored_order())), np.float32)
    intensity = _Intensity.of(view, stack, cells)
    outlines, patches = _surroundings(view, stack, cells, intensity)
    scalars = [
        *_place_and_intensity(view, stack, cells, intensity, other_shaft),
        *_rivals(view, cells, intensity),
    ]
    return np.column_stack([*scalars, *outlines, *patches]).astype(np.float32)


class _Intensity(NamedTuple):
    """At each candidate, all above zero."""

    bump: np.ndarray
    excess: np.ndarray
    value: np.ndarray
    shaft: np.ndarray

    @classmethod
    def of(cls, view: Straightened, stack: WorkingStack, cells: np.ndarray) -> _Intensity:
        whole = tuple(np.rint(cells).astype(int).T)
        bump = np.maximum(view.bumps[whole], 1e-7)
        value = np.maximum(stack.at(view.points(cells)) - view.background, bump)
        return cls(bump, np.maximum(view.excess[whole], bump), value, view.brightness[view.nodes(cells)])


def _surroundings(
    view: Straightened, stack: WorkingStack, cells: np.ndarray, intensity: _Intensity
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The ranked light on rings, which tells a head from a shoulder, and the `PATCHES`."""
    offsets, points, axes = view.offsets(cells), view.points(cells), head_axes(view, cells)
    outwards = np.eye(3) * _signs(offsets)[:, None] * (1 / STEP, 1 / STEP, LAYERS_PER_PSF)
    inwards = outwards.copy()
    inwards[:, 1] = -offsets * (0, 1, 1) / view.cell

    def scaled(samples: np.ndarray, unit_intensity: np.ndarray) -> np.ndarray:
        return np.arcsinh(2 * samples.reshape(len(cells), -1) / unit_intensity[:, None])

    def excess(places: np.ndarray) -> np.ndarray:
        return sample_around(view.excess, cells, outwards, places)

    def image(places: np.ndarray) -> np.ndarray:
        return stack.around(points, axes, places) - view.background

    neck, bare_neck = (sample_around(data, cells, inwards, NECK_PATCH) for data in (view.excess, view.bare))
    outlines = [
        scaled(np.sort(excess(RINGS))[..., RING_RANKS], intensity.excess),
        scaled(np.sort(image(RINGS))[..., RING_RANKS], intensity.value),
    ]
    return outlines, [
        scaled(excess(HEAD_PATCH), intensity.excess),
        scaled(excess(DEPTH_PATCH), intensity.excess),
        scaled(neck, intensity.excess),
        scaled(image(IMAGE_PATCH), intensity.value),
        scaled(neck + bare_neck, intensity.value),
        scaled(sample_around(view.bare, cells, outwards, SHAFT_PATCH), intensity.shaft),
    ]


def _place_and_intensity(
    view: Straightened, stack: WorkingStack, cells: np.ndarray, intensity: _Intensity, other_shaft: np.ndarray
) -> list[np.ndarray]:
    nodes, points = view.nodes(cells), view.points(cells)
    sideways, up = np.abs(view.offsets(cells)[:, 1:]).T
    radii, least = view.shaft.radii[nodes], 1e-4 * intensity.shaft
    noise = np.median(view.roughness) + least
    roughness_here = view.roughness[tuple(np.rint(cells[:, 1:]).astype(int).T)] + least
    roughness_of_shaft = view.roughness[tuple(np.array(view.roughness.shape) // 2)] + least
    border = np.minimum(points, stack.far_corner - points)
    return [
        np.full(len(cells), float(stack.is_plane)),
        np.minimum(sideways, 1.5),
        sideways,
        up,
        radii,
        np.clip(sideways - radii, -0.5, 1.0),
        np.hypot(sideways, up) - radii,
        np.log(intensity.bump / intensity.shaft),
        np.log(intensity.excess / intensity.shaft),
        np.log(intensity.value / intensity.shaft),
        np.log(intensity.bump / noise),
        np.log(intensity.bump / roughness_here),
        np.log(roughness_of_shaft / intensity.shaft),
        np.log(noise / intensity.shaft),
        np.log(intensity.shaft / np.median(view.brightness)),
        np.minimum(other_shaft, _FAR),
        np.minimum(np.minimum(nodes, len(view.frames) - 1 - nodes) * STEP, _FAR),
        np.clip(border[:, :2].min(axis=1), 0, 1),
        np.abs(view.frames[nodes, 0, 2]),
        np.full(len(cells), np.log(view.cell[2])),
        up / view.cell[2],
        np.minimum(border[:, 2] / view.cell[2], 4),
        np.minimum(intensity.bump / roughness_here, 8),
        np.minimum(intensity.bump / noise, 12),
    ]


def _rivals(view: Straightened, cells: np.ndarray, intensity: _Intensity) -> list[np.ndarray]:
    """The tallest other bumps near by: any, further out (this may be its neck), and further in."""
    places = cells * (STEP, STEP, 1 / (4 * LAYERS_PER_PSF))
    heights = np.linalg.norm(view.offsets(cells)[:, 1:] * (1, 0.5), axis=1)
    columns = []
    for reach in RIVAL_REACHES:
        pairs = KDTree(places).query_pairs(reach, output_type="ndarray")
        own, rival = np.concatenate([pairs, pairs[:, ::-1]]).T
        rise = heights[rival] - heights[own]
        for among in (np.isfinite(rise), rise > reach / 3, rise < -reach / 3):
            tallest = np.zeros(len(cells))
            np.maximum.at(tallest, own[among], intensity.bump[rival[among]])
            columns.append(tallest / (tallest + intensity.bump))
    return columns


def _signs(offsets: np.ndarray) -> np.ndarray:
    return np.where(offsets * (0, 1, 1) < 0, -1.0, 1.0)
