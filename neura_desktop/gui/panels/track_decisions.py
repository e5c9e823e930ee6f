"""The selected track at the two times on show, and the buttons that decide about it."""

from __future__ import annotations

from functools import partial

from PySide6.QtWidgets import QComboBox, QFrame

from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.track_review import TrackReview
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import ElidedLabel, button, column, fill, icon_button, restyle, row
from neura_desktop.wording import counted

_STATUSES = ("absent", "present", "not known")
"""In the order of `Status`."""


class TrackDecisions(QFrame):
    def __init__(self, session: Session, review: TrackReview) -> None:
        super().__init__()
        self._review, self.title = review, ElidedLabel()
        self.keep = button(
            "Agree (K)", partial(review.mark_both, "as_found"), "check", "It is as shown at both times."
        )
        self.both = button(
            "In both (B)", partial(review.mark_both, "present"), tip="It is there at both times."
        )
        self.unclear = button(
            "Unclear (N)", review.mark_unclear, tip="The image cannot tell, so the rates leave it out."
        )
        self.previous = icon_button("previous", "Previous change (Left)", partial(review.step, -1))
        self.next = icon_button("next", "Skip to the next change (Right)", partial(review.step, 1))
        self.statuses = [QComboBox(), QComboBox()]
        for side, box in enumerate(self.statuses):
            box.addItems([f"{('Left', 'Right')[side]}: {status}" for status in _STATUSES])
            box.activated.connect(partial(self._chosen, side))
        self.link = button("Link", review.link, "link", "Select two with Shift: they are one spine.")
        self.unlink = button(
            "Unlink", review.unlink, "cut", "From the time on the right it is another spine."
        )
        self.delete = button("Delete", review.delete, "delete", "It is no spine at any time (D).")
        rows = (self.keep, self.both, self.unclear), self.statuses, (self.link, self.unlink, self.delete)
        fill(self, column(row(self.previous, self.title, self.next), *(row(*parts) for parts in rows)), 7)
        on_any(self._refresh, session.workspace, session.view.selected_tracks, review.changed, review.times)
        self._refresh()

    def _chosen(self, side: int, status: int) -> None:
        self._review.mark(self._review.times.value[side], _STATUSES[status].replace(" ", "_"))
        self._refresh()  # until the step is done, or if it is refused

    def _refresh(self) -> None:
        review, chosen, timelapse = self._review, self._review.selected, self._review.timelapse
        restyle(self, "role", "active" if review.active else "card")
        for widget in (self.keep, self.both, self.unclear, self.delete):
            widget.setEnabled(bool(chosen))
        for single in (self.unlink, *self.statuses):
            single.setEnabled(len(chosen) == 1)
        self.link.setEnabled(len(chosen) == 2)
        for arrow in (self.previous, self.next):
            arrow.setVisible(review.active)
        for box, time in zip(self.statuses, review.times.value, strict=True):
            box.setCurrentIndex(
                int(timelapse.statuses(chosen[0])[time]) if timelapse and len(chosen) == 1 else -1
            )
        if change := review.change:
            what = f"{'gained' if change.is_gain else 'lost'}? {change.certainty:.0%} sure"
            self.title.setText(f"{review.position + 1} of {len(review.queue)}:  No. {change.track_id} {what}")
        elif len(chosen) == 1:
            self.title.setText(f"No. {chosen[0].id}")
        else:
            self.title.setText(f"{counted(len(chosen), 'spine')} selected" if chosen else "Click a spine.")
