"""Going through the spines one by one, least confident first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from neura_desktop.gui.models.editing import Editor
from neura_desktop.gui.models.events import Event
from neura_desktop.gui.models.overlays import placed_segments

VIEW_WIDTH_UM = 12.0


class Review:
    """Decisions apply to the selection, with or without a review; in a review each moves on to the next."""

    noun = "spines"
    """As in the names of the operators and of the selection."""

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
        """Where segments are chosen, only theirs. If all are reviewed already, they come again."""
        counted = self._ranked()
        waiting = [each for each in counted if not each.reviewed] or counted
        self.queue, self._decided = [each.id for each in waiting], set()
        if self.queue:
            self._go_to(0)

    def stop(self) -> None:
        self.queue = []
        self.changed.emit()

    def step(self, direction: int) -> None:
        """To the next or the previous one, without a decision."""
        present = {each.id for each in self._items}
        places = range(self.position + direction, len(self.queue) if direction > 0 else -1, direction)
        place = next((place for place in places if self.queue[place] in present), None)
        if place is not None:
            self._go_to(place)

    def keep(self) -> None:
        self._decide(f"keep_{self.noun}")

    def delete(self) -> None:
        self._decide(f"delete_{self.noun}")

    def classify(self, kind: str) -> None:
        self._decide("classify_spines", type=kind)

    def show(self, number: int) -> None:
        """Select one and bring it into view."""
        for each in self._items:
            if each.id == number:
                self._editor.view.select(**{self.noun: [number]})
                self._editor.view.look_at(np.array(self._place_of(each)), VIEW_WIDTH_UM)

    @property
    def _items(self) -> Sequence[Any]:
        """Each has an `id`, and says whether it is `reviewed`."""
        analysis = self._editor.workspace.value.spines
        return analysis.spines if analysis else ()

    def _ranked(self) -> list[Any]:
        analysis, counted = self._editor.workspace.value.spines, self._items
        if analysis and analysis.segments:
            counted = [spine for placed in placed_segments(analysis) for spine in placed.spines]
        return sorted(
            counted, key=lambda each: (1.0 if each.confidence is None else each.confidence, each.id)
        )

    def _place_of(self, item: Any) -> Sequence[float]:
        return item.head

    def _decide(self, operator: str, **values: object) -> None:
        ids = getattr(self._editor.view, f"selected_{self.noun}").value
        if not (ids and self._editor.edit(operator, {"ids": ids, **values}) and self.active):
            return
        self._decided.update(ids)
        waiting = {each.id for each in self._items} - self._decided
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
        before, self._open = self._open, {each.id for each in self._items if not each.reviewed}
        if self.active and not self._items:
            self.stop()
        elif self.active and (undone := (self._open - before).intersection(self.queue)):
            self._decided -= undone
            self._go_to(min(map(self.queue.index, undone)))
