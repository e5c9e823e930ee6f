"""The sheet that says which group and animal each file belongs to."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.sheets import Rows, folded, heading_word, is_comment, readings

_HEADINGS = {
    "file": ("file", "files", "filename", "filepath", "path", "stack", "image"),
    "group": ("group", "groups", "groupname", "condition", "genotype", "treatment"),
    "animal": ("animal", "animals", "animalid", "mouse", "mouseid", "rat", "subject"),
}
_SERIES = ("series", "timeseries", "site", "position", "field", "region", "roi")
_TIME = re.compile(
    r"(?:time(?:point)?(?:in)?)?(?P<days>d|days?)?(?P<h>h|hours?)?(?P<min>min|minutes?)?(?P<s>s|sec|seconds?)?"
)


@dataclass(frozen=True)
class Membership:
    file: str
    group: str
    animal: str
    line: int
    series: str = ""
    time: str = ""
    time_unit: str = ""
    """These three are for time series, and may be left out. The unit is that of the column's heading."""


def read_group_sheet(path: str | Path, expected: Collection[str] = ()) -> list[Membership]:
    """From text with commas, semicolons or tabs, or a workbook. Names take their first spelling."""
    path = Path(path)
    for rows in readings(path, expected):
        for at, (_, cells) in enumerate(rows):
            if columns := _columns(cells):
                return _memberships(path, rows[at + 1 :], columns, cells)
    raise NeuraError(f"{path} has no row with the headings file, group and animal. Add it above the entries.")


def _words(cells: list[str]) -> list[str]:
    return [heading_word(cell) for cell in cells]


def _in_time(headings: list[str], cells: list[str]) -> tuple[str, str, str]:
    """A row's series, its time, and the unit of that."""
    row = dict(zip(_words(headings), cells, strict=False))
    series = next((row[word] for word in _SERIES if word in row), "")
    timed = next((match for word in row if word and (match := _TIME.fullmatch(word))), None)
    return series, row[timed[0]] if timed else "", (timed and timed.lastgroup) or ""


def _columns(cells: list[str]) -> list[int] | None:
    words = _words(cells)
    found = [next((words.index(word) for word in names if word in words), -1) for names in _HEADINGS.values()]
    return None if -1 in found else found


def _memberships(path: Path, rows: Rows, columns: list[int], headings: list[str]) -> list[Membership]:
    entries = []
    groups: dict[str, str] = {}
    animals: dict[str, str] = {}
    for line, cells in rows:
        if is_comment(cells) or _columns(cells) == columns:
            continue
        if any(cells[len(headings) :]):
            raise NeuraError(
                f"{path}, line {line}: there are more entries than headings. Put quotes round a name with a "
                "comma."
            )
        file, group, animal = values = [cells[column] if column < len(cells) else "" for column in columns]
        if not all(values):
            raise NeuraError(
                f"{path}, line {line}: the {list(_HEADINGS)[values.index('')]} is missing. Fill it in."
            )
        group, animal = groups.setdefault(folded(group), group), animals.setdefault(folded(animal), animal)
        entries.append(Membership(file, group, animal, line, *_in_time(headings, cells)))
    if not entries:
        raise NeuraError(f"{path} has headings but no entries. Add a row for each file.")
    return entries
