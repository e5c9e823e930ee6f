"""Which values count as black and white, and which a number type can hold."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.volume.numbers import value_range
from neura_desktop.volume.volume import Volume

# The white of 8-, 12- and 16-bit cameras.
_USUAL_WHITES = (255, 4095, 65535)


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


def require_exact(volume: Volume, value: float) -> None:
    """For a value to draw with, which must not be rounded either."""
    require_in_range(volume, value)
    if volume.dtype.kind != "f" and not float(value).is_integer():
        raise NeuraError(
            f"An image of type {volume.dtype} cannot hold the value {value:g}. Choose a whole one."
        )
