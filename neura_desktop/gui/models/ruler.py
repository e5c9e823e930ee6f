"""Measuring a distance with the mouse."""

from __future__ import annotations

import numpy as np

from neura_desktop.gui.models.marks import TOOL_COLOUR, Dots, Lines, OverlayItem, TextMarks
from neura_desktop.gui.models.tools import Pointer, Tool
from neura_desktop.gui.models.view import ViewState
from neura_desktop.wording import shown


class Ruler(Tool):
    hint = "Drag between two points, or click both. They may lie in different slices."
    follows_mouse = True

    def __init__(self, view: ViewState) -> None:
        self._view = view
        self._ends: list[Pointer] = []
        for event in (view.tool, view.space):
            event.connect(self._ends.clear)

    def toggle(self) -> None:
        self._view.take_up(None if self._view.tool.value is self else self)

    def click(self, pointer: Pointer) -> None:
        self._ends[:] = [*self._ends[: len(self._ends) % 2], pointer]
        self._view.marks_changed.emit()

    def begin_drag(self, pointer: Pointer) -> bool:
        self._ends[:] = [pointer, pointer]
        return True

    def drag(self, pointer: Pointer) -> None:
        self._ends[1:] = [pointer]

    def end_drag(self, pointer: Pointer) -> None:
        self.drag(pointer)

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        ends = [*self._ends, *filter(None, [pointer or next(iter(self._ends), None)])][:2]
        if len(ends) < 2:
            return []
        points = np.array([end.point for end in ends])
        return [
            Lines(points[np.newaxis], TOOL_COLOUR, fades=False),
            Dots(points, TOOL_COLOUR, 6, fades=False),
            TextMarks.above(points[1], self._reading(*ends)),
        ]

    def _reading(self, start: Pointer, end: Pointer) -> str:
        """In a projection the depths are only those of the brightest voxels, so both figures are given."""
        unit, per_unit = self._view.space.value.shown_unit
        flat, whole = (
            f"{shown(float(np.linalg.norm(span)) / per_unit)} {unit}"
            for span in (end.shift_from(start), end.point - start.point)
        )
        return flat if flat == whole else f"{flat} in {start.plane.name.lower()}, {whole} in 3D"
