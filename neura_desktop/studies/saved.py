"""The results of one stack, as they lie in its folder."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neura_desktop.control.settings import Settings
from neura_desktop.errors import NeuraError
from neura_desktop.io.text import parse_number, read_text
from neura_desktop.notices import Notice
from neura_desktop.remedies import Remedy
from neura_desktop.spines.columns import RELEASE_1_SPINE_COLUMNS
from neura_desktop.spines.tables import SEGMENT_NAMES
from neura_desktop.table import Cell, Table

_TEXT_COLUMNS = ("type", "warnings", "name", "label", "hidden_because", "status", "change", "image")
_COUNTS = ("_id", "_count", "_analysis", "_order", "_density", "crossings", "_index")
_TOTALS = ("spine_count", "spines_per_um", "mean_spine_length_um", "total_spine_length_um")
_NEEDED = (
    *(*_TOTALS, "dendrite_count", "dendrite_length_um", "dendrite_volume_um3"),
    *("corrected", "warnings", "parameters", "version", "voxel_size_um"),
)


@dataclass(frozen=True)
class Saved:
    """Read from the files, so that a stack that was corrected and exported again counts as corrected."""

    summary: dict[str, Any]
    spines: Table
    dendrites: Table
    segments: Table
    """Empty for results of release 1.0.0, in which the whole image counts."""

    @classmethod
    def read(cls, folder: Path) -> Saved:
        summary, segments = read_json(folder / "summary.json"), Table(SEGMENT_NAMES, ())
        try:
            spines = read_table(folder / "spines.csv", RELEASE_1_SPINE_COLUMNS)
            dendrites = read_table(folder / "dendrites.csv", ("dendrite_id", "length_um", "spine_count"))
            if "segments" in summary:
                segments = read_table(folder / "segments.csv", SEGMENT_NAMES)
            saved = cls(summary, spines, dendrites, segments)
            counts = summary.get("spine_count"), summary.get("dendrite_count")
            if set(_NEEDED) - set(summary) or counts != (len(spines.rows), len(dendrites.rows)):
                raise ValueError
            if len(saved.counted_spines.rows) != saved.counted["spine_count"]:
                raise ValueError
        except (ValueError, KeyError, TypeError, csv.Error):
            raise changed_elsewhere(folder) from None
        return saved

    @property
    def has_chosen_segments(self) -> bool:
        return bool(self.counted.get("chosen"))

    @property
    def counted(self) -> dict[str, Any]:
        """The totals of the segments."""
        whole = {name: self.summary[f"dendrite_{name}"] for name in ("length_um", "volume_um3")}
        return self.summary.get("segments") or whole | {name: self.summary[name] for name in _TOTALS}

    @property
    def counted_spines(self) -> Table:
        if not self.has_chosen_segments:
            return self.spines
        records = [spine for spine in self.spines.records() if spine["segment_id"] is not None]
        return Table.from_records(self.spines.columns, records)

    @property
    def channels(self) -> int:
        return sum(name.startswith("mean_intensity_ch") for name in self.spines.columns)


def holds_edits(summary: Mapping[str, Any]) -> bool:
    """Whether the results with this summary.json hold work of the user's."""
    parts = [summary.get(key) for key in ("segments", "parameters")]
    segments, parameters = (part if isinstance(part, dict) else {} for part in parts)
    is_own = segments.get("chosen") or parameters.get("edited") or parameters.get("use_skeleton")
    return bool(summary.get("corrected") or is_own)


def require_uncorrected(folder: Path, settings: Settings) -> None:
    if holds_edits(read_json(folder / "summary.json")) and not settings.overwrite:
        raise NeuraError(
            Notice(
                "replaces_corrections",
                "{folder} holds results with manual corrections or segments, which a new analysis would "
                "replace.",
                "Choose another folder{how}.",
                folder=folder,
                how=Remedy.OR_OVERWRITE,
            )
        )


def changed_elsewhere(folder: Path) -> NeuraError:
    return NeuraError(
        f"The results in {folder} were changed by another program. Export them again from the window, run "
        "their replay.nsc, or remove the folder."
    )


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        content = json.loads(read_text(path))
    except (NeuraError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def read_table(path: Path, needed: Sequence[str] = ()) -> Table:
    """One of Neura's own, also after a spreadsheet has saved it. Raises `ValueError` for any other."""
    text = read_text(path)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    columns, *rows = filter(any, csv.reader(io.StringIO(text), delimiter=delimiter))
    if set(needed) - set(columns):
        raise ValueError
    return Table(
        tuple(columns), tuple(tuple(_cell(*pair) for pair in zip(columns, row, strict=True)) for row in rows)
    )


def _cell(column: str, text: str) -> Cell:
    if not text or column in _TEXT_COLUMNS:
        return re.sub(r"^'(?=\s*[-+=@])", "", text) or None
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if (number := parse_number(text)) is None:
        raise ValueError
    return int(number) if column.endswith(_COUNTS) else number
