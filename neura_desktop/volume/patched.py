"""Small edits laid over a volume, so that a brush stroke does not copy the whole stack."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from neura_desktop.volume.tiling import Box
from neura_desktop.volume.volume import Volume, Voxels


@dataclass(frozen=True, eq=False)
class Patched:
    base: Voxels
    patches: tuple[tuple[Box, np.ndarray], ...]
    """Oldest first."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.base.shape

    @property
    def dtype(self) -> np.dtype:
        return self.base.dtype

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        """Whole numbers and slices only."""
        keys = (*(key if isinstance(key, tuple) else (key,)), *(slice(None),) * 3)[:3]
        result = np.array(self.base[keys])
        wanted = [np.atleast_1d(np.arange(size)[part]) for size, part in zip(self.shape, keys, strict=True)]
        view = result.reshape([len(indices) for indices in wanted])
        for box, values in self.patches:
            hits = [np.flatnonzero((i >= s.start) & (i < s.stop)) for i, s in zip(wanted, box, strict=True)]
            sources = [i[hit] - side.start for i, hit, side in zip(wanted, hits, box, strict=True)]
            view[np.ix_(*hits)] = values[np.ix_(*sources)]
        return view.reshape(result.shape)


def patch(volume: Volume, box: Box, values: np.ndarray) -> Volume:
    data = volume.data
    base, earlier = (data.base, data.patches) if isinstance(data, Patched) else (data, ())
    return volume.with_data(Patched(base, (*earlier, (box, values))))
