"""The mouse without a tool in hand: it selects and drags what the panel in front edits, and nothing else."""

from __future__ import annotations

import numpy as np

from neura_desktop.gui.models.editing import (
    HANDLES,
    Editor,
    HandleDrag,
    NodeDrag,
    node_under,
    spine_under,
    visible_skeleton,
    visible_spines,
)
from neura_desktop.gui.models.marks import Layer, OverlayItem
from neura_desktop.gui.models.overlays import listed_puncta, puncta_points, spine_points
from neura_desktop.gui.models.segment_edits import grabbed_end, segment_points
from neura_desktop.gui.models.tools import BoxTool, Pointer, Tool
from neura_desktop.gui.models.view import Subject

_SHAFT_REACH_UM = 0.6


def selectable(editor: Editor) -> tuple[np.ndarray, np.ndarray]:
    """The ids of what can be selected now, and a point (x, y, z) for each. An id may come several times."""
    subject = editor.view.subject.value
    if subject is Subject.SPINES:
        spines = visible_spines(editor)
        return np.array([spine.id for spine in spines], int), spine_points(spines, "head")
    if subject is Subject.PUNCTA:
        puncta = listed_puncta(editor.workspace.value.spines) if editor.view.shows(Layer.PUNCTA) else ()
        return np.array([each.id for each in puncta], int), puncta_points(puncta)
    if subject is Subject.NODES:
        return visible_skeleton(editor).ids, visible_skeleton(editor).points
    return segment_points(editor) if subject is Subject.SEGMENTS else (np.zeros(0, int), np.zeros((0, 3)))


def under(editor: Editor, pointer: Pointer) -> tuple[int, np.ndarray] | None:
    """The id and the place of what a click would select."""
    subject, (ids, points) = editor.view.subject.value, selectable(editor)
    if subject is Subject.SPINES:
        spine = spine_under(editor, pointer)
        return (spine.id, np.array(spine.head)) if spine else None
    if subject is Subject.NODES:
        node = node_under(editor, pointer)
        return None if node is None else (node, points[visible_skeleton(editor).row(node)])
    row = pointer.nearest(points, _SHAFT_REACH_UM)
    return None if row is None else (int(ids[row]), points[row])


class SelectTool(Tool):
    """A click selects, and a drag moves what is selected. With `boxes` or Shift, other drags select."""

    aims = False
    hint = "Click or drag a box to select; Shift adds. Drag what is selected to move it."

    def __init__(self, editor: Editor, *, boxes: bool) -> None:
        self._editor, self._view, self._boxes = editor, editor.view, boxes
        self._band = BoxTool("", self._select_box)
        self._dragging: Tool | None = None

    def click(self, pointer: Pointer) -> None:
        view = self._view
        if found := under(self._editor, pointer):
            view.pick({found[0]} ^ set(view.selection * pointer.shift))
            view.move_cursor(found[1])
        elif not pointer.shift:
            view.select()
            view.move_cursor(pointer.point)

    def begin_drag(self, pointer: Pointer) -> bool:
        self._dragging = None if pointer.shift else self._grab(pointer)
        if self._dragging is None and (self._boxes or pointer.shift):
            self._dragging = self._band
            self._band.begin_drag(pointer)
        return self._dragging is not None

    def drag(self, pointer: Pointer) -> None:
        if self._dragging:
            self._dragging.drag(pointer)

    def end_drag(self, pointer: Pointer) -> None:
        dragging, self._dragging = self._dragging, None
        if dragging:
            dragging.end_drag(pointer)

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        return self._dragging.marks(pointer) if self._dragging else []

    def _grab(self, pointer: Pointer) -> Tool | None:
        editor, view = self._editor, self._view
        if view.subject.value is Subject.PUNCTA:
            return None
        if view.subject.value is Subject.SEGMENTS:
            return grabbed_end(editor, pointer)
        if view.subject.value is Subject.SPINES:
            chosen = [spine for spine in visible_spines(editor) if (spine.id,) == view.selection]
            end = pointer.nearest(np.array([getattr(spine, part) for spine in chosen for part in HANDLES]))
            return None if end is None else HandleDrag(editor, chosen[0], [*HANDLES][end], pointer)
        ids, points = selectable(editor)
        if pointer.nearest(points[np.isin(ids, view.selection)]) is None:
            if not self._boxes or (row := pointer.nearest(points)) is None:
                return None
            view.pick([ids[row]])
        return NodeDrag(editor, pointer)

    def _select_box(self, start: Pointer, end: Pointer) -> None:
        axes, (ids, points) = start.plane.axes, selectable(self._editor)
        low, high = np.sort([start.point[axes], end.point[axes]], axis=0)
        inside = ((points[:, axes] >= low) & (points[:, axes] <= high)).all(axis=1)
        self._view.pick(np.union1d(ids[inside], self._view.selection * start.shift))
