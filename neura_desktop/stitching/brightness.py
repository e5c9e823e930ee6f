"""Evening out the tiles' grey values, by what their overlaps show of the same things."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from neura_desktop.progress import Progress
from neura_desktop.stitching.correlation import binned, noise_of
from neura_desktop.stitching.differences import from_differences
from neura_desktop.stitching.layout import TileLayout
from neura_desktop.stitching.matching import Pair, window
from neura_desktop.stitching.overview import Overview, TileLevels
from neura_desktop.volume import cast

_BIN = (1, 4, 4)
_CLEAR = 5.0
"""In sigmas of the noise: what stands out this far from the background counts as structure."""
_FEWEST_BINS = 24
"""So many of the strongest count in any case: in a crowded image, nothing stands out."""
_LEAST_CORRELATION = 0.7
"""Of the structure in two tiles. With less, they show other things, or noise."""


class _Comparison(NamedTuple):
    backgrounds: np.ndarray
    log_ratio: float
    """Of the first tile's light to the second's."""
    weight: float
    """One over its variance. Without structure the ratio is 1, and counts only if nothing else does."""


@dataclass(frozen=True, eq=False)
class Brightness:
    """Of one channel. It is the same at all time points, so that changes over time stay as they are."""

    gains: np.ndarray
    offsets: np.ndarray
    """For each tile, added after the gain."""
    background: float
    """For where nothing was recorded."""
    ceiling: float
    """One for all tiles, so that saturated voxels are still known by their value. It may be infinite."""

    @classmethod
    def as_recorded(cls, overview: Overview, channel: int) -> Brightness:
        count, backgrounds = len(overview.tiles), [tile[channel].background for tile in overview.levels]
        return cls(np.ones(count), np.zeros(count), float(np.median(backgrounds)), np.inf)

    @classmethod
    def evened(cls, overview: Overview, layout: TileLayout, channel: int, progress: Progress) -> Brightness:
        """All tiles are brought to the brightest one, or to less if the number type cannot hold that."""
        count, levels = len(overview.tiles), [tile[channel] for tile in overview.levels]
        found: dict[Pair, _Comparison] = {}
        for done, seam in enumerate(layout.seams):
            progress.advance(done / len(layout.seams))
            if comparison := _compared(overview, layout, seam.pair, channel):
                found[seam.pair] = comparison
        ratios, weights = np.reshape([each[1:] for each in found.values()], (-1, 2)).T
        logarithms = from_differences(count, list(found), ratios, weights)
        gains = np.exp(logarithms - logarithms.min())
        steps = np.array([(gains[[*pair]] * each.backgrounds) @ (1, -1) for pair, each in found.items()])
        offsets = from_differences(count, list(found), steps, np.ones(len(found)))
        offsets -= offsets[gains.argmin()]
        background = float(np.median(gains * [each.background for each in levels] + offsets))
        return cls(gains, offsets, background, np.inf)._limited(levels, overview.tiles[0].dtype)

    def _limited(self, levels: list[TileLevels], dtype: np.dtype) -> Brightness:
        peaks = self.gains * [each.peak for each in levels] + self.offsets
        ceiling = float(peaks[[each.is_clipped for each in levels]].min(initial=np.inf))
        top = min(ceiling, peaks.max())
        scale = min(np.iinfo(dtype.str).max / top, 1) if dtype.kind != "f" and top > 0 else 1
        return Brightness(self.gains * scale, self.offsets * scale, self.background * scale, ceiling * scale)

    def applied(self, tile: int, voxels: np.ndarray) -> np.ndarray:
        values = voxels.astype(np.result_type(voxels.dtype, np.float32))
        values *= self.gains[tile]
        values += self.offsets[tile]
        # Short of rounding, the tile that sets the ceiling reaches it exactly.
        if np.isfinite(self.ceiling):
            values[values > self.ceiling - 1e-6 * abs(self.ceiling)] = self.ceiling
        return cast(values, voxels.dtype)


def _compared(overview: Overview, layout: TileLayout, pair: Pair, channel: int) -> _Comparison | None:
    if (boxes := window(overview, pair, layout.offset(pair), _BIN[1])) is None:
        return None
    means, is_clipped = [], np.zeros((), bool)
    for number, box in zip(pair, boxes, strict=True):
        voxels, levels = overview.tiles[number].read(box, channel), overview.levels[number][channel]
        means.append(binned(voxels, _BIN))
        is_clipped = is_clipped | (levels.is_clipped & (binned(voxels >= levels.peak, _BIN) > 0))
    # Chosen by both tiles and by their surroundings, the bins favour neither tile's noise.
    both = ndimage.uniform_filter(means[0] + means[1], (1, 3, 3))[~is_clipped]
    if len(both) < 2 * _FEWEST_BINS:
        return None
    both -= np.median(both)
    is_structure = np.abs(both) > min(_CLEAR * noise_of(both), np.sort(np.abs(both))[-_FEWEST_BINS])
    backgrounds = np.array([each[~is_clipped][~is_structure].mean(dtype=float) for each in means])
    first, second = (
        (each[~is_clipped][is_structure] - level) * np.sign(both[is_structure])
        for each, level in zip(means, backgrounds, strict=True)
    )
    is_alike = first @ second > _LEAST_CORRELATION * np.linalg.norm(first) * np.linalg.norm(second)
    if not is_alike or min(first.sum(), second.sum()) <= 0:
        return _Comparison(backgrounds, 0.0, 1.0)
    variance = float(np.sum((first / first.sum() - second / second.sum()) ** 2))
    return _Comparison(backgrounds, float(np.log(first.sum() / second.sum())), 1 / max(variance, 1e-6))
