"""Telling a recording that visits several places from one whose stage follows a drifting specimen."""

from __future__ import annotations

import numpy as np

from neura_desktop.notices import SERIOUS, Notice

_DRIFT_SIDEWAYS, _DRIFT_IN_DEPTH, _JITTER = 20.0, 10.0, 2.0
"""In µm, from one visit to the next. A stack may also drift by its own depth."""
_LONGEST_ROUND, _RETURNS = 64, 3.0
"""A round of places is known by the stage coming back so many times closer than the places are apart."""


def places(positions: np.ndarray, depth: float = 0.0) -> np.ndarray:
    """A number from 0 for each of the stage's positions (n, x y z in µm), in the order of their visits."""
    positions = np.nan_to_num(positions)
    if (count := _round(positions)) > 1:
        return np.arange(len(positions)) % count
    reach = np.array([_DRIFT_SIDEWAYS, _DRIFT_SIDEWAYS, max(_DRIFT_IN_DEPTH, depth)])
    numbers, last = np.zeros(len(positions), int), positions[:1].copy()
    for row, position in enumerate(positions):
        away = np.abs((last - position) / reach).max(axis=1)
        if away.min() > 1:
            last = np.vstack([last, position])
        numbers[row] = away.argmin() if away.min() <= 1 else len(last) - 1
        last[numbers[row]] = position
    return numbers


def drift_notes(positions: np.ndarray) -> list[Notice]:
    """For the visits to one place."""
    moved = np.linalg.norm(np.diff(np.nan_to_num(positions), axis=0), axis=1).max(initial=0)
    if moved <= _JITTER:
        return []
    return [
        Notice(
            "stage_moved",
            "The stage moved by up to {distance:.3g} µm from one time point to the next, which is taken as "
            "following a drift.",
            "Check that they show the same place.",
            severity=SERIOUS,
            distance=moved,
        )
    ]


def _round(positions: np.ndarray) -> int:
    """How many places are visited in turn, however near each other they are; 1 if there is no such order."""
    apart = np.inf
    for count in range(1, min(len(positions) // 2, _LONGEST_ROUND) + 1):
        distances = np.linalg.norm(positions[count:] - positions[:-count], axis=1)
        if count > 1 and _RETURNS * distances.max() < apart:
            return count
        if (apart := min(apart, distances.min())) < _JITTER:
            break
    return 1
