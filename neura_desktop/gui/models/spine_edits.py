"""The corrections of a spine analysis that need the mouse or the selection."""

from __future__ import annotations

from functools import partial

from neura_desktop.gui.models.editing import Editor, typed
from neura_desktop.gui.models.tools import BoxTool, ClickTool, Pointer


class SpineEdits:
    def __init__(self, editor: Editor) -> None:
        self._editor, self._view = editor, editor.view
        self.add_tool = ClickTool("Click the tip of each spine that was missed.", self._add)
        self.brighten_tool = BoxTool(
            "Drag a box around dim spines.", partial(self._retouch, "brighten_spines")
        )
        self.erase_tool = BoxTool(
            "Drag a box around what should be ignored.", partial(self._retouch, "erase_spines")
        )

    def split(self) -> None:
        for spine_id in self._view.selected_spines.value:
            self._editor.edit("split_spine", {"id": spine_id})

    def merge(self) -> None:
        self._editor.edit("merge_spines", {"ids": self._view.selected_spines.value})

    def count_length(self, include: bool) -> None:
        self._editor.edit("length_analysis", {"ids": self._view.selected_spines.value, "include": include})

    def _add(self, pointer: Pointer) -> None:
        self._editor.edit("add_spine", {"tip": typed(pointer.point)}, self._select_newest)

    def _select_newest(self) -> None:
        if analysis := self._editor.workspace.value.spines:
            self._view.select(spines=[spine.id for spine in analysis.spines[-1:]])

    def _retouch(self, operator: str, start: Pointer, end: Pointer) -> None:
        region = self._view.grid.value.box(start, end)
        self._view.take_up(None)
        self._editor.edit(operator, {"region": region.tolist()})
