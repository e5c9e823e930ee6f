"""Whether each spine is there at each time, from all time points together.

A spine is a hidden Markov chain of two states (Rabiner 1989), seen through the network's confidence and the
light at its place. The chances of gain and loss are estimated for each interval from all the spines, so
that one faint image of a spine means little over seconds and more over days.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from neura_desktop.skeleton.refine import running_median
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.tables.quality import NOISY_CONTRAST
from neura_desktop.tracking.sightings import LEAST_CONFIDENCE, Observation

CERTAIN = 20.0
"""Log odds for what the user has decided."""
_KNOWN_PLACE, _SUREST = 1.0, 0.98
"""Log odds are raised by the first, as a faint head where a spine is known to stand is likely that spine."""
_MOST_FROM_INTENSITY = 4.0
"""In log odds: the intensity at a place never outweighs a clear sighting."""
_PRESENT_SPREAD, _ABSENT_SPREAD = 0.4, 0.15
"""Of the light at a spine's place, as shares of its usual light: it may shrink, and neighbours may grow."""
_USUAL_RATE, _PRIOR_SPINES, _ROUNDS = 0.1, 4, 12
"""Rates of change start at this, and are drawn to it as by so many spines; the rounds of the fit."""
_POORER_CONTRAST, _FAR_POORER, _WIDER_PSF = 0.5, 0.2, 1.5
"""Against the same node at its better times. The first counts only where the image is then noisy."""
_FAINTEST_CONTRAST, _NODES_EITHER_WAY = 3.0, 8
"""A shaft under this signal-to-noise ratio is never clear; it is a median over so many nodes."""
_BETTER_TIMES = 25
"""The percentage of the times that set a node's standard of contrast and sharpness."""
_USUAL_PERCENTILE = 30
"""Of a spine's light at the times when it is seen. It is low, so that one which grows was there before."""


def clear_nodes(looks: Sequence[Observation], dendrites: Skeleton) -> np.ndarray:
    """(times, nodes): where an image would show the spines that the others show."""

    def steady(values: np.ndarray) -> np.ndarray:
        return running_median(dendrites, np.nan_to_num(values, nan=np.inf), _NODES_EITHER_WAY)

    contrast, widths = (
        np.array([steady(look.contrast) for look in looks]),
        np.array([steady(look.widths) for look in looks]),
    )
    is_in_focus = np.array([look.is_in_focus for look in looks])
    sharp = np.percentile(
        np.where(is_in_focus[..., None], widths, 1e3), _BETTER_TIMES, axis=0, method="lower"
    )
    good = np.percentile(contrast, 100 - _BETTER_TIMES, axis=0, method="higher")
    least = np.clip(
        _POORER_CONTRAST * good, _FAINTEST_CONTRAST, np.maximum(NOISY_CONTRAST, _FAR_POORER * good)
    )
    return is_in_focus & (contrast > least) & (widths < _WIDER_PSF * sharp).all(axis=2)


def evidence(
    confidences: np.ndarray, fluorescence: np.ndarray, noise: np.ndarray, is_clear: np.ndarray
) -> np.ndarray:
    """Log odds for one spine being present, from each time point alone. A poor image can only show it."""
    seen = np.nan_to_num(confidences).clip(LEAST_CONFIDENCE, _SUREST)
    odds = (
        special.logit(seen)
        + _KNOWN_PLACE
        + intensity_evidence(fluorescence, noise, seen >= min(seen.max(), 0.5))
    )
    return np.where(is_clear, odds, odds.clip(0) / 2)


def intensity_evidence(fluorescence: np.ndarray, noise: np.ndarray, is_seen: np.ndarray) -> np.ndarray:
    """Log odds that the light is like that at the times when the spine `is_seen`, rather than none."""
    usual = fluorescence[is_seen & np.isfinite(fluorescence)]
    level = float(np.percentile(usual, _USUAL_PERCENTILE)) if len(usual) else 0.0
    if level <= 0:
        return np.zeros(len(fluorescence))
    shown, noise = fluorescence.clip(0, level), noise.clip(0, 1e3)
    present, absent = (np.hypot(noise, spread * level) for spread in (_PRESENT_SPREAD, _ABSENT_SPREAD))
    odds = np.log(absent / present) + ((shown / absent) ** 2 - ((shown - level) / present) ** 2) / 2
    return np.nan_to_num(odds).clip(-_MOST_FROM_INTENSITY, _MOST_FROM_INTENSITY)


def estimated_rates(odds: np.ndarray) -> np.ndarray:
    """(times, gain loss) for log odds (spines, times), by Baum and Welch's method.

    Before the first time point every spine counts as absent, so its gain is the chance of being present.
    """
    rates = np.full((odds.shape[1], 2), _USUAL_RATE)
    rates[0, 0] = 0.5
    for _ in range(_ROUNDS):
        counts = _pairs(odds, rates).sum(axis=0)
        changes = counts[:, [0, 1], [1, 0]]
        rates = (changes + _PRIOR_SPINES * _USUAL_RATE) / (counts.sum(axis=2) + _PRIOR_SPINES)
    return rates


def chances(odds: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(spines, times) of being present."""
    return _pairs(odds, rates)[..., 1].sum(axis=2)


def _pairs(odds: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(spines, times, state before, state): the chances of each, by the forward-backward algorithm."""
    (gain, loss), (count, times) = rates.T, odds.shape
    moves = np.moveaxis(np.array([[1 - gain, gain], [loss, 1 - loss]]), 2, 0)
    pairs = moves * special.expit(odds[..., None, None] * (-1, 1))
    earlier, later = np.tile([1.0, 0.0], (count, times, 1)), np.ones((count, times, 2))
    for time in range(1, times):
        step = np.einsum("na,nab->nb", earlier[:, time - 1], pairs[:, time - 1])
        earlier[:, time] = step / step.sum(axis=1, keepdims=True)
        step = np.einsum("nab,nb->na", pairs[:, -time], later[:, -time])
        later[:, -time - 1] = step / step.sum(axis=1, keepdims=True)
    pairs *= earlier[..., None] * later[:, :, None]
    return pairs / pairs.sum(axis=(2, 3), keepdims=True)
