"""Choosing and moving segments with the mouse, and the edits that act on the selected ones."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.gui.models.editing import Editor, typed
from neura_desktop.gui.models.events import Value
from neura_desktop.gui.models.marks import TOOL_COLOUR, Dots, Layer, Lines, OverlayItem, TextMarks, polyline
from neura_desktop.gui.models.overlays import placed_segments
from neura_desktop.gui.models.tools import Pointer, Tool
from neura_desktop.spines.records.spine import as_point

if TYPE_CHECKING:
    from neura_desktop.skeleton.stretches import Stretch
    from neura_desktop.spines.segments import PlacedSegment

_SNAP_UM = 2.0
_TO_START = "Click where a segment starts."
_TO_END = "Now click where it ends."
_TO_PLACE = "Click where a segment of {:g} µm starts. With Shift it runs the other way."


def segment_points(editor: Editor) -> tuple[np.ndarray, np.ndarray]:
    """Points along the segments on show, with the segment's id for each."""
    is_shown = editor.view.shows(Layer.SEGMENTS) or editor.view.shows(Layer.DENDRITES)
    placed = placed_segments(editor.workspace.value.spines) if is_shown else []
    ids = np.repeat([each.segment.id for each in placed], [len(each.stretch.line) for each in placed] or 0)
    return ids.astype(int), np.vstack([np.empty((0, 3)), *(each.stretch.line for each in placed)])


def grabbed_end(editor: Editor, pointer: Pointer) -> Tool | None:
    """Where two segments adjoin, the selected one gives its end."""
    analysis, selected = editor.workspace.value.spines, editor.view.selected_segments.value
    placed = placed_segments(analysis) if analysis and analysis.segments else []
    for among in ([each for each in placed if each.segment.id in selected], placed):
        row = pointer.nearest(np.reshape([each.stretch.line[[0, -1]] for each in among], (-1, 3)))
        if row is not None:
            editor.view.select(segments=[among[row // 2].segment.id])
            return _EndDrag(editor, among[row // 2], is_start=row % 2 == 0)
    return None


class _EndDrag(Tool):
    def __init__(self, editor: Editor, placed: PlacedSegment, *, is_start: bool) -> None:
        self._editor, self._id, self._moved = editor, placed.segment.id, "start" if is_start else "end"
        self._fixed, self._point = placed.stretch.line[[-1, 0] if is_start else [0, -1]]

    def drag(self, pointer: Pointer) -> None:
        self._point = _on_a_shaft(self._editor, pointer)

    def end_drag(self, pointer: Pointer) -> None:
        self.drag(pointer)
        self._editor.edit("move_segment", {"id": self._id, self._moved: typed(self._point)})

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        return _preview(_course(self._editor, self._fixed, self._point, None, self._id), self._fixed)


class SegmentTool(Tool):
    """Two clicks, or with a `length` one. It stays in hand for the next segment."""

    follows_mouse = True

    def __init__(self, editor: Editor) -> None:
        self.length, self.label = Value(0.0), Value("")
        self._editor, self._view = editor, editor.view
        self._start: np.ndarray | None = None
        self.hint = _TO_START
        for event in (self.length, self._view.tool):
            event.connect(lambda: self._begin_at(None))

    def click(self, pointer: Pointer) -> None:
        point = _on_a_shaft(self._editor, pointer)
        if self.length.value:
            way = self._way(point, pointer.shift)
            self._add(start=typed(point), end=None if way is None else typed(way), length=self.length.value)
        elif self._start is None:
            self._begin_at(point)
        else:
            start = self._start
            self._begin_at(None)
            self._add(start=typed(start), end=typed(point))

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        point = self._start if pointer is None else _on_a_shaft(self._editor, pointer)
        if point is None or pointer is None or (self._start is None and not self.length.value):
            return [] if point is None else _preview(None, point)
        if self._start is not None:
            return _preview(_course(self._editor, self._start, point, None), self._start)
        return _preview(
            _course(self._editor, point, self._way(point, pointer.shift), self.length.value), point
        )

    def _way(self, start: np.ndarray, is_reversed: bool) -> np.ndarray | None:
        """A point a little way from `start`, against the way that a segment would take by itself."""
        analysis = self._editor.workspace.value.spines
        if not (is_reversed and analysis and len(analysis.dendrites)):
            return None
        from neura_desktop.spines.segments import segments_of

        cable = segments_of(analysis).cable
        usual = cable.onward(cable.nearest(start)[0], self.length.value)
        return 2 * usual.line[0] - cable.points_at(*usual.place_at(1.0))

    def _begin_at(self, point: np.ndarray | None) -> None:
        self._start, length = point, self.length.value
        self.hint = _TO_PLACE.format(length) if length else _TO_START if point is None else _TO_END
        self._view.hint_changed.emit()

    def _add(self, **values: Any) -> None:
        self._editor.edit("add_segment", values | {"label": self.label.value}, self._select_newest)

    def _select_newest(self) -> None:
        if analysis := self._editor.workspace.value.spines:
            self._view.select(segments=[segment.id for segment in analysis.segments[-1:]])


class SegmentEdits:
    def __init__(self, editor: Editor) -> None:
        self._editor, self._view = editor, editor.view
        self.tool = SegmentTool(editor)

    @property
    def selected(self) -> list[PlacedSegment]:
        placed = placed_segments(self._editor.workspace.value.spines)
        return [each for each in placed if each.segment.id in self._view.selected_segments.value]

    @property
    def are_chosen(self) -> bool:
        """Otherwise they are the branches, which cannot be edited."""
        analysis = self._editor.workspace.value.spines
        return bool(analysis and analysis.segments)

    def rename(self, name: str) -> None:
        for placed in self.selected:
            if placed.segment.name != name.strip():
                self._editor.edit("rename_segment", {"id": placed.segment.id, "name": name})

    def set_label(self, label: str) -> None:
        if ids := [each.segment.id for each in self.selected if each.segment.label != label.strip()]:
            self._editor.edit("label_segments", {"ids": ids, "label": label})

    def delete(self) -> None:
        if self.are_chosen and (ids := self._view.selected_segments.value):
            self._view.select()
            self._editor.edit("delete_segments", {"ids": ids})

    def choose_branches(self) -> None:
        """Make segments of the selected branches."""
        ends = [each.stretch.line[[0, -1]] for each in self.selected]
        self._view.select()
        for start, end in ends:
            values = {"start": typed(start), "end": typed(end), "label": self.tool.label.value}
            self._editor.edit("add_segment", values)


def _on_a_shaft(editor: Editor, pointer: Pointer) -> np.ndarray:
    """The depth is that of the dendrite that is seen there, whatever the slice or a brighter spine says."""
    analysis, point, depth = editor.workspace.value.spines, pointer.point.copy(), pointer.plane.depth
    if analysis and (row := pointer.nearest(analysis.dendrites.points, _SNAP_UM)) is not None:
        point[depth] = analysis.dendrites.points[row, depth]
    return point


def _course(
    editor: Editor, start: np.ndarray, end: np.ndarray | None, length: float | None, moved: int | None = None
) -> Stretch | None:
    from neura_desktop.spines.editing.segment_edits import course

    with suppress(NeuraError):  # the click will say why
        analysis = editor.workspace.value.require_spines()
        return course(analysis, as_point(start), None if end is None else as_point(end), length, moved)
    return None


def _preview(stretch: Stretch | None, start: np.ndarray) -> list[OverlayItem]:
    if stretch is None:
        return [Dots(start[np.newaxis], TOOL_COLOUR, 9, fades=False)]
    return [
        Lines(polyline(stretch.line), TOOL_COLOUR, 3, fades=False),
        Dots(stretch.line[[0, -1]], TOOL_COLOUR, 9, fades=False),
        TextMarks.above(stretch.line[-1], f"{stretch.length:.1f} µm"),
    ]
