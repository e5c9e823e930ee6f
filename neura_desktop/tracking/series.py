"""The images of a time series, of which only one is held at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import PurePath

from neura_desktop.notices import GRAVE, Notice
from neura_desktop.spines.recording.steadying import motion_to_undo
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.tracking.timelapse import TimePointSource
from neura_desktop.volume import Volume
from neura_desktop.volume.shifted import Motion, without_motion

OUT_OF_ORDER = Notice(
    "out_of_order",
    "By the dates in the files they were recorded in another order.",
    "Check the order given.",
    severity=GRAVE,
)


@dataclass(frozen=True)
class Series:
    moments: tuple[TimePointSource, ...]
    read: Callable[[int], Volume]
    """The channel that is analysed, calibrated."""
    notes: tuple[str, ...] = ()

    def steadied(self, first: SpineAnalysis) -> Series:
        """With the motion within each later image undone, if it was in the first."""
        motions = {0: Motion()}  # the first is read as it was analysed

        def read(index: int) -> Volume:
            volume = self.read(index)
            if index not in motions:
                motions[index] = motion_to_undo(volume, first.settings)
            return without_motion(volume, motions[index])

        return replace(self, read=read)

    def name(self, index: int) -> str:
        file = PurePath(self.moments[index].path).name
        return f"time point {index} ({file})" if file and self.is_apart(index) else f"time point {index}"

    def is_apart(self, index: int) -> bool:
        """Whether it was recorded on its own, and not as one frame of many."""
        moment = self.moments[index]
        return not moment.path or sum(other.path == moment.path for other in self.moments) == 1
