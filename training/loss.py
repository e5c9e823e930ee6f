"""How wrong the network is on a batch of examples."""

from collections import defaultdict

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from torch import Tensor
from torch.nn import functional

from neura_desktop.spines.network.interface import Estimate, Map
from neura_desktop.spines.network.probes import find_probes, surroundings

from .examples import Example, draw_peaks
from .model import Network
from .precision import FAST_TYPE
from .steadiness import unsteadiness

_MAP_WEIGHTS = (0.04, 0.1, 2.5, 0.5, 0.25)
"""In the order of `Map`. They make the parts that can still be learned about equally large."""
_SPINE_WEIGHTS = {
    Estimate.VOLUME: 2.5,
    Estimate.LENGTH: 2.0,
    Estimate.HEAD_DIAMETER: 1.0,
    Estimate.NECK_DIAMETER: 0.5,
}
_SHAFT_WEIGHTS = {Estimate.SHAFT_RADIUS: 8.0, Estimate.AXIAL_FWHM: 1.8, Estimate.LATERAL_FWHM: 1.5}
_ERROR_OF = {
    Estimate.VOLUME: Estimate.VOLUME_ERROR,
    Estimate.NECK_DIAMETER: Estimate.NECK_ERROR,
    Estimate.SHAFT_RADIUS: Estimate.SHAFT_ERROR,
}
_USUAL_ERROR = {Estimate.VOLUME: 0.35, Estimate.SHAFT_RADIUS: 0.13}
_MOST_PROBES = 120
"""Of heads, and as many of axes, in one example."""
_SHAFT_PROBES = 8
"""Those of one example together count as this many at most, since their errors are much the same."""


def batch_loss(network: Network, examples: list[Example]) -> tuple[Tensor, dict[str, float]]:
    """The summed loss, and sums for the log."""
    depth, log = examples[0].targets.shape[1], defaultdict(float)
    image = torch.from_numpy(np.concatenate([example.channels.swapaxes(0, 1) for example in examples]))
    image = image.to(FAST_TYPE).contiguous(memory_format=torch.channels_last)
    conditions = torch.from_numpy(np.repeat([example.conditions for example in examples], depth, axis=0))
    with torch.autocast("cpu", torch.bfloat16, enabled=image.dtype == torch.bfloat16):
        quads, *levels = network(image, conditions, depth)
    logits = _unfolded(quads, depth).float()
    maps = logits.detach().numpy()
    loss = _map_loss(logits, examples)
    log["maps"] = loss.item()

    probes = [_highest(find_probes(each)) for each in maps]
    seen = [
        surroundings(found, example.channels[0], each, example.conditions)
        for found, example, each in zip(probes, examples, maps, strict=True)
    ]
    estimates = network.readout(levels, probes, np.vstack(seen), [example.voxel for example in examples])
    firsts = np.cumsum([0, *map(len, probes)])
    lessons = [_lessons(*each, log) for each in zip(examples, probes, firsts, strict=False)]
    peaks, spines, shafts = (torch.from_numpy(np.vstack(each)).float() for each in zip(*lessons, strict=True))

    odds, weight, is_spine = estimates[peaks[:, 0].long(), Estimate.CONFIDENCE], peaks[:, 1], peaks[:, 2]
    loss = loss + functional.binary_cross_entropy_with_logits(odds, is_spine, weight, reduction="sum")
    log["found"], log["hits"] = (odds > 0).sum().item(), is_spine[odds > 0].sum().item()
    for table, shares in ((spines, _SPINE_WEIGHTS), (shafts, _SHAFT_WEIGHTS)):
        loss = loss + _size_loss(estimates[table[:, 0].long()], table, shares, log)
    by_example = estimates.split([len(each) for each in probes])
    return loss + unsteadiness(examples, probes, by_example, logits[:, Map.HEAD], log), log


def _unfolded(quads: Tensor, depth: int) -> Tensor:
    """(batch, `Map`, z, y, x)."""
    height, width = quads.shape[2:]
    pixels = quads.view(-1, depth, len(Map), 2, 2, height, width).permute(0, 2, 1, 5, 3, 6, 4)
    return pixels.reshape(-1, len(Map), depth, 2 * height, 2 * width)


def _map_loss(logits: Tensor, examples: list[Example]) -> Tensor:
    first_axis = int(logits.shape[2] == 1)
    for example, heat in zip(examples, logits[:, Map.HEAD].detach().numpy(), strict=True):
        _draw_heads(example, heat)
        # A head or a stretch of axis counts the same, however many voxels its blurred peak covers.
        example.weights[Map.HEAD] /= np.prod(np.sqrt(2 * np.pi) * example.typical_sigma[first_axis:])
        example.weights[Map.DENDRITE_AXIS :] /= np.prod(2.2 * example.typical_sigma[first_axis:2]) * 2
    targets, weights = (
        torch.from_numpy(np.stack([getattr(e, name) for e in examples])) for name in ("targets", "weights")
    )
    weights *= torch.tensor(_MAP_WEIGHTS).view(-1, 1, 1, 1)
    return functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="sum")


def _draw_heads(example: Example, heat: np.ndarray) -> None:
    """A label that is only near its head moves to where the network best sees one."""
    heads = example.heads
    if example.slack is not None:
        heads = np.reshape([_best_seen(head, example.slack, heat) for head in heads], (-1, 3))
    draw_peaks(example.targets[Map.HEAD], heads, example.head_sigmas)


def _best_seen(head: np.ndarray, slack: np.ndarray, heat: np.ndarray) -> np.ndarray:
    lows = np.maximum(np.ceil(head - 2 * slack), 0).astype(int)
    highs = np.minimum(np.floor(head + 2 * slack) + 1, heat.shape).astype(int)
    if (highs <= lows).any() or (head <= -0.5).any() or (head >= np.subtract(heat.shape, 0.5)).any():
        return head
    voxels = np.indices(highs - lows).reshape(3, -1).T + lows
    scores = heat[tuple(voxels.T)] - 0.5 * (((voxels - head) / slack) ** 2).sum(axis=1)
    return np.average(voxels, axis=0, weights=np.exp(3 * (scores - scores.max())))


def _highest(probes: np.ndarray) -> np.ndarray:
    ranked = probes[np.argsort(-probes[:, 3])]
    return np.vstack([ranked[ranked[:, 4] == is_head][:_MOST_PROBES] for is_head in (1, 0)])


def _lessons(example: Example, probes: np.ndarray, first: int, log: dict) -> tuple[np.ndarray, ...]:
    """For peaks, spines and shafts: rows of a probe's number, a weight, and the truth there."""
    peaks, axes = probes[probes[:, 4] > 0], probes[probes[:, 4] == 0]
    distances = cdist(peaks[:, :3] / example.tolerance, example.heads / example.tolerance)
    # Of two peaks on one head the higher is the find, unless it is much further off.
    costs = np.where(distances < 1, 0.5 * distances + 0.5 * (1 - peaks[:, 3:4]), 1.5)
    rows, columns = linear_sum_assignment(costs)
    rows, columns = rows[distances[rows, columns] < 1], columns[distances[rows, columns] < 1]
    is_spine = np.zeros(len(peaks))
    is_spine[rows] = 1 if example.clarities is None else example.clarities[columns]
    judged = example.weights[Map.HEAD][tuple(np.rint(peaks[:, :3]).astype(int).T)] > 0
    verdicts = _table(first + np.arange(len(peaks)), example.confidence_weight, is_spine[:, None])
    last = np.subtract(example.targets.shape[1:], 1)
    shown = np.asarray(((example.heads >= 0) & (example.heads <= last)).all(axis=1))
    log["labels"] += np.sum(shown if example.clarities is None else shown * example.clarities)

    spines, shafts = np.empty((0, 2 + len(_SPINE_WEIGHTS))), np.empty((0, 2 + len(_SHAFT_WEIGHTS)))
    if len(example.spine_measures):
        # Those that will not be reported need no sizes.
        weights = np.minimum(0.1 + 3 * peaks[rows, 3], 1)
        spines = _table(first + rows, weights, example.spine_measures[columns])[shown[columns]]
    if len(example.shaft_points):
        distances = cdist(axes[:, :3] / example.tolerance, example.shaft_points / example.tolerance)
        rows = np.flatnonzero(distances.min(axis=1) < 1)
        weight, truth = (
            _SHAFT_PROBES / max(len(rows), 16),
            example.shaft_measures[distances[rows].argmin(axis=1)],
        )
        shafts = _table(first + len(peaks) + rows, weight, truth)
    return verdicts[judged | (is_spine > 0)], spines, shafts


def _table(numbers: np.ndarray, weights: np.ndarray | float, truth: np.ndarray) -> np.ndarray:
    return np.column_stack([numbers, np.broadcast_to(weights, len(numbers)), truth])


def _size_loss(estimates: Tensor, table: Tensor, shares: dict[Estimate, float], log: dict) -> Tensor:
    main, weight = next(iter(shares)), table[:, 1]
    # What cannot be known adds only noise to the gradient, so it counts for less.
    trust = (_USUAL_ERROR[main] / estimates[:, _ERROR_OF[main]].detach().exp()).clamp(0.25, 3) ** 0.7
    loss = torch.zeros(())
    for true, (entry, share) in zip(table[:, 2:].log().T, shares.items(), strict=True):
        error = (estimates[:, entry] - true).abs()
        loss = loss + share * (weight * trust) @ error
        log[entry.name], log[f"{entry.name} count"] = (weight @ error).item(), weight.sum().item()
        if entry in _ERROR_OF:  # the likelihood of a Laplace distribution
            scale = estimates[:, _ERROR_OF[entry]].clamp(-4, 2)
            loss = loss + 0.15 * weight @ (error.detach() * torch.exp(-scale) + scale)
    return loss
