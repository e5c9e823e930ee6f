"""Finding and dragging spines and nodes with the mouse."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from neura_desktop.gui.models.events import Value
from neura_desktop.gui.models.marks import TOOL_COLOUR, Dots, Layer, Lines, OverlayItem, polyline
from neura_desktop.gui.models.overlays import selected_node_marks, spine_points
from neura_desktop.gui.models.tools import Pointer, Tool
from neura_desktop.gui.models.view import ViewState
from neura_desktop.operators.workspace import Workspace
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.records.spine import Spine

_DECIMALS = 4
_SPINE_REACH_UM = 0.5
HANDLES = {"tip": "move_spine_tip", "base": "move_spine_base", "neck_end": "move_spine_neck"}
"""The points of a spine that can be dragged, with their operators."""

Values = dict[str, Any] | Callable[[], dict[str, Any]]
"""A function is asked when the step's turn has come."""


class Editor(Protocol):
    """The part of a session that tools need."""

    workspace: Value[Workspace]
    view: ViewState

    def edit(self, name: str, values: Values, done: Callable[[], object] | None = None) -> bool: ...


def typed(point: np.ndarray) -> list[float]:
    """A clicked position, rounded so that the script stays readable."""
    return point.round(_DECIMALS).tolist()


def visible_spines(editor: Editor) -> tuple[Spine, ...]:
    analysis = editor.workspace.value.spines
    shown = editor.view.shows(Layer.SPINES) or editor.view.shows(Layer.OUTLINES)
    return analysis.spines if analysis and shown else ()


def visible_skeleton(editor: Editor) -> Skeleton:
    skeleton = editor.workspace.value.skeleton
    return skeleton if skeleton and editor.view.shows(Layer.SKELETON) else Skeleton.empty()


def spine_under(editor: Editor, pointer: Pointer) -> Spine | None:
    spines = visible_spines(editor)
    points = np.concatenate([spine_points(spines, part) for part in ("head", "tip", "middle")])
    row = pointer.nearest(points, _SPINE_REACH_UM)
    return None if row is None else spines[row % len(spines)]


def node_under(editor: Editor, pointer: Pointer) -> int | None:
    """The id of the node under the mouse, or of the nearer end of the edge under it."""
    skeleton = visible_skeleton(editor)
    row = pointer.nearest(skeleton.points)
    if row is None:
        starts, axes = skeleton.points, pointer.plane.axes
        spans = starts[skeleton.parents_or_self] - starts
        squares = np.maximum((spans[:, axes] ** 2).sum(axis=1), np.finfo(float).eps)
        shares = np.clip(((pointer.point - starts) * spans)[:, axes].sum(axis=1) / squares, 0, 1)
        row = pointer.nearest(starts + shares[:, np.newaxis] * spans)
        if row is not None and shares[row] > 0.5:
            row = skeleton.parents[row]
    return None if row is None else int(skeleton.ids[row])


class HandleDrag(Tool):
    """Moves one of a spine's `HANDLES`."""

    def __init__(self, editor: Editor, spine: Spine, part: str, start: Pointer) -> None:
        self._editor, self._spine, self._part, self._start = editor, spine, part, start
        self._point = np.array(getattr(spine, part))

    def drag(self, pointer: Pointer) -> None:
        self._point = getattr(self._spine, self._part) + pointer.shift_from(self._start)

    def end_drag(self, pointer: Pointer) -> None:
        self.drag(pointer)
        self._editor.edit(HANDLES[self._part], {"id": self._spine.id, "point": typed(self._point)})

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        line = [
            self._point if part == self._part else getattr(self._spine, part)
            for part in ("base", "neck_end", "tip")
        ]
        return [
            Lines(polyline(np.array(line)), TOOL_COLOUR, fades=False),
            Dots(self._point[np.newaxis], TOOL_COLOUR, size=9, fades=False),
        ]


class NodeDrag(Tool):
    """Moves the selected nodes within the plane of the view."""

    def __init__(self, editor: Editor, start: Pointer) -> None:
        self._editor, self._start = editor, start
        self._nodes, self._shift = editor.view.selected_nodes.value, np.zeros(3)

    def drag(self, pointer: Pointer) -> None:
        self._shift = pointer.shift_from(self._start)

    def end_drag(self, pointer: Pointer) -> None:
        self.drag(pointer)
        self._editor.edit("move_nodes", {"nodes": self._nodes, "shift": typed(self._shift)})

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        return selected_node_marks(visible_skeleton(self._editor), self._nodes, self._shift)
