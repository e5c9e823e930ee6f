"""How wrong the network is on a batch of examples."""

from collections import defaultdict

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from torch import Tensor
from torch.nn import functional

from neura_desktop.spines.network.interface import LOWEST_PEAK, Estimate, Map

from .examples import Example, draw_peaks
from .model import Network
from .peaks import local_maxima

_MAP_WEIGHTS = (0.04, 0.1, 2.5, 0.5, 0.25)
"""In the order of `Map`. They make the parts that can still be learned about equally large."""
_SPINE_WEIGHTS = {
    Estimate.VOLUME: 2.0,
    Estimate.LENGTH: 2.0,
    Estimate.HEAD_DIAMETER: 1.0,
    Estimate.NECK_DIAMETER: 0.6,
}
_SHAFT_WEIGHTS = {Estimate.SHAFT_RADIUS: 7.0, Estimate.AXIAL_FWHM: 1.8, Estimate.LATERAL_FWHM: 2.0}
_ERROR_OF = {
    Estimate.VOLUME: Estimate.VOLUME_ERROR,
    Estimate.NECK_DIAMETER: Estimate.NECK_ERROR,
    Estimate.SHAFT_RADIUS: Estimate.SHAFT_ERROR,
}
_MOST_PEAKS = 150


def batch_loss(network: Network, examples: list[Example]) -> tuple[Tensor, dict[str, float]]:
    """The summed loss, and sums for the log."""
    image = torch.from_numpy(np.stack([example.channels for example in examples]))
    layout = torch.channels_last if network.plane else torch.channels_last_3d
    image = (image[:, :, 0] if network.plane else image).bfloat16().contiguous(memory_format=layout)
    with torch.autocast("cpu", torch.bfloat16):
        logits, fine, middle = network.features(
            image, torch.from_numpy(np.stack([e.conditions for e in examples]))
        )
    logits = _unfolded(logits[:, :, None] if network.plane else logits).float()

    probes: dict[str, list[np.ndarray]] = defaultdict(list)
    log: dict[str, float] = defaultdict(float)
    for number, example in enumerate(examples):
        heat = logits[number, Map.HEAD].detach().numpy()
        _draw_heads(example, heat)
        # A head or a stretch of axis counts the same, however many voxels its blurred peak covers.
        example.weights[Map.HEAD] /= np.prod(np.sqrt(2 * np.pi) * example.typical_sigma[network.plane :])
        example.weights[Map.DENDRITE_AXIS :] /= np.prod(2.2 * example.typical_sigma[network.plane : 2]) * 2
        for name, rows in _probes(example, heat, log).items():
            probes[name].append(np.column_stack([np.full(len(rows), number), rows]))
    targets, weights = (
        torch.from_numpy(np.stack([getattr(e, n) for e in examples])) for n in ("targets", "weights")
    )
    weights *= torch.tensor(_MAP_WEIGHTS).view(-1, 1, 1, 1)
    loss = functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="sum")
    log["maps"] = loss.item()

    tables = [
        torch.from_numpy(np.concatenate(probes[name])).float() for name in ("peaks", "spines", "shafts")
    ]
    voxels = torch.cat([table[:, :4] for table in tables]).round().long()
    at_peaks, *others = network.estimates_at(fine, middle, voxels).split([len(table) for table in tables])
    odds, is_spine, weight = at_peaks[:, Estimate.CONFIDENCE], tables[0][:, 4], tables[0][:, 5]
    loss = loss + functional.binary_cross_entropy_with_logits(odds, is_spine, weight, reduction="sum")
    log["found"], log["hits"] = (odds > 0).sum().item(), is_spine[odds > 0].sum().item()
    for estimates, table, shares in zip(others, tables[1:], (_SPINE_WEIGHTS, _SHAFT_WEIGHTS), strict=True):
        for true, (entry, share) in zip(table[:, 4:].log().T, shares.items(), strict=True):
            error = (estimates[:, entry] - true).abs()
            loss = loss + share * error.sum()
            log[entry.name], log[f"{entry.name} count"] = error.sum().item(), len(error)
            if entry in _ERROR_OF:  # the likelihood of a Laplace distribution
                scale = estimates[:, _ERROR_OF[entry]].clamp(-4, 2)
                loss = loss + 0.15 * (error.detach() * torch.exp(-scale) + scale).sum()
    return loss, log


def _unfolded(logits: Tensor) -> Tensor:
    batch, _, depth, height, width = logits.shape
    quads = logits.unflatten(1, (len(Map), 2, 2)).permute(0, 1, 4, 5, 2, 6, 3)
    return quads.reshape(batch, len(Map), depth, 2 * height, 2 * width)


def _draw_heads(example: Example, heat: np.ndarray) -> None:
    """A label that is only near its head moves to where the network best sees one."""
    heads = example.heads.copy()
    for head in heads if example.slack is not None else ():
        lows = np.maximum(np.ceil(head - 2 * example.slack), 0).astype(int)
        highs = np.minimum(np.floor(head + 2 * example.slack) + 1, heat.shape).astype(int)
        if (highs > lows).all() and (head > -0.5).all() and (head < np.subtract(heat.shape, 0.5)).all():
            voxels = np.indices(highs - lows).reshape(3, -1).T + lows
            scores = heat[tuple(voxels.T)] - 0.5 * (((voxels - head) / example.slack) ** 2).sum(axis=1)
            head[:] = np.average(voxels, axis=0, weights=np.exp(3 * (scores - scores.max())))
    draw_peaks(example.targets[Map.HEAD], heads, example.head_sigmas)


def _probes(example: Example, heat: np.ndarray, log: dict[str, float]) -> dict[str, np.ndarray]:
    """Rows of a voxel and what should be estimated there. Spines are measured where they are found."""
    peaks = local_maxima(heat, np.log(LOWEST_PEAK / (1 - LOWEST_PEAK)))
    peaks = peaks[np.argsort(-heat[tuple(peaks.T)])[:_MOST_PEAKS]]
    distances = cdist(peaks / example.tolerance, example.heads / example.tolerance)
    # Of two peaks on one head the higher is the find, unless it is much further off.
    lowness = 0.5 / (1 + np.exp(heat[tuple(peaks.T)]))[:, None]
    rows, columns = linear_sum_assignment(np.where(distances < 1, 0.5 * distances + lowness, 1.5))
    rows, columns = rows[distances[rows, columns] < 1], columns[distances[rows, columns] < 1]
    is_spine = np.zeros(len(peaks))
    is_spine[rows] = 1 if example.clarities is None else example.clarities[columns]
    judged = example.weights[Map.HEAD][tuple(peaks.T)] > 0
    weight = np.full(len(peaks), example.confidence_weight)
    shown = ((example.heads >= 0) & (example.heads <= np.subtract(heat.shape, 1))).all(axis=1)
    log["labels"] += np.sum(shown if example.clarities is None else shown * example.clarities)
    spines = np.empty((0, 7))
    if len(example.spine_measures):
        spines = np.column_stack([peaks[rows], example.spine_measures[columns]])[shown[columns]]
    return {
        "peaks": np.column_stack([peaks, is_spine, weight])[judged | (is_spine > 0)],
        "spines": spines,
        "shafts": np.column_stack([example.shaft_points, example.shaft_measures]),
    }
