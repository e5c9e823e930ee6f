"""What an image shows, as far as an automatic start needs to know: a head, or one even object."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from neura_desktop.errors import NeuraError
from neura_desktop.segmenters.grid import blur, filled, largest_part
from neura_desktop.segmenters.head import BLANK, Head, between, find_head, survey
from neura_desktop.volume import Spacing

_CALM_SIGMA = 1.5
_EVEN_SHARE = 0.93
_SURROUNDINGS = 0.1
"""How far round the object its background is sampled, in widths."""


@dataclass(frozen=True)
class Scene:
    """Masks on a coarse grid over the whole image."""

    start: np.ndarray
    body: np.ndarray
    """All that may be object, with a margin."""
    surroundings: np.ndarray
    """The object and the background near it, so that the field of view does not sway the statistics."""
    width: float
    contrast: float
    """Grey values between the object and its background."""
    head: Head | None


def find_scene(image: np.ndarray, steps: Spacing) -> Scene:
    small, step = survey(image, steps)
    calm = blur(small, _CALM_SIGMA)
    if calm.min() == calm.max():
        raise NeuraError(BLANK)
    bright = calm > threshold_otsu(calm.ravel())
    contrast = float(np.median(calm[bright]) - np.median(calm[~bright]))
    # The background is what lies along the twelve edges of the image.
    edges = sum(
        (n == 0) | (n == size - 1)
        for n, size in zip(np.indices(calm.shape, sparse=True), calm.shape, strict=True)
    )
    dark_object = bright[edges >= 2].mean() > 0.75
    body = largest_part(~bright if dark_object else bright)
    if not dark_object:
        inner = ndimage.binary_erosion(between(body), iterations=2, border_value=1)
        if inner.any() and body[inner].mean() < _EVEN_SHARE:
            head = find_head(image, steps)
            return Scene(
                filled(head.core),
                head.outline,
                _near(head.outline, head.width / step),
                head.width,
                contrast,
                head,
            )
    depth = ndimage.distance_transform_edt(filled(body))
    cells = 2 * float(depth.max())
    return Scene(
        largest_part(depth >= cells / 6), _near(body, 0), _near(body, 8 * cells), cells * step, contrast, None
    )


def _near(mask: np.ndarray, width: float) -> np.ndarray:
    return ndimage.distance_transform_edt(~mask) <= max(_SURROUNDINGS * width, 2)
