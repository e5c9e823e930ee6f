"""Lengths as files spell them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neura_desktop.io.images.image import Sides
from neura_desktop.notices import Notice
from neura_desktop.units import MICROMETRES_IN
from neura_desktop.volume import Spacing

MICROMETRES_PER_MM = MICROMETRES_IN["mm"]
UNEVEN_SLICES = Notice("uneven_slices", "The slices are not evenly spaced, so the stack has no z step.")

_SPELLINGS = {
    "nanometer": "nm",
    "micron": "um",
    "micrometer": "um",
    "mikrometer": "um",
    "millimeter": "mm",
    "centimeter": "cm",
    "meter": "m",
}
_MICROMETRES = {
    **MICROMETRES_IN,
    **{word: MICROMETRES_IN[unit] for word, unit in _SPELLINGS.items()},
    **dict.fromkeys(("pm", "picometer"), 1e-6),
    **dict.fromkeys(("å", "angstrom"), 1e-4),
    **dict.fromkeys(("in", "inch", "inche"), 25400.0),
}
# The micro sign and the Greek mu: plain, decoded with the wrong code page, or lost in decoding.
_MICRO = re.compile("^(?:Âµ|Î¼|¬µ|µ|μ|\ufffd+|\\?+|&#181;|&#xb5;|&micro;)", re.IGNORECASE)
_ESCAPE = re.compile(r"\\+(?:u([0-9a-f]{4})|x([0-9a-f]{2}))", re.IGNORECASE)
# Outside these bounds (1 pm to 1 m) a number is a placeholder, not a voxel side.
_SMALLEST_SIDE, _LARGEST_SIDE = 1e-6, 1e6
_EVEN_TOLERANCE = 0.02


def micrometres_per(unit: object) -> float | None:
    """`None` for anything that is not a unit of length, such as "pixel"."""
    text = _ESCAPE.sub(lambda match: chr(int(match[1] or match[2], 16)), str(unit).strip(' "\0'))
    word = _MICRO.sub("u", text).lower().replace("metre", "meter").rstrip(".")
    return _MICROMETRES.get(word) or (_MICROMETRES.get(word.removesuffix("s")) if len(word) > 3 else None)


def positive(value: Any) -> float | None:
    """The size of a number in a header, if it has one that could be a length."""
    try:
        number = abs(float(value.replace(",", ".") if isinstance(value, str) else value))
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def length(value: Any, unit: object) -> float | None:
    """A voxel side in µm, or `None` if the value or the unit is missing or absurd."""
    number, factor = positive(value), micrometres_per(unit)
    if number is None or factor is None or not _SMALLEST_SIDE <= number * factor < _LARGEST_SIDE:
        return None
    # Twelve digits drop the rounding error of the conversion.
    return float(f"{number * factor:.12g}")


def lengths(values: Sequence[Any], unit: object) -> Sides:
    z, y, x = (length(value, unit) for value in values)
    return z, y, x


def even_step(positions: ArrayLike) -> float | None:
    """The distance between positions, if they are evenly spaced."""
    gaps = np.diff(np.asarray(positions, dtype=float))
    even = gaps.size and np.allclose(gaps, gaps.mean(), rtol=_EVEN_TOLERANCE, atol=0)
    return positive(gaps.mean()) if even else None


def proportions(values: Sequence[Any]) -> Spacing | None:
    """Voxel sides (z, y, x) that have no unit. A missing z step counts as one voxel width."""
    z, y, x = (positive(value) for value in values)
    if not (y and x) or not all(_SMALLEST_SIDE < side / x < _LARGEST_SIDE for side in (z or x, y)):
        return None
    return z or x, y, x
