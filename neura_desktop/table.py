"""Measurements as rows under named columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from neura_desktop.errors import NeuraError

if TYPE_CHECKING:
    import pandas

Cell = float | int | str | bool | None
Item = TypeVar("Item")

_DECIMALS, _GREY_DIGITS = 5, 6


def rounded(cell: Any) -> Cell:
    """As results are stored: to far below what can be measured, and without NaN or -0."""
    if not isinstance(cell, float):
        return cell
    return round(float(cell), _DECIMALS) + 0.0 if math.isfinite(cell) else None


@dataclass(frozen=True)
class Column(Generic[Item]):
    name: str
    """It ends in the unit."""
    meaning: str
    getter: Callable[[Item], Cell]
    is_grey_value: bool = False
    """These come in any magnitude, so they keep significant digits and not decimals."""

    def of(self, item: Item) -> Cell:
        cell = self.getter(item)
        if self.is_grey_value and isinstance(cell, float) and math.isfinite(cell):
            return float(f"{cell:.{_GREY_DIGITS}g}")
        return rounded(cell)


def record_of(columns: Iterable[Column[Item]], item: Item) -> dict[str, Cell]:
    return {column.name: column.of(item) for column in columns}


@dataclass(frozen=True)
class Table:
    """Each column name carries its unit. `None` is a value that could not be measured."""

    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    title: str = ""
    meanings: dict[str, str] = field(default_factory=dict, compare=False, repr=False)
    """Of the columns that are declared as a `Column`."""

    @classmethod
    def from_records(
        cls, columns: Sequence[str], records: Iterable[Mapping[str, Cell]], title: str = ""
    ) -> Table:
        return cls(tuple(columns), tuple(tuple(record[c] for c in columns) for record in records), title)

    def with_columns(self, columns: Sequence[str]) -> Table:
        return self.with_records(self.records(), columns)

    def with_records(self, records: Iterable[Mapping[str, Cell]], columns: Sequence[str] = ()) -> Table:
        """Other rows, under its own columns or some of them."""
        return replace(
            Table.from_records(columns or self.columns, records, self.title), meanings=self.meanings
        )

    def explained_by(self, columns: Iterable[Column[Any]]) -> Table:
        return replace(self, meanings={column.name: column.meaning for column in columns})

    def led_by(self, columns: Sequence[str]) -> Table:
        """With these of its columns at the front."""
        return self.with_columns(list(dict.fromkeys([*columns, *self.columns])))

    def column(self, name: str) -> list[Cell]:
        position = self.columns.index(name)
        return [row[position] for row in self.rows]

    def records(self) -> list[dict[str, Cell]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def to_pandas(self) -> pandas.DataFrame:
        """With NaN where a number could not be measured. It needs pandas, which Neura itself does not."""
        try:
            import pandas
        except ImportError:
            raise NeuraError("This needs pandas. Install it with: pip install pandas") from None
        frame = pandas.DataFrame(list(self.rows), columns=list(self.columns))
        empty = [name for name in self.columns if self.rows and frame[name].isna().all()]
        return frame.astype(dict.fromkeys(empty, float))

    def _repr_html_(self) -> str:
        from neura_desktop.notebook import grid

        return grid(self.columns, self.rows)
