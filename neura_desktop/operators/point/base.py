"""What the point operators share: one curve, run as a look-up table, on arrays, or on a GPU."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, TiledOperator
from neura_desktop.progress import Progress
from neura_desktop.volume import Subimage, Volume, cast, value_range

# The white of 8-, 12- and 16-bit cameras.
_USUAL_WHITES = (255, 4095, 65535)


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

    def cuda(self, tile: Subimage, progress: Progress) -> np.ndarray:
        from neura_desktop.kernels.cuda.devices import elementwise

        return elementwise(self._of_floats, tile.data)

    def _of_floats(self, xp: Any, values: Any) -> Any:
        return self.curve(xp, values.astype(np.result_type(values.dtype, np.float32)))


def require_in_range(volume: Volume, *values: float) -> None:
    """Results that the number type cannot hold would be cut off without a sign."""
    limits: Any = np.finfo(volume.dtype) if volume.dtype.kind == "f" else np.iinfo(volume.dtype)
    for value in values:
        if not float(limits.min) <= value <= float(limits.max):
            raise NeuraError(
                f"An image of type {volume.dtype} cannot hold the value {value:g}. Choose one from "
                f"{limits.min:g} to {limits.max:g}."
            )


def full_scale(volume: Volume, white: float | None = None) -> float:
    """White for results that fill the number type, unless the user has given one."""
    if white is not None:
        require_in_range(volume, white)
        return white
    return 1.0 if volume.dtype.kind == "f" else float(min(np.iinfo(volume.dtype).max, _USUAL_WHITES[-1]))


def grey_scale(volume: Volume, white: float | None = None) -> tuple[float, float]:
    """Black and white (the thesis's 0 and G).

    They follow from the values, not the number type: 12-bit data stored in 16 bits is white at 4095.
    """
    require_in_range(volume, white or 0)
    if volume.dtype == np.uint8:
        return 0.0, white or 255.0
    low, high = value_range(volume)
    if white is None:
        usual = (1, *_USUAL_WHITES) if volume.dtype.kind == "f" else _USUAL_WHITES
        white = next((level for level in usual if level >= high), high)
        white = white if volume.dtype.kind == "f" else min(white, np.iinfo(volume.dtype).max)
    return min(low, 0.0), float(white)
