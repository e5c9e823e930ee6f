"""Grey-value statistics of a whole volume, gathered slab by slab."""

from __future__ import annotations

import numpy as np

from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume.numbers import value_range
from neura_desktop.volume.volume import Volume

_BINS = 1 << 16
_CHUNK = 1 << 20


def histogram(volume: Volume, progress: Progress = SILENT) -> tuple[np.ndarray, np.ndarray]:
    """The grey levels that occur, ascending, and how often.

    Exact for 8 and 16 bits. Other types fall into 65,536 bins, each named by the mean of its values, so
    that the same values give the same histogram in every type.
    """
    exact = volume.dtype.kind in "ui" and volume.dtype.itemsize <= 2
    low, high = (np.iinfo(volume.dtype).min, 0) if exact else value_range(volume)
    scale = 1 if exact or high == low else (_BINS - 1) / (high - low)
    counts, sums = np.zeros(_BINS, np.int64), np.zeros(_BINS)
    for z, slab in volume.slabs():
        progress.advance(z / volume.shape[0])
        for chunk in np.array_split(slab.ravel(), slab.size // _CHUNK + 1):
            if exact:
                counts += np.bincount(chunk.astype(np.intp) - int(low), minlength=_BINS)
            else:
                bins = np.rint((chunk.astype(float) - low) * scale).astype(np.intp)
                counts += np.bincount(bins, minlength=_BINS)
                sums += np.bincount(bins, chunk, _BINS)
    used = np.flatnonzero(counts)
    return (used + float(low) if exact else sums[used] / counts[used]), counts[used]


def otsu_level(volume: Volume, progress: Progress = SILENT) -> float | None:
    """The level midway between the two classes of greatest between-class variance (Otsu 1979).

    `None` if the volume has only one value.
    """
    levels, counts = histogram(volume, progress)
    return _best_split(levels, counts) if len(levels) > 1 else None


def otsu_limits(volume: Volume, progress: Progress = SILENT) -> tuple[float, float] | None:
    """Midway from `otsu_level` to the mean below it, and to the mean above it."""
    levels, counts = histogram(volume, progress)
    if len(levels) < 2:
        return None
    level = _best_split(levels, counts)
    dark, bright = (
        np.average(levels[side], weights=counts[side]) for side in (levels < level, levels >= level)
    )
    return float(dark + level) / 2, float(bright + level) / 2


def _best_split(levels: np.ndarray, counts: np.ndarray) -> float:
    share = counts / counts.sum()
    dark = np.cumsum(share)[:-1]
    moment = np.cumsum(share * (levels - share @ levels))[:-1]
    best = int(np.argmax(moment**2 / (dark * (1 - dark))))
    return float(levels[best] + levels[best + 1]) / 2
