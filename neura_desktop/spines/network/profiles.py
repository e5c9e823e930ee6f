"""How bright the image is at each probe, and how far that light reaches along z and in the plane.

A spine's light is its brightness times its three widths, and its volume is that over the light of 1 µm³ of
shaft. In logarithms these products are sums, which a perceptron learns more exactly than it does from pixels.
"""

from __future__ import annotations

import numpy as np

from neura_desktop.kernels.cpu.interpolation import trilinear
from neura_desktop.kernels.cpu.jit import fast_kernel, inline

_BANDS = 5
"""Equal parts of the fall from a probe's brightness to the background. Each has a width of its own."""
_RAYS, _PIXELS, _SLICES = 16, 14, 8
"""How many ways lead from a probe in the plane, and how far the light is followed there and along z."""
_DARKEST = 0.04
PROFILES = 7 * _BANDS + 4
"""The length of a probe's description."""


def profiles(linear: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(n, `PROFILES`) for places (n, z y x), the same however the image is mirrored or turned.

    `linear` is the first of the `image_channels`.
    """
    peaks, widths, floors = _falls(linear, np.ascontiguousarray(places))
    along_z, rays = widths[:, :2], np.sort(widths[:, 2:], axis=1)
    across = np.sort(widths[:, 2 : 2 + _RAYS // 2] + widths[:, 2 + _RAYS // 2 :], axis=1) / 2
    logs = np.log(
        0.2
        + np.stack(
            [
                *(along_z.min(axis=1), along_z.mean(axis=1)),
                *(across[:, 0] / 2, across.mean(axis=1) / 2, across[:, -1] / 2),
                *(rays[:, :3].mean(axis=1) / 2, rays[:, : _RAYS // 2].mean(axis=1) / 2),
            ],
            axis=1,
        )
    )
    ends = [floors[:, :2].min(axis=1), floors[:, :2].max(axis=1), floors[:, 2:].min(axis=1)]
    return np.column_stack([2 * logs.reshape(-1, 7 * _BANDS) - 1, np.log(peaks), 3 * np.transpose(ends)])


@fast_kernel
def _falls(linear: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each place's brightness, and for each way from it the widths in voxels and the share that is left.

    The light is taken never to rise again, which leaves out most of a neighbour's.
    """
    peaks, floors = np.empty(len(places)), np.empty((len(places), 2 + _RAYS))
    widths = np.zeros((len(places), 2 + _RAYS, _BANDS))
    for n in range(len(places)):
        z, y, x = places[n]
        peaks[n] = peak = max(_spot(linear, z, y, x), _DARKEST)
        for way in range(2 + _RAYS):
            angle, share = 2 * np.pi * (way - 2) / _RAYS, 1.0
            dy, dx = np.sin(angle), np.cos(angle)
            for step in range(1, 1 + (_SLICES if way < 2 else _PIXELS)):
                if way < 2:
                    value = _spot(linear, z + step * (2 * way - 1), y, x)
                else:
                    value = trilinear(linear, z, y + step * dy, x + step * dx)
                following = min(share, value / peak)
                for band in range(_BANDS):
                    # The mean over the band of how far into this step the light stays above each level.
                    widths[n, way, band] += _mean_above(_BANDS * share - band, _BANDS * following - band)
                share = following
            floors[n, way] = max(share, -0.3)
    return peaks, widths, floors


@inline
def _mean_above(start: float, end: float) -> float:
    """Of a straight line from `start` down to `end`, clipped to between 0 and 1."""
    if start - end < 1e-4:
        return min(max(start, 0.0), 1.0)
    return (_ramp_area(start) - _ramp_area(end)) / (start - end)


@inline
def _ramp_area(level: float) -> float:
    return min(max(level, 0.0), 1.0) ** 2 / 2 + max(level - 1, 0.0)


@inline
def _spot(linear: np.ndarray, z: float, y: float, x: float) -> float:
    """A mean over about two by two pixels, against the noise."""
    return (
        trilinear(linear, z, y - 0.5, x - 0.5)
        + trilinear(linear, z, y - 0.5, x + 0.5)
        + trilinear(linear, z, y + 0.5, x - 0.5)
        + trilinear(linear, z, y + 0.5, x + 0.5)
    ) / 4
