"""The results of one stack, as they lie in its folder."""

from __future__ import annotations

import csv
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neura_desktop.errors import NeuraError
from neura_desktop.io.text import parse_number, read_text
from neura_desktop.spines.tables import DENDRITE_COLUMNS, SPINE_COLUMNS
from neura_desktop.table import Cell, Table

_TEXT_COLUMNS = ("type", "warnings")
_TOTALS = ("dendrite_count", "dendrite_length_um", "dendrite_volume_um3", "spine_count", "spines_per_um")
STACK_COLUMNS = (*_TOTALS, "mean_spine_length_um", "total_spine_length_um", "corrected")
_NEEDED = (*STACK_COLUMNS, "warnings", "parameters", "version", "voxel_size_um")


@dataclass(frozen=True)
class Saved:
    """Read from the files, so that a stack that was corrected and exported again counts as corrected."""

    summary: dict[str, Any]
    spines: Table
    dendrites: Table

    @classmethod
    def read(cls, folder: Path) -> Saved:
        summary = read_json(folder / "summary.json")
        try:
            spines = _table(folder / "spines.csv", SPINE_COLUMNS)
            saved = cls(summary, spines, _table(folder / "dendrites.csv", DENDRITE_COLUMNS))
            counts = summary.get("spine_count"), summary.get("dendrite_count")
            if set(_NEEDED) - set(summary) or counts != (len(spines.rows), len(saved.dendrites.rows)):
                raise ValueError
        except (ValueError, csv.Error):
            raise NeuraError(
                f"The results in {folder} were changed by another program. Export them again from the "
                "window, run their replay.nsc, or remove the folder."
            ) from None
        return saved


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        content = json.loads(read_text(path))
    except (NeuraError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _table(path: Path, needed: tuple[str, ...]) -> Table:
    text = read_text(path)
    delimiter = ";" if ";" in text.partition("\n")[0] else ","
    columns, *rows = filter(None, csv.reader(io.StringIO(text), delimiter=delimiter))
    if set(needed) - set(columns):
        raise ValueError
    return Table(
        tuple(columns), tuple(tuple(_cell(*pair) for pair in zip(columns, row, strict=True)) for row in rows)
    )


def _cell(column: str, text: str) -> Cell:
    if not text or column in _TEXT_COLUMNS:
        return text or None
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if (number := parse_number(text)) is None:
        raise ValueError
    return int(number) if column.endswith(("_id", "_count", "_analysis")) else number
