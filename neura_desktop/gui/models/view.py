"""How the data is being looked at. None of this changes a result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from neura_desktop.gui.models.channels import ChannelLook, ShownChannel
from neura_desktop.gui.models.colours import lookup_table
from neura_desktop.gui.models.events import Event, Value, on_any
from neura_desktop.gui.models.marks import Layer, OverlayItem
from neura_desktop.gui.models.planes import Histogram, Plane, Projection
from neura_desktop.gui.models.tools import Pointer, Tool
from neura_desktop.gui.models.voxel_space import VoxelSpace
from neura_desktop.volume import Volume

VIEW_PIXELS = 500
"""The usual width of a view, by which a width to look at becomes a magnification."""
SLAB_UM = 1.2
"""In a review: how far a projection reaches to either side of the spine's head."""
_CLOSEST_PIXELS_PER_VOXEL = 80
_FARTHEST_IMAGE_PIXELS = 40
_MASK_TINT = np.array((255, 160, 40, 130), np.uint8)


class Layout(Enum):
    SINGLE = "2D"
    ORTHOGONAL = "Three planes"
    SPLIT = "2D and 3D"
    THREE_D = "3D"


class Subject(Enum):
    """What a click selects: the kind of thing that the panel in front edits."""

    SPINES = "spines"
    SEGMENTS = "segments"
    PUNCTA = "puncta"
    NODES = "nodes"
    TRACKS = "tracks"
    NOTHING = ""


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
        self.space = Value(VoxelSpace())
        self.cursor: Value[tuple[int, ...]] = Value((0, 0, 0))
        """The voxel x, y, z at which the three slices meet."""
        self.camera = Value(Camera())
        self.layout = Value(Layout.SINGLE)
        self.projected = Value(True)
        self.is_dark = Value(False)
        """Whether structures are darker than their ground, so that projections hold the darkest values."""
        self.projections: Value[dict[Plane, Projection]] = Value({})
        self.histogram: Value[Histogram | None] = Value(None)
        self.contrast = Value((0.0, 1.0))
        self.gamma = Value(1.0)
        self.colour_map = Value("Grey")
        self.channels: Value[tuple[ShownChannel, ...]] = Value(())
        """The image's other channels."""
        self.looks_changed = Event()
        self.reviewing = Value(False)
        """A projection then holds only the slices near the cursor."""
        self.surface_colouring = Value("")
        self.hidden: Value[frozenset[Layer]] = Value(frozenset())
        self.preview: Value[Preview | None] = Value(None)
        self.subject = Value(Subject.SPINES)
        self.selected_segments: Value[tuple[int, ...]] = Value(())
        self.selected_spines: Value[tuple[int, ...]] = Value(())
        self.selected_puncta: Value[tuple[int, ...]] = Value(())
        self.selected_nodes: Value[tuple[int, ...]] = Value(())
        self.selected_tracks: Value[tuple[int, ...]] = Value(())
        self.pointer: Value[Pointer | None] = Value(None)
        self.readout = Value("")
        self.tool: Value[Tool | None] = Value(None)
        """The tool that the user has taken up; without one, `resting_tool` has the mouse."""
        self.resting_tool = Tool()
        self.hint_changed = Event()
        self.menu_wanted = Event()
        """With the pointer, or from the 3D view with `None`."""
        self.left_image = Event()
        """Another image has come, in which positions from the last one mean nothing."""
        self.marks_changed = Event()
        self.focused = Event()
        """With a point, and the width around it that should be in view."""
        self._marks: dict[str, tuple[Layer | None, list[OverlayItem]]] = {}
        on_any(
            self.looks_changed.emit,
            self.contrast,
            self.gamma,
            self.colour_map,
            self.channels,
            self.histogram,
            self.is_dark,
        )
        self.subject.connect(self._drop_other_selections)

    @property
    def active_tool(self) -> Tool:
        return self.tool.value or self.resting_tool

    @property
    def polarity(self) -> str:
        """As the operators' parameter `fibres_are` has it."""
        return "dark" if self.is_dark.value else "bright"

    @property
    def selection(self) -> tuple[int, ...]:
        """The selected ids of the `subject`."""
        kind = self.subject.value.value
        return getattr(self, f"selected_{kind}").value if kind else ()

    @property
    def shown_channels(self) -> list[ShownChannel]:
        return [channel for channel in self.channels.value if channel.shown.value and channel.histogram.value]

    def looks(self, volume: Volume | None) -> list[ChannelLook]:
        """The open image, and the channels that are laid over it."""
        if volume is None or self.histogram.value is None:
            return []
        table = lookup_table(self.colour_map.value, self.gamma.value)
        return [ChannelLook(volume, self.contrast.value, table), *map(ChannelLook.of, self.shown_channels)]

    def show_all_channels(self, shown: bool) -> None:
        for channel in self.channels.value:
            channel.shown.set(shown)

    def slices_seen(self, plane: Plane) -> range | None:
        """`None` for the projection of them all."""
        if self.projected.value and not self.reviewing.value:
            return None
        space, index = self.space.value, self.cursor.value[plane.depth]
        reach = round(SLAB_UM / space.voxel_size[plane.depth]) * self.projected.value
        return range(max(index - reach, 0), min(index + reach + 1, space.counts[plane.depth]))

    def reset(self) -> None:
        """Forget what belonged to the last file."""
        self.take_up(None)
        self.select()
        self.histogram.value = None
        self.hidden.set(self.hidden.value & {Layer.SCALE_BAR})

    def select(
        self,
        *,
        spines: Iterable[int] = (),
        nodes: Iterable[int] = (),
        segments: Iterable[int] = (),
        tracks: Iterable[int] = (),
        puncta: Iterable[int] = (),
    ) -> None:
        """Only ever of one kind, so that Delete has one meaning."""
        chosen = [tuple(map(int, ids)) for ids in (spines, nodes, segments, tracks, puncta)]
        self.selected_spines.set(chosen[0])
        self.selected_nodes.set(chosen[1])
        self.selected_segments.set(chosen[2])
        self.selected_tracks.set(chosen[3])
        self.selected_puncta.set(chosen[4])

    def pick(self, ids: Iterable[int]) -> None:
        """Select among the `subject`."""
        kind = self.subject.value.value
        self.select(**{kind: sorted(ids)} if kind else {})

    def take_up(self, tool: Tool | None) -> None:
        self.tool.set(tool)
        self.marks_changed.emit()

    def shows(self, layer: Layer | None) -> bool:
        return layer not in self.hidden.value

    def show_layer(self, layer: Layer, shown: bool) -> None:
        self.hidden.set(self.hidden.value - {layer} if shown else self.hidden.value | {layer})

    def set_marks(self, name: str, marks: list[OverlayItem], layer: Layer | None = None) -> None:
        self._marks[name] = layer, marks
        self.marks_changed.emit()

    def layer_marks(self) -> list[OverlayItem]:
        """The results alone, without what shows the selection."""
        return [
            mark for layer, marks in self._marks.values() if layer and self.shows(layer) for mark in marks
        ]

    def visible_marks(self, *, results: bool = True) -> list[OverlayItem]:
        groups = [
            marks for layer, marks in self._marks.values() if not layer or (results and self.shows(layer))
        ]
        return [mark for marks in groups for mark in marks] + self.active_tool.marks(self.pointer.value)

    def set_space(self, space: VoxelSpace) -> None:
        if space != self.space.value:
            # Listeners of either must find a cursor that lies inside the space.
            self.cursor.value = tuple((space.counts // 2).tolist())
            self.space.set(space)
            self.cursor.emit()
            self.fit()

    def set_slice(self, plane: Plane, index: int) -> None:
        cursor = list(self.cursor.value)
        cursor[plane.depth] = int(np.clip(index, 0, self.space.value.counts[plane.depth] - 1))
        self.cursor.set(tuple(cursor))

    def step_slice(self, plane: Plane, slices: int) -> None:
        self.projected.set(False)
        self.set_slice(plane, self.cursor.value[plane.depth] + slices)

    def toggle_projection(self) -> None:
        self.projected.set(not self.projected.value)

    def move_cursor(self, point: np.ndarray) -> None:
        self.cursor.set(tuple(self.space.value.voxel(point).tolist()))

    def fit(self) -> None:
        self.camera.value = Camera(tuple(self.space.value.centre), self.camera.value.pixel)
        self.camera.emit()

    def pan(self, shift: np.ndarray) -> None:
        self._aim(np.array(self.camera.value.centre) + shift, self.camera.value.pixel)

    def zoom(self, factor: float, about: np.ndarray | None = None) -> None:
        """Magnify by `factor`, keeping the point `about` where it is on the screen."""
        camera, space = self.camera.value, self.space.value
        closest = space.voxel_size.min() / _CLOSEST_PIXELS_PER_VOXEL
        pixel = min(max(camera.pixel / factor, closest), space.extent.max() / _FARTHEST_IMAGE_PIXELS)
        centre = np.array(camera.centre)
        self._aim(centre if about is None else about + (centre - about) * pixel / camera.pixel, pixel)

    def look_at(self, point: np.ndarray, width: float | None = None) -> None:
        """Bring a point to the middle of every view, zooming in until `width` fills it."""
        self.move_cursor(point)
        pixel = self.camera.value.pixel
        self._aim(point, min(pixel, width / VIEW_PIXELS) if width else pixel)
        self.focused.emit(point, width)

    def _drop_other_selections(self) -> None:
        """The list of operators has no subject, and the selection waits there for the one that is chosen."""
        if self.subject.value is not Subject.NOTHING:
            self.pick(self.selection)

    def _aim(self, centre: np.ndarray, pixel: float) -> None:
        self.camera.set(Camera(tuple(centre.tolist()), float(pixel), fitted=False))
