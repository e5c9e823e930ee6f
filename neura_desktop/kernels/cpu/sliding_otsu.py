"""Local Otsu for large windows of few grey levels: a histogram that slides along each row."""

from __future__ import annotations

import numpy as np

from neura_desktop.kernels.cpu.jit import inline, kernel
from neura_desktop.kernels.cpu.windows import Windows
from neura_desktop.kernels.ranks import OBJECT, TIE


@inline
def _threshold(counts: np.ndarray, count: int, total: int, first: int, last: int) -> int:
    """As `local_otsu` scores the splits; each lies just below a level that occurs."""
    threshold, best, darker, deficit = first, 0.0, 0, 0
    for level in range(len(counts)):
        if counts[level]:
            if darker and level >= first:
                variance = float(deficit) ** 2 / (darker * (count - darker))
                if variance * (1 - TIE) > best:
                    threshold, best = level, variance
            darker += counts[level]
            deficit += counts[level] * (total - level * count)
            if level > last or darker == count:
                break
    return threshold


@kernel
def segment_rows(
    start: int, stop: int, windows: Windows, span: int, levels: int, first: int, last: int, result: np.ndarray
) -> None:
    """Windows are `span` voxels wide and their values below `levels`. Only `first` to `last` are in doubt."""
    _, height, width = result.shape
    values, offsets, slice_pitch, row_pitch = windows
    left_face, counts = offsets[::span].copy(), np.zeros(levels, np.int32)
    for row in range(start, stop):
        corner = row // height * slice_pitch + row % height * row_pitch
        counts[:], total = 0, 0
        for x in range(1 - span, width):
            for offset in left_face:
                entering = values[np.uint64(corner + x + span - 1 + offset)]
                counts[entering] += 1
                total += entering
            if x < 0:
                continue
            voxel = values[corner + x + offsets[len(offsets) // 2]]
            threshold = (
                _threshold(counts, len(offsets), total, first, last) if first <= voxel <= last else first
            )
            result[row // height, row % height, x] = OBJECT if voxel >= threshold else 0
            for offset in left_face:
                leaving = values[np.uint64(corner + x + offset)]
                counts[leaving] -= 1
                total -= leaving
