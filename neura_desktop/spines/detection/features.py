"""What the scorer sees of a candidate. Nothing in it depends on the image's gain, offset or rotation."""

from __future__ import annotations

import numpy as np

from neura_desktop.spines.detection.sampling import sample_around
from neura_desktop.spines.detection.shafts import unit
from neura_desktop.spines.detection.stack import Stack
from neura_desktop.spines.detection.straightened import LAYERS_PER_BLUR, STEP, Straightened, grid

# Offsets from the candidate: along the shaft and away from it in µm, and in depth in widths of the blur.
_NEAR = [-1.1, -0.75, -0.45, -0.2, 0, 0.2, 0.45, 0.75, 1.1]
_WIDE = [-1.7, -1.2, -0.8, -0.5, -0.25, 0, 0.25, 0.5, 0.8, 1.2, 1.7]
HEAD_PATCH = grid(_NEAR, _NEAR, [-1.1, 0, 1.1])
DEPTH_PATCH = grid([-0.5, 0, 0.5], [-0.9, -0.45, 0, 0.45, 0.9], [-3.2, -2, 2, 3.2])
IMAGE_PATCH = grid(_WIDE, _WIDE, [0])
SHAFT_PATCH = grid([0], [-0.6, -0.3, 0, 0.3, 0.6], [-1, 0, 1])
# Here the second offset is the share of the way to the shaft's centre line.
NECK_PATCH = grid([-1.2, -0.7, -0.3, 0, 0.3, 0.7, 1.2], [0.2, 0.4, 0.6, 0.8, 1.0, 1.3], [0])
SCALAR_COUNT = 22
CLEARANCE, BUMP_HEIGHT, HEAD_LIGHT = 6, 7, 8
"""Columns: the distance from the shaft's edge, and the bump and the excess as log shares of its light."""
PATCHES = (HEAD_PATCH, DEPTH_PATCH, NECK_PATCH, IMAGE_PATCH, NECK_PATCH, SHAFT_PATCH)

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


def describe(view: Straightened, stack: Stack, cells: np.ndarray, other_shaft: np.ndarray) -> np.ndarray:
    """One row per candidate. `other_shaft` is its distance from any shaft but this one."""
    nodes, offsets, points = view.nodes(cells), view.offsets(cells), view.points(cells)
    whole = tuple(np.rint(cells).astype(int).T)
    bump = np.maximum(view.bumps[whole], 1e-7)
    value = np.maximum(stack.at(points) - view.background, bump)
    excess = np.maximum(view.excess[whole], bump)
    brightness = view.brightness[nodes]

    outwards = np.eye(3) * _signs(offsets)[:, None] * (1 / STEP, 1 / STEP, LAYERS_PER_BLUR)
    inwards = outwards.copy()
    inwards[:, 1] = -offsets * (0, 1, 1) / view.cell
    neck = sample_around(view.excess, cells, inwards, NECK_PATCH)
    bare_neck = sample_around(view.bare, cells, inwards, NECK_PATCH)
    patches = [
        (sample_around(view.excess, cells, outwards, HEAD_PATCH), excess),
        (sample_around(view.excess, cells, outwards, DEPTH_PATCH), excess),
        (neck, excess),
        (stack.around(points, head_axes(view, cells), IMAGE_PATCH) - view.background, value),
        (neck + bare_neck, value),
        (sample_around(view.bare, cells, outwards, SHAFT_PATCH), brightness),
    ]
    columns = [
        np.arcsinh(2 * patch.reshape(len(cells), np.prod(patch.shape[1:])) / scale[:, None])
        for patch, scale in patches
    ]

    sideways, up = np.abs(offsets[:, 1:]).T
    radii, middle = view.shaft.radii[nodes], tuple(np.array(view.roughness.shape) // 2)
    least = 1e-4 * brightness
    noise = np.median(view.roughness) + least
    border = np.minimum(points, stack.far_corner - points)
    scalars = [
        np.full(len(cells), float(stack.is_plane)),
        np.minimum(sideways, 1.5),
        sideways,
        up,
        radii,
        np.clip(sideways - radii, -0.5, 1.0),
        np.hypot(sideways, up) - radii,
        np.log(bump / brightness),
        np.log(excess / brightness),
        np.log(value / brightness),
        np.log(bump / noise),
        np.log(bump / (view.roughness[whole[1:]] + least)),
        np.log((view.roughness[middle] + least) / brightness),
        np.log(noise / brightness),
        np.log(brightness / np.median(view.brightness)),
        np.minimum(other_shaft, _FAR),
        np.minimum(np.minimum(nodes, len(view.frames) - 1 - nodes) * STEP, _FAR),
        np.clip(border[:, :2].min(axis=1), 0, 1),
        np.abs(view.frames[nodes, 0, 2]),
        np.full(len(cells), np.log(view.cell[2])),
        up / view.cell[2],
        np.minimum(border[:, 2] / view.cell[2], 4),
    ]
    return np.column_stack(scalars + columns).astype(np.float32)


def _signs(offsets: np.ndarray) -> np.ndarray:
    return np.where(offsets * (0, 1, 1) < 0, -1.0, 1.0)
