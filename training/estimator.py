"""Fitting the perceptrons of `spines.estimates`, and the spreads of their intervals."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import optimize, special
from torch import Tensor
from torch.nn import functional

from neura_desktop.spines.estimates.totals import NINETY, spread_terms
from neura_desktop.spines.network.calibration import Spread
from neura_desktop.spines.network.interface import Estimate
from neura_desktop.spines.network.perceptrons import OUTPUTS, USUAL_VOLUME, PeakOutput, PieceOutput, answers

from .trials import Trial

_FOLDS, _HIDDEN, _STEPS, _BATCH, _DECAY = 5, 24, 700, 2048, 1.0
"""There is a perceptron for each fold, which it is not fitted to. Less decay learns single phantoms."""
_BINS = torch.arange(-3.5, 3.6, 0.5)
"""Their middles, as logarithms of the volume over the usual one."""
_FEWEST_SPINES = 5
"""In a trial whose totals are scored."""


@dataclass(frozen=True)
class Outcomes:
    """For each trial, by the perceptron that has not seen its phantom."""

    count: np.ndarray
    missed: np.ndarray
    false: np.ndarray
    found: np.ndarray
    true_count: np.ndarray
    mean_volume: np.ndarray
    true_mean_volume: np.ndarray


def fitted_weights(trials: list[Trial], seed: int) -> dict[str, np.ndarray]:
    torch.manual_seed(seed)
    return _fitted("peaks", *_peak_lessons(trials)) | _fitted("pieces", *_piece_lessons(trials))


def outcomes_of(trials: list[Trial], weights: dict[str, np.ndarray]) -> Outcomes:
    rows = []
    for trial in trials:
        evidence, fold = trial.evidence, trial.phantom % _FOLDS
        if (is_own := trial.is_true[trial.spine_pieces]).sum() < _FEWEST_SPINES:
            continue
        counts = trial.is_true[evidence.node_pieces[evidence.head_nodes]]
        peaks = answers(weights, "peaks", evidence.peaks[counts])[fold]
        pieces = answers(weights, "pieces", evidence.pieces[trial.is_true])[fold]
        chances, is_found = special.expit(peaks[:, PeakOutput.REAL]), trial.is_found[counts]
        unseen = np.exp(pieces[:, PieceOutput.MISSED]) * evidence.lengths[trial.is_true]
        volume = chances @ np.exp(
            peaks[:, PeakOutput.GAIN] + evidence.heads.estimates[counts, Estimate.VOLUME]
        )
        volume += USUAL_VOLUME * unseen @ np.exp(pieces[:, PieceOutput.MISSED_VOLUME])
        count, missed = chances.sum() + unseen.sum(), chances[~is_found].sum() + unseen.sum()
        truth = trial.spine_volumes[is_own]
        rows.append(
            (
                count,
                missed,
                np.sum(1 - chances[is_found]),
                is_found.sum(),
                len(truth),
                volume / count,
                truth.mean(),
            )
        )
    return Outcomes(*np.reshape(rows, (-1, 7)).T)


def fitted_spread(outcomes: Outcomes, errors: np.ndarray) -> Spread:
    """The narrowest intervals that hold nine in ten of the `errors`, which are logarithms."""
    terms = np.array(spread_terms(outcomes.count, outcomes.missed, outcomes.false))

    def half_widths(logarithms: np.ndarray) -> np.ndarray:
        return NINETY * np.linalg.norm(np.exp(logarithms)[:, None] * terms, axis=0)

    def pinball(logarithms: np.ndarray) -> float:
        excess = np.abs(errors) - half_widths(logarithms)
        return float(np.maximum(0.9 * excess, -0.1 * excess).mean())

    best = optimize.minimize(pinball, np.log([0.05, 0.3, 0.7]), method="Nelder-Mead").x
    return Spread(*np.exp(best).clip(0, 10).round(4).tolist())


def _peak_lessons(trials: list[Trial]) -> tuple[np.ndarray, ...]:
    """Features, phantoms, and rows of whether it is a spine and of its true volume over the network's."""
    parts = []
    for trial in trials:
        evidence, has_peak = trial.evidence, trial.spine_peaks >= 0
        volumes = np.bincount(trial.spine_peaks[has_peak], trial.spine_volumes[has_peak], len(evidence.peaks))
        truth = np.column_stack([volumes > 0, volumes / np.exp(evidence.heads.estimates[:, Estimate.VOLUME])])
        counts = trial.is_true[evidence.node_pieces[evidence.head_nodes]]
        parts.append((evidence.peaks[counts], np.full(counts.sum(), trial.phantom), truth[counts]))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _piece_lessons(trials: list[Trial]) -> tuple[np.ndarray, ...]:
    """Features, phantoms, and rows of the length, the spines without a peak, their volume, and then in bins
    of volume the spines and those of them that were found."""
    parts = []
    for trial in trials:
        evidence, count = trial.evidence, len(trial.is_true)
        bins = np.abs(np.log(trial.spine_volumes / USUAL_VOLUME)[:, None] - _BINS.numpy()).argmin(axis=1)
        in_bins, unseen = np.eye(len(_BINS))[bins], trial.spine_peaks < 0
        tallies = [
            unseen,
            unseen * trial.spine_volumes / USUAL_VOLUME,
            *in_bins.T,
            *(in_bins.T * trial.spine_is_found),
        ]
        truth = np.column_stack(
            [evidence.lengths, *(np.bincount(trial.spine_pieces, t, count) for t in tallies)]
        )
        parts.append(
            (
                evidence.pieces[trial.is_true],
                np.full(trial.is_true.sum(), trial.phantom),
                truth[trial.is_true],
            )
        )
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _peak_loss(given: Tensor, truth: Tensor) -> Tensor:
    is_real, ratios = truth.T
    verdict = functional.softplus(given[..., PeakOutput.REAL]) - is_real * given[..., PeakOutput.REAL]
    return verdict + is_real * _gamma_loss(given[..., PeakOutput.GAIN], ratios.clamp(max=8))


def _piece_loss(given: Tensor, truth: Tensor) -> Tensor:
    (lengths, unseen, volumes), (spines, found) = truth[:, :3].T, truth[:, 3:].chunk(2, dim=1)
    poisson = lengths * given[..., PieceOutput.MISSED].exp() - unseen * given[..., PieceOutput.MISSED]
    sizes = unseen * _gamma_loss(given[..., PieceOutput.MISSED_VOLUME], volumes / unseen.clamp(min=1))
    odds = given[..., PieceOutput.STEEPNESS, None].exp() * (_BINS - given[..., PieceOutput.HALF_SEEN, None])
    chances = (given[..., PieceOutput.CEILING, None].sigmoid() * odds.sigmoid()).clamp(1e-4, 1 - 1e-4)
    return (
        poisson + 0.5 * sizes - (found * chances.log() + (spines - found) * (1 - chances).log()).sum(dim=-1)
    )


def _gamma_loss(logarithms: Tensor, values: Tensor) -> Tensor:
    """Least where they are the logarithms of the values' means, as a sum of volumes needs."""
    return logarithms + values * (-logarithms).exp()


def _fitted(
    name: str, features: np.ndarray, phantoms: np.ndarray, truth: np.ndarray
) -> dict[str, np.ndarray]:
    inputs, outputs, loss = features.shape[1], OUTPUTS[name], _peak_loss if name == "peaks" else _piece_loss
    lowest, highest = np.quantile(features, (0.002, 0.998), axis=0)
    scaling = {
        "lowest": lowest,
        "highest": highest,
        "mean": features.mean(0),
        "scale": features.std(0) + 0.01,
    }
    weights = {key: torch.tensor(values).float() for key, values in scaling.items()}
    learned = {
        "first": torch.randn(_FOLDS, inputs, _HIDDEN) * 0.5 / inputs**0.5,
        "first_bias": torch.randn(_FOLDS, 1, _HIDDEN) * 0.5,
        "last": torch.randn(_FOLDS, _HIDDEN, outputs) * 0.02,
        "direct": torch.zeros(_FOLDS, inputs, outputs),
        "bias": torch.zeros(_FOLDS, 1, outputs),
    }
    weights = {f"{name}.{key}": values for key, values in (weights | learned).items()}
    groups = [
        {"params": [values.requires_grad_()], "weight_decay": _DECAY if key in ("first", "last") else 0}
        for key, values in learned.items()
    ]
    optimiser = torch.optim.AdamW(groups)
    steps = min(_STEPS, len(features))
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=steps)
    rows, wanted = torch.tensor(features).float(), torch.tensor(truth).float()
    is_lesson = torch.tensor(phantoms % _FOLDS) != torch.arange(_FOLDS)[:, None]
    for _ in range(steps):
        batch = torch.randint(len(rows), (min(_BATCH, len(rows)),))
        optimiser.zero_grad()
        (loss(answers(weights, name, rows[batch]), wanted[batch]) * is_lesson[:, batch]).mean().backward()
        torch.nn.utils.clip_grad_norm_(list(learned.values()), 1.0)
        optimiser.step()
        schedule.step()
    return {key: values.detach().numpy() for key, values in weights.items()}
