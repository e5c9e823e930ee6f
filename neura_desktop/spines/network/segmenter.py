"""One image, made ready for the network, and all that the network has said about it."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.network.inference import Network
from neura_desktop.spines.network.interface import CELL, GreyLevels
from neura_desktop.spines.network.model import load_model
from neura_desktop.spines.network.readout import FLATTENING, WIDEST_POOL
from neura_desktop.spines.network.segmentation import Segmentation, TilePrediction
from neura_desktop.spines.network.survey import Survey, is_dark_on_bright, is_upside_down
from neura_desktop.spines.network.tasks import TILE_BYTES, InThisThread, NetworkJob, Runner, TileTask
from neura_desktop.spines.network.tiles import BLOCK, LARGEST_TILE, NetworkTile, plan_tiles, wanted_blocks
from neura_desktop.spines.network.views import NetworkInput
from neura_desktop.spines.network.working_image import WorkingImage
from neura_desktop.spines.records.settings import DetectionSettings
from neura_desktop.volume import Box, Volume, Voxels
from neura_desktop.volume.tiling import box_shape, grow, within

_BRIGHTENED_CONTEXT = (8, 48, 48)
"""Voxels (z, y, x) round a brightened box that the network gets to see."""
_BRIGHTENED_SMOOTHING = np.array([0.25, 0.12, 0.12])
"""Sigmas in µm."""
_MOST_POINTS = 50_000
_BYTES_PER_VOXEL = 1.6
"""For the grey levels and the search for bright structure, on the grid of cells."""


def network_for(volume: Volume, model: str) -> Network:
    return load_model(model).networks[WorkingImage.of(volume).kind]


def memory_needed(volume: Volume) -> int:
    voxels = math.prod(WorkingImage.of(volume).shape)
    return int(_BYTES_PER_VOXEL * voxels + TILE_BYTES * min(voxels / LARGEST_TILE, 1))


class Segmenter:
    """Remembers every tile, so that a correction or a second detection finds the very same shapes.

    `volume` is an array, and `source` the voxels that it was decoded from, which have this `fingerprint`.
    """

    def __init__(
        self,
        network: Network,
        volume: Volume,
        settings: DetectionSettings,
        source: Voxels,
        fingerprint: str,
        progress: Progress,
    ) -> None:
        self.network, self.source, self.fingerprint = network, source, fingerprint
        self._runner: Runner = InThisThread()
        self.survey = Survey.of(volume)
        self.image = WorkingImage.of(volume, self.survey.hot_step)
        cells = self.image.cells(progress)
        dark = {"auto": None, "dark": True, "bright": False}[settings.dendrites_are]
        self.is_dark = is_dark_on_bright(cells, self.image.steps) if dark is None else dark
        if self.is_dark:
            np.negative(cells, out=cells)
        self._is_upside_down = is_upside_down(cells)
        self.levels = GreyLevels.of(cells)
        self._contrast = np.subtract(cells, self.levels.background, out=cells)
        self._wanted = wanted_blocks(self._contrast, self.levels, self.image.steps)
        self._tiles = plan_tiles(self._wanted, volume.is_plane)
        self._resolution = settings.resolution_xy
        self._answers: dict[str, TilePrediction] = {}

    def run_by(self, runner: Runner) -> Segmenter:
        """A twin that shares all that this one remembers."""
        twin = copy.copy(self)
        twin._runner = runner
        return twin

    def everywhere(self, also_at: np.ndarray, progress: Progress = SILENT) -> Segmentation:
        """Near all bright structure, and near these points (n, x y z in µm)."""
        return self._run(self._tiles, self._extra_tiles(also_at), progress)

    def run_everywhere(self, progress: Progress) -> None:
        self._compute(self._missing(self._tiles), self._answers, progress)

    def around(self, points: np.ndarray, reach: float, progress: Progress = SILENT) -> Segmentation:
        """What `everywhere` gives within `reach` µm of the points' bounds."""
        box = self.image.box_around(points, reach + WIDEST_POOL / FLATTENING[::-1])
        near = [tile for tile in self._tiles if _overlap(tile.core, box)]
        return self._run(near, self._extra_tiles(points), progress)

    def brightened(self, box: Box, gain: float) -> Segmentation:
        """Within `box`, as if its voxels were brighter by this factor."""
        around = _aligned(grow(box, _BRIGHTENED_CONTEXT, self.image.shape), self.image.is_plane)
        answers: dict[str, TilePrediction] = {}
        self._compute([NetworkTile(box, around)], answers, SILENT, gain)
        return Segmentation(self.network, self.image, self.is_dark, list(answers.values()))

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

    def _extra_tiles(self, points: np.ndarray) -> list[NetworkTile]:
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
                NetworkTile(
                    *(_aligned(grow(core, m, self.image.shape), self.image.is_plane) for m in margins)
                )
            )
        return tiles

    def _run(
        self, tiles: Sequence[NetworkTile], extra: Sequence[NetworkTile], progress: Progress
    ) -> Segmentation:
        self._compute(self._missing((*tiles, *extra)), self._answers, progress)
        answers = ([self._answers[repr(tile)] for tile in some] for some in (tiles, extra))
        return Segmentation(self.network, self.image, self.is_dark, *answers)

    def _missing(self, tiles: Sequence[NetworkTile]) -> list[NetworkTile]:
        return [tile for tile in tiles if repr(tile) not in self._answers]

    def _compute(
        self,
        tiles: Sequence[NetworkTile],
        answers: dict[str, TilePrediction],
        progress: Progress,
        gain: float = 1.0,
    ) -> None:
        def keep(number: int, found: TilePrediction) -> None:
            answers[repr(tiles[number])] = found

        if tiles:
            sizes = [math.prod(box_shape(tile.with_halo)) for tile in tiles]
            job = NetworkJob(self.network, sizes, partial(self._task, tiles, gain), keep, self._bytes_held())
            self._runner.run_network(job, progress)

    def _bytes_held(self) -> int:
        voxels = self.image.original
        in_memory = 0 if isinstance(voxels, np.memmap) else math.prod(voxels.shape) * voxels.dtype.itemsize
        return in_memory + int(_BYTES_PER_VOXEL * math.prod(self.image.shape))

    def _task(self, tiles: Sequence[NetworkTile], gain: float, number: int) -> TileTask:
        tile = tiles[number]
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
        crop = NetworkInput(
            normalised,
            self.is_saturated(signal),
            self.image.steps,
            self.image.is_plane,
            self._resolution,
            self._is_upside_down,
        )
        return TileTask(self.network, crop, self.image.shape, corner, within(core, box))


def _overlap(first: Box, second: Box) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(first, second, strict=True))


def _aligned(box: Box, is_plane: bool) -> Box:
    strides = (1, *BLOCK[1:]) if is_plane else BLOCK
    return tuple(
        slice(side.start // stride * stride, -(-side.stop // stride) * stride)
        for side, stride in zip(box, strides, strict=True)
    )
