"""Filling point and region parameters with the mouse."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.gui.models.marks import TOOL_COLOUR, Dots, Lines, OverlayItem, box_edges
from neura_desktop.gui.models.tools import BoxTool, ClickTool, Pointer, Tool
from neura_desktop.gui.models.view import ViewState
from neura_desktop.operators.parameters import Parameter, Points, Region

_DECIMALS = 3


class Picker:
    """`read` gives the parameter's text as it stands, and `write` takes its new value."""

    def __init__(
        self, parameter: Parameter, view: ViewState, read: Callable[[], str], write: Callable[[Any], object]
    ) -> None:
        self._parameter, self._view, self._read, self._write = parameter, view, read, write
        self._in_voxels = "voxel" in parameter.unit and "µm" not in parameter.unit
        self._grid = view.space.value
        self.tool: Tool
        if isinstance(parameter, Region):
            self.tool = BoxTool("Drag a box. A box in a side view then sets its depth.", self._boxed)
        elif isinstance(parameter, Points):
            self.tool = ClickTool("Click in the image to add a point. Shift-click removes one.", self._added)
        else:
            self.tool = ClickTool("Click the point in the image.", self._placed)

    def marks(self) -> list[OverlayItem]:
        points = self._points()
        if isinstance(self._parameter, Region) and len(points):
            half = self._view.space.value.voxel_size / 2
            return [Lines(box_edges(points[0] - half, points[1] + half), TOOL_COLOUR, fades=False)]
        return [Dots(points, TOOL_COLOUR, size=9)]

    def forget(self) -> None:
        self._write(self._parameter.default)

    def follow_grid(self) -> None:
        """A new voxel size moves a position along with its voxel. After a crop that voxel is unknown."""
        before, self._grid = self._grid, self._view.space.value
        if not np.array_equal(before.counts, self._grid.counts):
            self.forget()
        elif not self._in_voxels and len(points := self._numbers()):
            self._write((points * self._grid.voxel_size / before.voxel_size).round(_DECIMALS).tolist())

    def _numbers(self) -> np.ndarray:
        try:
            return np.reshape(self._parameter.check(self._read()) or (), (-1, 3))
        except NeuraError:
            return np.empty((0, 3))

    def _points(self) -> np.ndarray:
        return self._view.space.value.point(self._numbers()) if self._in_voxels else self._numbers()

    def _position(self, pointer: Pointer) -> list[float]:
        voxel = self._view.space.value.voxel(pointer.point)
        return (voxel if self._in_voxels else pointer.point.round(_DECIMALS)).tolist()

    def _placed(self, pointer: Pointer) -> None:
        self._write(self._position(pointer))
        self._view.take_up(None)

    def _added(self, pointer: Pointer) -> None:
        positions = self._numbers().tolist()
        if not pointer.shift:
            positions.append(self._position(pointer))
        elif (row := pointer.nearest(self._points())) is not None:
            del positions[row]
        self._write(positions)

    def _boxed(self, start: Pointer, end: Pointer) -> None:
        corners, before = self._view.space.value.box(start, end), self._numbers()
        if len(before):
            corners[:, start.plane.depth] = before[:, start.plane.depth]
        self._write(corners.tolist())
