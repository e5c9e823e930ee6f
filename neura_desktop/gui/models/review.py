"""Going through the spines one by one, least confident first."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.gui.models.editing import Editor
from neura_desktop.gui.models.events import Event
from neura_desktop.gui.models.overlays import placed_segments
from neura_desktop.spines.analysis import Spine

VIEW_WIDTH_UM = 12.0


class Review:
    """Decisions apply to the selection, with or without a review; in a review each moves on to the next."""

    def __init__(self, editor: Editor) -> None:
        self.changed = Event()
        self.finished = Event()
        self.queue: list[int] = []
        self.position = 0
        self._editor = editor
        self._open: set[int] = set()
        self._decided: set[int] = set()
        """Decisions count at once, so that quick keys do not wait for the controller."""
        editor.workspace.connect(self._follow_workspace)
        self.changed.connect(lambda: editor.view.reviewing.set(self.active))
        editor.view.subject.connect(self.stop)

    @property
    def active(self) -> bool:
        return bool(self.queue)

    def start(self) -> None:
        """Where segments are chosen, only their spines. If all are reviewed already, they come again."""
        analysis = self._editor.workspace.value.spines
        counted = [spine for placed in placed_segments(analysis) for spine in placed.spines]
        counted = (
            sorted(counted, key=lambda spine: spine.id) if analysis and analysis.segments else [*self._spines]
        )
        waiting = [spine for spine in counted if not spine.reviewed] or counted
        ranked = sorted(waiting, key=lambda spine: 1.0 if spine.confidence is None else spine.confidence)
        self.queue, self._decided = [spine.id for spine in ranked], set()
        if self.queue:
            self._go_to(0)

    def stop(self) -> None:
        self.queue = []
        self.changed.emit()

    def step(self, direction: int) -> None:
        """To the next or the previous spine, without a decision."""
        present = {spine.id for spine in self._spines}
        places = range(self.position + direction, len(self.queue) if direction > 0 else -1, direction)
        place = next((place for place in places if self.queue[place] in present), None)
        if place is not None:
            self._go_to(place)

    def keep(self) -> None:
        self._decide("keep_spines")

    def delete(self) -> None:
        self._decide("delete_spines")

    def classify(self, kind: str) -> None:
        self._decide("classify_spines", type=kind)

    def show(self, spine_id: int, *, zoom: bool = True) -> None:
        """Select a spine and bring it into view."""
        for spine in self._spines:
            if spine.id == spine_id:
                self._editor.view.select(spines=[spine_id])
                self._editor.view.look_at(np.array(spine.head), VIEW_WIDTH_UM if zoom else None)

    @property
    def _spines(self) -> Sequence[Spine]:
        analysis = self._editor.workspace.value.spines
        return analysis.spines if analysis else ()

    def _decide(self, operator: str, **values: str) -> None:
        ids = self._editor.view.selected_spines.value
        if not (ids and self._editor.edit(operator, {"ids": ids, **values}) and self.active):
            return
        self._decided.update(ids)
        waiting = {spine.id for spine in self._spines} - self._decided
        places = [*range(self.position, len(self.queue)), *range(self.position)]
        place = next((place for place in places if self.queue[place] in waiting), None)
        if place is None:
            self._editor.view.select()
            self.stop()
            self.finished.emit()
        else:
            self._go_to(place)

    def _go_to(self, position: int) -> None:
        self.position = position
        self.show(self.queue[position])
        self.changed.emit()

    def _follow_workspace(self) -> None:
        before, self._open = self._open, {spine.id for spine in self._spines if not spine.reviewed}
        if self.active and not self._spines:
            self.stop()
        elif self.active and (undone := (self._open - before).intersection(self.queue)):
            self._decided -= undone
            self._go_to(min(map(self.queue.index, undone)))
