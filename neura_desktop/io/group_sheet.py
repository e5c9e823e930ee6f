"""The sheet that says which group and animal each file belongs to."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import zipfile
from dataclasses import dataclass
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.text import read_text

_HEADINGS = {
    "file": ("file", "files", "filename", "filepath", "path", "stack", "image"),
    "group": ("group", "groups", "groupname", "condition", "genotype", "treatment"),
    "animal": ("animal", "animals", "animalid", "mouse", "mouseid", "rat", "subject"),
}
_MOST_BYTES = 16 << 20
_MOST_ROWS, _MOST_COLUMNS = 100_000, 100

Rows = list[tuple[int, list[str]]]
"""Each with its line number."""


@dataclass(frozen=True)
class Membership:
    file: str
    group: str
    animal: str
    line: int


def folded(text: str) -> str:
    """The form in which names are compared: whatever their case, spacing or way of writing accents."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def read_group_sheet(path: str | Path) -> list[Membership]:
    """From text with commas, semicolons or tabs, or a workbook. Names take their first spelling."""
    path = Path(path)
    for rows in _workbook_sheets(path) if path.suffix.lower() == ".xlsx" else _text_readings(path):
        for at, (_, cells) in enumerate(rows):
            if columns := _columns(cells):
                return _memberships(path, rows[at + 1 :], columns, cells)
    raise NeuraError(f"{path} has no row with the headings file, group and animal. Add it above the entries.")


def _columns(cells: list[str]) -> list[int] | None:
    words = [re.sub(r"[\W_]", "", folded(cell)) for cell in cells]
    found = [next((words.index(word) for word in names if word in words), -1) for names in _HEADINGS.values()]
    return None if -1 in found else found


def _memberships(path: Path, rows: Rows, columns: list[int], headings: list[str]) -> list[Membership]:
    entries = []
    groups: dict[str, str] = {}
    animals: dict[str, str] = {}
    for line, cells in rows:
        is_comment = cells and cells[0].startswith(("#", "```")) and not any(cells[1:])
        if not any(cells) or is_comment or _columns(cells) == columns:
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
        entries.append(Membership(file, group, animal, line))
    if not entries:
        raise NeuraError(f"{path} has headings but no entries. Add a row for each file.")
    return entries


def _text_readings(path: Path) -> list[Rows]:
    """The rows under each delimiter. The right one is that under which the headings appear."""
    text, readings = read_text(path, _MOST_BYTES), []
    for delimiter in ",;\t| ":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            readings.append([(reader.line_num, [_trimmed(cell) for cell in cells]) for cells in reader])
        except csv.Error as error:
            raise NeuraError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None
    return readings


def _trimmed(cell: object) -> str:
    text = "" if cell is None else str(cell).replace("\u200b", "").strip()
    return text[1:] if re.match(r"'[-+=@]", text) else text  # as our own tables guard against formulas


def _workbook_sheets(path: Path) -> list[Rows]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * _MOST_BYTES:
                raise ValueError("it is far too large for a group sheet")
        with path.open("rb") as file:
            sheets = [
                sheet.iter_rows(max_row=_MOST_ROWS, max_col=_MOST_COLUMNS, values_only=True)
                for sheet in load_workbook(file, read_only=True, data_only=True).worksheets
            ]
            return [
                [(n, list(map(_trimmed, row))) for n, row in enumerate(rows, 1) if any(row)]
                for rows in sheets
            ]
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise NeuraError(f"Cannot read the workbook {path}: {error}. Check it, or save it as CSV.") from error
