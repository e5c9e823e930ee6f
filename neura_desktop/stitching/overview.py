"""What one reading of each tile gives: a small copy to search in, and its grey levels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.progress import Progress
from neura_desktop.stitching.correlation import binned, noise_of, structure_of, without_background
from neura_desktop.stitching.tiles import Tile
from neura_desktop.volume import Volume, value_range
from neura_desktop.volume.numbers import ceiling_of
from neura_desktop.volume.regridding import Allocate

_MOST_PIXELS, _MOST_SLICES = 192, 48
"""Along each side of a thumbnail."""
_FEWEST_PIXELS = 12
_AT_ONCE_BYTES = 128 << 20


class TileLevels(NamedTuple):
    """Of one channel of a tile, in its own grey values."""

    background: float
    contrast: float
    """The strongest structure over the noise."""
    peak: float
    is_clipped: bool
    """Whether voxels pile up at the peak."""


@dataclass(frozen=True, eq=False)
class Overview:
    tiles: Sequence[Tile]
    channel: int
    """By which the tiles are matched."""
    bins: np.ndarray
    """Voxels in one of a thumbnail."""
    thumbnails: list[np.ndarray]
    """Of that channel's structure, at the first time point."""
    projections: list[np.ndarray]
    """(1, y, x), of its grey values."""
    is_dark: bool
    """Whether its structure is darker than the background, as in a Golgi stain."""
    levels: list[list[TileLevels]]
    """By tile and channel."""

    @classmethod
    def of(
        cls, tiles: Sequence[Tile], channel: int | None, allocate: Allocate, progress: Progress
    ) -> Overview:
        shapes, channels = np.array([tile.shape for tile in tiles]), len(tiles[0].channel_names)
        if channel is not None and not 0 <= channel < channels:
            raise NeuraError(f"The tiles have no channel {channel}. Choose one from 0 to {channels - 1}.")
        side = max(math.ceil(np.sqrt(shapes[:, 1] * shapes[:, 2]).max() / _MOST_PIXELS), 2)
        side = min(side, shapes[:, 1:].min() // _FEWEST_PIXELS)
        bins = np.array([min(math.ceil(shapes[:, 0].max() / _MOST_SLICES), shapes[:, 0].min()), side, side])
        ends = np.cumsum((shapes // bins).prod(axis=1))
        store = allocate((channels, int(ends[-1])), np.dtype(np.float32))
        copies = [
            part.reshape(channels, *shape)
            for part, shape in zip(np.split(store, ends[:-1], axis=1), shapes // bins, strict=True)
        ]
        levels = [
            [
                _read(tile, c, bins, copy[c], progress.part(n / len(tiles), (n + 1) / len(tiles)))
                for c in range(channels)
            ]
            for n, (tile, copy) in enumerate(zip(tiles, copies, strict=True))
        ]
        if channel is None:
            channel = int(np.median([[each.contrast for each in tile] for tile in levels], axis=0).argmax())
        thumbnails = [copy[channel] for copy in copies]
        is_dark = sum(float(np.sum(without_background(each).astype(float) ** 3)) for each in thumbnails) < 0
        projections = [(each.min if is_dark else each.max)(axis=0, keepdims=True) for each in thumbnails]
        for thumbnail in thumbnails:
            progress.check()
            thumbnail[...] = structure_of(thumbnail)
        return cls(tiles, channel, bins, thumbnails, projections, is_dark, levels)


def _read(
    tile: Tile, channel: int, bins: np.ndarray, thumbnail: np.ndarray, progress: Progress
) -> TileLevels:
    peaks = []
    for time in range(tile.times):
        progress.check()
        with tile.opened(time, channel) as volume:
            if volume.size * volume.dtype.itemsize <= _AT_ONCE_BYTES:
                volume = Volume(volume.read())
            ceiling = ceiling_of(volume)
            peaks.append((value_range(volume)[1] if ceiling is None else ceiling, ceiling is not None))
            for z in range(len(thumbnail) if time == 0 else 0):
                progress.check()
                thumbnail[z] = binned(volume.read((slice(z * bins[0], (z + 1) * bins[0]),)), bins.tolist())[0]
    structure = without_background(thumbnail)
    contrast = float(np.quantile(np.abs(structure), 0.999)) / noise_of(structure)
    return TileLevels(float(np.median(thumbnail)), contrast, *max(peaks))
