"""Finding the head, its size and a region that is surely brain, with no unit and no atlas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from neura_desktop.errors import NeuraError
from neura_desktop.segmenters.blank import BLANK, refuse_blank
from neura_desktop.segmenters.grid import blur, cubic_shape, extent_of, resize, resize_mask
from neura_desktop.segmenters.masks import between, filled, largest_part
from neura_desktop.volume import Spacing

SAMPLES_PER_HEAD = 160
"""Lengths are counted in these parts of the head's width: about 1 mm in a person."""
_SURVEY_CELLS = 96**3
_SKIN_SHARE = 0.1
_MOST_CORES = 9
_FREE_SHARE = 0.02
_SKULL_DIP = 0.85
_CORE_SHARES = (0.8, 0.75, 0.7, 0.65, 0.6)
_LEAST_CORE_WIDTH = 0.48


@dataclass(frozen=True)
class HeadScan:
    """Masks on a coarse grid over the whole image."""

    outline: np.ndarray
    """The head with its cavities."""
    core: np.ndarray
    """The middle of its largest mass of even tissue, which is the brain."""
    width: float
    """Diameter of the largest ball in the outline, in the unit of the steps."""
    sample: float
    """The unit of the methods' lengths. It follows the width, but is never far below a voxel."""
    floor: float
    tissue: float
    """The grey value of no signal, and that of the core."""


def survey(image: np.ndarray, steps: Spacing) -> tuple[np.ndarray, float]:
    """A small, lightly smoothed copy with cubic cells, and their side."""
    refuse_blank(image)
    extent = extent_of(image.shape, steps)
    sides = extent[np.greater(image.shape, 1)]
    step = max(min(steps), (sides.prod() / _SURVEY_CELLS) ** (1 / max(len(sides), 1)))
    return blur(resize(image, cubic_shape(extent, step)), 0.7), float(step)


def find_head(image: np.ndarray, steps: Spacing) -> HeadScan:
    """In a (z, y, x) image with voxels of `steps`. The masks lie on a coarser grid."""
    small, step = survey(image, steps)
    air, top = np.percentile(small, (2, 99.9))
    if top - air <= 1e-4 * abs(top):
        raise NeuraError(BLANK)
    small -= air
    tissue = above_air(small)
    outline = between(largest_part(tissue))
    depth = ndimage.distance_transform_edt(outline) if not outline.all() else np.inf
    cells = min(2 * float(np.max(depth)), 1.2 * sorted(outline.shape)[1])
    core = _core(small, tissue & outline, cells)
    floor = min(float(np.percentile(image[:, ::2, ::2], 1)), float(air))
    sample = max(cells * step / SAMPLES_PER_HEAD, min(steps) / 2, step / 4)
    return HeadScan(outline, core, cells * step, sample, floor, float(air + np.median(small[core])))


def skin_warning(head: HeadScan, brain: np.ndarray) -> str:
    """A sentence if `brain` fills the head or reaches the skin."""
    inside = resize_mask(brain, head.outline.shape)
    rim = inside & ~ndimage.binary_erosion(inside, border_value=1)
    deep = ndimage.binary_erosion(head.outline, iterations=2, border_value=1)
    reached = np.count_nonzero(rim & ~deep) / max(int(rim.sum()), 1)
    if reached < _SKIN_SHARE and inside.sum() < _MOST_CORES * filled(head.core).sum():
        return ""
    return "The mask fills the head or reaches its skin. Unless it was stripped before, the front has leaked."


def stands_free(head: HeadScan) -> bool:
    """Whether the image shows a whole object, and not one that goes on into a neck."""
    faces = (np.take(head.outline, [0, -1], axis) for axis in range(3) if head.outline.shape[axis] > 1)
    return all(face.mean() < _FREE_SHARE for face in faces)


def has_scalp(image: np.ndarray, steps: Spacing) -> bool:
    """Whether a dark layer lies under a bright surface. A stripped brain only gets brighter inward."""
    small, _ = survey(image, steps)
    depth = ndimage.distance_transform_edt(between(largest_part(above_air(small)))).astype(int).ravel()
    counts = np.bincount(depth)
    layers = np.bincount(depth, (small - small.min()).ravel())[counts > 0] / counts[counts > 0]
    outer = layers[1 : 2 + len(layers) // 3]
    return bool((outer < _SKULL_DIP * np.maximum.accumulate(outer)).any())


def above_air(small: np.ndarray) -> np.ndarray:
    air, top = np.percentile(small, (2, 99.9))
    # The root keeps bright fat from drawing the threshold up into the brain.
    roots = np.sqrt(np.clip(small - air, 0, top - air))
    return roots > threshold_otsu(roots.ravel())


def _core(small: np.ndarray, tissue: np.ndarray, width: float) -> np.ndarray:
    sigma = max(width / 80, 0.5)
    smooth = blur(small, sigma)
    slope = ndimage.gaussian_gradient_magnitude(small, sigma, mode="nearest") * sigma
    unevenness = slope / np.maximum(smooth, 1e-3 * smooth.max())
    plain = tissue & (unevenness <= np.median(unevenness[tissue]))
    mass = ndimage.gaussian_filter(plain.astype(np.float32), width / 10, mode="constant", truncate=3)
    # Where white matter alone is even, the peak of the mass is narrow, and the core must not shrink with it.
    least = np.prod([min(_LEAST_CORE_WIDTH * width, side) for side in small.shape]) * np.pi / 6
    for share in _CORE_SHARES:
        core = largest_part(mass >= share * mass[plain].max())
        if core.sum() >= least:
            break
    return core & plain if (core & plain).any() else plain
