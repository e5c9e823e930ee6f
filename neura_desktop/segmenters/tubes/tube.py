"""A tube round a centre line: rays in planes across it, a cost for each sample, and the minimum cut."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.filling import paint_inside
from neura_desktop.segmenters.tubes.ray_graph import cheapest_surface
from neura_desktop.skeleton import polylines
from neura_desktop.volume import Index3, Spacing

_REACH_PER_RADIUS = 2.6
_LEVEL_SIGMA = 4.0
"""Planes over which the tube's own value is averaged."""
_LEAST_LOCAL_CONTRAST = 0.4
_BACKGROUND_PERCENTILE = 35
_MOST_ELONGATION = 2.0
_UNSEEN_COST = 0.02
_CENTRING_ROUNDS = 2
_SURVEY_POINTS = 100
_CLIPPED_SHARE = 0.05


@dataclass(frozen=True)
class TubeSettings:
    reach: float | None = None
    """Length of the rays, in the unit of the steps."""
    rays: int = 30
    samples: int = 30
    around: int = 2
    along: int = 1
    gaussian_mask: bool = True
    mask_size: int = 3
    level: float | None = None


@dataclass(frozen=True)
class Tube:
    rings: np.ndarray
    """(planes, rays, z y x) in the unit of the steps."""
    level: float
    """The mean value along the centre line."""
    clipped: bool
    """Whether many rays ended before they left the tube."""

    @property
    def centres(self) -> np.ndarray:
        return self.rings.mean(axis=1)

    @property
    def radii(self) -> np.ndarray:
        """Of circles with the area of each cross-section."""
        spokes = self.rings - self.centres[:, None]
        areas = np.linalg.norm(np.cross(spokes, np.roll(spokes, -1, axis=1)).sum(axis=1), axis=1) / 2
        return np.sqrt(areas / np.pi)

    def surface(self) -> tuple[np.ndarray, np.ndarray]:
        """Vertices (z, y, x) and triangles of the closed tube, with flat ends."""
        planes, rays, _ = self.rings.shape
        here = np.arange(planes * rays).reshape(planes, rays)
        beside = np.roll(here, -1, axis=1)
        first, last = (np.full(rays, planes * rays + end) for end in (0, 1))
        faces = [
            (here[:-1], beside[:-1], beside[1:]),
            (here[:-1], beside[1:], here[1:]),
            (first, beside[0], here[0]),
            (last, here[-1], beside[-1]),
        ]
        triangles = np.concatenate([np.stack(face, axis=-1).reshape(-1, 3) for face in faces])
        return np.concatenate([self.rings.reshape(-1, 3), self.centres[[0, -1]]]), triangles


def fit_tubes(
    values: np.ndarray,
    steps: Spacing,
    centre_lines: list[np.ndarray],
    settings: TubeSettings,
    centre: bool,
    progress: Progress = SILENT,
) -> list[Tube]:
    """One tube for each line that has one; an error only if none has."""
    tubes, failures, count = [], [], len(centre_lines)
    for number, line in enumerate(centre_lines):
        part = progress.part(number / count, (number + 1) / count)
        try:
            tubes.append(_fit_tube(values, steps, line, settings, centre, part))
        except NeuraError as error:
            failures.append(error)
    if not tubes:
        raise failures[0]
    if failures:
        progress.warn(f"{len(failures)} of {count} branches are left out. {failures[0]}")
    return tubes


def tube_mask(tubes: list[Tube], shape: Index3, steps: Spacing) -> np.ndarray:
    mask = np.zeros(shape, dtype=bool)
    for tube in tubes:
        vertices, triangles = tube.surface()
        paint_inside(mask, vertices / steps, triangles)
    return mask


def _fit_tube(
    values: np.ndarray,
    steps: Spacing,
    line: np.ndarray,
    settings: TubeSettings,
    centre: bool,
    progress: Progress = SILENT,
) -> Tube:
    """With `centre`, the line is only a guess, and is first moved to the middle of the tube."""
    rounds = 1 + _CENTRING_ROUNDS * centre
    for number in range(rounds):
        radius = typical_radius(values, steps, line)
        line = polylines.smoothed(polylines.evenly(line, max(radius / 2, min(steps))), 1.0)
        reach = settings.reach or _REACH_PER_RADIUS * radius + min(steps)
        tube = _cut(
            values, steps, line, reach, settings, progress.part(number / rounds, (number + 1) / rounds)
        )
        line = line + ndimage.gaussian_filter1d(tube.centres - line, 1.5, axis=0, mode="nearest")
    return tube


def typical_radius(values: np.ndarray, steps: Spacing, line: np.ndarray) -> float:
    """Where the median profile across the line has gone half its way, in the wider directions."""
    line = polylines.resampled(line, _SURVEY_POINTS)
    furthest = max(float(np.max(np.multiply(values.shape, steps))) / 3, 4 * min(steps))
    distances = np.concatenate([[0], np.geomspace(min(steps) / 2, furthest, 40)])
    samples = _sample(
        values, steps, line[:, None, None] + distances[:, None] * _directions(line, 16)[:, :, None]
    )
    seen = ~np.isnan(samples).all(axis=(0, 1))
    if not seen[0]:
        raise NeuraError("The centre line lies outside the image. Check its unit and the voxel size.")
    distances, samples = distances[seen], samples[:, :, seen]
    low, middle, high = np.nanpercentile(samples, (30, 50, 70), axis=(0, 1))
    change = middle - middle[0]
    far = change[np.argmax(np.abs(change) >= 0.6 * np.abs(change).max())]
    if far == 0:
        raise NeuraError("Nothing stands out along the centre line. Check that it runs inside the tube.")
    wide = (high if far < 0 else low) - middle[0]
    gone = wide / (change.min() if far < 0 else change.max()) >= 0.5
    halfway = distances[np.argmax(change / far >= 0.5)]
    # Neighbouring tubes can keep the wider directions bright for a long way.
    wider = distances[np.argmax(gone)] if gone.any() else np.inf
    return float(max(min(wider, _MOST_ELONGATION * halfway), min(steps) / 2))


def _cut(
    values: np.ndarray,
    steps: Spacing,
    line: np.ndarray,
    reach: float,
    settings: TubeSettings,
    progress: Progress,
) -> Tube:
    directions = _directions(line, settings.rays)
    gap = reach / settings.samples
    distances = (np.arange(settings.samples) + 0.5) * gap
    samples = _sample(values, steps, line[:, None, None] + distances[:, None] * directions[:, :, None])
    own = _along_centre(values, steps, line, settings)
    level = float(own.mean())
    background = _background(samples, level)
    local = np.maximum((own - background) / (level - background), _LEAST_LOCAL_CONTRAST) * (
        level - background
    )
    # A sample costs how much nearer it is to the background's value than to the tube's.
    costs = np.clip(1 - 2 * (samples - background) / local[:, None, None], -1, 1)
    counts = cheapest_surface(
        np.nan_to_num(costs, nan=_UNSEEN_COST), settings.around, settings.along, progress
    )
    radii = ndimage.gaussian_filter(counts * gap, 0.7, mode=("nearest", "wrap"))
    limits = (np.array(values.shape) - 0.5) * steps
    rings = np.clip(line[:, None] + radii[:, :, None] * directions, -0.5 * np.array(steps), limits)
    return Tube(rings, level, bool(np.mean(counts == settings.samples) > _CLIPPED_SHARE))


def _background(samples: np.ndarray, level: float) -> float:
    """From the ends of the rays, leaning away from the tube's value, as some rays end in other tubes."""
    ends = samples[:, :, -max(1, samples.shape[2] // 5) :]
    ends = ends.mean(axis=2)[~np.isnan(ends).any(axis=2)]
    if len(ends):
        darker, brighter = np.percentile(ends, (_BACKGROUND_PERCENTILE, 100 - _BACKGROUND_PERCENTILE))
        background = float(darker if abs(darker - level) >= abs(brighter - level) else brighter)
        if not math.isclose(background, level, rel_tol=1e-4):
            return background
    raise NeuraError(
        "The rays do not reach the background round the tube. Check max_radius and the centre line."
    )


def _along_centre(values: np.ndarray, steps: Spacing, line: np.ndarray, settings: TubeSettings) -> np.ndarray:
    """The tube's own value at each plane, averaged under a small mask and then along the line."""
    if settings.level is not None:
        return np.full(len(line), settings.level)
    offsets = np.indices((settings.mask_size,) * 3).reshape(3, -1).T - (settings.mask_size - 1) / 2
    weights = np.exp(-0.5 * settings.gaussian_mask * np.sum((offsets * 5 / settings.mask_size) ** 2, axis=1))
    indices = (line[:, None] + offsets * min(steps)) / steps
    under = ndimage.map_coordinates(values, np.moveaxis(indices, -1, 0), np.float32, order=1, mode="nearest")
    return ndimage.gaussian_filter1d(under @ weights / weights.sum(), _LEVEL_SIGMA, mode="reflect")


def _directions(line: np.ndarray, rays: int) -> np.ndarray:
    first, second = polylines.cross_axes(line)
    angles = 2 * np.pi * np.arange(rays)[:, None] / rays
    return np.cos(angles) * first[:, None] + np.sin(angles) * second[:, None]


def _sample(values: np.ndarray, steps: Spacing, points: np.ndarray) -> np.ndarray:
    """Interpolated values; NaN outside the image."""
    indices = points / steps
    samples = ndimage.map_coordinates(
        values, np.moveaxis(indices, -1, 0), np.float32, order=1, mode="nearest"
    )
    samples[((indices < -0.5) | (indices > np.array(values.shape) - 0.5)).any(axis=-1)] = np.nan
    return samples
