"""Measurements as rows under named columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

Cell = float | int | str | bool | None


@dataclass(frozen=True)
class Table:
    """Each column name carries its unit. `None` is a value that could not be measured."""

    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    title: str = ""

    @classmethod
    def from_records(
        cls, columns: Sequence[str], records: Iterable[Mapping[str, Cell]], title: str = ""
    ) -> Table:
        return cls(tuple(columns), tuple(tuple(record[c] for c in columns) for record in records), title)

    def column(self, name: str) -> list[Cell]:
        position = self.columns.index(name)
        return [row[position] for row in self.rows]

    def records(self) -> list[dict[str, Cell]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]
