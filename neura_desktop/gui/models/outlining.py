"""Drawing the outline of the selected spine."""

from __future__ import annotations

import numpy as np

from neura_desktop.gui.models.editing import Editor, spine_under, typed
from neura_desktop.gui.models.marks import TOOL_COLOUR, Lines, OverlayItem, polyline
from neura_desktop.gui.models.planes import Plane
from neura_desktop.gui.models.tools import Pointer, Tool
from neura_desktop.spines.records.spine import Spine

_VIEW_WIDTH_UM = 4.5
_POINT_GAP_PIXELS = 3
_LOOP_GAP = 0.15
"""A stroke is a loop if its ends are nearer than this share of its length."""
_TO_SELECT = "Click the spine whose outline you want to correct."
_TO_DRAW = (
    "Draw a loop round the spine, inside its glow. Or start within the outline to add to it, or outside it "
    "to cut something off."
)


class OutlineTool(Tool):
    def __init__(self, editor: Editor) -> None:
        self._editor, self._view = editor, editor.view
        self._stroke: list[np.ndarray] = []
        self.hint = _TO_DRAW
        for event in (self._view.tool, self._view.selected_spines):
            event.connect(self._follow_selection)

    def click(self, pointer: Pointer) -> None:
        if spine := spine_under(self._editor, pointer):
            self._view.select(spines=[spine.id])

    def begin_drag(self, pointer: Pointer) -> bool:
        self._stroke = [pointer.point] if self._spine and pointer.plane is Plane.XY else []
        return bool(self._stroke)

    def drag(self, pointer: Pointer) -> None:
        if np.linalg.norm((pointer.point - self._stroke[-1])[:2]) > _POINT_GAP_PIXELS * pointer.pixel:
            self._stroke.append(pointer.point)

    def end_drag(self, pointer: Pointer) -> None:
        stroke, self._stroke = np.array([*self._stroke, pointer.point]), []
        if spine := self._spine:
            stroke[:, 2] = spine.head[2]
            values = {"id": spine.id, "points": typed(stroke), "mode": self._meaning(spine, stroke[:, :2])}
            self._editor.edit("outline_spine", values)

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        if (spine := self._spine) is None:
            return []
        outline = np.insert(self._outline(spine), 2, spine.head[2], axis=1)
        lines = (outline, np.reshape(self._stroke, (-1, 3)))
        return [Lines(polyline(line), TOOL_COLOUR, 2, fades=False) for line in lines]

    @property
    def _spine(self) -> Spine | None:
        analysis, selected = self._editor.workspace.value.spines, self._view.selected_spines.value
        return (
            next((spine for spine in analysis.spines if (spine.id,) == selected), None) if analysis else None
        )

    def _outline(self, spine: Spine) -> np.ndarray:
        from neura_desktop.spines.shapes import outline

        return outline(spine, self._editor.workspace.value.require_spines())

    def _meaning(self, spine: Spine, stroke: np.ndarray) -> str:
        from neura_desktop.skeleton.polylines import length_of
        from neura_desktop.spines.measurement.silhouettes import contains

        is_loop = np.linalg.norm(stroke[-1] - stroke[0]) < _LOOP_GAP * length_of(stroke)
        outline = self._outline(spine)
        starts_inside = contains(outline, stroke[:1])[0]
        encloses_it = contains(stroke, [spine.head])[0] or contains(stroke, outline).mean() > 0.9
        if encloses_it and (is_loop or not starts_inside):
            return "replace"
        return "add" if starts_inside else "cut"

    def _follow_selection(self) -> None:
        if self._view.tool.value is self:
            if spine := self._spine:
                self._view.look_at(np.array(spine.middle), _VIEW_WIDTH_UM)
            self.hint = _TO_DRAW if spine else _TO_SELECT
            self._view.hint_changed.emit()
