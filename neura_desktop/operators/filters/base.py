"""What the filters share: one body for both kinds of device, and passes for those that need several."""

from __future__ import annotations

import importlib
import math
from types import ModuleType
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Operator, TiledOperator
from neura_desktop.operators.parameters import AutoInt
from neura_desktop.progress import Progress
from neura_desktop.volume import Index3, Spacing, Subimage, Volume

MOST_RADIUS = 50
_MOST_FLATNESS = 100


class Filter(TiledOperator):
    """`kernels.cpu` and `kernels.cuda` have modules of the same names with the same functions."""

    category = Category.FILTER
    kernel_module: str

    def compute(self, kernels: ModuleType, tile: Subimage, progress: Progress) -> np.ndarray:
        raise NotImplementedError

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        return self.compute(self._kernels("cpu"), tile, progress)

    def cuda(self, tile: Subimage, progress: Progress) -> np.ndarray:
        return self.compute(self._kernels("cuda"), tile, progress)

    def _kernels(self, device: str) -> ModuleType:
        return importlib.import_module(f"neura_desktop.kernels.{device}.{self.kernel_module}")


class BoxFilter(Filter):
    """A filter over a box of voxels. Subclasses declare `radius`."""

    most_gpu_window: ClassVar[float] = math.inf
    """In voxels."""

    radius_z = AutoInt(
        minimum=0,
        maximum=MOST_RADIUS,
        unit="slices",
        help="The radius along z. Automatic: the same number as the radius. Give 0 to treat each slice by "
        "itself, which keeps thin structures when the slices lie far apart.",
    )

    def radii(self) -> Index3:
        radius = self.values["radius"]
        return radius if self.radius_z is None else self.radius_z, radius, radius

    def halo(self, volume: Volume) -> Index3:
        return self.radii()

    def window(self, volume: Volume) -> int:
        """The voxels of the box."""
        from neura_desktop.kernels.ranks import usable_radii, window_size

        return window_size(usable_radii(self.radii(), volume.shape))

    def suits_gpu(self, volume: Volume) -> bool:
        return self.window(volume) <= self.most_gpu_window


class Pass(TiledOperator):
    """One run over the tiles, of an operator that needs several. Messages name that operator."""

    def __init__(self, owner: Operator, dtype: DTypeLike) -> None:
        super().__init__()
        vars(self).update(name=owner.name, title=owner.title)
        self.dtype = np.dtype(dtype)

    def output_dtype(self, volume: Volume) -> np.dtype:
        return self.dtype


def voxel_sides(steps: Spacing, shape: Index3) -> Spacing:
    """(z, y, x) in voxel widths, the unit of every sigma. Along an axis of one voxel it is 1."""
    z, y, x = (step / steps[2] if size > 1 else 1.0 for step, size in zip(steps, shape, strict=True))
    if min(z, y) * _MOST_FLATNESS < 1:
        raise NeuraError(
            f"The voxels are over {_MOST_FLATNESS} times as wide (x) as they are high (y) or deep (z), which "
            "this filter cannot work with. Check the voxel size."
        )
    return z, y, x
