"""Small perceptrons that were fitted to simulated stacks, in which it is known what the network missed.

There are several of each, fitted from different starts to different samples. Where they disagree, the image
is unlike those stacks. The arithmetic runs on NumPy's arrays for an analysis and on PyTorch's for fitting.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from neura_desktop.spines.network.readout import Array

CONTEXT_FEATURES, OWN_FEATURES = 26, {"peaks": 11, "pieces": 11}
USUAL_VOLUME = 0.04
"""In µm³. Volumes are given to the perceptrons, and come from them, as logarithms over this."""


class PeakOutput(IntEnum):
    REAL = 0
    """The log odds that it is a spine."""
    GAIN = 1
    """The logarithm of that spine's expected volume over the one that the network gives."""


class PieceOutput(IntEnum):
    """Of a few µm of shaft."""

    MISSED = 0
    """The logarithm of the number per µm of spines that have no peak."""
    MISSED_VOLUME = 1
    """The logarithm of their mean volume."""
    HALF_SEEN = 2
    """The logarithm of the volume at which the chance of being found is half of its ceiling."""
    STEEPNESS = 3
    """The logarithm of the slope of that logistic curve."""
    CEILING = 4
    """The log odds that a very large spine is found."""


OUTPUTS = {"peaks": len(PeakOutput), "pieces": len(PieceOutput)}


def answers(weights: Mapping[str, Array], name: str, features: Array) -> Array:
    """(perceptron, row, output) for features (row, feature). `name` is "peaks" or "pieces"."""
    # Beyond what they were fitted to, they answer as at its edge.
    values = features.clip(weights[f"{name}.lowest"], weights[f"{name}.highest"])
    values = (values - weights[f"{name}.mean"]) / weights[f"{name}.scale"]
    hidden = values @ weights[f"{name}.first"] + weights[f"{name}.first_bias"]
    hidden = hidden / (1 + hidden**2) ** 0.5
    return hidden @ weights[f"{name}.last"] + values @ weights[f"{name}.direct"] + weights[f"{name}.bias"]


def tried_out(weights: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """Raises an error if the weights are of other shapes."""
    return [
        answers(weights, name, np.zeros((1, CONTEXT_FEATURES + own))) @ np.ones(OUTPUTS[name])
        for name, own in OWN_FEATURES.items()
    ]
