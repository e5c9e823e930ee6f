"""Comparing groups. The animal is the unit: the spines of one animal are not independent of each other."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from neura_desktop.io.sheets import folded
from neura_desktop.spines.classes import CLASSES
from neura_desktop.table import Cell, Table

CONFIDENCE = 0.95
_NO_LENGTH = 1e-3
"""In µm: what the rounding of two lengths can leave of their difference."""
MEASURES = (
    *("spines_per_um", "mean_spine_length_um", "mean_fluorescence_volume_um3", "mean_head_diameter_um"),
    *(f"{kind}_per_um" for kind in CLASSES),
    "mean_spine_volume_um3",
)
_COUNTS = ("stacks", "dendrite_length_um", "spine_count")
_COMPARISON = (
    "difference",
    "difference_low",
    "difference_high",
    "hedges_g",
    "hedges_g_low",
    "hedges_g_high",
    "p_welch",
)


def animal_table(stacks: Table, spines: Table, order: Sequence[tuple[str, str]]) -> Table:
    """All the dendrites and spines of each animal pooled. `order` holds pairs of group and animal."""
    records, by_stack, by_spine = [], by_animal(stacks), by_animal(spines)
    for group, animal in dict.fromkeys(order):
        own_stacks, own = by_stack.get((group, animal), []), by_spine.get((group, animal), [])
        length = sum(stack["dendrite_length_um"] or 0 for stack in own_stacks)
        seen = length - sum(stack.get("hidden_length_um") or 0 for stack in own_stacks)
        counted = [spine for spine in own if spine.get("in_density") is not False]
        if length:
            records.append(
                {
                    "group": group,
                    "animal": animal,
                    "stacks": len(
                        {
                            stack.get("file", n)
                            for n, stack in enumerate(own_stacks)
                            if stack["dendrite_length_um"]
                        }
                    ),
                    "dendrite_length_um": length,
                    "spine_count": len(own),
                    "hidden_length_um": length - seen,
                    "spines_per_um": _density(len(counted), seen),
                    "mean_spine_length_um": _mean(
                        [spine["length_um"] for spine in own if spine["in_length_analysis"]]
                    ),
                    "mean_fluorescence_volume_um3": _mean(
                        [spine["fluorescence_volume_um3"] for spine in own]
                    ),
                    "mean_spine_volume_um3": _mean([spine["volume_um3"] for spine in own]),
                    "mean_head_diameter_um": _mean([spine["head_diameter_um"] for spine in own]),
                }
                | {
                    f"{kind}_per_um": _density(sum(spine["type"] == kind for spine in counted), seen)
                    for kind in CLASSES
                }
            )
    return Table.from_records(
        ("group", "animal", *_COUNTS, *MEASURES, "hidden_length_um"), records, "Animals"
    )


def animals_by_label(segments: Table, spines: Table, order: Sequence[tuple[str, str]]) -> dict[str, Table]:
    """An `animal_table` for each label that segments have, however its letters are cased."""
    kinds: dict[str, list[dict[str, Cell]]] = {}
    for segment in segments.records():
        if segment["label"]:
            kinds.setdefault(folded(str(segment["label"])), []).append(
                segment | {"dendrite_length_um": segment["length_um"]}
            )
    found = {}
    for own in kinds.values():
        keys = {(segment["file"], segment["segment_id"]) for segment in own}
        on_them = [spine for spine in spines.records() if (spine["file"], spine["segment_id"]) in keys]
        tables = Table.from_records(list(own[0]), own), Table.from_records(spines.columns, on_them)
        found[str(own[0]["label"])] = animal_table(*tables, order)
    return found


def samples(animals: Table, measure: str) -> dict[str, np.ndarray]:
    """For each group, one value from every animal that has one."""
    groups, values = np.array(animals.column("group"), object), np.array(animals.column(measure), float)
    return {group: values[(groups == group) & np.isfinite(values)] for group in dict.fromkeys(groups)}


def group_table(animals: Table, measures: Sequence[str] = MEASURES) -> Table:
    rows = [
        (measure, group, len(values), *_described(values))
        for measure in measures
        for group, values in samples(animals, measure).items()
    ]
    return Table(
        ("measure", "group", "animals", "mean", "sd", "mean_low", "mean_high"), tuple(rows), "Groups"
    )


def comparison_table(animals: Table, measures: Sequence[str] = MEASURES) -> Table:
    """Every group against each one that comes before it."""
    rows = [
        (measure, group, reference, len(values), len(control), *compared(values, control))
        for measure in measures
        for (reference, control), (group, values) in itertools.combinations(
            samples(animals, measure).items(), 2
        )
    ]
    columns = ("measure", "group", "reference", "animals", "reference_animals", *_COMPARISON)
    return Table(columns, tuple(rows), "Comparisons")


def compared(values: np.ndarray, control: np.ndarray) -> tuple[Cell, ...]:
    """The difference with Welch's interval, Hedges' g with its interval, and Welch's p."""
    sizes = np.array([len(values), len(control)])
    difference = float(values.mean() - control.mean()) if sizes.all() else None
    if difference is None or sizes.min() < 2 or not (np.ptp(values) or np.ptp(control)):
        return difference, *[None] * (len(_COMPARISON) - 1)
    variances = np.array([values.var(ddof=1), control.var(ddof=1)])
    with warnings.catch_warnings():  # SciPy frets about a group whose values are all the same
        warnings.simplefilter("ignore", RuntimeWarning)
        welch = stats.ttest_ind(values, control, equal_var=False)
    freedom = int(sizes.sum()) - 2
    effect = difference / math.sqrt(variances @ (sizes - 1) / freedom)
    unbiased = math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom - 1) / 2)) / math.sqrt(freedom / 2)
    return (
        *(difference, *map(float, welch.confidence_interval(CONFIDENCE))),
        *(unbiased * effect, *_effect_interval(effect, freedom, math.sqrt((1 / sizes).sum()))),
        float(welch.pvalue),
    )


def _effect_interval(effect: float, freedom: int, scale: float) -> list[float]:
    """The true effects under which the observed t would just be plausible."""
    observed = effect / scale
    reach = 10 + 2 * abs(observed)
    # The noncentral t as a mixture over the sample's spread: SciPy's own gives NaN far out in the tails.
    spreads = np.sqrt(stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, freedom) / freedom)

    def surplus(centre: float, share: float) -> float:
        return float(special.ndtr(observed * spreads - centre).mean()) - share

    shares = ((1 + CONFIDENCE) / 2, (1 - CONFIDENCE) / 2)
    return [
        scale * optimize.brentq(surplus, observed - reach, observed + reach, (share,)) for share in shares
    ]


def _described(values: np.ndarray) -> tuple[Cell, ...]:
    if len(values) < 2:
        return _mean(values.tolist()), None, None, None
    mean, spread = float(values.mean()), float(values.std(ddof=1))
    margin = float(stats.t.isf((1 - CONFIDENCE) / 2, len(values) - 1)) * spread / math.sqrt(len(values))
    return mean, spread, mean - margin, mean + margin


def by_animal(table: Table) -> dict[tuple[Cell, Cell], list[dict[str, Any]]]:
    found: dict[tuple[Cell, Cell], list[dict[str, Any]]] = {}
    for record in table.records():
        found.setdefault((record["group"], record["animal"]), []).append(record)
    return found


def _density(count: int, length: float) -> float | None:
    return count / length if length > _NO_LENGTH else None


def _mean(values: list[Any]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None
