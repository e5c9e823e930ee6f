"""What the grey values say about a fibre at one voxel: whether it is on the crest, and the cross-section."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.kernels.cpu.jit import kernel

_IN_PLANE = np.array([(0, 0, 1), (0, 1, 0), (0, 1, 1), (0, 1, -1)])
_ALONG_Z = np.array([1, 0, 0])
_MIDDLE_LEVEL = 0.85
"""Of the peak: the chord at this height gives the middle, also of a saturated fibre."""
_MOST_ELONGATION = 3.0
"""A fibre's depth counts as at most so many times its width; the rest is the axial PSF."""
_FARTHEST, _HEADING_REACH = 64, 3
"""In voxels."""
_STEEP = 0.5
"""Sideways over vertical distance, below which a fibre runs along z."""
_CREST_RISE = 1.04
"""A neighbour may be this much brighter, by noise, and the voxel is still on the crest."""
_CREST_DROP = 0.3
"""The share by which the profile must fall on both sides of a crest."""
_VALLEY_RISE = 1.2
"""A profile that climbs by this factor again has reached another fibre."""


@kernel
def _value(image: np.ndarray, z: int, y: int, x: int) -> float:
    if 0 <= z < image.shape[0] and 0 <= y < image.shape[1] and 0 <= x < image.shape[2]:
        return image[z, y, x]
    return 0.0


@kernel
def _is_top(image: np.ndarray, z: int, y: int, x: int, line: np.ndarray, floor: float) -> bool:
    """Whether, both ways along a line, the image falls clearly before it rises."""
    here = image[z, y, x]
    for sign in (-1, 1):
        for distance in range(1, _FARTHEST):
            reach = sign * distance
            value = _value(image, z + reach * line[0], y + reach * line[1], x + reach * line[2])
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
    for voxel in range(start, stop):
        z, y, x = voxels[voxel]
        here = float(image[z, y, x])
        floor = max(here - max(_CREST_DROP * here, contrast), 0.0)
        tops = _tops_in_plane(image, z, y, x, floor)
        crests[voxel] = tops == len(_IN_PLANE) or (tops >= 2 and _is_top(image, z, y, x, _ALONG_Z, floor))


@kernel
def _tops_in_plane(image: np.ndarray, z: int, y: int, x: int, floor: float) -> int:
    tops = 0
    for line in _IN_PLANE:
        tops += _is_top(image, z, y, x, line, floor)
    return tops


@kernel
def _reach(image: np.ndarray, z: int, y: int, x: int, dz: int, dy: int, dx: int, share: float) -> float:
    """Steps to where the image falls to `share` of the peak, or to a clear valley before the next fibre."""
    peak = last = lowest = float(image[z, y, x])
    valley = 0
    for distance in range(1, _FARTHEST):
        value = _value(image, z + distance * dz, y + distance * dy, x + distance * dx)
        if value <= peak * share:
            return distance - (peak * share - value) / max(last - value, 1e-30)
        if value < lowest:
            lowest, valley = value, distance
        elif min(value, peak) > _VALLEY_RISE * lowest:
            return valley
        elif value > peak:
            peak = lowest = value
        last = value
    return _FARTHEST


@kernel
def _chord(image: np.ndarray, z: int, y: int, x: int, line: np.ndarray, share: float) -> tuple[float, float]:
    """The offset of the middle, and half the length, in steps along `line`."""
    ahead = _reach(image, z, y, x, line[0], line[1], line[2], share)
    behind = _reach(image, z, y, x, -line[0], -line[1], -line[2], share)
    return (ahead - behind) / 2, (ahead + behind) / 2


@kernel
def cross_section(image: np.ndarray, z: int, y: int, x: int, steps: np.ndarray, section: np.ndarray) -> None:
    """Fill `section` with the middle (z, y, x indices) and the radii in the plane and along z."""
    across, section[3] = _IN_PLANE[0], np.inf
    for line in _IN_PLANE:
        radius = _chord(image, z, y, x, line, 0.5)[1] * math.hypot(line[1] * steps[1], line[2] * steps[2])
        if radius < section[3]:
            across, section[3] = line, radius
    # The middle is taken near the top, as the skirts of the microscope's blur are often lopsided.
    offset = _chord(image, z, y, x, across, _MIDDLE_LEVEL)[0]
    section[0] = z + _chord(image, z, y, x, _ALONG_Z, _MIDDLE_LEVEL)[0]
    section[1], section[2] = y + offset * across[1], x + offset * across[2]
    depth = _chord(image, z, y, x, _ALONG_Z, 0.5)[1] * steps[0]
    section[4] = min(depth, max(_MOST_ELONGATION * section[3], 2 * steps[0]))


@kernel
def section_on_path(
    image: np.ndarray,
    voxels: np.ndarray,
    path: np.ndarray,
    place: int,
    steps: np.ndarray,
    upright: bool,
    section: np.ndarray,
) -> None:
    """As `cross_section`, but the middle moves only across the path: a chord along it has no true middle.

    With `upright`, nor does it move along z where the path climbs a column longer than a fibre is deep,
    or by more than that depth.
    """
    voxel = voxels[path[place]]
    before, after = (
        voxels[path[max(place - _HEADING_REACH, 0)]],
        voxels[path[min(place + _HEADING_REACH, len(path) - 1)]],
    )
    cross_section(image, voxel[0], voxel[1], voxel[2], steps, section)
    sideways = math.hypot((after[1] - before[1]) * steps[1], (after[2] - before[2]) * steps[2])
    if upright and sideways <= _STEEP * abs(after[0] - before[0]) * steps[0]:
        column = _chord(image, voxel[0], voxel[1], voxel[2], _ALONG_Z, _MIDDLE_LEVEL)[1] * steps[0]
        if column > section[4]:
            section[0] = voxel[0]
    if upright and abs(section[0] - voxel[0]) * steps[0] > 2 * section[4]:
        section[0] = voxel[0]
    along = norm = 0.0
    for axis in range(3):
        heading = (after[axis] - before[axis]) * steps[axis]
        along += (section[axis] - voxel[axis]) * steps[axis] * heading
        norm += heading * heading
    for axis in range(3):
        section[axis] -= along / max(norm, 1e-30) * (after[axis] - before[axis])
