"""The numbers that go with a network's weights. Their values stand in model.json, and only there."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np


def _between(low: float, high: float) -> Any:
    return field(metadata={"range": (low, high)})


@dataclass(frozen=True)
class Thresholds:
    """How the network's answers become spines and volumes."""

    unresolved_lateral: float = _between(0.01, 5)
    unresolved_axial: float = _between(0.01, 5)
    """In FWHM: two peaks this near each other may be one head."""
    within_head: float = _between(0, 5)
    """The same in head diameters, if that is more."""
    one_head: float = _between(0, 2)
    """They are one if their confidences add up to less, as one head is then a better count than two."""
    surely_one: float = _between(0, 1)
    """At this share of that distance they are one head whatever their confidences."""
    solid_fraction: float = _between(0.1, 1)
    """So are two peaks if spine fills more than this of each voxel between them and the light has no dip."""
    odds_gain: float = _between(0.1, 10)
    """Multiplies each head's odds. The network is taught to doubt bumps and heads that are a little astray,
    so that most of those to which it gives even odds are spines."""
    speck_gap: float = _between(0, 10)
    least_neck_seen: float = _between(0, 1)
    """A head that is more µm from its shaft counts only if this share of its neck is seen."""
    least_head_light: float = _between(0, 1)
    """Of the light that a head of its size should have. A fainter one lies in empty space."""
    fraction_weight: float = _between(0, 1)
    """Of a spine's summed fractions, in a geometric mean with the volume that is read at its head. Under a
    wide blur the fractions of unseen spines are added to those of their neighbours."""
    light_weight: float = _between(0, 1)
    """Of its fluorescence volume, in a geometric mean with that."""
    shaft_fraction_weight: float = _between(0, 1)
    """Of a shaft's summed fractions, in a geometric mean with the cross-section that its radius gives.
    Only the model 1.1.0 has one above 0: it makes real shafts too thin."""
    corrects_motion: float = _between(0, 1)
    """1 if slices and lines that have shifted are moved back first, and 0 if that only gets a warning."""
    most_loose_ends: float = _between(0, 10)
    most_untraced: float = _between(0, 1)
    """With more ends per µm of dendrite, and more of its light off the dendrites, an image is unfamiliar."""


@dataclass(frozen=True)
class Spread:
    """The standard deviation of an estimate's logarithm is the root of the sum of these terms' squares."""

    floor: float = _between(0, 10)
    per_share_missed: float = _between(0, 10)
    """Times the square of that share."""
    per_spine_in_doubt: float = _between(0, 10)
    """Times the root of the number of spines that are expected to be missed or false, over that of all."""


@dataclass(frozen=True, eq=False)
class Estimator:
    """What `spines.estimates` needs."""

    weights: dict[str, np.ndarray]
    density_spread: Spread
    volume_spread: Spread


@dataclass(frozen=True, eq=False)
class Calibration:
    """Measured on simulated stacks that were not trained on."""

    spine_interval: float = _between(0.1, 20)
    """Turns the network's expected error of a volume's logarithm into a 90% interval."""
    shaft_interval: float = _between(0.1, 20)
    """The same for a shaft, along which part of the error averages out."""
    estimator: Estimator | None = None
