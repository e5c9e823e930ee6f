"""Moves a rough curve to the middle of its shaft, unmoved by the spines, and finds where it ends."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from neura_desktop.spines.detection.shafts import NODE_SPACING, Shaft, unit
from neura_desktop.spines.detection.stack import Stack

# Lengths are in µm.
SIDEWAYS = np.linspace(-3.0, 3.0, 61)
UPWARDS = np.linspace(-3.0, 3.0, 31)
PEAK_REACH = (0.4, 1.0)  # sideways, upwards
SPINE_FREE_SPAN = 2.25  # a spine covers less than half of this along the shaft
CURVE_SMOOTHING = (0.9, 2.0)  # in plane, in depth
CENTRING_LEVEL = 0.7
END_SEARCH = 5.0
END_SHARE = 0.5
END_TURN = 0.1  # radians per node


def centred(shaft: Shaft, stack: Stack) -> Shaft:
    """One round of centring. Also sets the radii, as half widths at half maximum."""
    frames = shaft.frames()
    shift = np.zeros_like(shaft.points)
    if not stack.is_plane:
        low, high = _edges(_profiles(shaft, frames[:, 2], UPWARDS, stack), UPWARDS, PEAK_REACH[1], 0.8)
        shift += ((low + high) / 2)[:, None] * frames[:, 2]
    profiles = _profiles(shaft, frames[:, 1], SIDEWAYS, stack)
    low, high = _edges(profiles, SIDEWAYS, PEAK_REACH[0], CENTRING_LEVEL)
    shift += ((low + high) / 2)[:, None] * frames[:, 1]
    low, high = _edges(profiles, SIDEWAYS, PEAK_REACH[0], 0.5)
    radii = ndimage.gaussian_filter1d(_along((high - low) / 2, 2 * SPINE_FREE_SPAN), 3, mode="nearest")
    moved = Shaft(shaft.points + shift, radii, shaft.parent).smoothed(*CURVE_SMOOTHING)
    return replace(moved, points=stack.clipped(moved.points)).resampled()


def _along(values: np.ndarray, span: float) -> np.ndarray:
    return ndimage.median_filter(values, round(span / NODE_SPACING) | 1, axes=(0,), mode="mirror")


def _profiles(shaft: Shaft, directions: np.ndarray, offsets: np.ndarray, stack: Stack) -> np.ndarray:
    profiles = stack.at(shaft.points[:, None] + offsets[:, None] * directions[:, None])
    profiles = _along(profiles, SPINE_FREE_SPAN)
    return profiles - _along(profiles.min(axis=1), 4 * SPINE_FREE_SPAN)[:, None]


def _edges(
    profiles: np.ndarray, offsets: np.ndarray, reach: float, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where each profile first falls to `share` of its peak near the middle, on either side."""
    rows, columns = np.arange(len(profiles)), np.arange(len(offsets))
    peaks = np.argmax(np.where(np.abs(offsets) <= reach + 1e-6, profiles, -np.inf), axis=1)
    excess = profiles - share * profiles[rows, peaks][:, None]
    edges = []
    for side in (-1, 1):
        steps = (columns - peaks[:, None]) * side
        outside = np.where((excess < 0) & (steps > 0), steps, len(offsets)).argmin(axis=1)
        found = (excess[rows, outside] < 0) & (steps[rows, outside] > 0)
        inner, outer = excess[rows, np.where(found, outside - side, outside)], excess[rows, outside]
        back = np.clip(-outer / np.maximum(inner - outer, 1e-12), 0, 1) * (offsets[1] - offsets[0])
        edges.append(np.where(found, offsets[outside] - side * back, np.nan))
    # A profile that runs into the border or a neighbour has no edge there: assume that it is centred.
    low, high = np.where(np.isnan(edges[0]), -edges[1], edges[0]), edges[1]
    high = np.where(np.isnan(high), -low, high)
    return np.nan_to_num(np.minimum(low, high), nan=-reach), np.nan_to_num(np.maximum(low, high), nan=reach)


def extended(shaft: Shaft, contrast: Stack) -> Shaft:
    """Carries the last end on, turning only gently, until the shaft fades or leaves the image."""
    recent = shaft.points[-round(4 / NODE_SPACING) :]
    level = END_SHARE * np.quantile(contrast.at(recent), 0.3)
    points = [shaft.points[-1]]
    direction = unit(shaft.points[-1] - shaft.points[-min(7, len(shaft.points))])
    for _ in range(round(END_SEARCH / NODE_SPACING)):
        turns = np.array([0, -END_TURN, END_TURN])[:, None] * np.cross([0, 0, 1], direction)
        choices = unit(direction + turns)
        ahead = points[-1] + 4 * NODE_SPACING * choices
        direction = choices[np.argmax(contrast.at(ahead)) if contrast.contains(ahead).all() else 0]
        point = points[-1] + NODE_SPACING * direction
        if contrast.is_plane or contrast.contains(point + [0, 0, 0]) or contrast.contains(point * [1, 1, 0]):
            point[2] = contrast.clipped(point)[2]
        if contrast.at(point) < level:
            break
        points.append(contrast.clipped(point))
        if not contrast.contains(point):
            break
    radii = np.pad(shaft.radii, (0, len(points) - 1), mode="edge")
    return Shaft(np.concatenate([shaft.points[:-1], points]), radii, shaft.parent).resampled()
