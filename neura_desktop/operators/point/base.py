"""What the point operators share: one curve, run as a look-up table, on arrays, or on a GPU."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.operators.base import Category, TiledOperator
from neura_desktop.progress import Progress
from neura_desktop.volume import Subimage, Volume, cast


class PointOperator(TiledOperator):
    category = Category.POINT
    bytes_per_voxel = 40

    def curve(self, xp: Any, values: Any) -> Any:
        """New values for an array of floats; `xp` is NumPy or CuPy."""
        raise NotImplementedError

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        dtype = tile.data.dtype
        if dtype.kind == "f" or dtype.itemsize > 2:
            return self._of_floats(np, tile.data)
        # Indexed by the bit pattern, which serves signed types too.
        patterns = np.dtype(f"u{dtype.itemsize}")
        levels = np.arange(256**dtype.itemsize, dtype=patterns).view(dtype)
        table = cast(self._of_floats(np, levels), self.output_dtype(Volume(tile.data)))
        return table[tile.data.view(patterns)]

    def cpu_nanoseconds(self, volume: Volume) -> float:
        return 2

    def cuda(self, tile: Subimage, progress: Progress) -> np.ndarray:
        from neura_desktop.kernels.cuda.devices import elementwise

        return elementwise(self._of_floats, tile.data)

    def _of_floats(self, xp: Any, values: Any) -> Any:
        return self.curve(xp, values.astype(np.result_type(values.dtype, np.float32)))
