"""Choosing the grey level of a surface, and how much noise to smooth away first."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume import Volume, value_range
from neura_desktop.volume.histogram import histogram
from neura_desktop.volume.noise import SIGMA_PER_MAD

FEW_VALUES = 12
LEAST_CONTRAST = 3.0
"""In standard deviations of the background. Pure noise, cut in two, reaches 2.2."""
NOISE_SAMPLE = 4 << 20
SIGMA_FOR_NOISE = ((0.3, 1.5), (0.1, 1.0), (0.03, 0.7))
"""Noise as a share of the contrast, and the smoothing for it. Noise of 3% adds about 1% to an area."""
_NOISE_GAIN = 6
"""Of a second difference along both x and y."""


@dataclass(frozen=True)
class LevelRange:
    low: float
    high: float
    distinct: int
    level: float
    background: float
    foreground: float
    """The medians of Otsu's two classes. Their means would be drawn towards the blurred edge between."""
    background_spread: float

    @property
    def is_mask(self) -> bool:
        return self.distinct == 2

    @property
    def has_few_values(self) -> bool:
        return 2 < self.distinct <= FEW_VALUES

    @property
    def stands_out(self) -> bool:
        return self.foreground - self.background > LEAST_CONTRAST * self.background_spread


def grey_levels(volume: Volume, progress: Progress = SILENT) -> LevelRange:
    if volume.dtype.kind == "f" and not all(np.isfinite(slab).all() for _, slab in volume.slabs()):
        raise NeuraError("Some voxels are not numbers or are infinite. Replace them, with 0 for example.")
    values, counts = histogram(volume, progress)
    if len(values) < 2:
        raise NeuraError(
            "All voxels of this image are the same, so it has no surface. If it is a mask, check the "
            "threshold that made it; otherwise check the channel."
        )
    background, foreground, spread = _two_classes(values, counts)
    # A blurred edge lies where the brightness is halfway between its two sides.
    level = (background + foreground) / 2
    if len(values) > FEW_VALUES and level in values:  # the surface would pinch at each such voxel
        level = (level + float(values[values < level].max())) / 2
    return LevelRange(*value_range(volume), len(values), level, background, foreground, spread)


def denoising_sigma(volume: Volume, grey: LevelRange) -> float:
    """The Gaussian, in voxels, that keeps noise from roughening the surface; 0 for a clean image."""
    depth, height, width = volume.shape
    if grey.distinct <= FEW_VALUES or min(height, width) < 3:
        return 0.0
    count = int(np.clip(NOISE_SAMPLE // (height * width), 1, depth))
    planes = np.stack(list(volume.sampled_slices(count)))
    roughness = np.abs(np.diff(np.diff(planes.astype(np.float32), 2, axis=1), 2, axis=2))
    bright = planes[:, 1:-1, 1:-1] >= grey.level  # photon noise is greatest in the object
    typical = max(np.median(part) for part in (roughness, roughness[bright]) if part.size)
    share = typical * SIGMA_PER_MAD / _NOISE_GAIN / (grey.foreground - grey.background)
    return next((sigma for least, sigma in SIGMA_FOR_NOISE if share > least), 0.0)


def _two_classes(values: np.ndarray, counts: np.ndarray) -> tuple[float, float, float]:
    """The medians of the dark and the bright class, and the dark one's standard deviation."""
    from skimage.filters import threshold_otsu

    dark = values <= threshold_otsu(hist=(counts.astype(float), values))
    background, foreground = (
        float(np.quantile(values[part], 0.5, weights=counts[part], method="inverted_cdf"))
        for part in (dark, ~dark)
    )
    return (
        background,
        foreground,
        math.sqrt(np.average((values[dark] - background) ** 2, weights=counts[dark])),
    )
