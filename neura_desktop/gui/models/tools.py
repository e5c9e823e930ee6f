"""What the mouse does in the slice views."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from neura_desktop.gui.models.marks import TOOL_COLOUR, Dots, Lines, OverlayItem, box_edges, polyline
from neura_desktop.gui.models.planes import Plane

GRAB_PIXELS = 9
NEAR_SLICES = 2.5
"""Marks within this many slices of the one on show are drawn in full."""


@dataclass(frozen=True, eq=False)
class Pointer:
    """Where the mouse is. In a projection its depth is that of the structure seen there."""

    point: np.ndarray
    plane: Plane
    pixel: float
    """The length that one screen pixel stands for."""
    projected: bool = False
    shift: bool = False

    def nearest(self, points: np.ndarray, reach: np.ndarray | float = 0.0) -> int | None:
        """The row of the point under the mouse, if any. Of points that overlap, the one at this depth."""
        if not len(points):
            return None
        offsets = points - self.point
        distances = np.linalg.norm(offsets[:, self.plane.axes], axis=1)
        under = np.flatnonzero(distances <= np.maximum(GRAB_PIXELS * self.pixel, reach))
        if not len(under):
            return None
        depth_weight = 0.01 if self.projected else 0.1
        return int(under[np.argmin(distances[under] + depth_weight * abs(offsets[under, self.plane.depth]))])

    def shift_from(self, start: Pointer) -> np.ndarray:
        """How far the mouse has moved since `start`, within the plane."""
        shift = self.point - start.point
        shift[self.plane.depth] = 0
        return shift


class Tool:
    """A mode of the left mouse button. A drag that the tool does not claim pans the view."""

    hint = ""
    aims = True
    """Whether the cursor is a cross."""
    follows_mouse = False
    """Whether `marks` depends on where the mouse is."""

    def click(self, pointer: Pointer) -> None:
        pass

    def begin_drag(self, pointer: Pointer) -> bool:
        return False

    def drag(self, pointer: Pointer) -> None:
        pass

    def end_drag(self, pointer: Pointer) -> None:
        pass

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        return []


class ClickTool(Tool):
    def __init__(self, hint: str, clicked: Callable[[Pointer], object]) -> None:
        self.hint = hint
        self._clicked = clicked

    def click(self, pointer: Pointer) -> None:
        self._clicked(pointer)


class BoxTool(Tool):
    """Drags out a rectangle, and reports the pointers at its two corners."""

    def __init__(self, hint: str, boxed: Callable[[Pointer, Pointer], object]) -> None:
        self.hint = hint
        self._boxed = boxed
        self._corners: list[Pointer] = []

    def begin_drag(self, pointer: Pointer) -> bool:
        self._corners = [pointer, pointer]
        return True

    def drag(self, pointer: Pointer) -> None:
        self._corners[1] = pointer

    def end_drag(self, pointer: Pointer) -> None:
        start, self._corners = self._corners[0], []
        self._boxed(start, pointer)

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        if not self._corners:
            return []
        start, end = self._corners
        return [Lines(box_edges(start.point, start.point + end.shift_from(start)), TOOL_COLOUR, fades=False)]


class BrushTool(Tool):
    """Collects one stroke, which then becomes one step of the history."""

    hint = "Drag over the image to paint."
    follows_mouse = True

    def __init__(self, radius: Callable[[], float], painted: Callable[[np.ndarray], object]) -> None:
        self._radius = radius
        self._painted = painted
        self._stroke: list[np.ndarray] = []

    def click(self, pointer: Pointer) -> None:
        self._painted(pointer.point[np.newaxis])

    def begin_drag(self, pointer: Pointer) -> bool:
        self._stroke = [pointer.point]
        return True

    def drag(self, pointer: Pointer) -> None:
        if np.linalg.norm(pointer.point - self._stroke[-1]) > self._radius() / 2:
            self._stroke.append(pointer.point)

    def end_drag(self, pointer: Pointer) -> None:
        stroke, self._stroke = np.array([*self._stroke, pointer.point]), []
        self._painted(stroke)

    def marks(self, pointer: Pointer | None) -> list[OverlayItem]:
        points = np.array(self._stroke + ([pointer.point] if pointer else [])).reshape(-1, 3)
        radii = np.full(len(points), self._radius())
        return [
            Dots(points, TOOL_COLOUR, size=2, radii=radii, filled=False, fades=False),
            Lines(polyline(points), TOOL_COLOUR, fades=False),
        ]
