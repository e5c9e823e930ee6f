"""How the data is being looked at. None of this changes a result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from neura_desktop.gui.models.events import Event, Value
from neura_desktop.gui.models.grid import Grid
from neura_desktop.gui.models.marks import Layer, Mark
from neura_desktop.gui.models.planes import Histogram, Plane, Projection
from neura_desktop.gui.models.tools import Pointer, Tool

VIEW_PIXELS = 500
"""The usual width of a view, by which a width to look at becomes a magnification."""
_CLOSEST_PIXELS_PER_VOXEL = 80
_FARTHEST_IMAGE_PIXELS = 40
_MASK_TINT = np.array((255, 160, 40, 130), np.uint8)


class Layout(Enum):
    SINGLE = "2D"
    ORTHOGONAL = "Three planes"
    SPLIT = "2D and 3D"
    SCENE = "3D"


@dataclass(frozen=True)
class Camera:
    """Shared by the slice views, which is what links them."""

    centre: tuple[float, ...] = (0.0, 0.0, 0.0)
    pixel: float = 1.0
    """The length that one screen pixel stands for."""
    fitted: bool = True
    """Whether it keeps the whole image in view when the window is resized."""


@dataclass(frozen=True, eq=False)
class Preview:
    """Shown in the xy view in place of the image."""

    caption: str
    pixels: np.ndarray
    contrast: tuple[float, float] | None = None
    tint: np.ndarray | None = None
    """RGBA, laid over `pixels`."""

    @classmethod
    def of_mask(cls, caption: str, pixels: np.ndarray, mask: np.ndarray) -> Preview:
        return cls(caption, pixels, tint=mask[..., np.newaxis] * _MASK_TINT)


class ViewState:
    def __init__(self) -> None:
        self.grid = Value(Grid())
        self.cursor: Value[tuple[int, ...]] = Value((0, 0, 0))
        """The voxel x, y, z at which the three slices meet."""
        self.camera = Value(Camera())
        self.layout = Value(Layout.SINGLE)
        self.projected = Value(True)
        self.projections: Value[dict[Plane, Projection]] = Value({})
        self.histogram: Value[Histogram | None] = Value(None)
        self.contrast = Value((0.0, 1.0))
        self.gamma = Value(1.0)
        self.colour_map = Value("Grey")
        self.surface_colouring = Value("")
        self.hidden: Value[frozenset[Layer]] = Value(frozenset())
        self.preview: Value[Preview | None] = Value(None)
        self.selected_spines: Value[tuple[int, ...]] = Value(())
        self.selected_nodes: Value[tuple[int, ...]] = Value(())
        self.pointer: Value[Pointer | None] = Value(None)
        self.readout = Value("")
        self.tool: Value[Tool | None] = Value(None)
        """The tool that the user has taken up; without one, `resting_tool` has the mouse."""
        self.resting_tool = Tool()
        self.left_image = Event()
        """Another image has come, in which positions from the last one mean nothing."""
        self.marks_changed = Event()
        self.focused = Event()
        """With a point, and the width around it that should be in view."""
        self._marks: dict[str, tuple[Layer | None, list[Mark]]] = {}

    @property
    def active_tool(self) -> Tool:
        return self.tool.value or self.resting_tool

    def reset(self) -> None:
        """Forget what belonged to the last file."""
        self.take_up(None)
        self.select()
        self.histogram.value = None
        self.hidden.set(self.hidden.value & {Layer.SCALE_BAR})

    def select(self, *, spines: Iterable[int] = (), nodes: Iterable[int] = ()) -> None:
        """Spines or nodes, never both, so that Delete has one meaning."""
        chosen_spines, chosen_nodes = tuple(map(int, spines)), tuple(map(int, nodes))
        self.selected_spines.set(chosen_spines)
        self.selected_nodes.set(chosen_nodes)

    def take_up(self, tool: Tool | None) -> None:
        self.tool.set(tool)
        self.marks_changed.emit()

    def shows(self, layer: Layer | None) -> bool:
        return layer not in self.hidden.value

    def show_layer(self, layer: Layer, shown: bool) -> None:
        self.hidden.set(self.hidden.value - {layer} if shown else self.hidden.value | {layer})

    def set_marks(self, name: str, marks: list[Mark], layer: Layer | None = None) -> None:
        self._marks[name] = layer, marks
        self.marks_changed.emit()

    def visible_marks(self, *, results: bool = True) -> list[Mark]:
        groups = [
            marks for layer, marks in self._marks.values() if not layer or (results and self.shows(layer))
        ]
        return [mark for marks in groups for mark in marks] + self.active_tool.marks(self.pointer.value)

    def set_grid(self, grid: Grid) -> None:
        if grid != self.grid.value:
            # Listeners of either must find a cursor that lies inside the grid.
            self.cursor.value = tuple((grid.counts // 2).tolist())
            self.grid.set(grid)
            self.cursor.emit()
            self.fit()

    def set_slice(self, plane: Plane, index: int) -> None:
        cursor = list(self.cursor.value)
        cursor[plane.depth] = int(np.clip(index, 0, self.grid.value.counts[plane.depth] - 1))
        self.cursor.set(tuple(cursor))

    def step_slice(self, plane: Plane, slices: int) -> None:
        self.projected.set(False)
        self.set_slice(plane, self.cursor.value[plane.depth] + slices)

    def toggle_projection(self) -> None:
        self.projected.set(not self.projected.value)

    def move_cursor(self, point: np.ndarray) -> None:
        self.cursor.set(tuple(self.grid.value.voxel(point).tolist()))

    def fit(self) -> None:
        self.camera.value = Camera(tuple(self.grid.value.centre), self.camera.value.pixel)
        self.camera.emit()

    def pan(self, shift: np.ndarray) -> None:
        self._aim(np.array(self.camera.value.centre) + shift, self.camera.value.pixel)

    def zoom(self, factor: float, about: np.ndarray | None = None) -> None:
        """Magnify by `factor`, keeping the point `about` where it is on the screen."""
        camera, grid = self.camera.value, self.grid.value
        closest = grid.steps.min() / _CLOSEST_PIXELS_PER_VOXEL
        pixel = min(max(camera.pixel / factor, closest), grid.extent.max() / _FARTHEST_IMAGE_PIXELS)
        centre = np.array(camera.centre)
        self._aim(centre if about is None else about + (centre - about) * pixel / camera.pixel, pixel)

    def look_at(self, point: np.ndarray, width: float | None = None) -> None:
        """Bring a point to the middle of every view, zooming in until `width` fills it."""
        self.move_cursor(point)
        pixel = self.camera.value.pixel
        self._aim(point, min(pixel, width / VIEW_PIXELS) if width else pixel)
        self.focused.emit(point, width)

    def _aim(self, centre: np.ndarray, pixel: float) -> None:
        self.camera.set(Camera(tuple(centre.tolist()), float(pixel), fitted=False))
