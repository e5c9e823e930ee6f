"""A plan while it is being made: the design that follows from it, or why none does."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from neura_desktop.errors import NeuraError
from neura_desktop.gui.models.events import Event
from neura_desktop.io.group_sheet import read_group_sheet, read_sheet_rows
from neura_desktop.notices import Notice, notice_of
from neura_desktop.statistics.arrangement import AxisPosition, colour_of, slots
from neura_desktop.statistics.design import Design
from neura_desktop.statistics.plan import Plan
from neura_desktop.studies.comparing import checked_design, measures_of
from neura_desktop.studies.kinds import StudyKind

_ABOUT_LEVELS: dict[str, Any] = {"references": (), "figure_groups": (), "colours": {}}


class Planning:
    def __init__(self, rows: Mapping[str, Mapping[str, str]], kind: StudyKind, plan: Plan) -> None:
        self.changed = Event()
        self.rows, self.kind, self.plan = rows, kind, plan
        self.measures, self.curves = measures_of(kind)
        self.design: Design | None = None
        self.trouble: Notice | None = None
        self.change()
        if self.design is None:  # the plan may have been made for another sheet
            self.change(factors=(), unit="", paired=(), unpaired=(), primary=(), figure_measures=())

    @classmethod
    def of_sheet(cls, path: Path, kind: StudyKind, plan: Plan) -> Planning:
        """Before the images are known, each row counts as a stack, or the first of each series."""
        rows = {row.file: row.cells for row in read_sheet_rows(path)}
        with suppress(NeuraError):
            entries = read_group_sheet(path, plan=plan) if kind.name == "series" else []
            firsts = {
                (each.group, each.animal, each.series or each.file): each.file for each in reversed(entries)
            }
            rows = {file: cells for file, cells in rows.items() if not firsts or file in firsts.values()}
        return cls(rows, kind, plan)

    @property
    def columns(self) -> list[str]:
        return list(next(iter(self.rows.values())))

    @property
    def factors(self) -> Sequence[str]:
        return self.design.roles.factors if self.design else self.plan.factors

    @property
    def primary(self) -> Sequence[str]:
        return self.plan.primary or [measure.name for measure in self.measures if measure.is_primary]

    @property
    def shown(self) -> list[AxisPosition]:
        return slots(self.design) if self.design else []

    @property
    def colours(self) -> dict[str, str]:
        """Of every group."""
        design = self.design
        return {name: colour_of(design, levels) for levels, name in design.groups.items()} if design else {}

    def change(self, **changes: Any) -> None:
        """With other factors the groups are others, and what was chosen about the old ones goes."""
        if {"factors", "unit"} & {*changes}:
            changes = _ABOUT_LEVELS | changes
        try:
            self.plan = self.plan.updated(changes)
            self.design, self.trouble = checked_design(self.rows, self.plan, self.kind), None
            self.plan = self.design.plan
        except NeuraError as error:
            self.design, self.trouble = None, notice_of(error)
        self.changed.emit()

    def set_paired(self, factor: str, is_paired: bool) -> None:
        field = "paired" if is_paired else "unpaired"
        self.change(**{field: [*getattr(self.plan, field), factor]})

    def set_reference(self, levels: Sequence[str], reference: str) -> None:
        self.change(references=[*(name for name in self.plan.references if name not in levels), reference])

    def cluster_by(self, factor: int) -> None:
        """Put the groups that share a level of this factor side by side."""
        if self.design:
            by_level = replace(self.plan, figure_groups=self.design.factors[factor].levels)
            wanted = {slot.group for slot in self.shown}
            ordered = slots(replace(self.design, plan=by_level))
            self.change(figure_groups=[slot.group for slot in ordered if slot.group in wanted])
