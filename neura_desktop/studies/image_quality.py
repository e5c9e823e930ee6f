"""How well each stack of a study shows its spines, and whether its groups are alike in that."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from neura_desktop.notices import SERIOUS, Notice, own_words
from neura_desktop.table import Cell, Table, rounded
from neura_desktop.wording import shown


class _Figure(NamedTuple):
    words: str
    notable: float
    """Between the means of two groups: the difference of shares, or the ratio of other figures."""


FIGURES = {
    "resolution_xy_um": _Figure("resolution in the plane", 1.15),
    "resolution_z_um": _Figure("resolution along z", 1.25),
    "contrast_to_noise": _Figure("contrast to noise", 1.5),
    "blurred_share": _Figure("the share of dendrite that is hazy or out of focus", 0.15),
    "noisy_share": _Figure("the share of dendrite that hardly stands out from the noise", 0.15),
    "saturated_share": _Figure("the share of dendrite that is saturated", 0.15),
    "hidden_share": _Figure("the share of dendrite on which spines cannot be seen", 0.15),
}


def quality_record(summary: Mapping[str, Any]) -> dict[str, Cell]:
    """`FIGURES` from one stack's summary; empty where it has none."""
    resolution, segments = summary.get("resolution_um") or {}, summary.get("segments") or {}
    known = (summary.get("quality") or {}) | {
        f"resolution_{axis}_um": size for axis, size in resolution.items()
    }
    if segments.get("length_um"):
        known["hidden_share"] = rounded(segments["hidden_length_um"] / segments["length_um"])
    return {name: known.get(name) for name in FIGURES}


def group_quality_table(stacks: Table, groups: list[str]) -> Table:
    rows = []
    for name in FIGURES:
        for group in groups:
            found = [row[name] for row in stacks.records() if row["group"] == group and row[name] is not None]
            values = np.array(found, float)
            spread = (values.mean(), values.min(), values.max()) if len(values) else (None,) * 3
            rows.append((name, group, len(values), *map(rounded, spread)))
    return Table(("figure", "group", "stacks", "mean", "lowest", "highest"), tuple(rows), "Image quality")


def quality_warnings(table: Table) -> list[Notice]:
    """From `group_quality_table`. Such a difference can pass for one in the spines."""
    found = []
    for name, figure in FIGURES.items():
        records: list[dict[str, Any]] = table.records()
        means = {row["group"]: row["mean"] for row in records if row["figure"] == name and row["stacks"]}
        if len(means) < 2:
            continue
        low, high, is_share = min(means.values()), max(means.values()), name.endswith("_share")
        if high >= (low + figure.notable if is_share else low * figure.notable) and high > low:
            unit = " µm" if name.endswith("_um") else ""
            each = (
                f"{f'{mean:.0%}' if is_share else shown(mean)}{unit} in {group}"
                for group, mean in means.items()
            )
            found.append(
                Notice(
                    "quality_differs",
                    "The groups differ in {figure}: {means}. That alone can make their spine densities and "
                    "sizes differ.",
                    severity=SERIOUS,
                    figure=own_words(figure.words),
                    means="; ".join(each),
                )
            )
    return found
