"""The shape that is fitted to a spine: a ball on a neck that may lean and bend. A body is a row of numbers.

Both are taken to hold the same dye as the shaft, so their light gives their size, however blurred they are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from neura_desktop.compat.fit.rods import add_rods
from neura_desktop.kernels.cpu.jit import fast_kernel

HEAD = slice(0, 3)
HEAD_INTENSITY, NECK_INTENSITY, LEAN, BEND, PSF_SIGMA = range(3, 8)
"""The neck's light is per µm. Its root lies `LEAN` µm further along the shaft than the head."""
SHAPED = 8
OFFSET, SURROUND = 8, 9
"""How much brighter than expected the backdrop is, and by what share the shaft and the neighbours are."""
FITTED = 10
FOOT, TANGENT = slice(10, 13), slice(13, 16)
SHAFT_RADIUS, BRIGHTNESS, AXIAL, BEADS, NECK_ERROR, PSF_ERROR, CLARITY = range(16, 23)
"""Clarity is the body's light in standard errors."""
SIZE = 23

_FOOT, _TANGENT = FOOT.start, TANGENT.start
_RING_RODS = 6
_RING = 0.85 * math.sqrt(4 / 7)
_RING_SHARE = 0.7
"""A centre and one ring match a ball's moments to the fifth; drawn in a little, they show no ripple."""


class SpineCourse(NamedTuple):
    root: np.ndarray
    base: np.ndarray
    knee: np.ndarray
    head: np.ndarray
    head_radius: float
    neck_radius: float


def course(body: np.ndarray) -> SpineCourse:
    points = np.empty((4, 3))
    head_radius, neck_radius = _trace(body, points)
    return SpineCourse(points[0], points[1], points[2], points[3], head_radius, neck_radius)


@fast_kernel
def _trace(body: np.ndarray, points: np.ndarray) -> tuple[float, float]:
    """Fill in root, base, knee and head, and return the radii of head and neck."""
    along = body[LEAN]
    for axis in range(3):
        along += (body[axis] - body[_FOOT + axis]) * body[_TANGENT + axis]
    distance = 1e-12
    for axis in range(3):
        points[3, axis] = body[axis]
        points[0, axis] = body[_FOOT + axis] + along * body[_TANGENT + axis]
        points[1, axis] = body[axis] - points[0, axis] + body[LEAN] * body[_TANGENT + axis]
        distance += points[1, axis] ** 2
    outward = min(body[SHAFT_RADIUS] / math.sqrt(distance), 1.0)
    length = 1e-12
    for axis in range(3):
        points[1, axis] = points[0, axis] + outward * points[1, axis]
        points[2, axis] = (points[1, axis] + body[axis]) / 2
        length += (body[axis] - points[1, axis]) ** 2
    points[2, 0] -= body[BEND] * (body[1] - points[1, 1]) / math.sqrt(length)
    points[2, 1] += body[BEND] * (body[0] - points[1, 0]) / math.sqrt(length)
    head_radius = (3 * body[HEAD_INTENSITY] / (4 * math.pi * body[BRIGHTNESS])) ** (1 / 3)
    return head_radius, math.sqrt(body[NECK_INTENSITY] / (math.pi * body[BRIGHTNESS]))


@fast_kernel
def body_rods(body: np.ndarray) -> np.ndarray:
    points, beads = np.empty((4, 3)), int(body[BEADS])
    radius, neck = _trace(body, points)
    rods = np.zeros((1 + _RING_RODS + beads, 7))
    for n in range(1 + _RING_RODS):
        reach, angle = radius * _RING * min(n, 1), 2 * math.pi * n / _RING_RODS
        rods[n, 0], rods[n, 1] = body[0] + reach * math.cos(angle), body[1] + reach * math.sin(angle)
        rods[n, 2], rods[n, 3] = body[2], radius * math.sqrt(3 / 7 if n else 1.0)
        rods[n, 4] = body[HEAD_INTENSITY] * (_RING_SHARE / _RING_RODS if n else 1 - _RING_SHARE)
        rods[n, 5] = math.sqrt(body[PSF_SIGMA] ** 2 + radius**2 * (1 / 5 - _RING_SHARE * _RING**2 / 2))
        rods[n, 6] = body[AXIAL]
    half = 1e-9
    for axis in range(3):
        half += (points[2, axis] - points[1, axis]) ** 2
    half = math.sqrt(half)
    # The neck stops where the ball takes over, which is further in the thicker it is.
    length = max(2 * half - radius * (1 - min(neck / radius, 1.0) ** 2 / 3), 0.0)
    for n in range(beads):
        rod, place = rods[1 + _RING_RODS + n], (n + 0.5) / beads * length / half
        part = min(int(place), 1)
        for axis in range(3):
            start = points[1 + part, axis]
            rod[axis] = start + (place - part) * (points[2 + part, axis] - start)
        rod[3], rod[4] = neck * math.sqrt(3) / 2, body[NECK_INTENSITY] * length / beads
        rod[5], rod[6] = math.sqrt(body[PSF_SIGMA] ** 2 + neck**2 / 4), body[AXIAL]
    return rods


@fast_kernel
def draw(
    images: np.ndarray, origin: np.ndarray, voxel_size: np.ndarray, bodies: np.ndarray, binning: np.ndarray
) -> None:
    """Add each body to its own image. `binning` is the variance (lateral, axial) of joined voxels."""
    for n in range(len(bodies)):
        rods = body_rods(bodies[n])
        for rod in rods:
            rod[5], rod[6] = math.sqrt(rod[5] ** 2 + binning[0]), math.sqrt(rod[6] ** 2 + binning[1])
        add_rods(images[n], origin, voxel_size, rods)
