"""Tables that people typed or saved: text with any delimiter, or a workbook."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Collection
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.code_pages import NAMES
from neura_desktop.io.text import guessed_code_page, read_text

_MOST_BYTES = 16 << 20
_MOST_ROWS, _MOST_COLUMNS = 100_000, 100

Rows = list[tuple[int, list[str]]]
"""Each with its line number."""


def readings(path: Path, expected: Collection[str] = ()) -> list[Rows]:
    """A workbook's sheets, or a text under each delimiter. The right one is that in which headings appear."""
    return _workbook_sheets(path) if path.suffix.lower() == ".xlsx" else _text_readings(path, expected)


def encoding_notes(path: Path, expected: Collection[str] = ()) -> list[str]:
    if path.suffix.lower() == ".xlsx" or (page := guessed_code_page(path, expected)) is None:
        return []
    return [
        f"{path.name} is not in Unicode, and its letters were guessed to be {NAMES.get(page, page)}. If "
        "names look wrong, save it as CSV UTF-8 or as a workbook."
    ]


def is_comment(cells: list[str]) -> bool:
    return not any(cells) or (cells[0].startswith(("#", "```")) and not any(cells[1:]))


def _text_readings(path: Path, expected: Collection[str]) -> list[Rows]:
    text, found = read_text(path, _MOST_BYTES, guessed_code_page(path, expected) or "utf-8"), []
    for delimiter in ",;\t| ":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            found.append([(reader.line_num, [_trimmed(cell) for cell in cells]) for cells in reader])
        except csv.Error as error:
            raise NeuraError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None
    return found


def _trimmed(cell: object) -> str:
    text = "" if cell is None else str(cell).replace("\u200b", "").strip()
    return text[1:] if re.match(r"'[-+=@]", text) else text  # as our own tables guard against formulas


def _workbook_sheets(path: Path) -> list[Rows]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * _MOST_BYTES:
                raise ValueError("it is far too large for such a table")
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
