"""What the grey values say about a fibre at one voxel: whether it is on the crest, and the cross-section."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.kernels.cpu.jit import kernel

_IN_PLANE = np.array([(0, 0, 1), (0, 1, 0), (0, 1, 1), (0, 1, -1)])
_FARTHEST = 64
_CREST_RISE = 1.04
_CREST_DROP = 0.2
_VALLEY_RISE = 1.15


@kernel
def _value(image: np.ndarray, z: int, y: int, x: int) -> float:
    if 0 <= z < image.shape[0] and 0 <= y < image.shape[1] and 0 <= x < image.shape[2]:
        return image[z, y, x]
    return 0.0


@kernel
def _is_top(image: np.ndarray, z: int, y: int, x: int, dz: int, dy: int, dx: int, contrast: float) -> bool:
    """Whether, both ways along a line, the image falls clearly before it rises."""
    here = image[z, y, x]
    floor = max(here - max(_CREST_DROP * here, contrast), 0.0)
    for sign in (-1, 1):
        for distance in range(1, _FARTHEST):
            reach = sign * distance
            value = _value(image, z + reach * dz, y + reach * dy, x + reach * dx)
            if value <= floor:
                break
            if value > _CREST_RISE * here or distance == _FARTHEST - 1:
                return False
    return True


@kernel
def mark_crests(
    start: int, stop: int, image: np.ndarray, voxels: np.ndarray, contrast: float, crests: np.ndarray
) -> None:
    """A crest voxel is a top across a fibre. The glow beside a bright fibre has none."""
    zero, one = np.int64(0), np.int64(1)
    for voxel in range(start, stop):
        z, y, x = np.int64(voxels[voxel, 0]), np.int64(voxels[voxel, 1]), np.int64(voxels[voxel, 2])
        tops = 0
        for line in _IN_PLANE:
            tops += _is_top(image, z, y, x, line[0], line[1], line[2], contrast)
        crests[voxel] = tops == len(_IN_PLANE) or (
            tops >= 2 and _is_top(image, z, y, x, one, zero, zero, contrast)
        )


@kernel
def _half_width(image: np.ndarray, z: int, y: int, x: int, dz: int, dy: int, dx: int) -> float:
    """Steps to where the image falls to half its value here, or to the valley before the next fibre."""
    half = image[z, y, x] / 2
    last = lowest = 2 * half
    valley = 0
    for distance in range(1, _FARTHEST):
        value = _value(image, z + distance * dz, y + distance * dy, x + distance * dx)
        if value <= half:
            return distance - (half - value) / max(last - value, 1e-30)
        if value < lowest:
            lowest, valley = value, distance
        elif value > _VALLEY_RISE * lowest:
            return max(valley, 0.5)
        last = value
    return _FARTHEST


@kernel
def cross_section(image: np.ndarray, z: int, y: int, x: int, steps: np.ndarray, section: np.ndarray) -> None:
    """Fill `section` with the middle (z, y, x indices) and the radii in the plane and along z."""
    zero, one = np.int64(0), np.int64(1)
    section[3] = np.inf
    for line in _IN_PLANE:
        ahead = _half_width(image, z, y, x, zero, line[1], line[2])
        behind = _half_width(image, z, y, x, zero, -line[1], -line[2])
        radius = (ahead + behind) / 2 * math.hypot(line[1] * steps[1], line[2] * steps[2])
        if radius < section[3]:
            section[1] = y + line[1] * (ahead - behind) / 2
            section[2] = x + line[2] * (ahead - behind) / 2
            section[3] = radius
    below, above = _half_width(image, z, y, x, one, zero, zero), _half_width(image, z, y, x, -one, zero, zero)
    section[4] = (below + above) / 2 * steps[0]
    # A chord much longer than the fibre is wide runs along it, and its middle says nothing.
    longest = max(3 * section[3], 2 * steps[0])
    section[0] = z + ((below - above) / 2 if section[4] <= longest else 0.0)
    section[4] = min(section[4], longest)
