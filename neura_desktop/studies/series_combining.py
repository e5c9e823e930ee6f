"""The tables and the report of a study of time series, from the results in their folders."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.reports.series_study import write_series_report
from neura_desktop.reports.timelapse_methods import methods
from neura_desktop.studies import remarks, statistics
from neura_desktop.studies.combining import UNFINISHED, joined, stack_labels, study_files
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.saved import changed_elsewhere, read_json, read_table
from neura_desktop.table import Cell, Table, rounded
from neura_desktop.tracking.turnover import ratio, turnover

_PARTS = ("turnover", "intervals", "times", "tracks")
_GROUP_TABLES = ("animals", "animal_times", "group_means", "comparisons")
SERIES_TABLES = ("stacks", *_PARTS, *_GROUP_TABLES)
MEASURES = (
    *("turnover", "survival", "gained_share", "lost_share"),
    *("gained_per_um", "lost_per_um", "spines_per_um", "relative_volume"),
)
_TOTALS = (
    *("time_points", "dendrite_length_um", "track_count", "stable_count", "gained_count", "lost_count"),
    *("not_known_count", "turnover", "survival", "changes_to_review", "corrected", "image_quality"),
)
_SAME_TIME = 0.15
_NOTABLE_DIFFERENCE = 0.1
_STATISTICS = (
    " The animal was the unit of analysis: its series and intervals were pooled into one value, with "
    "survival at the last time point that all series have, and volume over the time points after the "
    "baseline." + remarks.COMPARISON
)

Records = list[dict[str, Any]]


def combine_series(roster: Roster) -> tuple[dict[str, str], list[str]]:
    """As `combining.combine`."""
    summaries, parts, failures = _results(roster)
    labels = stack_labels(roster.stacks, roster.members)
    front = list(next(iter(labels.values())))
    overview = [
        labels[stack.name]
        | {name: summaries.get(stack.name, {}).get(name) for name in _TOTALS}
        | {
            "folder": stack.folder_name if stack.name in summaries else None,
            "error": failures.get(stack.name),
        }
        for stack in roster.stacks
    ]
    tables = {"stacks": Table.from_records(list(overview[0]), overview, "Series")}
    tables |= {name: joined(each, labels, front, name.title()) for name, each in parts.items()}
    warnings = [*(f"{name} failed: {why}" for name, why in failures.items()), *_about_the_times(summaries)]
    if roster.members and summaries:
        tables |= _of_the_groups(tables, summaries, list(dict.fromkeys(roster.members.values())))
        warnings += [
            *remarks.about_the_groups(tables["animals"], roster.members),
            *_about_clarity(tables["animals"]),
        ]
    warnings += [
        *roster.warnings,
        *remarks.shared_warnings({n: each["warnings"] for n, each in summaries.items()}),
    ]
    paragraph = methods([*summaries.values()]) + _STATISTICS * bool(roster.members) if summaries else ""
    of_groups = ("groups.svg", "curves.svg", *(f"{name}.csv" for name in _GROUP_TABLES))
    with study_files(roster, tables, failures, warnings, paragraph, of_groups) as staging:
        write_series_report(roster.folder.name, tables, warnings, paragraph, staging)
    return failures, warnings


def _results(roster: Roster) -> tuple[dict[str, dict[str, Any]], dict[str, dict[str, Table]], dict[str, str]]:
    summaries, parts, failures = {}, {name: dict[str, Table]() for name in _PARTS}, {}
    for stack in roster.stacks:
        folder = roster.folder / stack.folder_name
        if stack.name in roster.failures or not (folder / "summary.json").exists():
            failures[stack.name] = roster.failures.get(stack.name, UNFINISHED)
            continue
        try:
            summaries[stack.name], own = _read(folder)
        except (NeuraError, ValueError, KeyError, TypeError, csv.Error):
            failures[stack.name] = str(changed_elsewhere(folder))
            continue
        for name, table in own.items():
            parts[name][stack.name] = table
    return summaries, parts, failures


def _read(folder: Path) -> tuple[dict[str, Any], dict[str, Table]]:
    summary, tables = (
        read_json(folder / "summary.json"),
        {name: read_table(folder / f"{name}.csv") for name in _PARTS},
    )
    for name in ("stable_count", "gained_count", "lost_count"):
        if _sum(tables["intervals"].records(), name) != summary[name]:
            raise ValueError
    return summary, tables


def _of_the_groups(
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


def _about_the_times(summaries: Mapping[str, dict[str, Any]]) -> list[str]:
    each = [np.array(summary["times_min"], float) for summary in summaries.values()]
    if all(
        len(times) == len(each[0]) and np.allclose(times, each[0], _SAME_TIME, equal_nan=True)
        for times in each
    ):
        return []
    return [
        "The series were not all imaged at the same times. More spines change over a longer interval, so "
        "compare only like with like; intervals.csv has each one’s duration."
    ]


def _about_clarity(animals: Table) -> list[str]:
    shares = [
        values.mean() for values in statistics.samples(animals, "not_known_share").values() if len(values)
    ]
    if not shares or np.ptp(shares) < _NOTABLE_DIFFERENCE:
        return []
    return [
        f"The groups differ in how many spines could not be judged ({min(shares):.0%} to "
        f"{max(shares):.0%}), so their images differ in quality. That can pass for a difference in turnover."
    ]
