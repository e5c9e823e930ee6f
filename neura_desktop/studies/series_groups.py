"""What is compared in a study of time series: always at the same time, or over like intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from neura_desktop.notices import FACT, SERIOUS, Notice, own_words
from neura_desktop.statistics import schedules
from neura_desktop.statistics.design import Design
from neura_desktop.statistics.measures import Curve, Response, Row
from neura_desktop.statistics.survival import kaplan_meier, lasting_time, loss_rate, survival_at
from neura_desktop.statistics.tables import by_unit, curve_tables, unit_table
from neura_desktop.studies.kinds.kind import Results
from neura_desktop.studies.observations import Observations
from neura_desktop.studies.saved import Saved
from neura_desktop.table import Cell, Table
from neura_desktop.tracking.turnover import ratio
from neura_desktop.tracking.units import MINUTES, time_axis, time_names

_PER_INTERVAL = ("turnover", "gained_share", "lost_share", "gained_per_um", "lost_per_um")
_RATES = ("loss_rate_per_day", "gain_rate_per_um_and_day")
_FIRST_COLUMNS = ("series", *_PER_INTERVAL, "not_known_share", "survival", "spines_per_um", "relative_volume")
_NOTABLE_DIFFERENCE = 0.1


def _measure(name: str) -> Response:
    is_volume = name == "relative_volume"
    return Response(
        name, f"{name}_weight", is_volume, name in ("turnover", "survival"), is_geometric=is_volume
    )


MEASURES = [
    _measure(name)
    for name in ("turnover", "survival", *_PER_INTERVAL[1:], "spines_per_um", "relative_volume", *_RATES)
]
CURVES = ("survival_curve",)
_NOT_KNOWN = _measure("not_known_share")

Records = list[dict[str, Any]]
Weighted = dict[str, tuple[float | None, float]]


@dataclass(frozen=True, eq=False)
class _Series:
    """One series, or its segments of one label."""

    name: str
    visits: np.ndarray
    """In minutes, or numbered if the study's times are not all known."""
    baseline: int
    intervals: Records
    times: Records
    tracks: Records

    @cached_property
    def survival(self) -> tuple[np.ndarray, int]:
        """At each visit, and the number of spines that were followed."""
        is_present, is_judged = (
            np.array([row[name] for row in self.tracks], bool).reshape(-1, len(self.visits))
            for name in ("present", "in_rates")
        )
        return kaplan_meier(is_present, is_judged), int((is_present & is_judged)[:, 0].sum())

    @property
    def durations(self) -> np.ndarray:
        return np.array(
            [self.visits[row["to_index"]] - self.visits[row["from_index"]] for row in self.intervals]
        )

    def survival_at(self, times: np.ndarray) -> np.ndarray:
        return survival_at(times, self.visits, self.survival[0])


def observations(results: Results, _rows: Sequence[Row]) -> Observations:
    is_timed = all(None not in saved.summary["times_min"] for saved in results.values())
    series = [_series(name, saved, is_timed) for name, saved in results.items()]
    times, is_visited = schedules.shared_times([each.visits for each in series])
    are_alike = schedules.are_alike([each.durations for each in series])
    duration = None if are_alike else schedules.shared_duration([each.durations for each in series])
    row_of = partial(_row, times=times, duration=duration, is_timed=is_timed)
    rows = [row_of(each) for each in series]
    labelled = [
        {**row_of(part), "label": label}
        for each in series
        for label, part in _by_label(each, results[each.name].tables["turnover"].records()).items()
    ]
    measures = [each for each in MEASURES if is_timed or each.name not in _RATES]
    pooling = f"its series were pooled, with survival (Kaplan–Meier) at {_said(times[-1], is_timed)}"
    notices = list(_about_the_times(times[-1], is_timed, is_visited))
    if duration:
        pooling += f", gains and losses over the intervals of about {_said(duration, is_timed)}"
    elif not are_alike:
        why = "the series share no interval of the same length"
        measures = [replace(m, untested_because=why) if m.name in _PER_INTERVAL else m for m in measures]
        measures = [replace(m, is_primary=m.name in ("survival", _RATES[0])) for m in measures]
    if not are_alike:
        notices.append(_unlike_intervals(_said(duration, is_timed) if duration else ""))
    positions, unit = time_axis(times.tolist() if is_timed else [None] * len(times))
    titles = f"Time ({unit})" if unit else "Time point", "Survival"
    curve = Curve(Response(CURVES[0], "survival_weight"), np.array(positions), rows, titles)

    def own_tables(design: Design) -> dict[str, Table]:
        in_minutes = replace(curve, positions=times)
        survival = curve_tables(
            in_minutes, design, "survival", ("time_min" if is_timed else "time_index", "survival")
        )
        return {"animal_times": _time_table(series, design, is_timed)} | survival

    return Observations(
        rows,
        measures,
        f"{pooling} and volume over the time points after the baseline",
        ("series",),
        _FIRST_COLUMNS,
        [_NOT_KNOWN],
        labelled if any(row["label"] for row in labelled) else [],
        [curve],
        notices,
        own_tables,
    )


def about_clarity(rows: Sequence[Row], design: Design) -> list[Notice]:
    shares = dict(by_unit(rows, design, _NOT_KNOWN))
    each = [[share for key, share in shares.items() if key[1] == levels] for levels in design.groups]
    means = [float(np.mean(own)) for own in each if own]
    if not means or np.ptp(means) < _NOTABLE_DIFFERENCE:
        return []
    problem = (
        "The groups differ in how many spines could not be judged ({low:.0%} to {high:.0%}), so their images "
        "differ in quality. That can pass for a difference in turnover."
    )
    return [Notice("clarity_differs", problem, severity=SERIOUS, low=min(means), high=max(means))]


def _series(name: str, saved: Saved, is_timed: bool) -> _Series:
    minutes = saved.summary["times_min"]
    intervals, times, tracks = (saved.tables[each].records() for each in ("intervals", "times", "tracks"))
    visits = np.array(minutes if is_timed else range(len(minutes)), float)
    on_segments = [row for row in tracks if row["segment_id"]]
    return _Series(name, visits - visits[0], saved.summary["baseline"], intervals, times, on_segments)


def _by_label(series: _Series, turnover: Records) -> dict[Cell, _Series]:
    found = {}
    for label in dict.fromkeys(row["label"] for row in turnover):
        own = [row for row in turnover if row["label"] == label]
        ids = {row["segment_id"] for row in own}
        tracks = [row for row in series.tracks if row["segment_id"] in ids]
        found[label] = replace(series, intervals=own, times=[], tracks=tracks)
    return found


def _row(series: _Series, times: np.ndarray, duration: float | None, is_timed: bool) -> Row:
    """With a `duration`, gains and losses are counted only over intervals like it."""
    pairs = zip(series.intervals, series.durations, strict=True)
    like = [row for row, own in pairs if duration is None or schedules.is_like(own, duration)]
    curve = series.survival_at(times)
    grown = [row for row in series.tracks if row["time_index"] >= series.baseline]
    measured = _per_interval(like) | _of_times(series.times, grown) | (_rates(series) if is_timed else {})
    measured["survival"] = _known(curve[-1]), series.survival[1]
    return {"file": series.name, "series": 1, CURVES[0]: curve} | _flat(measured)


def _per_interval(intervals: Records) -> Weighted:
    stable, gained, lost, unknown = (
        _sum(intervals, f"{kind}_count") for kind in ("stable", "gained", "lost", "not_known")
    )
    length = _sum(intervals, "length_um")
    fractions = {
        "turnover": (gained + lost, 2 * stable + gained + lost),
        "gained_share": (gained, stable + lost),
        "lost_share": (lost, stable + lost),
        "gained_per_um": (gained, length),
        "lost_per_um": (lost, length),
        "not_known_share": (unknown, unknown + stable + gained + lost),
    }
    return {name: (ratio(part, whole), whole) for name, (part, whole) in fractions.items()}


def _of_times(times: Records, tracks: Records) -> Weighted:
    length, volumes = (
        _sum(times, "length_um"),
        [row["relative_volume"] for row in tracks if row["relative_volume"]],
    )
    return {
        "spines_per_um": (ratio(_sum(times, "spine_count"), length), length),
        "relative_volume": (float(np.exp(np.log(volumes).mean())) if volumes else None, len(volumes)),
    }


def _rates(series: _Series) -> Weighted:
    """Each is weighted by the time over which spines, or dendrite, were watched."""
    stable, gained, lost, lengths = (
        np.array([row[name] for row in series.intervals], float)
        for name in ("stable_count", "gained_count", "lost_count", "length_um")
    )
    days = series.durations / MINUTES["days"]
    rate = loss_rate(stable, lost, days)
    lasting = lasting_time(days, rate or 0)
    watched = float(lengths @ lasting)
    return {
        _RATES[0]: (rate, float((stable + lost) @ lasting)),
        _RATES[1]: (float(gained.sum()) / watched if watched else None, watched),
    }


def _time_table(series: Sequence[_Series], design: Design, is_timed: bool) -> Table:
    """For each unit and visit. A unit's series that were visited at other times get rows of their own."""
    together: dict[tuple[object, ...], list[list[_Series]]] = {}
    by_name = {each.name: each for each in series}
    for name, place in design.places.items():
        if each := by_name.get(name):
            kinds = together.setdefault((place.unit, place.levels), [])
            same = next((own for own in kinds if schedules.are_alike([own[0].visits, each.visits])), None)
            if same is None:
                kinds.append([each])
            else:
                same.append(each)
    measures, records = [_measure(name) for name in _FIRST_COLUMNS[1:]], []
    for own in (own for kinds in together.values() for own in kinds):
        for index, minutes in enumerate(np.mean([each.visits for each in own], axis=0).tolist()):
            for record in unit_table([_at_visit(each, index) for each in own], design, measures).records():
                records.append(record | {"time_index": index, "time_min": minutes if is_timed else None})
    columns = [*design.columns, "time_index", "time_min", *_FIRST_COLUMNS[1:]]
    return Table.from_records(columns, records, "Animals over time")


def _at_visit(series: _Series, index: int) -> Row:
    now = ([row for row in own if row["time_index"] == index] for own in (series.times, series.tracks))
    measured = _per_interval([row for row in series.intervals if row["to_index"] == index]) | _of_times(*now)
    measured["survival"] = _known(series.survival[0][index]), series.survival[1]
    return {"file": series.name} | _flat(measured)


def _about_the_times(last: float, is_timed: bool, is_visited: bool) -> list[Notice]:
    if not is_timed:
        problem = "Not every series has its times, so the series are compared visit by visit."
        remedy = "Unless all were imaged at the same intervals, give the times in the sheet."
        return [Notice("compared_by_visit", problem, remedy, severity=0.3)]
    problem = "No visit is common to all series, so survival at {time} is interpolated between visits."
    return (
        []
        if is_visited
        else [Notice("survival_interpolated", problem, severity=0.3, time=own_words(_said(last)))]
    )


def _unlike_intervals(shared: str) -> Notice:
    if shared:
        problem = (
            "Gains and losses are compared only over the intervals of about {time}, which all series have."
        )
        return Notice("like_intervals", problem, severity=FACT, time=own_words(shared))
    problem = (
        "The series share no interval of the same length, so turnover is not compared; the rates of gain and "
        "loss are. Even those are lower over long intervals, which miss short-lived spines."
    )
    return Notice("no_like_intervals", problem, severity=SERIOUS)


def _said(time: float, is_timed: bool = True) -> str:
    return time_names([time])[0] if is_timed else f"{time:g} visit{'' if time == 1 else 's'} on"


def _flat(measured: Weighted) -> dict[str, Any]:
    values = {name: value for name, (value, _) in measured.items()}
    return values | {f"{name}_weight": weight for name, (_, weight) in measured.items()}


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _sum(records: Records, name: str) -> Any:
    return sum(record[name] for record in records)
