"""Pictures of any time point in the coordinates of the first, so that all of them line up."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.gui.models.channels import ChannelLook, overlaid
from neura_desktop.gui.models.marks import SELECTION_COLOUR, Dots, Lines, OverlayItem, TextMarks
from neura_desktop.gui.models.pictures import Picture
from neura_desktop.gui.models.planes import histogram_of, strongest
from neura_desktop.gui.models.tools import NEAR_SLICES
from neura_desktop.gui.models.view import SLAB_UM
from neura_desktop.operators.workspace import Workspace
from neura_desktop.tracking.fates import FATE_COLOURS
from neura_desktop.tracking.series import Series
from neura_desktop.tracking.timelapse import Status, Timelapse
from neura_desktop.volume import Volume

_SAMPLE_GAP_UM = 0.12
_FRAMES_KEPT, _LONGEST_SIDE, _KNOTS = 3, 700, 33
_RING_UM, _NUMBERS_FROM, _CLICK_DEPTH = 0.6, 0.07, 3.0
"""In µm: a ring's radius, the screen pixel below which numbers show, and a click's reach along z."""


@dataclass(frozen=True, eq=False)
class FieldOfView:
    """What is looked at, in the first time point's µm."""

    corner: np.ndarray
    extent: np.ndarray
    depth: float | None
    """The middle of a thin slab; `None` for the projection of all slices."""
    is_slice: bool = False
    """Whether that depth alone is shown, and no slab."""

    def points(self) -> np.ndarray:
        """(rows, columns, x y) of the picture's pixels."""
        counts = np.ceil(self.extent / self.extent.max() * _LONGEST_SIDE).astype(int)
        return self.corner + (np.moveaxis(np.indices(counts[::-1])[::-1], 0, -1) + 0.5) * self.extent / counts


class RecentImages:
    """The latest few images of a series."""

    def __init__(self, series_of: Callable[[Workspace], Series]) -> None:
        self._series_of = series_of
        self._images: OrderedDict[str, Volume] = OrderedDict()
        self._projections: dict[tuple[str, int, bool], Volume] = {}
        self._lock = threading.RLock()

    def picture(
        self,
        workspace: Workspace,
        index: int,
        field: FieldOfView,
        looks: Sequence[ChannelLook],
        is_dark: bool,
    ) -> Picture:
        """With the contrast of `looks`, which follows the shafts' brightness from time to time."""
        from scipy import ndimage

        from neura_desktop.spines.shapes.straightened import sampled

        timelapse = workspace.require_tracks()
        image, time = self.image(workspace, index), timelapse.times[index]
        knots = field.corner + field.extent * np.moveaxis(np.indices((_KNOTS,) * 2)[::-1], 0, -1) / (
            _KNOTS - 1
        )
        depths = (
            _shaft_depths(timelapse, knots) if field.depth is None else np.full(knots.shape[:2], field.depth)
        )
        moved = timelapse.alignment(index)(np.dstack([knots, depths]))
        at = np.moveaxis((field.points() - field.corner) / field.extent * (_KNOTS - 1), -1, 0)[::-1]
        points = np.dstack([ndimage.map_coordinates(moved[..., axis], at, order=1) for axis in range(3)])
        first = timelapse.times[0].shaft_intensity or 0
        gain = time.shaft_intensity / first if first > 0 and (time.shaft_intensity or 0) > 0 else 1.0  # type: ignore[operator]

        def of_this_time(look: ChannelLook) -> ChannelLook:
            channel = look.volume.source.channel if look.volume.source else 0
            own = image.in_channel(channel) if channel < len(image.channels) else image
            if field.depth is None:
                own = self._projection(time.fingerprint, channel, own, is_dark)
            black, white = look.contrast
            span = gain * (white - black)
            return replace(
                look, volume=own, contrast=(white - span, white) if is_dark else (black, black + span)
            )

        def pixels_of(volume: Volume) -> np.ndarray:
            rises = [0.0] if volume.is_plane or field.is_slice else np.linspace(-SLAB_UM, SLAB_UM, 5)
            return strongest([sampled(volume, points + np.array([0, 0, rise])) for rise in rises], is_dark)

        picture = Picture(overlaid([*map(of_this_time, looks)], pixels_of), field.corner, field.extent)
        near = NEAR_SLICES * max(time.steps) if field.is_slice else np.inf
        return replace(picture, depth=field.depth or 0.0, near=near)

    def own_picture(
        self,
        workspace: Workspace,
        index: int,
        field: FieldOfView,
        looks: Sequence[ChannelLook],
        is_dark: bool,
    ) -> Picture:
        """Not aligned, and with a contrast of its own, which a hazy image needs. `field` is in its own µm."""
        from neura_desktop.spines.shapes.straightened import sampled

        image, fingerprint = self.image(workspace, index), workspace.require_tracks().times[index].fingerprint
        projection = self._projection(
            fingerprint, image.source.channel if image.source else 0, image, is_dark
        )
        look = ChannelLook(image, histogram_of(projection.read().ravel()[::7]).contrast, looks[0].table)
        points = np.insert(field.points(), 2, field.depth or 0, axis=-1)
        pixels = sampled(projection if field.depth is None else image, points)
        if field.depth is not None and np.isfinite(pixels).any():  # a slice's ground is not the projection's
            (black, white), seen = look.contrast, histogram_of(pixels.ravel()).contrast
            look = replace(
                look, contrast=(black, max(white, seen[1])) if is_dark else (min(black, seen[0]), white)
            )
        return Picture(look.coloured(pixels), field.corner, field.extent)

    def own_point(
        self, workspace: Workspace, index: int, place: np.ndarray, depth: float | None, is_dark: bool
    ) -> np.ndarray:
        """A click at x, y in that time point's own µm. In a projection it gets the depth of what is seen."""
        image = self.image(workspace, index)
        depths = np.arange(image.shape[0]) * image.steps[0] if depth is None else np.array([depth])
        return _strongest_of(np.column_stack([np.tile(place, (len(depths), 1)), depths]), image, is_dark, 3)

    def head_at(self, workspace: Workspace, index: int, place: np.ndarray, depth: float | None) -> np.ndarray:
        """The brightest point under a click at x, y, in that time point's own coordinates."""
        timelapse, image = workspace.require_tracks(), self.image(workspace, index)
        middle = float(_shaft_depths(timelapse, place)) if depth is None else depth
        reach = _CLICK_DEPTH if depth is None else SLAB_UM
        rises = np.linspace(-1, 1, 25) * (0 if image.is_plane else reach)
        column = timelapse.alignment(index)(np.append(place, middle)) + rises[:, None] * (0, 0, 1)
        return _strongest_of(column, image, workspace.require_spines().reading.is_dark, 1)

    def image(self, workspace: Workspace, index: int) -> Volume:
        from neura_desktop.tracking.measuring import read_again

        timelapse = workspace.require_tracks()
        key = timelapse.times[index].fingerprint
        with self._lock:
            if key not in self._images:
                while len(self._images) >= _FRAMES_KEPT:
                    gone, _ = self._images.popitem(last=False)
                    self._projections = {
                        own: each for own, each in self._projections.items() if own[0] != gone
                    }
                self._images[key] = read_again(self._series_of(workspace), timelapse, index)
            self._images.move_to_end(key)
            return self._images[key]

    def _projection(self, fingerprint: str, channel: int, image: Volume, is_dark: bool) -> Volume:
        with self._lock:
            if (key := (fingerprint, channel, is_dark)) not in self._projections:
                pixels = strongest([strongest(slab, is_dark) for _, slab in image.slabs()], is_dark)
                self._projections[key] = Volume(pixels, image.steps)
            return self._projections[key]


def _strongest_of(points: np.ndarray, image: Volume, is_dark: bool, reach: int) -> np.ndarray:
    """The point whose surroundings, `reach` steps either way in the plane, stand out most."""
    from neura_desktop.spines.shapes.straightened import sampled

    square = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
    values = sampled(image, points[:, None] + np.insert(square, 2, 0, axis=1) * _SAMPLE_GAP_UM)
    means = np.ma.masked_invalid(-values if is_dark else values).mean(axis=1)
    return points[means.filled(-np.inf).argmax()]


def shown_heads(timelapse: Timelapse, index: int) -> np.ndarray:
    """Where every track is drawn at this time."""
    heads = np.reshape([track.heads[index] for track in timelapse.tracks], (-1, 3))
    return timelapse.alignment(index).back(heads)


def track_marks(workspace: Workspace, index: int, other: int, selected: Collection[int]) -> list[OverlayItem]:
    """A ring on each spine at either of two times, in the colour of what became of it between them."""
    timelapse, dendrites = workspace.require_tracks(), workspace.require_spines().dendrites
    other = other if other in timelapse.aligned else index
    tracks, heads, ends = timelapse.tracks, shown_heads(timelapse, index), sorted((index, other))
    is_present = np.array([track.is_present[ends] for track in tracks], bool).reshape(-1, 2)
    fates = np.array(["", "gained", "lost", "stable"], object)[is_present @ (2, 1)]
    is_unknown = np.array(
        [(timelapse.statuses(track)[ends] == Status.NOT_KNOWN).any() for track in tracks], bool
    )
    fates[is_unknown & (fates != "")] = "not known"
    edges = np.stack([dendrites.points, dendrites.points[dendrites.parents_or_self]], axis=1)
    marks: list[OverlayItem] = [Lines(edges[~timelapse.times[index].is_clear], FATE_COLOURS["not known"], 2)]
    for name, colour in FATE_COLOURS.items():
        points = heads[fates == name]
        marks.append(Dots(points, colour, 5, np.full(len(points), _RING_UM), filled=False))
    ids = np.array([track.id for track in tracks], int)
    chosen = heads[np.isin(ids, list(selected))]
    marks.append(Dots(chosen, SELECTION_COLOUR, 12, np.full(len(chosen), 1.3 * _RING_UM), filled=False))
    rows = np.flatnonzero(fates != "")
    outward = np.reshape([np.subtract(tracks[row].place, tracks[row].foot) for row in rows], (-1, 3))
    rims = (
        heads[rows] + _RING_UM * outward / np.maximum(np.linalg.norm(outward[:, :2], axis=1), 1e-6)[:, None]
    )
    return [*marks, TextMarks(rims, tuple(map(str, ids[rows])), outward, _NUMBERS_FROM)]


def _shaft_depths(timelapse: Timelapse, places: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    return timelapse.nodes[KDTree(timelapse.nodes[:, :2]).query(places)[1], 2]
