"""The images of a time series, of which only one is held at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import PurePath

from neura_desktop.notices import GRAVE, Notice
from neura_desktop.spines.analysis import SpineAnalysis
from neura_desktop.spines.steadying import steadied
from neura_desktop.tracking.timelapse import Moment
from neura_desktop.volume import Volume

OUT_OF_ORDER = Notice(
    "out_of_order",
    "By the dates in the files they were recorded in another order.",
    "Check the order given.",
    severity=GRAVE,
)


@dataclass(frozen=True)
class Series:
    moments: tuple[Moment, ...]
    read: Callable[[int], Volume]
    """The channel that is analysed, calibrated."""
    notes: tuple[str, ...] = ()

    def steadied(self, first: SpineAnalysis) -> Series:
        """With the motion within each later image undone, if it was in the first."""

        def read(index: int) -> Volume:
            return steadied(self.read(index), first.settings) if index else self.read(index)

        return replace(self, read=read)

    def name(self, index: int) -> str:
        file = PurePath(self.moments[index].path).name
        return f"time point {index}" + f" ({file})" * (bool(file) and self.is_apart(index))

    def is_apart(self, index: int) -> bool:
        """Whether it was recorded on its own, and not as one frame of many."""
        moment = self.moments[index]
        return not moment.path or sum(other.path == moment.path for other in self.moments) == 1
