"""The marker's light, and how much of it only follows the fill."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from neura_desktop.errors import NeuraError
from neura_desktop.kernels.cpu.gaussian import gaussian
from neura_desktop.kernels.cpu.recording import mend_hot_pixels
from neura_desktop.spines.network.survey import Survey
from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.spines.records.puncta import BleedThrough, PunctaSettings
from neura_desktop.volume import Box, Volume
from neura_desktop.volume.noise import SIGMA_PER_MAD
from neura_desktop.volume.recorded import cut_to_a_tile
from neura_desktop.volume.tiling import grow

_MOST_PATCHES, _PATCH_REACH = 12, 3.0
"""Boxes round the shafts stand for the image. They reach so many µm from their middle."""
_LEAST_SIGMA = 0.9
"""In pixels. Coarse pixels widen a spot as the blur does."""
_FARTHEST_COPY = 0.6
"""In µm along z: how far the fill's image in the marker's channel may lie off. In the plane, one sigma."""
_SAMPLES, _REFITS, _OUTLIER = 4000, 8, 3.0
"""The bleed-through is fitted at so many voxels, so often, without those so many deviations off."""


def channel_of(image: Volume) -> int | None:
    """Which of its channels an image is, or was made from."""
    numbers = (number for number, channel in enumerate(image.channels) if channel is image.data)
    return image.source.channel if image.source else next(numbers, None)


def require_marker(channel: int, volume: Volume, fill: int | None) -> None:
    if channel >= len(volume.channels):
        raise NeuraError(
            f"This image lacks channel {channel}, that of the puncta. Undo the step that dropped it."
        )
    if channel == fill:
        raise NeuraError(
            f"Channel {channel} is the one in which the spines are measured, so it cannot also be the "
            "marker. Give another channel for the puncta, or open the image with the fill as its channel."
        )


@dataclass(frozen=True, eq=False)
class Light:
    """The marker and the fill as they were recorded, with the motion undone in both."""

    analysis: MeasuredSpines
    marker: Volume
    fill: Volume
    sigmas: np.ndarray
    """Of a typical punctum's image, in voxels (z, y, x); 0 along z in a plane."""

    @classmethod
    def of(cls, analysis: MeasuredSpines, volume: Volume, settings: PunctaSettings) -> Light:
        analysis.require_fit(volume)
        image, fill = analysis.image_in(volume), channel_of(analysis.channel_in(volume))
        require_marker(settings.channel, image, fill)
        blur = np.array([analysis.optics.axial, analysis.optics.lateral, analysis.optics.lateral])
        sigmas = np.hypot(blur, settings.diameter / 4) / image.steps
        sigmas = np.maximum(sigmas, (0, _LEAST_SIGMA, _LEAST_SIGMA)) * (0 if image.is_plane else 1, 1, 1)
        unfiltered = image if fill is None else image.in_channel(fill)
        return cls(analysis, image.in_channel(settings.channel), unfiltered, sigmas)

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.marker)

    @cached_property
    def fill_survey(self) -> Survey:
        return Survey.of(self.fill)

    @property
    def halo(self) -> tuple[int, int, int]:
        """The voxels round a spot that bear on it."""
        z, y, x = np.ceil(6.5 * self.sigmas + 2).astype(int).tolist()
        return z, y, x

    def read(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The marker and the fill, without hot pixels."""
        marker, fill = (np.array(each.read(box), np.float32) for each in (self.marker, self.fill))
        mend_hot_pixels(marker, self.survey.hot_step)
        mend_hot_pixels(fill, self.fill_survey.hot_step)
        return marker, fill

    def around(self, point: np.ndarray, reach: float) -> Box:
        """All that bears on the spots within so many µm of a point."""
        shape = self.marker.shape
        middle = np.rint(self.marker.to_indices(point)).clip(0, np.subtract(shape, 1)).astype(int)
        margin = np.ceil(reach / np.array(self.marker.steps)).astype(int) + self.halo
        return grow(tuple(slice(n, n + 1) for n in middle.tolist()), tuple(margin.tolist()), shape)

    def patches(self) -> list[Box]:
        """Spread along the dendrites, and apart from each other."""
        points, chosen = self.analysis.dendrites.points, list[np.ndarray]()
        for point in points[np.random.default_rng(0).permutation(len(points))]:
            if all(np.abs(point - other).max() > 1.5 * _PATCH_REACH for other in chosen):
                chosen.append(point)
            if len(chosen) == _MOST_PATCHES:
                break
        return [self._recorded(self.around(point, _PATCH_REACH - 1), point) for point in chosen]

    def _recorded(self, box: Box, point: np.ndarray) -> Box:
        """Beside the tiles of a stitched image there is no noise to measure."""
        ends = (np.array([getattr(side, end) for side in box]) for end in ("start", "stop"))
        low, high = cut_to_a_tile(self.marker.recorded, self.marker.to_indices(point), *ends).tolist()
        return tuple(map(slice, low, high))

    def domes(self, fill: np.ndarray) -> np.ndarray:
        """The shape of what is clipped off the fill: 0 at the rim of a flat top, and up to 1 deep within."""
        if not (is_clipped := self.fill_survey.is_saturated(fill)).any():
            return np.zeros_like(fill)
        return np.maximum(2 * gaussian(is_clipped.astype(np.float32), self.sigmas) - 1, 0)

    def leak(self, fill: np.ndarray, bleed_through: BleedThrough) -> np.ndarray:
        """What this part of the fill adds to the marker's channel."""
        margin = np.abs(bleed_through.offsets).max(axis=0, initial=0)
        padded = np.pad(fill, np.column_stack([margin, margin]), "symmetric")
        total = np.float32(bleed_through.hidden) * self.domes(fill)
        for start, weight in zip(margin - bleed_through.offsets, bleed_through.weights, strict=True):
            total += np.float32(weight) * padded[tuple(map(slice, start, start + fill.shape))]
        return total


def curvature(smooth: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """The negative Laplacian, with each axis in units of its sigma: high on a spot, and 0 on a slope."""
    total = np.zeros_like(smooth)
    for axis in np.flatnonzero(sigmas).tolist():
        slopes = np.diff(smooth, axis=axis) * np.float32(sigmas[axis] ** 2)
        total[(*[slice(None)] * axis, slice(1, None))] += slopes
        total[(*[slice(None)] * axis, slice(-1))] -= slopes
    return total


def bleed_through_of(light: Light) -> BleedThrough:
    """From the shafts, where puncta are the exception. A marker that is diffuse in the cell counts too.

    The copies allow for a shift and for more blur. As none may be negative, their sum is never sharper than
    the fill, and so cannot pass for the puncta in the heads.
    """
    image, dendrites, rng = light.marker, light.analysis.dendrites, np.random.default_rng(0)
    strides = np.maximum(np.rint(light.sigmas), 1).astype(int)
    counts = np.array(
        [0 if image.is_plane else max(round(_FARTHEST_COPY / image.steps[0] / strides[0]), 1), 1, 1]
    )
    offsets = (np.indices(2 * counts + 1).reshape(3, -1).T - counts) * strides
    patches, rows = light.patches(), []
    for box in patches:
        marker, fill = light.read(box)
        layers = marker, light.domes(fill), fill
        seen, clipped, filled = (curvature(gaussian(each, light.sigmas), light.sigmas) for each in layers)
        nodes = image.to_indices(dendrites.points) - [side.start for side in box]
        is_within = ((nodes > -1) & (nodes < fill.shape)).all(axis=1)
        if not is_within.any():
            continue
        chosen = rng.choice(np.flatnonzero(is_within), _SAMPLES // len(patches))
        spreads = np.hypot(dendrites.radii[chosen, None] / image.steps / 2, light.sigmas)
        last = np.subtract(fill.shape, 1)
        voxels = np.rint(rng.normal(nodes[chosen], spreads)).astype(int).clip(0, last)
        copies = filled[*np.moveaxis((voxels[:, None] - offsets).clip(0, last), 2, 0)]
        rows.append(np.column_stack([seen[*voxels.T], clipped[*voxels.T], copies]))
    if not rows:
        return BleedThrough()
    samples = np.vstack(rows).astype(float)
    hidden, weights = np.split(_robust_fit(samples[:, 1:], samples[:, 0]), [1])
    return BleedThrough(offsets[weights > 0], weights[weights > 0], float(hidden[0]))


def _robust_fit(columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Non-negative least squares with Tukey's biweight."""
    scales = np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
    columns, weights = columns / scales, np.ones(len(values))
    for _ in range(_REFITS):
        fitted = nnls(columns * weights[:, None], values * weights, maxiter=50 * len(scales))[0]
        residuals = values - columns @ fitted
        if not (deviation := SIGMA_PER_MAD * np.median(np.abs(residuals))):
            break
        weights = np.maximum(1 - (residuals / (_OUTLIER * deviation)) ** 2, 0)
    return np.asarray(fitted / scales)
