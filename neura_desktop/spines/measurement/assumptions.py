"""Whether an image is what the fit takes it for: light, unclipped, from one dye that fills everything."""

from __future__ import annotations

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.spines.analysis import Optics
from neura_desktop.spines.measurement import body as b
from neura_desktop.spines.measurement.fitting import Bodies, clear_heads

_SAMPLED_VOXELS = 1 << 19
_LARGEST_VALUE = 1e15
_BAND = 0.15
"""Of the peak. A blurred object has many times more voxels in the lowest such band than in the next."""
_LEAST_TAIL, _LEVELS_IN_BAND = 2.5, 3
_LEAST_FILLING, _MOST_FILLING = 0.75, 1.15
"""Not even about 1, since a head that is not round looks wide for its light."""


def about_the_values(image: np.ndarray) -> tuple[str, ...]:
    """From a sample of the voxels. Refuses values whose square float32 cannot hold."""
    sample = image.ravel()[:: max(1, image.size // _SAMPLED_VOXELS) | 1]
    levels, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    levels = levels.astype(float)
    largest = np.abs(levels).max(initial=0)
    if not len(levels) or largest > _LARGEST_VALUE or 0 < largest < 1 / _LARGEST_VALUE:
        raise NeuraError(
            "The grey values are missing, or too large or too small to compute with. Check the image, or "
            "rescale it."
        )
    if len(levels) == 2:
        return (
            "The image has only two grey values, like a mask. Volumes and diameters rest on brightness, so "
            "analyse the original image instead.",
        )
    if len(levels) > 2 and _lacks_faint_light(levels - levels[0], counts):
        return (
            "The background is black and the faint light around the dendrite is missing, as after a "
            "threshold or too low a detector offset. Lengths, diameters and volumes then come out too small.",
        )
    return ()


def _lacks_faint_light(levels: np.ndarray, counts: np.ndarray) -> bool:
    band = _BAND * np.percentile(np.repeat(levels[1:], counts[1:]), 99)
    if counts[0] < counts.sum() / 2 or band < _LEVELS_IN_BAND * np.median(np.diff(levels)):
        return False
    faint, brighter = (counts[(levels > n * band) & (levels <= (n + 1) * band)].sum() for n in (0, 1))
    return bool(faint < _LEAST_TAIL * brighter)


def about_the_dye(bodies: Bodies, optics: Optics) -> tuple[str, ...]:
    """Whether the heads are as bright as a round shaft implies, for the width that its blur leaves them."""
    heads = clear_heads(bodies, optics)
    if not len(heads):
        return ()
    is_given = optics.origin == "given"
    blur = optics.lateral if is_given else optics.edges or optics.lateral
    by_light = np.array([b.course(head).head_radius for head in heads]) ** 2
    by_width = np.maximum(by_light + 5 * (heads[:, b.BLUR] ** 2 - blur**2), by_light / 4)
    filling = float(np.median(by_light / by_width)) ** 1.5
    if filling > _MOST_FILLING:
        return (
            "For their width, the spine heads are brighter than the shaft. Haze does that, as do a "
            "flattened shaft and a label that gathers in spines; volumes may then be too large.",
        )
    if filling < _LEAST_FILLING:
        return (
            f"For their width, the spine heads are only about {round(filling, 1):.0%} as bright as the "
            "shaft. If they hold less dye, their fluorescence volumes are that share of the true ones, and "
            "heads and necks come out too narrow."
            + " A resolution_xy that is too small has the same look."
            * is_given,
        )
    return ()
