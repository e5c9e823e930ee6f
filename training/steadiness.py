"""Teaching the network to answer the same wherever an image is cropped."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from neura_desktop.spines.network.interface import Estimate

from .examples import Example
from .variety import Dice

MARGIN = 4
"""In pixels. The coarsest level is blurred enough not to mind a shift by this much."""
_EDGE = 8
"""Pixels this near a patch's edge may rightly differ."""
_CONFIDENCE_WEIGHT, _HEAT_WEIGHT = 4.0, 1.5
_SIZE_WEIGHTS = {Estimate.VOLUME: 3.0, Estimate.LENGTH: 1.5, Estimate.HEAD_DIAMETER: 1.0}


def twins(example: Example, dice: Dice) -> list[Example]:
    """Two crops that are `MARGIN` smaller."""
    first = dice.rng.integers(MARGIN, size=2)
    second = (first + divmod(int(dice.rng.integers(1, MARGIN**2)), MARGIN)) % MARGIN
    return [
        _cropped(example, first),
        replace(_cropped(example, second), twin_offset=np.r_[0, second - first]),
    ]


def _cropped(example: Example, corner: np.ndarray) -> Example:
    box = (..., *(slice(low, low - MARGIN) for low in corner))
    arrays = {name: getattr(example, name)[box].copy() for name in ("channels", "targets", "weights")}
    points = {name: getattr(example, name) - (0, *corner) for name in ("heads", "shaft_points")}
    return replace(example, **arrays, **points)


def unsteadiness(
    examples: list[Example], probes: list[np.ndarray], estimates: list[Tensor], heat: Tensor, log: dict
) -> Tensor:
    """How far twins disagree. `heat` has the logits of the maps of heads."""
    loss = torch.zeros(())
    for one, other in pairwise(range(len(examples))):
        if (offset := examples[other].twin_offset) is None:
            continue
        height, width = heat.shape[2:]
        inner = heat[one, :, _EDGE : height - _EDGE, _EDGE : width - _EDGE]
        top, left = _EDGE - offset[1:]
        same = heat[other, :, top : top + inner.shape[1], left : left + inner.shape[2]]
        voxels = np.prod(np.sqrt(2 * np.pi) * examples[one].typical_sigma[int(heat.shape[1] == 1) :])
        loss = loss + _HEAT_WEIGHT * (inner.sigmoid() - same.sigmoid()).abs().sum() / voxels

        here, there = (probes[n][probes[n][:, 4] > 0, :3] for n in (one, other))
        distances = cdist(here, there + offset)
        is_inner = ((here[:, 1:] > _EDGE) & (here[:, 1:] < (height - _EDGE, width - _EDGE))).all(axis=1)
        rows, columns = np.nonzero((distances < 1) & is_inner[:, None])
        first, second = estimates[one][rows], estimates[other][columns]
        confidences = [each[:, Estimate.CONFIDENCE].sigmoid() for each in (first, second)]
        loss = loss + _CONFIDENCE_WEIGHT * (confidences[0] - confidences[1]).abs().sum()
        weight = confidences[0].detach()
        changes = weight @ (first - second).abs()
        loss = loss + sum(share * changes[entry] for entry, share in _SIZE_WEIGHTS.items())
        log["JITTER"] += changes[Estimate.VOLUME].item()
        log["JITTER count"] += weight.sum().item()
    return loss
