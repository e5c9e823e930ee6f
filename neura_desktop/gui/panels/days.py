"""All time points with their quality, and what can be done about a poor one."""

from __future__ import annotations

from functools import partial

from PySide6.QtWidgets import QWidget

from neura_desktop.gui.dialogs.aligning import AlignDialog
from neura_desktop.gui.models.colours import QUALITY_COLOURS
from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.track_review import TrackReview
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import button, column, fill, row
from neura_desktop.gui.widgets.table import TableView
from neura_desktop.table import Table

_TITLES = {
    "time_index": "No.",
    "clear_share": "Clear",
    "spine_count": "Spines",
    "contrast_to_noise": "Contrast\nto noise",
}


class DaysPanel(QWidget):
    """The row of the time point on the right is selected, and the buttons act on that."""

    def __init__(self, session: Session, review: TrackReview) -> None:
        super().__init__()
        self._session, self._review = session, review
        self.table = TableView(_TITLES, QUALITY_COLOURS)
        self.table.setSelectionMode(TableView.SelectionMode.SingleSelection)
        self.align = button(
            "Align by hand…", self.align_by_hand, tip="Click landmarks in it and in the first image."
        )
        self.leave_out = button(
            "Leave out", partial(self._realign, "leave_out"), tip="The intervals then pass over it."
        )
        self.automatic = button("Automatic", partial(self._realign, "auto"), tip="Let Neura align it again.")
        fill(self, column(self.table, row(self.align, self.leave_out, self.automatic)), 0)
        self.table.chosen.connect(self._chosen)
        on_any(self._refresh, review.times, session.workspace)
        self._refresh()

    def show_days(self, table: Table) -> None:
        self.table.show_table(table)
        self._refresh()

    def align_by_hand(self) -> None:
        dialog = AlignDialog(self, self._session, self._review.times.value[1])
        if dialog.confirmed():
            self._session.edit("align_time_point", dialog.values)

    def _realign(self, how: str) -> None:
        self._session.edit("align_time_point", {"time": self._review.times.value[1], "how": how})

    def _chosen(self, indices: tuple[int, ...]) -> None:
        if indices:
            self._review.show_time(max(indices[0], 1))
        self._refresh()

    def _refresh(self) -> None:
        timelapse, index = self._review.timelapse, self._review.times.value[1]
        if timelapse and index < len(timelapse.times):
            guidance = timelapse.times[index].guidance
            self.table.select_keys([index])
            self.leave_out.setEnabled(index in timelapse.aligned and len(timelapse.aligned) > 2)
            self.automatic.setEnabled(guidance.is_left_out or guidance.pairs is not None)
