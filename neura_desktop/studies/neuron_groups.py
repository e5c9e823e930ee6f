"""Comparing traced cells between groups. The animal is the unit: its cells are averaged first."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.skeleton.measures.cell_measures import cell_table, cells_of
from neura_desktop.skeleton.measures.sholl import sholl_profile
from neura_desktop.studies.statistics import comparison_table, group_table
from neura_desktop.table import Table

MEASURES = (
    *("total_length_um", "branch_points", "tips", "mean_branch_length_um"),
    *("max_path_distance_um", "sholl_area_um", "sholl_max_crossings", "sholl_max_radius_um"),
)


def group_tables(
    tracings: Mapping[str, Skeleton], members: Mapping[str, tuple[str, str]], step: float | None
) -> dict[str, Table]:
    """`members` give group and animal by the stack's name. All cells get the same Sholl spheres."""
    by_animal: dict[tuple[str, str], list[Skeleton]] = {}
    for name, member in members.items():
        if name in tracings:
            by_animal.setdefault(member, []).extend(cells_of(tracings[name]).values())
    cells = [cell for own in by_animal.values() for cell in own]
    radii = max(
        (sholl_profile(cell, step)[0] for cell in cells), key=lambda r: r.max(initial=0), default=np.zeros(0)
    )
    if not len(radii):
        return {}
    step, totals, curves = float(radii[0]), list[tuple](), list[tuple]()
    for (group, animal), own in by_animal.items():
        crossings = [sholl_profile(cell, step)[1] for cell in own]
        curve = np.mean([np.pad(each, (0, len(radii) - len(each))) for each in crossings], axis=0)
        curves += [(group, animal, *pair) for pair in zip(radii.tolist(), curve.tolist(), strict=True)]
        rows = [cell_table(cell, step).records()[0] | {"sholl_area_um": step * curve.sum()} for cell in own]
        means = np.ma.masked_invalid(np.array([[row[name] for name in MEASURES] for row in rows], float))
        totals.append((group, animal, len(own), *means.mean(axis=0).tolist()))
    animals = Table(("group", "animal", "cells", *MEASURES), tuple(totals), "Animals")
    by_radius = Table(("group", "animal", "radius_um", "crossings"), tuple(curves), "Sholl by animal")
    return {
        "animals": animals,
        "group_means": group_table(animals, MEASURES),
        "comparisons": comparison_table(animals, MEASURES),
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
