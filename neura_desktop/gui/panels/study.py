"""The list of a study's stacks, with their quality and how far their review has come."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QWidget

from neura_desktop.gui.study import Study
from neura_desktop.gui.widgets.basic import button, column, fill, icon_button, label, restyle, row, tooltip
from neura_desktop.gui.widgets.table import TableView
from neura_desktop.table import Cell, Table

if TYPE_CHECKING:
    from neura_desktop.studies.inputs import Stack

_QUALITY_COLOURS = {"good": "#35b09a", "fair": "#e6b422", "poor": "#e0603c", "failed": "#858d9a"}
_TITLES = {"number": "No.", "segments": "Seg.", "to_review": "To\nreview"}
_COLUMNS = ("number", "stack", "quality", "segments", "to_review", "group", "animal")
_REVEALING = ("stack", "group", "animal")


class StudyPanel(QWidget):
    def __init__(self, study: Study) -> None:
        super().__init__()
        self._study = study
        self.previous = icon_button("previous", "Previous stack (Ctrl+Page Up)", partial(study.step, -1))
        self.next = icon_button("next", "Next stack (Ctrl+Page Down)", partial(study.step, 1))
        self.place, self.state = label(wrap=False), label(role="muted")
        self.blind = QCheckBox("Blind")
        self.blind.setToolTip(tooltip("Hide names and groups, and shuffle the stacks."))
        self.table = TableView(_TITLES, _QUALITY_COLOURS)
        self.table.setSelectionMode(TableView.SelectionMode.SingleSelection)
        self.table.setMinimumHeight(110)
        self.report = button(
            "Show the results", study.show_report, "export", "The report of the whole study."
        )
        layout = column(
            row(self.previous, self.place, self.next, None, self.blind), self.table, self.state, self.report
        )
        layout.setStretchFactor(self.table, 1)
        fill(self, layout)
        self.blind.clicked.connect(study.set_blind)
        self.table.chosen.connect(lambda numbers: study.go_to(numbers[0] - 1) if numbers else None)
        study.changed.connect(self._refresh)

    def _refresh(self) -> None:
        study, keeper = self._study, self._study.keeper
        self.blind.setChecked(study.is_blind)
        self.previous.setEnabled(study.can_step(-1))
        self.next.setEnabled(study.can_step(1))
        self.place.setText(f"{study.position + 1} of {len(study.order)}")
        records = [{"number": number} | self._record(stack) for number, stack in enumerate(study.order, 1)]
        has_groups = bool(study.roster and study.roster.members)
        left_out = _REVEALING if study.is_blind else () if has_groups else _REVEALING[1:]
        table = Table.from_records([name for name in _COLUMNS if name not in left_out], records)
        if table != self.table.table:
            self.table.show_all_columns(not study.is_blind)
            self.table.show_table(table)
        self.table.select_keys([study.position + 1])
        self.report.setText("Compare the groups" if has_groups else "Show the results")
        tables = "The tables will follow." if keeper.tables_lag else "The tables are up to date."
        self.state.setText(keeper.trouble or (f"Saved. {tables}" if keeper.is_saved else "Saving…"))
        restyle(self.state, "role", "error" if keeper.trouble else "muted")

    def _record(self, stack: Stack) -> dict[str, Cell]:
        roster, summary = self._study.roster, self._study.keeper.summaries.get(stack.name) or {}
        assert roster is not None
        group, animal = roster.members.get(stack.name, (None, None))
        segments, left = (
            summary.get("segments") or {},
            summary.get("spines_to_review", summary.get("changes_to_review")),
        )
        return {
            "stack": stack.name,
            "quality": "failed" if stack.name in roster.failures else summary.get("image_quality"),
            "segments": segments["count"] if segments.get("chosen") else None,
            "to_review": "done" if left == 0 else left,
            "group": group,
            "animal": animal,
        }
