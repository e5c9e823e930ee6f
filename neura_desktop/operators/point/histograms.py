"""Point operators that follow the image's own histogram."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.operators.base import Context
from neura_desktop.operators.parameters import AutoFloat, Float
from neura_desktop.operators.point.base import PointOperator
from neura_desktop.volume import Volume, value_range
from neura_desktop.volume.grey_scale import full_scale
from neura_desktop.volume.histogram import histogram

_WHITE_HELP = "The brightest value of the result. Automatic: 255 for 8 bits, 65535 for 16, 1 for floats."


class Normalise(PointOperator):
    """Stretch the grey values linearly so that they fill the range from black to white."""

    name = "normalise"
    index = 1
    title = "Normalise"

    clip = Float(0, minimum=0, maximum=49, unit="%", help="Share of voxels at each end that may saturate.")
    white = AutoFloat(above=0, unit="grey value", help=_WHITE_HELP)

    def prepare(self, volume: Volume, context: Context) -> None:
        self._white = full_scale(volume, self.white)
        if self.clip:
            levels, counts = histogram(volume, context.progress.part(0, 0))
            spared = counts.sum() * self.clip / 100
            self._low = float(levels[np.cumsum(counts) > spared][0])
            self._high = float(levels[np.cumsum(counts[::-1])[::-1] > spared][-1])
        if not self.clip or self._low == self._high:
            self._low, self._high = value_range(volume)
        if self._low == self._high:
            context.progress.warn("The image has only one grey value, so it comes out black.")

    def curve(self, xp: Any, values: Any) -> Any:
        return xp.clip((values - self._low) / (self._high - self._low or np.inf), 0, 1) * self._white


class Equalise(PointOperator):
    """Spread the grey values so that all are about equally frequent.

    Brightness is no longer proportional to fluorescence afterwards, so use it to look, not to measure.
    """

    name = "equalise"
    index = 2
    title = "Equalise histogram"

    white = AutoFloat(above=0, unit="grey value", help=_WHITE_HELP)

    def prepare(self, volume: Volume, context: Context) -> None:
        self._levels, counts = histogram(volume, context.progress.part(0, 0))
        self._results = np.cumsum(counts) / counts.sum() * full_scale(volume, self.white)

    def curve(self, xp: Any, values: Any) -> Any:
        return xp.interp(values, xp.asarray(self._levels), xp.asarray(self._results))
