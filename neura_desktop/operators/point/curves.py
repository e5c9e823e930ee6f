"""Point operators with a fixed gradation curve (thesis equations 4.3 to 4.7)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Context
from neura_desktop.operators.parameters import AutoFloat, Float, Floats, Region
from neura_desktop.operators.point.base import PointOperator
from neura_desktop.operators.positions import box_in_tile, region_box
from neura_desktop.progress import Progress
from neura_desktop.volume import Subimage, Volume, cast
from neura_desktop.volume.grey_scale import grey_scale, require_in_range

# Log and exp bend as they do on the thesis's 256 levels, whatever the image's own scale.
_THESIS_WHITE = 255


class ScaledCurve(PointOperator):
    """A curve between black and white."""

    white = AutoFloat(
        above=0,
        unit="grey value",
        advanced=True,
        help="The value that counts as white. Automatic: the first of 1 (floats only), 255, 4095 and 65535 "
        "that no voxel exceeds. Give it to treat several images alike.",
    )

    def prepare(self, volume: Volume, context: Context) -> None:
        self._black, self._white = grey_scale(volume, self.white)
        if self.white is None and volume.dtype != np.uint8:
            context.progress.note(f"Black is taken as {self._black:g} and white as {self._white:g}.")

    def curve(self, xp: Any, values: Any) -> Any:
        span = self._white - self._black
        return self._black + span * self.bend(xp, xp.clip((values - self._black) / span, 0, 1))

    def bend(self, xp: Any, share: Any) -> Any:
        """The curve with black at 0 and white at 1."""
        raise NotImplementedError


class Invert(ScaledCurve):
    """Turn the image into its negative."""

    name = "invert"
    index = 3
    title = "Invert"

    def curve(self, xp: Any, values: Any) -> Any:
        return self._white + self._black - values


class Gamma(ScaledCurve):
    """Raise the grey values to a power: below 1 brightens faint structures, above 1 darkens them."""

    name = "gamma"
    index = 4
    title = "Gamma"

    gamma = Float(0.5, above=0, maximum=100, help="The exponent.")

    def bend(self, xp: Any, share: Any) -> Any:
        return share**self.gamma


class Log(ScaledCurve):
    """Brighten dark values strongly, along a logarithmic curve."""

    name = "log"
    index = 5
    title = "Logarithm"

    def bend(self, xp: Any, share: Any) -> Any:
        return xp.log1p(_THESIS_WHITE * share) / math.log1p(_THESIS_WHITE)


class Exp(ScaledCurve):
    """Darken all but the brightest values; the inverse of `log`."""

    name = "exp"
    index = 6
    title = "Exponential"

    def bend(self, xp: Any, share: Any) -> Any:
        return xp.expm1(share * math.log1p(_THESIS_WHITE)) / _THESIS_WHITE


class Brighten(ScaledCurve):
    """Brighten the image, or a region such as one faint spine, in proportion to its brightness.

    Each value g becomes g + amount * g / white, and at most white.
    """

    name = "brighten"
    index = 7
    title = "Brighten"

    amount = AutoFloat(
        minimum=0,
        unit="grey value",
        help="Equal to white, it doubles the brightness. Automatic: half of white.",
    )
    region = Region(help="The part to brighten.")

    def prepare(self, volume: Volume, context: Context) -> None:
        super().prepare(volume, context)
        self._box = region_box(self.region, volume)

    def bend(self, xp: Any, share: Any) -> Any:
        return xp.minimum(share * (1.5 if self.amount is None else 1 + self.amount / self._white), 1)

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        return self._in_region(super().cpu, tile, progress)

    def cuda(self, tile: Subimage, progress: Progress) -> np.ndarray:
        return self._in_region(super().cuda, tile, progress)

    def _in_region(self, body: Callable[..., np.ndarray], tile: Subimage, progress: Progress) -> np.ndarray:
        inside = box_in_tile(self._box, tile)
        result = tile.data.copy()
        if result[inside].size:
            result[inside] = cast(body(tile, progress)[inside], result.dtype)
        return result


class Gradation(PointOperator):
    """Map the grey values through a curve of your own, made of straight pieces.

    Values below the first point and above the last take that point's result.
    """

    name = "gradation_curve"
    index = 8
    title = "Gradation curve"

    points = Floats(
        unit="grey value", help="Pairs of old and new value, by rising old value, such as 0,0,64,160,255,255."
    )

    def validate(self) -> None:
        if len(self.points) < 4 or len(self.points) % 2:
            raise NeuraError("points must be at least two pairs of old and new value, such as 0,0,255,255.")
        if any(first >= second for first, second in itertools.pairwise(self.points[::2])):
            raise NeuraError("the old values in points must rise from pair to pair. Put the pairs in order.")

    def prepare(self, volume: Volume, context: Context) -> None:
        require_in_range(volume, *self.points[1::2])

    def curve(self, xp: Any, values: Any) -> Any:
        return xp.interp(values, xp.asarray(self.points[::2]), xp.asarray(self.points[1::2]))
