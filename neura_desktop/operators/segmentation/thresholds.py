"""Global thresholds (thesis 7.1)."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, TiledOperator
from neura_desktop.operators.parameters import AutoFloat, Flag
from neura_desktop.operators.point.base import PointOperator
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.volume import Index3, Subimage, Volume, value_range
from neura_desktop.volume.histogram import otsu_level

OBJECT = np.uint8(255)


def automatic_level(volume: Volume, progress: Progress) -> float:
    level = otsu_level(volume, progress.part(0, 0))
    if level is None:
        raise NeuraError("The image has only one grey value, so no level can be found. Give the level.")
    progress.note(f"The automatic level (Otsu's method) is {level:g}.")
    return level


def require_ordered(low: float | None, high: float | None) -> None:
    if low is not None and high is not None and low > high:
        raise NeuraError(f"low ({low:g}) must not be above high ({high:g}). Swap them.")


class Threshold(PointOperator):
    """Make a mask: 255 where the image is at least as bright as the level, 0 elsewhere."""

    name = "threshold"
    index = 60
    title = "Threshold"
    category = Category.SEGMENTATION

    level = AutoFloat(unit="grey value", help="The darkest value of the object. Automatic: Otsu's method.")

    def prepare(self, volume: Volume, context: Context) -> None:
        self._level = automatic_level(volume, context.progress) if self.level is None else self.level

    def output_dtype(self, volume: Volume) -> np.dtype:
        return OBJECT.dtype

    def curve(self, xp: Any, values: Any) -> Any:
        return (values >= self._level).astype(np.uint8) * OBJECT


class Hysteresis(TiledOperator):
    """Make a mask of the bright voxels, and of the dimmer ones that share a face with a bright one."""

    name = "hysteresis"
    index = 61
    title = "Hysteresis"
    category = Category.SEGMENTATION

    low = AutoFloat(
        unit="grey value",
        help="The darkest value kept. Automatic: midway between high and the darkest voxel.",
    )
    high = AutoFloat(unit="grey value", help="From here on a voxel is always kept. Automatic: Otsu's method.")
    flood = Flag(
        False,
        help="Follow the dimmer voxels however far they lead, not just one voxel. Needs the whole image "
        "in memory.",
    )

    def validate(self) -> None:
        require_ordered(self.low, self.high)

    def prepare(self, volume: Volume, context: Context) -> None:
        self._high = automatic_level(volume, context.progress) if self.high is None else self.high
        self._low = (
            min((value_range(volume)[0] + self._high) / 2, self._high) if self.low is None else self.low
        )
        self._high = max(self._high, self._low)

    def halo(self, volume: Volume) -> Index3:
        return volume.shape if self.flood else (1, 1, 1)

    def output_dtype(self, volume: Volume) -> np.dtype:
        return OBJECT.dtype

    def memory_needed(self, workspace: Workspace) -> int:
        return int(workspace.require_volume().size * self.bytes_per_voxel) if self.flood else 0

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        from neura_desktop.kernels.cpu.masks import dilated, flooded

        bright, dim = tile.data >= self._high, tile.data >= self._low
        return (flooded(bright, dim, progress) if self.flood else dilated(bright) & dim) * OBJECT
