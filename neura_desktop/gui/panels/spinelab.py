"""Shows the mask and the medial axis while the SpineLab method's options are open."""

from __future__ import annotations

from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QWidget

from neura_desktop.gui.models.planes import Plane
from neura_desktop.gui.models.spinelab import SpineLabStages
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import column, fill, label, say
from neura_desktop.gui.widgets.form import OperatorForm

_EXPLANATION = "Blue is above the threshold, and yellow is the medial axis. A higher zeta prunes it."


class SpineLabPreview(QWidget):
    def __init__(self, session: Session, form: OperatorForm) -> None:
        super().__init__()
        self._view, self._form = session.view, form
        self._worker, self._stages = session.new_worker(), SpineLabStages()
        self._showing = False
        self._explanation = label(role="muted")
        fill(self, column(self._explanation), 0)
        form.edited.connect(self._refresh)
        self._view.projections.connect(self._refresh)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._refresh()
        return super().event(event)

    def _refresh(self) -> None:
        chosen = self._form.fields["method"].value() == "spinelab"
        self._form.fields["zeta"].setEnabled(chosen)
        say(self._explanation, _EXPLANATION * chosen)
        projection, values = self._view.projections.value.get(Plane.XY), self._form.values(complain=False)
        if chosen and self.isVisible() and projection and values:
            self._showing = True
            self._view.projected.set(True)
            self._worker.replace(
                lambda _: self._stages.preview(projection, values), self._view.preview.set, let_finish=True
            )
        elif self._showing:
            self._showing = False
            self._worker.discard()
            self._view.preview.set(None)
