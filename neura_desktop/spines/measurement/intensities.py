"""How bright a spine's head and the shaft beside it are, in every channel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.spines.measurement.necks import ShaftLocator
from neura_desktop.spines.records.spine import Intensities
from neura_desktop.volume import Volume, Voxels
from neura_desktop.volume.noise import SIGMA_PER_MAD

_SHAFT_REACH = 1.0
"""In µm along the shaft, either way from the spine's foot."""
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_RINGS = np.vstack([r * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]) for r in (2, 3, 4)])
"""In µm around a head: where the background is read. Other spines cover too few of these to move a median."""
_CLEAR_OF_SHAFT, _FEWEST_SAMPLES = 1.5, 8
"""Background is sampled this many µm from any shaft, or failing that at the clearest few places."""
_SQUARE = np.indices((1, 3, 3)).reshape(3, -1).T - (0, 1, 1)
_SIGNIFICANT = 3.0
"""Standard errors by which a shaft must exceed the background for a ratio to mean anything."""
_MEDIAN_VARIANCE = 1.6
"""Over that of a mean, for normal noise."""


def intensities_of(
    head: np.ndarray,
    diameter: float,
    foot: tuple[int, np.ndarray],
    locator: ShaftLocator,
    volume: Volume,
    channels: Sequence[Voxels],
) -> tuple[Intensities, ...]:
    """Means over a disc as wide as the head, and over a band as wide as the shaft, each at its own depth.

    `foot` is the row of the nearest node and the point on the axis. Points are x, y, z in µm.
    """
    (row, middle), pixel, last = foot, max(volume.steps[1:]), np.subtract(volume.shape, 1)
    along = locator.direction(row)
    across = np.array([-along[1], along[0], 0]) / max(np.hypot(*along[:2]), 1e-9)
    half_width = max(locator.dendrites.radii[row], pixel / 2)
    radius = max(diameter / 2, pixel)
    disc = _lattice(radius, radius, pixel)
    disc = disc[np.hypot(*disc.T) <= disc.max() * 1.001]
    parts = (
        head + np.pad(disc, ((0, 0), (0, 1))),
        middle + _lattice(_SHAFT_REACH, half_width, pixel) @ np.array([along, across]),
    )
    in_head, in_shaft = (volume.to_indices(points).clip(0, last) for points in parts)
    around = np.rint(volume.to_indices(_background_points(head, locator, volume)))[:, None] + _SQUARE
    indices = np.vstack([in_head, in_shaft, around.reshape(-1, 3).clip(0, last)])
    low, high = indices.min(axis=0).astype(int), np.ceil(indices.max(axis=0)).astype(int)
    below, (y, x) = indices[:, 0].astype(int), (np.rint(indices[:, 1:]).astype(int) - low[1:]).T
    above, upward = np.minimum(below + 1, high[0]), indices[:, 0] - below
    found = []
    for channel in channels:
        crop = np.asarray(channel[tuple(map(slice, low.tolist(), (high + 1).tolist()))])
        values = crop[below - low[0], y, x] * (1 - upward) + crop[above - low[0], y, x] * upward
        of_head, of_shaft, squares = np.split(values, np.cumsum([len(in_head), len(in_shaft)]))
        squares = squares.reshape(-1, len(_SQUARE)).mean(axis=1)
        background = np.median(squares)
        noise = SIGMA_PER_MAD * np.median(np.abs(squares - background))
        error = noise * np.sqrt(len(_SQUARE) / len(of_shaft) + _MEDIAN_VARIANCE / len(squares))
        bright, shaft = float(of_head.mean() - background), float(of_shaft.mean() - background)
        found.append(Intensities(bright, shaft, bright / shaft if shaft > _SIGNIFICANT * error else None))
    return tuple(found)


def _lattice(half_length: float, half_width: float, gap: float) -> np.ndarray:
    """(n, 2) points about `gap` apart that fill a rectangle around 0."""
    first, second = (
        np.linspace(-half, half, 2 * round(half / gap) + 1) for half in (half_length, half_width)
    )
    return np.column_stack([first.repeat(len(second)), np.tile(second, len(first))])


def _background_points(head: np.ndarray, locator: ShaftLocator, volume: Volume) -> np.ndarray:
    points = head + _RINGS
    inside = ~volume.is_beyond(points)[:, 1:].any(axis=1)
    clearances = np.where(inside, locator.clearances_from_above(points), -np.inf)
    return points[clearances >= min(_CLEAR_OF_SHAFT, np.sort(clearances)[-_FEWEST_SAMPLES])]
