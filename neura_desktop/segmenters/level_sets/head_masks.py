"""What an image shows, as far as an automatic start needs to know: a head, or one even object."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from neura_desktop.errors import NeuraError
from neura_desktop.segmenters.blank import BLANK
from neura_desktop.segmenters.grid import blur
from neura_desktop.segmenters.head import HeadScan, above_air, find_head, survey
from neura_desktop.segmenters.masks import between, filled, largest_part
from neura_desktop.segmenters.noise import robust_deviation
from neura_desktop.volume import Spacing

_CALM_SIGMA = 1.5
_BRIGHT_BORDER = 0.75
_AIR_SEPARATION = 3.5
_OTHER_TISSUE = 0.25
_MIXED_SHARE = 0.13
"""In a head this share of the voxels differs from the median by `_OTHER_TISSUE` or more."""
_SURROUNDINGS = 0.1
"""How far round the object its background is sampled, in widths."""


@dataclass(frozen=True)
class HeadMasks:
    """Masks on a coarse grid over the whole image."""

    start: np.ndarray
    body: np.ndarray
    """All that may be object, with a margin."""
    surroundings: np.ndarray
    """The object and the background near it, so that the field of view does not sway the statistics."""
    width: float
    contrast: float
    """Grey values between the object and its background."""
    head: HeadScan | None
    subject: str


def find_head_masks(image: np.ndarray, steps: Spacing, subject: str = "auto") -> HeadMasks:
    """`subject` is "head", a "bright" or "dark" object, or "auto"."""
    small, step = survey(image, steps)
    calm = blur(small, _CALM_SIGMA)
    if np.ptp(calm) <= 1e-4 * np.abs(calm).max():
        raise NeuraError(BLANK)
    bright = calm > threshold_otsu(calm.ravel())
    contrast = float(np.median(calm[bright]) - np.median(calm[~bright]))
    if subject == "auto":
        subject = _subject(calm - np.percentile(image[:, ::4, ::4], 1), bright)
    if subject == "head":
        head = find_head(image, steps)
        surroundings = _near(head.outline, head.width / step)
        return HeadMasks(
            filled(head.core), head.outline, surroundings, head.width, head.tissue - head.floor, head, subject
        )
    body = largest_part(~bright if subject == "dark" else bright)
    depth = ndimage.distance_transform_edt(filled(body))
    cells = 2 * float(depth.max())
    return HeadMasks(
        largest_part(depth >= cells / 6),
        _near(body, 0),
        _near(body, 8 * cells),
        cells * step,
        contrast,
        None,
        subject,
    )


def _subject(calm: np.ndarray, bright: np.ndarray) -> str:
    # The background is what lies along the twelve edges of the image.
    z, y, x = (np.isin(np.arange(size), (0, size - 1)).astype(np.uint8) for size in calm.shape)
    edges = z[:, None, None] + y[:, None] + x
    if bright[edges >= 2].mean() > _BRIGHT_BORDER:
        return "dark"
    return "head" if _is_head(calm) else "bright"


def _is_head(calm: np.ndarray) -> bool:
    """Whether a body stands out from an even, dark background and is made of several tissues."""
    tissue = above_air(calm)
    if tissue.all() or not tissue.any():
        return False
    if np.median(calm[tissue]) - np.median(calm[~tissue]) < _AIR_SEPARATION * robust_deviation(calm[~tissue]):
        return False
    inner = calm[ndimage.binary_erosion(between(largest_part(tissue)), iterations=4, border_value=1)]
    return len(inner) > 0 and np.mean(np.abs(inner / np.median(inner) - 1) > _OTHER_TISSUE) > _MIXED_SHARE


def _near(mask: np.ndarray, width: float) -> np.ndarray:
    return ndimage.distance_transform_edt(~mask) <= max(_SURROUNDINGS * width, 2)
