"""Running the network over an image, tile by tile and on all cores."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import BoundedSemaphore

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits

from neura_desktop.kernels.cpu.jit import core_count, in_slabs
from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.analysis import Settings
from neura_desktop.spines.network.inference import Network
from neura_desktop.spines.network.interface import CELL, GreyLevels
from neura_desktop.spines.network.model import load_model
from neura_desktop.spines.network.readout import FLATTENING, WIDEST_POOL
from neura_desktop.spines.network.segmentation import Answers, Segmentation
from neura_desktop.spines.network.survey import Survey, is_dark_on_bright, is_upside_down
from neura_desktop.spines.network.tiles import BLOCK, LARGEST_TILE, Tile, plan_tiles, wanted_blocks
from neura_desktop.spines.network.views import views_of
from neura_desktop.spines.network.working_image import WorkingImage
from neura_desktop.volume import Box, Volume
from neura_desktop.volume.tiling import box_shape, grow, within

_TILE_BYTES = 300 * 10**6
"""The most that the network needs for one tile."""
_BRIGHTENED_CONTEXT = (8, 48, 48)
"""Voxels (z, y, x) round a brightened box that the network gets to see."""
_BRIGHTENED_SMOOTHING = np.array([0.25, 0.12, 0.12])
"""Sigmas in µm."""
_MOST_POINTS = 50_000
_BYTES_PER_VOXEL = 1.6
"""For the grey levels and the search for bright structure, on the grid of cells."""


@dataclass(frozen=True)
class Room:
    """What may be used beyond `memory_needed`: spare bytes, and a source of large arrays."""

    spare: int = _TILE_BYTES
    allocate: Callable[[tuple[int, ...], np.dtype], np.ndarray] = np.empty


def memory_needed(volume: Volume) -> int:
    voxels = math.prod(WorkingImage.of(volume).shape)
    return int(_BYTES_PER_VOXEL * voxels + _TILE_BYTES * min(voxels / LARGEST_TILE, 1))


class Segmenter:
    """Remembers every tile, so that a correction or a second detection finds the very same shapes.

    `resolution` is the lateral FWHM in µm if it is known, and `dark` whether the dendrites are darker than
    their background.
    """

    def __init__(
        self,
        network: Network,
        volume: Volume,
        resolution: float | None,
        dark: bool | None,
        room: Room,
        progress: Progress,
    ) -> None:
        self.network, self._source = network, volume.data
        if not isinstance(volume.data, np.ndarray):  # a file would be decoded anew for every tile and spine
            copy = room.allocate(volume.shape, volume.dtype)
            for z, slab in volume.slabs():
                progress.check()
                copy[z : z + len(slab)] = slab
            volume = volume.with_data(copy)
        self.survey = Survey.of(volume)
        self.image = WorkingImage.of(volume, self.survey.hot_step)
        cells = self.image.cells(progress)
        self.is_dark = is_dark_on_bright(cells, self.image.steps) if dark is None else dark
        if self.is_dark:
            np.negative(cells, out=cells)
        self._is_upside_down = is_upside_down(cells)
        self.levels = GreyLevels.of(cells)
        self._tiles_at_once = int(np.clip(1 + room.spare // _TILE_BYTES, 1, core_count()))
        self._contrast = np.subtract(cells, self.levels.background, out=cells)
        self._wanted = wanted_blocks(self._contrast, self.levels, self.image.steps)
        self._tiles = plan_tiles(self._wanted, volume.is_plane)
        self._resolution = resolution
        self._answers: dict[str, Answers] = {}

    def everywhere(self, also_at: np.ndarray, progress: Progress = SILENT) -> Segmentation:
        """Near all bright structure, and near these points (n, x y z in µm)."""
        return self._run(self._tiles, self._extra_tiles(also_at), progress)

    def around(self, points: np.ndarray, reach: float, progress: Progress = SILENT) -> Segmentation:
        """What `everywhere` gives within `reach` µm of the points' bounds."""
        box = self.image.box_around(points, reach + WIDEST_POOL / FLATTENING[::-1])
        near = [tile for tile in self._tiles if _overlap(tile.core, box)]
        return self._run(near, self._extra_tiles(points), progress)

    def brightened(self, box: Box, gain: float) -> Segmentation:
        """Within `box`, as if its voxels were brighter by this factor."""
        around = _aligned(grow(box, _BRIGHTENED_CONTEXT, self.image.shape), self.image.is_plane)
        return Segmentation(self.network, self.image, [self._answer(Tile(box, around), gain)])

    def signal(self, box: Box) -> np.ndarray:
        """The working image, negated if its dendrites are dark."""
        return -self.image.read(box) if self.is_dark else self.image.read(box)

    def intensities_at(self, points: np.ndarray) -> np.ndarray:
        """Above the local background, and averaged over about a cell."""
        cells = (self.image.to_indices(points) + 0.5) / (1, CELL, CELL) - 0.5
        return ndimage.map_coordinates(self._contrast, cells.T, order=1, mode="nearest")

    def points_brighter_than(self, level: float) -> np.ndarray:
        """(n, x y z) in µm, of the cells this far above their background; a sample if they are many."""
        cells = np.flatnonzero(self._contrast > level)
        indices = np.unravel_index(cells[:: len(cells) // _MOST_POINTS + 1], self._contrast.shape)
        return self.image.to_points((np.column_stack(indices) + 0.5) * (1, CELL, CELL) - 0.5)

    def is_saturated(self, signal: np.ndarray) -> np.ndarray:
        return self.survey.is_saturated(signal) & (not self.is_dark)

    def _extra_tiles(self, points: np.ndarray) -> list[Tile]:
        """For places that the user points to, where nothing seemed bright enough."""
        blocks = self.image.nearest_voxels(np.reshape(points, (-1, 3))) // BLOCK
        missed = blocks[~self._wanted[tuple(blocks.T)]]
        size, tiles = np.array([4, 8, 8]), []
        for corner in np.unique(missed // size, axis=0) * size * BLOCK:
            core = tuple(
                slice(int(low), int(low + side)) for low, side in zip(corner, size * BLOCK, strict=True)
            )
            margins = ((4, 32, 32), (8, 56, 56))
            tiles.append(
                Tile(*(_aligned(grow(core, m, self.image.shape), self.image.is_plane) for m in margins))
            )
        return tiles

    def _run(self, tiles: Sequence[Tile], extra: Sequence[Tile], progress: Progress) -> Segmentation:
        missing = [tile for tile in (*tiles, *extra) if repr(tile) not in self._answers]
        # The largest go first, so that the cores finish together.
        missing.sort(key=lambda tile: -math.prod(box_shape(tile.with_halo)))
        room = BoundedSemaphore(self._tiles_at_once)

        def run(start: int, stop: int) -> None:
            for tile in missing[start:stop]:
                with room:
                    progress.check()
                    self._answers[repr(tile)] = self._answer(tile)

        if missing:
            with threadpool_limits(1, "blas"):  # its idle threads would spin, and slow the other tiles down
                in_slabs(run, len(missing), slabs=len(missing), progress=progress)
        if len(missing) > core_count():
            self.network.release_memory()
        answers = ([self._answers[repr(tile)] for tile in some] for some in (tiles, extra))
        return Segmentation(self.network, self.image, *answers)

    def _answer(self, tile: Tile, gain: float = 1.0) -> Answers:
        box, core = (grow(part, (0, 0, 0), self.image.shape) for part in (tile.with_halo, tile.core))
        corner, signal = np.array([side.start for side in box]), self.signal(box)
        normalised = self.levels.normalised(signal, tuple(corner))
        if gain != 1:
            # Only what is as wide as the blur is raised: louder noise would look like a worse image.
            added = np.zeros_like(normalised)
            added[within(core, box)] = normalised[within(core, box)] - np.median(normalised)
            normalised += (gain - 1) * ndimage.gaussian_filter(
                added, _BRIGHTENED_SMOOTHING / self.image.steps
            )
        views = views_of(
            self.network,
            self.image,
            normalised,
            self.is_saturated(signal),
            self._resolution,
            self._is_upside_down,
        )
        return Answers.of(self.image, views, corner, within(core, box))


_recent: dict[tuple, Segmenter] = {}


def network_for(volume: Volume, model: str) -> Network:
    return load_model(model).networks[WorkingImage.of(volume).kind]


def segmenter_of(
    volume: Volume, settings: Settings, progress: Progress = SILENT, room: Room | None = None
) -> Segmenter:
    """The same one for the same voxels, until another image is analysed."""
    network = network_for(volume, settings.model)
    # A segmenter holds on to its voxels, so no other array can come to have their id.
    key = (
        id(volume.data),
        volume.fingerprint(),
        volume.steps,
        settings.resolution_xy,
        settings.dendrites_are,
        network.name,
    )
    if (segmenter := _recent.get(key)) is None:
        siblings = {id(channel) for channel in volume.channels} - {key[0]}
        for other in [other for other in list(_recent) if other[0] not in siblings]:
            _recent.pop(other, None)
        dark = {"auto": None, "dark": True, "bright": False}[settings.dendrites_are]
        segmenter = _recent[key] = Segmenter(
            network, volume, settings.resolution_xy, dark, room or Room(), progress
        )
    return segmenter


def _overlap(first: Box, second: Box) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(first, second, strict=True))


def _aligned(box: Box, is_plane: bool) -> Box:
    strides = (1, *BLOCK[1:]) if is_plane else BLOCK
    return tuple(
        slice(side.start // stride * stride, -(-side.stop // stride) * stride)
        for side, stride in zip(box, strides, strict=True)
    )
