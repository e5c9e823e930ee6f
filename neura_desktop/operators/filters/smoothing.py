"""Gaussian, mean and median smoothing."""

from __future__ import annotations

from types import ModuleType

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.operators.base import Context, Operator
from neura_desktop.operators.filters.base import MOST_RADIUS, BoxFilter, Filter, Pass, voxel_sides
from neura_desktop.operators.parameters import Float, Int
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.volume import Index3, Spacing, Subimage, Volume

MOST_SIGMA = 1000
_ROOM_FOR_ONE_TILE = 0.5
"""Of the memory budget."""


class Gaussian(Filter):
    """Blur the image evenly in all directions.

    Noise fades, and so do edges and fine structures. The blur reaches equally far in µm along every axis,
    and a wide one takes no longer than a narrow one. The image is mirrored at its edges.
    """

    name = "gaussian"
    index = 40
    title = "Gaussian blur"

    sigma = Float(
        1,
        minimum=0,
        maximum=MOST_SIGMA,
        unit="voxels",
        help="The standard deviation of the blur within a slice.",
    )

    kernel_module = "gaussian"

    def halo(self, volume: Volume) -> Index3:
        return _halo(_sigmas(self.sigma, volume.steps, volume.shape), volume)

    def compute(self, kernels: ModuleType, tile: Subimage, progress: Progress) -> np.ndarray:
        return kernels.gaussian(
            tile.data, _sigmas(self.sigma, tile.steps, tile.whole_shape), progress, tile.data.dtype
        )

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        volume = workspace.require_volume()
        return workspace.replace(
            volume=blurred(self, volume, self.sigma, volume.dtype, context, context.progress)
        )


class _Blur(Pass, Filter):
    kernel_module = "gaussian"

    def __init__(self, owner: Operator, sigmas: list[float], dtype: DTypeLike) -> None:
        super().__init__(owner, dtype)
        self.sigmas = sigmas

    def halo(self, volume: Volume) -> Index3:
        return _halo(self.sigmas, volume)

    def cpu_nanoseconds(self, volume: Volume) -> float:
        return min(1.5 + 0.5 * max(self.sigmas), 5)

    def compute(self, kernels: ModuleType, tile: Subimage, progress: Progress) -> np.ndarray:
        return kernels.gaussian(tile.data, self.sigmas, progress, self.dtype)


def blurred(
    owner: Operator, volume: Volume, sigma: float, dtype: DTypeLike, context: Context, progress: Progress
) -> Volume:
    """A wide blur needs whole lines, so an image too large for one tile is blurred along one axis at a time.

    The result is the same either way.
    """
    from neura_desktop.kernels.weights import WIDE_SIGMA

    sigmas = _sigmas(sigma, volume.steps, volume.shape)
    if max(sigmas) < WIDE_SIGMA or volume.size * _Blur.bytes_per_voxel <= _ROOM_FOR_ONE_TILE * context.memory:
        return context.map_tiles(_Blur(owner, sigmas, dtype), volume, progress)
    axes = (2, 1) if volume.is_plane else (2, 1, 0)
    for done, axis in enumerate(axes):
        along = [sigmas[axis] if other == axis else 0 for other in range(3)]
        blur = _Blur(owner, along, dtype if axis == axes[-1] else np.float32)
        volume = context.map_tiles(blur, volume, progress.part(done / len(axes), (done + 1) / len(axes)))
    return volume


def _sigmas(sigma: float, steps: Spacing, shape: Index3) -> list[float]:
    return [sigma / side for side in voxel_sides(steps, shape)]


def _halo(sigmas: list[float], volume: Volume) -> Index3:
    from neura_desktop.kernels.weights import WIDE_SIGMA, gaussian_reach

    z, y, x = (
        gaussian_reach(sigma) if sigma < WIDE_SIGMA else size
        for sigma, size in zip(sigmas, volume.shape, strict=True)
    )
    return z, y, x


class Mean(BoxFilter):
    """Replace each voxel by the average of the box round it.

    One very bright voxel brightens the whole box; the median does not have that fault.
    """

    name = "mean"
    index = 41
    title = "Mean"

    radius = Int(
        1,
        minimum=0,
        maximum=MOST_RADIUS,
        unit="voxels",
        help="How far the box reaches: 1 is 3 x 3 x 3 voxels.",
    )

    kernel_module = "separable"

    def cpu_nanoseconds(self, volume: Volume) -> float:
        return 1.5 + 0.1 * sum(self.radii())

    def compute(self, kernels: ModuleType, tile: Subimage, progress: Progress) -> np.ndarray:
        from neura_desktop.kernels.weights import box_taps

        taps = [box_taps(radius) for radius in self.radii()]
        return kernels.filter_axes(tile.data, taps, tile.data.dtype, progress)


class Median(BoxFilter):
    """Replace each voxel by the middle value of the box round it.

    Edges stay sharp, while fine-grained noise and single hot voxels vanish. So does anything else that fills
    less than half of the box: keep the radius below that of the thinnest structure.
    """

    name = "median"
    index = 42
    title = "Median"
    bytes_per_voxel = 20

    radius = Int(
        1,
        minimum=0,
        maximum=MOST_RADIUS,
        unit="voxels",
        help="How far the box reaches: 1 is 3 x 3 x 3 voxels.",
    )

    kernel_module = "median"
    most_gpu_window = 19**3

    def cpu_nanoseconds(self, volume: Volume) -> float:
        return 0.1 * self.window(volume) * volume.dtype.itemsize**1.5

    def compute(self, kernels: ModuleType, tile: Subimage, progress: Progress) -> np.ndarray:
        return kernels.median(tile.data, self.radii(), progress)
