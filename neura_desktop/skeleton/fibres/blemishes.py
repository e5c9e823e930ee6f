"""What an alignment leaves in an image, and the tracer must not take for the specimen."""

from __future__ import annotations

import numpy as np

_SAMPLING, _LEAST_LEVELS = 8, 3
"""Every so many pixels are looked at, and padding lies so many grey steps below the background."""
_PADDING_GAP = 0.3
"""Padding lies at least this share of the way to the background below all other values."""


def without_padding(image: np.ndarray) -> np.ndarray:
    """The black margins of an aligned or stitched stack take the background's value, in a copy."""
    sample = image[:, ::_SAMPLING, ::_SAMPLING]
    black = sample.min()
    others = sample[sample > black]
    if len(others) <= sample.size / 2 or sample.size - len(others) < len(image):
        return image
    darkest, ground = np.percentile(others, [1, 50], method="lower")
    next_level = others[others > darkest].min(initial=others.max())
    gap = float(darkest) - float(black)
    if gap <= max(_PADDING_GAP * (float(ground) - float(black)), _LEAST_LEVELS * float(next_level - darkest)):
        return image
    return np.where(image == black, ground, image)
