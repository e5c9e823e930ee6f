"""Two groups' values taken as independent, whatever the design: Welch's test, and Hedges' g."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

from neura_desktop.statistics.models import CONFIDENCE, FTest, margin

COLUMNS = (
    *("difference", "difference_low", "difference_high"),
    *("hedges_g", "hedges_g_low", "hedges_g_high", "p_welch"),
)
_SPREADS = 1000


def described(values: np.ndarray) -> tuple[float | None, ...]:
    """The mean, the standard deviation, and the mean's interval."""
    if len(values) < 2:
        return float(values[0]) if len(values) else None, None, None, None
    mean, spread = float(values.mean()), float(values.std(ddof=1))
    reach = margin(spread / math.sqrt(len(values)), len(values) - 1)
    return mean, spread, mean - reach, mean + reach


def unpaired(values: np.ndarray, control: np.ndarray) -> tuple[float | None, ...]:
    """As `COLUMNS`. The interval of g rests on Welch's t, so it holds if the groups' variances differ."""
    sizes = np.array([len(values), len(control)])
    difference = float(values.mean() - control.mean()) if sizes.all() else None
    if difference is None or sizes.min() < 2 or not (np.ptp(values) or np.ptp(control)):
        return difference, *[None] * (len(COLUMNS) - 1)
    variances = np.array([values.var(ddof=1), control.var(ddof=1)])
    error = math.sqrt((variances / sizes).sum())
    freedom = error**4 / ((variances / sizes) ** 2 / (sizes - 1)).sum()
    reach, total = margin(error, freedom), int(sizes.sum()) - 2
    spread = math.sqrt(variances @ (sizes - 1) / total)
    unbiased = math.exp(math.lgamma(total / 2) - math.lgamma((total - 1) / 2)) / math.sqrt(total / 2)
    return (
        *(difference, difference - reach, difference + reach, unbiased * difference / spread),
        *(centre * error / spread for centre in _plausible_centres(difference / error, freedom)),
        FTest("", (difference / error) ** 2, 1, freedom).p,
    )


def _plausible_centres(observed: float, freedom: float) -> list[float]:
    """The noncentralities under which the observed t would just be plausible."""
    reach = 10 + 4 * abs(observed)
    # The noncentral t as a mixture over the sample's spread: SciPy's own gives NaN far out in the tails.
    spreads = np.sqrt(special.chdtri(freedom, (np.arange(_SPREADS) + 0.5) / _SPREADS) / freedom)

    def surplus(centre: float, share: float) -> float:
        return float(special.ndtr(observed * spreads - centre).mean()) - share

    shares = ((1 + CONFIDENCE) / 2, (1 - CONFIDENCE) / 2)
    return [optimize.brentq(surplus, observed - reach, observed + reach, (share,)) for share in shares]
