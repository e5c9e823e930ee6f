"""Intervals that are meant to hold a true volume nine times in ten.

The network gives the mean absolute error of each logarithm. The factors that turn it into an interval are
measured on simulated stacks by `python -m training calibrate`.
"""

from __future__ import annotations

import math

SPINE_FACTOR = 2.37
"""Turns the network's expected error of the logarithm into a 90% interval (training/calibration.py)."""
SHAFT_FACTOR = 1.58
"""Smaller, since part of the error along a shaft averages out."""


def volume_interval(volume: float, error: float, factor: float = SPINE_FACTOR) -> tuple[float, float]:
    return volume * math.exp(-factor * error), volume * math.exp(factor * error)
