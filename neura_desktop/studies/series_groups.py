"""Comparing time series between groups. The animal is the unit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from neura_desktop.studies import statistics
from neura_desktop.table import Cell, Table, rounded
from neura_desktop.tracking.turnover import ratio, turnover

MEASURES = (
    *("turnover", "survival", "gained_share", "lost_share"),
    *("gained_per_um", "lost_per_um", "spines_per_um", "relative_volume"),
)
_NOTABLE_DIFFERENCE = 0.1

Records = list[dict[str, Any]]


def group_tables(
    tables: Mapping[str, Table], summaries: Mapping[str, dict[str, Any]], order: Sequence[tuple[str, str]]
) -> dict[str, Table]:
    intervals, times, tracks = (
        statistics.by_animal(tables[name]) for name in ("intervals", "times", "tracks")
    )
    last = min(summary["time_points"] for summary in summaries.values()) - 1
    animals, courses = [], []
    for key in (key for key in order if key in intervals):
        who: dict[str, Cell] = dict(zip(("group", "animal"), key, strict=True))
        grown = [row for row in tracks.get(key, []) if row["segment_id"] and row["relative_volume"]]
        animals.append(
            who
            | {"series": len({row["file"] for row in times[key]})}
            | _rates(intervals[key])
            | {"survival": _survival(intervals[key], last), "spines_per_um": _density(times[key])}
            | {
                "relative_volume": _growth(
                    [r for r in grown if r["time_index"] >= summaries[r["file"]]["baseline"]]
                )
            }
        )
        for index in range(max(row["time_index"] for row in times[key]) + 1):
            now = [row for row in times[key] if row["time_index"] == index]
            minutes = [row["time_min"] for row in now]
            courses.append(
                who
                | {"time_index": index, "time_min": None if None in minutes else float(np.mean(minutes))}
                | _rates([row for row in intervals[key] if row["to_index"] == index])
                | {
                    "survival": _survival(intervals[key], index) if index else 1.0,
                    "spines_per_um": _density(now),
                }
                | {"relative_volume": _growth([row for row in grown if row["time_index"] == index])}
            )
    if not animals:
        return {"animals": Table(("group", "animal", "not_known_share"), (), "Animals")}
    table, over_time = (
        Table.from_records(list(rows[0]), ({k: rounded(v) for k, v in row.items()} for row in rows), title)
        for rows, title in ((animals, "Animals"), (courses, "Animals over time"))
    )
    return {
        "animals": table,
        "animal_times": over_time,
        "group_means": statistics.group_table(table, MEASURES),
        "comparisons": statistics.comparison_table(table, MEASURES),
    }


def _rates(intervals: Records) -> dict[str, Cell]:
    stable, gained, lost, unknown = (
        _sum(intervals, f"{kind}_count") for kind in ("stable", "gained", "lost", "not_known")
    )
    return {
        "turnover": turnover(stable, gained, lost),
        "gained_share": ratio(gained, stable + lost),
        "lost_share": ratio(lost, stable + lost),
        "gained_per_um": ratio(gained, _sum(intervals, "length_um")),
        "lost_per_um": ratio(lost, _sum(intervals, "length_um")),
        "not_known_share": ratio(unknown, unknown + stable + gained + lost),
    }


def _survival(intervals: Records, index: int) -> float | None:
    rows = [row for row in intervals if row["to_index"] == index and row["survival_count"]]
    return ratio(
        sum(round(row["survival"] * row["survival_count"]) for row in rows), _sum(rows, "survival_count")
    )


def _density(times: Records) -> float | None:
    return ratio(_sum(times, "spine_count"), _sum(times, "length_um"))


def _growth(tracks: Records) -> float | None:
    return float(np.exp(np.log([row["relative_volume"] for row in tracks]).mean())) if tracks else None


def _sum(records: Records, name: str) -> Any:
    return sum(record[name] for record in records)


def about_clarity(animals: Table) -> list[str]:
    shares = [
        values.mean() for values in statistics.samples(animals, "not_known_share").values() if len(values)
    ]
    if not shares or np.ptp(shares) < _NOTABLE_DIFFERENCE:
        return []
    return [
        f"The groups differ in how many spines could not be judged ({min(shares):.0%} to "
        f"{max(shares):.0%}), so their images differ in quality. That can pass for a difference in turnover."
    ]
