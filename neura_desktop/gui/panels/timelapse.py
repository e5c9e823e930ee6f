"""The time-lapse workflow: follow, review, correct, export."""

from __future__ import annotations

import os

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QTabWidget, QWidget

from neura_desktop.gui.dialogs.series import SeriesDialog
from neura_desktop.gui.dialogs.voxel_size import with_voxel_size
from neura_desktop.gui.exports import Exports
from neura_desktop.gui.models.summaries import Summary, day_rows, track_results
from neura_desktop.gui.models.track_review import TrackReview
from neura_desktop.gui.panels.days import DaysPanel
from neura_desktop.gui.panels.track_decisions import TrackDecisions
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import button, column, fill, frame, label, row
from neura_desktop.gui.widgets.questions import confirm
from neura_desktop.gui.widgets.summary import SummaryCard
from neura_desktop.gui.widgets.table import TableView
from neura_desktop.table import Table
from neura_desktop.tracking.fates import FATE_COLOURS
from neura_desktop.wording import counted

_INTRODUCTION = (
    "Open the first time point, or a file with a time axis. Its spines are then followed through the later "
    "images, which are aligned for you.\n\nSegments and corrections that you have made on it are kept."
)
_TITLES = {"track_id": "No.", "certainty": "Sure", "relative_volume": "Last\nvolume"}


class TimePanel(QWidget):
    def __init__(self, session: Session, exports: Exports, review: TrackReview) -> None:
        super().__init__()
        self._session, self._view, self.review = session, session.view, review
        self._tabulator = session.new_worker()
        self.follow = button("Follow spines over time…", self.choose_series, "time", primary=True)
        self.summary, self.decisions = SummaryCard(), TrackDecisions(session, review)
        self.table = TableView(_TITLES, FATE_COLOURS)
        self.table.show_all_columns(False)
        self.table.setMinimumHeight(110)
        self.start_review = button(
            "Review",
            self.toggle_review,
            "review",
            "Step through the gains and losses, the doubtful ones first (R).",
        )
        self.add = button(
            "Add",
            lambda: review.is_adding.set(not review.is_adding.value),
            "add",
            "Click a missed spine’s head (A).",
        )
        for toggle in (self.start_review, self.add):
            toggle.setCheckable(True)
        self.export = button("Export the report…", exports.timelapse_report, "export")
        self.days, self.lists = DaysPanel(session, review), QTabWidget(documentMode=True)
        self.lists.addTab(self.table, "Spines")
        self.lists.addTab(self.days, "Time points")
        results = column(
            self.summary, row(self.start_review, self.add), self.decisions, self.lists, row(self.export, None)
        )
        results.setStretchFactor(self.lists, 1)
        self._introduction, self._results = frame(column(label(_INTRODUCTION, "muted"), None)), frame(results)
        fill(self, column(self.follow, self._introduction, self._results))
        self.table.chosen.connect(
            lambda ids: review.show(ids[0]) if len(ids) == 1 else self._view.select(tracks=ids)
        )
        self._view.selected_tracks.connect(lambda: self.table.select_keys(self._view.selected_tracks.value))
        review.changed.connect(lambda: self.start_review.setChecked(review.active))
        review.is_adding.connect(lambda: self.add.setChecked(review.is_adding.value))
        session.workspace.connect(self._refresh)
        self._refresh()

    def choose_series(self) -> None:
        tracks = self._session.workspace.value.tracks
        lost = "Your corrections of the tracks would not carry over."
        if not (tracks and tracks.is_corrected) or confirm(
            self, lost, "Follow the spines anew?", "Follow anew"
        ):
            with_voxel_size(self, self._session, self._ask)

    def toggle_review(self) -> None:
        if self.review.active:
            self.review.stop()
        elif not self.review.start():
            self._session.said.emit("warning", "No spine was gained or lost, so there is nothing to review.")
        self.start_review.setChecked(self.review.active)

    def showEvent(self, _event: QShowEvent) -> None:
        self._refresh()

    def _ask(self) -> None:
        dialog = SeriesDialog(self, self._session)
        if dialog.confirmed():
            self._session.apply("timelapse", dialog.values, self._followed)

    def _followed(self) -> None:
        """A time point that was passed over is put in front of the user."""
        self._view.select()
        timelapse = self._session.workspace.value.require_tracks()
        if missing := [index for index, time in enumerate(timelapse.times) if time.nodes is None]:
            self.lists.setCurrentWidget(self.days)
            self.review.show_time(missing[0])
            problem = f"{counted(len(missing), 'time point')} could not be aligned, and will not count."
            self._session.said.emit("warning", f"{problem} If it is the same place, choose Align by hand.")

    def _refresh(self) -> None:
        workspace = self._session.workspace.value
        timelapse, first = workspace.tracks, workspace.spines
        source = workspace.volume and workspace.volume.source
        self.follow.setEnabled(bool(source and os.path.lexists(source.path)))
        self._introduction.setVisible(timelapse is None)
        self._results.setVisible(timelapse is not None)
        if timelapse is None or first is None:
            self._tabulator.discard()
            self._show((Summary({}), Table((), ()), Table((), ())))
        elif self.isVisible():
            self.summary.expect()
            self._tabulator.replace(
                lambda _: (*track_results(timelapse, first), day_rows(timelapse, first)), self._show
            )

    def _show(self, results: tuple[Summary, Table, Table]) -> None:
        self.summary.show_summary(results[0])
        self.table.show_table(results[1])
        self.days.show_days(results[2])
        self.table.select_keys(self._view.selected_tracks.value)
