"""The puncta of a synaptic marker: find, review, correct."""

from __future__ import annotations

from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from neura_desktop.gui.exports import Exports
from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.marks import Layer
from neura_desktop.gui.models.puncta import PunctaReview, puncta_results
from neura_desktop.gui.models.spine_state import tracing_differs
from neura_desktop.gui.models.summaries import Summary
from neura_desktop.gui.panels.step_box import StepBox
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import (
    ElidedLabel,
    button,
    column,
    fill,
    frame,
    icon_button,
    label,
    restyle,
    row,
)
from neura_desktop.gui.widgets.bound import tool_button
from neura_desktop.gui.widgets.summary import SummaryCard
from neura_desktop.gui.widgets.table import TableView
from neura_desktop.spines.records.puncta import SITE_COLOURS
from neura_desktop.table import Table

_INTRODUCTION = (
    "Finds the spots of a synaptic marker in another channel, and gives each to its spine or the shaft.\n\n"
    "Detect the spines first, in the channel that fills the cell."
)
_TITLES = {
    "punctum_id": "No.",
    "spine_id": "Spine",
    "signal_to_noise": "Signal\nto noise",
}


class PunctaPanel(QWidget):
    def __init__(self, session: Session, exports: Exports) -> None:
        super().__init__()
        self._session, self._view, self._tabulator = session, session.view, session.new_worker()
        self.review = review = PunctaReview(session)
        self.finding = StepBox(session, "puncta", "Find puncta", primary=True, done=self._found)
        self.summary, self.title = SummaryCard(), ElidedLabel()
        self.start_review = button(
            "Review", self.toggle_review, "review", "Step through the puncta, the faintest first (R)."
        )
        self.start_review.setCheckable(True)
        self.add = tool_button(self._view, review.add_tool, "add", "Add")
        self.keep = button("Keep (K)", review.keep, "check", "This is a punctum.")
        self.delete = button("Delete (D)", review.delete, "delete", "This is no punctum of this cell.")
        self.to_spine = tool_button(self._view, review.assign_tool, "link", "Give to a spine")
        self.to_shaft = button("Give to the shaft", partial(review.give_to, 0))
        self._arrows = (
            icon_button("previous", "Previous punctum (Left)", partial(review.step, -1)),
            icon_button("next", "Skip to the next punctum (Right)", partial(review.step, 1)),
        )
        choices = row(self._arrows[0], self.keep, self.delete, self._arrows[1])
        self._decisions = frame(column(self.title, choices, row(self.to_spine, self.to_shaft)), "card", 7)
        self.table = TableView(_TITLES, SITE_COLOURS)
        self.table.show_all_columns(False)
        self.table.setMinimumHeight(110)
        export = button("Export the report…", exports.spine_report, "export")
        results = column(
            self.summary, row(self.start_review, self.add), self._decisions, self.table, row(export, None)
        )
        results.setStretchFactor(self.table, 1)
        self._introduction, self._results = frame(column(label(_INTRODUCTION, "muted"), None)), frame(results)
        fill(self, column(self.finding, self._introduction, self._results))
        self.table.chosen.connect(
            lambda ids: review.show(ids[0]) if len(ids) == 1 else self._view.select(puncta=ids)
        )
        session.workspace.connect(self._refresh)
        session.opened.connect(review.stop)
        review.finished.connect(self._view.fit)
        self._view.channels.connect(self._show_marker)
        on_any(self._show_selection, session.workspace, self._view.selected_puncta, review.changed)
        self._refresh()

    def toggle_review(self) -> None:
        if self.review.active:
            self.review.stop()
        else:
            self.review.start()
        self._show_selection()

    def showEvent(self, _event: QShowEvent) -> None:
        self._refresh()
        self._show_marker()

    def _found(self) -> None:
        self.review.stop()
        self._show_marker()

    def _show_marker(self) -> None:
        workspace = self._session.workspace.value
        if not (self.isVisible() and workspace.spines and (puncta := workspace.spines.puncta)):
            return
        self._view.show_layer(Layer.PUNCTA, True)
        if not tracing_differs(workspace):
            self._view.show_layer(Layer.SKELETON, False)
        for channel in self._view.channels.value:
            if channel.number == puncta.settings.channel:
                channel.shown.set(True)

    def _refresh(self) -> None:
        analysis = self._session.workspace.value.spines
        has_puncta = bool(analysis and analysis.puncta)
        self._introduction.setVisible(not has_puncta)
        self._results.setVisible(has_puncta)
        if analysis is None or not has_puncta:
            self._tabulator.discard()
            self._show((Summary({}), Table((), ())))
        elif self.isVisible():
            self.summary.expect()
            self._tabulator.replace(lambda _: puncta_results(analysis), self._show)

    def _show(self, results: tuple[Summary, Table]) -> None:
        self.summary.show_summary(results[0])
        self.table.show_table(results[1])
        self._show_selection()

    def _show_selection(self) -> None:
        review, chosen = self.review, self.review.selected
        self.table.select_keys(self._view.selected_puncta.value)
        self.start_review.setChecked(review.active)
        restyle(self._decisions, "role", "active" if review.active else "card")
        for widget in (self.keep, self.delete, self.to_spine, self.to_shaft):
            widget.setEnabled(bool(chosen))
        for arrow in self._arrows:
            arrow.setVisible(review.active)
        if len(chosen) != 1:
            self.title.setText(f"{len(chosen)} puncta selected" if chosen else "Click a ring or a row.")
            return
        (punctum,), place = (
            chosen,
            f"{review.position + 1} of {len(review.queue)}:  " if review.active else "",
        )
        sites = {"spine": f"on spine {punctum.spine_id}", "shaft": "on the shaft"}
        self.title.setText(f"{place}No. {punctum.id}, {sites.get(punctum.site, punctum.site)}")
