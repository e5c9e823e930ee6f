"""How many units the next experiment needs, from this one's variances."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from neura_desktop.statistics.comparison import PRIMARY, Findings
from neura_desktop.statistics.measures import Row
from neura_desktop.statistics.samples import Sample, sample_of
from neura_desktop.table import Cell, Table

POWER, ALPHA = 0.8, 0.05
_ASSURANCE = 0.8
"""A small study may have met unusually similar animals, so the variance's upper limit is tried as well."""
_MOST_UNITS = 100_000
_COLUMNS = (
    *("measure", "factor", "paired", "change_percent", "scale", "sd", "sd_df"),
    *("units_per_group", "units_if_sd_is_higher", "alpha_adjusted", "units_at_alpha_adjusted"),
)


def units_needed(effect: float, is_paired: bool, alpha: float = ALPHA) -> int | None:
    """In each group of a two-sided t test. `effect` is in standard deviations: of differences, if paired."""
    groups = 1 if is_paired else 2

    def is_enough(count: int) -> bool:
        freedom, centre = groups * (count - 1), abs(effect) * math.sqrt(count / groups)
        missed = special.nctdtr(freedom, centre, special.stdtrit(freedom, 1 - alpha / 2))
        return not missed > 1 - POWER  # it is NaN where a miss is too rare to compute

    count = bisect.bisect_left(range(_MOST_UNITS), True, lo=2, key=is_enough)
    return count if count < _MOST_UNITS else None


def sample_size_table(findings: Findings, rows: Sequence[Row]) -> Table:
    """For comparing two groups along each factor, with as many stacks for each unit as in this study."""
    design, found = findings.design, list[tuple[Cell, ...]]()
    adjusted = ALPHA / max(len(findings.family(PRIMARY)), 1)
    for measure in (each for each in findings.measures if not each.untested_because):
        pooled = sample_of(rows, design, measure).pooled
        values = np.log(pooled.values) if measure.is_skewed else pooled.values
        reference = values[~pooled.levels.any(axis=1)]
        for index, factor in enumerate(design.factors):
            groups = list(design.groups)
            spread, freedom = _pooled_spread(
                _differences(pooled, values, groups, index)
                if factor.is_paired
                else [values[(pooled.levels == group).all(axis=1)] for group in groups]
            )
            if not (spread and len(reference)):
                continue
            highest = spread * math.sqrt(freedom / special.chdtri(freedom, _ASSURANCE))
            for change in design.plan.changes_percent:
                size = math.log1p(change / 100) if measure.is_skewed else change / 100 * reference.mean()
                found.append(
                    (
                        *(measure.name, factor.name, factor.is_paired, change),
                        *("log" if measure.is_skewed else "linear", spread, freedom),
                        *(units_needed(size / each, factor.is_paired) for each in (spread, highest)),
                        *(adjusted, units_needed(size / spread, factor.is_paired, adjusted)),
                    )
                )
    return Table(_COLUMNS, tuple(found), "Sample sizes")


def _differences(
    pooled: Sample, values: np.ndarray, groups: Sequence[tuple[int, ...]], factor: int
) -> list[np.ndarray]:
    """Within units, between each level of the factor and its reference."""
    known = {
        (unit, *levels): value
        for unit, levels, value in zip(pooled.units, pooled.levels, values, strict=True)
    }
    found = []
    for group in (each for each in groups if each[factor]):
        pairs = ((unit, *group) for unit in np.unique(pooled.units))
        keys = ((key, (*key[: factor + 1], 0, *key[factor + 2 :])) for key in pairs)
        found.append(np.array([known[a] - known[b] for a, b in keys if a in known and b in known]))
    return found


def _pooled_spread(samples: Sequence[np.ndarray]) -> tuple[float, int]:
    """With its degrees of freedom."""
    usable = [each for each in samples if len(each) > 1 and np.ptp(each)]
    freedom = sum(len(each) - 1 for each in samples if len(each))
    squares = sum(itertools.chain(*((each - each.mean()) ** 2 for each in usable)))
    return (math.sqrt(squares / freedom), freedom) if usable else (0.0, 0)
