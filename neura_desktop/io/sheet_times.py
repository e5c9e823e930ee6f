"""Which rows of a group sheet make up each time series, in which order, and at what times."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import IntEnum
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Protocol

from neura_desktop.errors import NeuraError
from neura_desktop.io.text import parse_number
from neura_desktop.names import folded
from neura_desktop.notices import FACT, GRAVE, SERIOUS, Notice, own_words
from neura_desktop.tracking.units import MINUTES

_DAY, _HOUR = MINUTES["days"], MINUTES["h"]
_UNITS = {
    word: minutes
    for words, minutes in (
        ("month months", 30.4375 * _DAY),
        ("week weeks wk wks wpi", 7 * _DAY),
        ("day days d div dpi dpo dpf dpl dpt dps pnd tag tage jour jours día días dia dias", _DAY),
        ("hour hours hr hrs h hpf hpi", _HOUR),
        ("minute minutes min mins", 1.0),
        ("second seconds sec secs s", MINUTES["s"]),
        ("ms msec", MINUTES["s"] / 1000),
    )
    for word in words.split()
}
_CELL_UNITS = _UNITS | {"p": _DAY, "w": 7 * _DAY}
"""P21 is postnatal day 21."""
_VISIT_WORDS = {"visit", "session", "order", "round", "scan", "frame"}
_POINT_WORDS, _TIME_WORDS = {"timepoint", "tp"}, {"time", "t", "age", "elapsed", "zeit"}
_DATE_WORDS = {"date", "datetime", "timestamp", "datum"}
_OTHER_TIMES = {"exposure", "dwell", "duration", "interval", "delay", "birth", "born", "dob", "power", "dose"}
_NAMED_NUMBER = re.compile(r"([^\W\d_]*)[ _.#]*([-+−]?[\d.,]+)\s*([^\W\d_]*)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_SERIAL_DAYS = (30_000, 80_000)
"""Spreadsheets keep a date as the days since 1900."""
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?([ap])m)?")
_DATE_FORMS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y_%m_%d", "%Y%m%d"),
    *(
        form + year
        for form in (
            "%d.%m.",
            "%d/%m/",
            "%m/%d/",
            "%d-%m-",
            "%m-%d-",
            "%d-%b-",
            "%d %b ",
            "%d %B ",
            "%b %d, ",
        )
        for year in ("%Y", "%y")
    ),
)


class TimedRow(Protocol):
    @property
    def group(self) -> str: ...
    @property
    def animal(self) -> str: ...
    @property
    def series(self) -> str: ...
    @property
    def line(self) -> int: ...
    @property
    def cells(self) -> Mapping[str, str]: ...


class TimedSeries(NamedTuple):
    names: tuple[str, ...]
    """Of its stacks, in the order of time."""
    minutes: tuple[float, ...]
    """Empty if the sheet gives only the order."""


class _Kind(IntEnum):
    """What a column holds; the most telling first."""

    TIMES = 0
    DATES = 1
    NO_UNIT = 2
    VISITS = 3


@dataclass(frozen=True)
class _Column:
    heading: str
    kind: _Kind
    values: dict[str, float]
    """By stack; minutes, for times and dates."""
    step: float = 0.0
    """The minutes in its unit."""
    fault: str = ""


def is_about_time(heading: str) -> bool:
    words = _words(heading)
    known = {*_UNITS, *_VISIT_WORDS, *_POINT_WORDS, *_TIME_WORDS, *_DATE_WORDS}
    return bool(words & known) and not words & _OTHER_TIMES


def timed_series(
    rows: Mapping[str, TimedRow], sheet: str | Path, unit: str
) -> tuple[list[TimedSeries], list[Notice]]:
    """`rows` are by the stacks' names. `unit`, if it is a key of `MINUTES`, is for times without one."""
    together: dict[tuple[str, ...], list[str]] = {}
    for name, row in rows.items():
        key = row.group, row.animal, folded(row.series), "" if row.series else name
        together.setdefault(key, []).append(name)
    timed = [names for names in together.values() if len(names) > 1]
    if not timed:
        return [TimedSeries(tuple(names), ()) for names in together.values()], []
    followed = {name: rows[name] for names in timed for name in names}
    headings = dict.fromkeys(heading for row in followed.values() for heading in row.cells)
    found = [c for heading in filter(is_about_time, headings) if (c := _column(heading, followed, unit))]
    columns = [column for column in found if _varies(column, timed, rows)]
    columns = columns or [column for column in found if _is_plain(column.heading)]
    columns.sort(key=lambda column: (column.kind, not _is_plain(column.heading), -column.step))
    chosen = _chosen(columns, timed, rows, sheet)
    series = [_ordered(names, chosen) for names in together.values()]
    return series, _notices(chosen, columns, timed)


def _words(heading: str) -> set[str]:
    text = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    text = re.sub(r"time[\W_]*point", " timepoint ", text).replace("day(s)", "days")
    text = re.sub(rf"\b(?:time|imaging)(?:in)?({'|'.join(_UNITS)})\b", r"time \1", text)
    return set(re.findall(r"[^\W\d_]+", text))


def _is_plain(heading: str) -> bool:
    """A column "day" is likelier to be meant than one "age (weeks)"."""
    return _words(heading) <= {*_UNITS, "time", "timepoint", "in", "imaging"}


def _column(heading: str, rows: Mapping[str, TimedRow], unit: str) -> _Column | None:
    texts = {name: folded(row.cells.get(heading, "")) for name, row in rows.items()}
    texts = {name: text for name, text in texts.items() if text}
    words = _words(heading)
    if not texts:
        return None
    is_dated = bool(words & _DATE_WORDS)
    if dated := _dates(heading, texts):
        return dated
    step = max((_UNITS[word] for word in words if word in _UNITS), default=0.0)
    clocks = {name: _clock(text) for name, text in texts.items()}
    if None not in clocks.values() and step != _UNITS["min"]:
        return _Column(heading, _Kind.TIMES, {name: time or 0.0 for name, time in clocks.items()}, _HOUR)
    numbers, own_steps, fault = _numbers(heading, texts, rows, step)
    if (
        is_dated
        and numbers
        and all(_SERIAL_DAYS[0] < number < _SERIAL_DAYS[1] for number in numbers.values())
    ):
        return _Column(
            heading, _Kind.DATES, {name: days * _DAY for name, days in numbers.items()}, _DAY, fault
        )
    if is_dated:
        return _Column(heading, _Kind.VISITS, {}, fault=f"column {heading}: write its dates as 2024-03-31.")
    common = set(own_steps.values()) - {0.0}
    if numbers and common and not (words & _VISIT_WORDS and not step and common == {_UNITS["s"]}):
        # A bare 0 is 0 in every unit.
        is_bare = any(number and not own_steps[name] for name, number in numbers.items())
        if not is_bare or len(common) == 1:
            minutes = {name: number * (own_steps[name] or max(common)) for name, number in numbers.items()}
            return _Column(heading, _Kind.TIMES, minutes, max(common), fault)
        fault = fault or f"column {heading}: some times have a unit and others none. Give each its unit."
    if not numbers:  # words such as "before" and "after"
        return None if words & _VISIT_WORDS else _Column(heading, _Kind.VISITS, {}, fault=fault)
    if words & _VISIT_WORDS or (words & _POINT_WORDS and _are_counted(list(numbers.values()))):
        return _Column(heading, _Kind.VISITS, numbers, fault=fault)
    if unit not in MINUTES:
        return _Column(heading, _Kind.NO_UNIT, numbers, fault=fault)
    minutes = {name: number * MINUTES[unit] for name, number in numbers.items()}
    return _Column(heading, _Kind.NO_UNIT, minutes, MINUTES[unit], fault)


def _numbers(
    heading: str, texts: Mapping[str, str], rows: Mapping[str, TimedRow], step: float
) -> tuple[dict[str, float], dict[str, float], str]:
    """Each cell's number, the minutes in its unit, and what is wrong with the first that has none."""
    matches = {name: _NAMED_NUMBER.fullmatch(text) for name, text in texts.items()}
    # S1 and S2 count, but pre1 and post2 do not.
    prefixes = {match[1] for match in matches.values() if match} - {"", *_CELL_UNITS}
    numbers, steps, fault = {}, {}, ""
    for name, match in matches.items():
        number = parse_number(match[2] if match else texts[name])
        is_odd = match and (
            match[3] not in ("", *_CELL_UNITS) or (match[1] in prefixes and len(prefixes) > 1)
        )
        if match and _THOUSANDS.fullmatch(match[2]):
            fault = (
                fault
                or f"line {rows[name].line}: {texts[name]} could be two numbers. Write it without a comma."
            )
        if number is None or is_odd:
            fault = (
                fault
                or f"line {rows[name].line}: {heading} must be a number, not {texts[name]!r}. Correct it."
            )
        else:
            numbers[name] = number
            steps[name] = _CELL_UNITS.get(match[3] or match[1], step) if match else step
    return numbers, steps, fault


def _are_counted(numbers: Sequence[float]) -> bool:
    distinct = sorted(set(numbers))
    return distinct[0] in (0, 1) and all(after - before == 1 for before, after in pairwise(distinct))


def _clock(text: str) -> float | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hours = int(match[1]) % 12 + (12 if match[4] == "p" else 0) if match[4] else int(match[1])
    return hours * _HOUR + int(match[2]) + float(match[3] or 0) * MINUTES["s"]


def _dates(heading: str, texts: Mapping[str, str]) -> _Column | None:
    """One form must fit every cell, and forms that fit must agree."""
    parts = {name: re.split(r"[ t](?=\d+:)", text, maxsplit=1) for name, text in texts.items()}
    clocks = {name: _clock(rest[0]) if rest else 0.0 for name, (_, *rest) in parts.items()}
    if None in clocks.values():
        return None
    found = []
    for form in _DATE_FORMS:
        with suppress(ValueError):
            days = {
                name: datetime.strptime(day, form).replace(tzinfo=UTC) for name, (day, *_) in parts.items()
            }
            if form != "%Y%m%d" or all(len(day) == len("20240331") for day, *_ in parts.values()):
                first = min(days.values())
                found.append({n: (day - first).days * _DAY + (clocks[n] or 0) for n, day in days.items()})
    if not found:
        return None
    fault = ""
    if any(other != found[0] for other in found):
        fault = (
            f"column {heading}: its dates could have the day or the month first. Write them as 2024-03-31."
        )
    return _Column(heading, _Kind.DATES, found[0], _DAY, fault)


def _varies(column: _Column, series: Sequence[Sequence[str]], rows: Mapping[str, TimedRow]) -> bool:
    """The date of an animal's surgery is the same for all its stacks, and says nothing about them."""
    return any(len({rows[name].cells.get(column.heading, "") for name in names}) > 1 for names in series)


def _chosen(
    columns: Sequence[_Column],
    series: Sequence[Sequence[str]],
    rows: Mapping[str, TimedRow],
    sheet: str | Path,
) -> _Column | None:
    if not columns:
        return None
    best = next((column for column in columns if column.values), columns[0])
    if best.fault:
        raise NeuraError(f"{sheet}, {best.fault}")
    if best.kind == _Kind.NO_UNIT and not best.step:
        raise NeuraError(
            f"{sheet} does not say which unit the column {best.heading} is in. Head it day, hour, minute or "
            "second, or give --time-unit."
        )
    for names in series:
        missing = [rows[name].line for name in names if name not in best.values]
        if 0 < len(missing) < len(names):
            raise NeuraError(f"{sheet}, line {missing[0]}: {best.heading} is missing. Fill it in.")
    for candidate in _with_finer_parts(best, columns):
        if (tied := next((names for names in series if _has_ties(candidate, names)), None)) is None:
            return candidate
    raise NeuraError(
        f"{sheet}: two files of the series {rows[(tied or series[0])[0]].series} have the same time in the "
        f"column {best.heading}. Give each imaged place a series of its own."
    )


def _with_finer_parts(best: _Column, columns: Sequence[_Column]) -> list[_Column]:
    """A day and the hour within it are one time. Failing that, a finer column may serve alone."""
    if best.kind > _Kind.DATES:
        return [best]
    whole = [
        c for c in columns if c.kind <= _Kind.DATES and not c.fault and c.values.keys() == best.values.keys()
    ]
    coarse = max(whole, key=lambda column: column.step)
    sums = []
    for part in whole:
        if part.step < coarse.step and all(0 <= time < coarse.step for time in part.values.values()):
            times = {name: time + part.values[name] for name, time in coarse.values.items()}
            sums.append(replace(coarse, heading=f"{coarse.heading} and {part.heading}", values=times))
    has_own_parts = any(time % coarse.step for time in coarse.values.values())
    return whole if has_own_parts else [*sums[:1], *whole]


def _has_ties(column: _Column, names: Sequence[str]) -> bool:
    times = [column.values[name] for name in names if name in column.values]
    return len(set(times)) < len(times)


def _ordered(names: Sequence[str], column: _Column | None) -> TimedSeries:
    if column is None or names[0] not in column.values:
        return TimedSeries(tuple(names), ())
    in_order = tuple(sorted(names, key=column.values.__getitem__))
    is_timed = column.kind != _Kind.VISITS
    return TimedSeries(in_order, tuple(column.values[name] for name in in_order) if is_timed else ())


def _notices(
    chosen: _Column | None, columns: Sequence[_Column], series: Sequence[Sequence[str]]
) -> list[Notice]:
    found = []
    if untimed := sum(chosen is None or names[0] not in chosen.values for names in series):
        found.append(
            Notice(
                "sheet_without_times",
                "The sheet has no column of times, or no entries in it, for {count} series. Their stacks are "
                "taken in the order of its rows, with the first as the baseline.",
                "Head a column day, hour, minute, second or date.",
                severity=SERIOUS,
                count=untimed,
            )
        )
    if chosen is None:
        return found
    heading = own_words(chosen.heading)
    if chosen.kind == _Kind.VISITS:
        found.append(
            Notice(
                "sheet_counts_visits",
                "The sheet’s column {heading} is taken to number the visits, so it gives their order but not "
                "their times.",
                "If its numbers are times, head it day, hour, minute or second.",
                heading=heading,
            )
        )
    elif len(columns) > 1:
        found.append(
            Notice(
                "sheet_time_column",
                "The times are those of the sheet’s column {heading}.",
                severity=FACT,
                heading=heading,
            )
        )
    for other in columns:
        is_part = other.heading in chosen.heading.split(" and ")
        if not is_part and not other.fault and any(_contradicts(other, chosen, names) for names in series):
            found.append(
                Notice(
                    "sheet_orders_differ",
                    "The sheet’s columns {heading} and {other} put the stacks in different orders. The first "
                    "is used.",
                    "Check both.",
                    severity=GRAVE,
                    heading=heading,
                    other=own_words(other.heading),
                )
            )
    return found


def _contradicts(other: _Column, chosen: _Column, names: Sequence[str]) -> bool:
    in_order = [other.values[name] for name in _ordered(names, chosen).names if name in other.values]
    return names[0] in chosen.values and any(after < before for before, after in pairwise(in_order))
