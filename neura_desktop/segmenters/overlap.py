"""How well two masks, or two label images, agree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Overlap:
    """A measure whose denominator is zero is `None`."""

    dice: float | None
    sensitivity: float | None
    specificity: float | None
    kappa: float | None
    voxels: int
    reference_voxels: int


def confusion(labels: np.ndarray, reference: np.ndarray, count: int = 2) -> np.ndarray:
    """How many voxels have each label (rows) and each reference label (columns), from 0 to `count` - 1."""
    pairs = labels.astype(np.intp).ravel() * count + reference.ravel()
    return np.bincount(pairs, minlength=count * count).reshape(count, count)


def kappa(counts: np.ndarray) -> float | None:
    """Cohen's kappa: the agreement beyond chance, as a share of what is possible."""
    shares = counts / max(counts.sum(), 1)
    chance = float(shares.sum(axis=0) @ shares.sum(axis=1))
    return _ratio(float(shares.trace()) - chance, 1 - chance) if counts.any() else None


def overlap(counts: np.ndarray, label: int = 1) -> Overlap:
    """One label against all the others."""
    both, found, true = int(counts[label, label]), int(counts[label].sum()), int(counts[:, label].sum())
    neither = int(counts.sum()) - found - true + both
    return Overlap(
        dice=_ratio(2 * both, found + true),
        sensitivity=_ratio(both, true),
        specificity=_ratio(neither, neither + found - both),
        kappa=kappa(np.array([[neither, true - both], [found - both, both]])),
        voxels=found,
        reference_voxels=true,
    )


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
