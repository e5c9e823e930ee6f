"""What series that were visited at different times have in common."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_TOLERANCE = 0.15
"""By this share two times may differ and still count as alike."""


def is_like(times: np.ndarray | float, other: np.ndarray | float) -> np.ndarray:
    return np.abs(times - np.asarray(other)) <= _TOLERANCE * np.maximum(times, other)


def are_alike(schedules: Sequence[np.ndarray]) -> bool:
    if len({len(each) for each in schedules}) > 1:
        return False
    return bool(is_like(np.min(schedules, axis=0), np.max(schedules, axis=0)).all())


def shared_times(schedules: Sequence[np.ndarray]) -> tuple[np.ndarray, bool]:
    """From 0, the times near which every series was visited and that none ends before.

    If there is no such time, those of the sparsest series serve, and the second result is False.
    """
    times = np.unique(np.minimum(min(schedules, key=len), min(each[-1] for each in schedules)))
    shared = [time for time in times if all(is_like(each, time).any() for each in schedules)]
    return (np.array(shared), True) if len(shared) > 1 else (times, False)


def shared_duration(durations: Sequence[np.ndarray]) -> float | None:
    """The commonest length of interval that every series has, of those that have any."""
    durations = [each for each in durations if len(each)]
    everyone = np.concatenate([[], *durations])
    shared = [one for one in np.unique(everyone) if all(is_like(each, one).any() for each in durations)]
    return float(max(shared, key=lambda one: is_like(everyone, one).sum())) if shared else None
