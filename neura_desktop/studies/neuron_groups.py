"""Comparing traced cells between groups. The animal is the unit: its cells are averaged first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from neura_desktop.studies.statistics import comparison_table, group_table
from neura_desktop.table import Table


def group_tables(
    cells: Sequence[Mapping[str, Any]], members: Mapping[str, tuple[str, str]], measures: Sequence[str]
) -> dict[str, Table]:
    """`members` give group and animal by the stack's name."""
    by_animal: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    for name, member in members.items():
        if own := [cell for cell in cells if cell["file"] == name]:
            by_animal.setdefault(member, []).extend(own)
    if not (by_animal and cells[0]["radii"]):
        return {}
    totals, curves = list[tuple](), list[tuple]()
    for (group, animal), own in by_animal.items():
        curve = np.mean([cell["crossings"] for cell in own], axis=0)
        curves += [(group, animal, *pair) for pair in zip(own[0]["radii"], curve.tolist(), strict=True)]
        means = np.ma.masked_invalid(np.array([[cell[name] for name in measures] for cell in own], float))
        totals.append((group, animal, len(own), *means.mean(axis=0).tolist()))
    animals = Table(("group", "animal", "cells", *measures), tuple(totals), "Animals")
    by_radius = Table(("group", "animal", "radius_um", "crossings"), tuple(curves), "Sholl by animal")
    return {
        "animals": animals,
        "group_means": group_table(animals, measures),
        "comparisons": comparison_table(animals, measures),
        "sholl_animals": by_radius,
        "sholl_groups": _mean_curves(by_radius),
    }


def _mean_curves(curves: Table) -> Table:
    rows = []
    for radius in dict.fromkeys(curves.column("radius_um")):
        here = Table(curves.columns, tuple(row for row in curves.rows if row[2] == radius))
        rows += [(radius, *row[1:]) for row in group_table(here, ["crossings"]).rows]
    columns = ("radius_um", "group", "animals", "mean", "sd", "mean_low", "mean_high")
    return Table(columns, tuple(rows), "Sholl by group")
