"""Operators that put the image on another grid. All channels move together."""

from __future__ import annotations

import math
from collections.abc import Sequence

from neura_desktop.errors import NeuraError
from neura_desktop.geometry import first_axis
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.parameters import AutoFloat, Choice, Int, Region, Triple
from neura_desktop.operators.positions import AXES, region_box
from neura_desktop.operators.workspace import Workspace
from neura_desktop.volume import Volume, regridding, value_range

_MOST_VOXELS = 10**11
_MOST_SLICE_VOXELS = 10**9


class GridOperator(Operator):
    category = Category.GEOMETRY

    def moved(self, volume: Volume, context: Context) -> Volume:
        raise NotImplementedError

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        return workspace.on_new_grid(self.moved(workspace.require_volume(), context), context.progress)


class Crop(GridOperator):
    """Keep only a box of the image. Its first voxel becomes the origin."""

    name = "crop"
    index = 20
    title = "Crop"

    region = Region(help="The part to keep.")

    def moved(self, volume: Volume, context: Context) -> Volume:
        return regridding.crop(volume, region_box(self.region, volume), context.allocate, context.progress)


class Resampling(GridOperator):
    interpolation = Choice(
        "auto",
        ("auto", "linear", "nearest"),
        help="Linear also averages when shrinking. Auto takes nearest for a mask, so that it stays one.",
    )

    def resampled(self, volume: Volume, strides: Sequence[float], context: Context) -> Volume:
        nearest = self.takes_nearest(volume, regridding.resampled_shape(volume.shape, strides))
        return regridding.resample(volume, strides, nearest, context.allocate, context.progress)

    def takes_nearest(self, volume: Volume, shape: tuple[int, ...]) -> bool:
        """Refuses a result of `shape` if that is too large."""
        if math.prod(shape) > _MOST_VOXELS or math.prod(shape[1:]) > _MOST_SLICE_VOXELS:
            size = " × ".join(map(str, shape[::-1]))
            raise NeuraError(f"The result would have {size} voxels, which is too many. Enlarge it less.")
        return _has_two_values(volume) if self.interpolation == "auto" else self.interpolation == "nearest"


class Scale(Resampling):
    """Change the number of voxels. The voxel size changes to match, so lengths stay the same."""

    name = "scale"
    index = 22
    title = "Scale"

    factor = Triple(
        (0.5, 0.5, 1), minimum=0.001, maximum=100, help="New voxels for each old one, along x, y and z."
    )

    def moved(self, volume: Volume, context: Context) -> Volume:
        x, y, z = self.factor
        return self.resampled(volume, (1 if volume.is_plane else 1 / z, 1 / y, 1 / x), context)


class EqualVoxels(Resampling):
    """Resample to voxels with equal sides."""

    name = "equal_voxels"
    index = 23
    title = "Scale to equal voxel sides"

    side = AutoFloat(minimum=1e-6, unit="µm", help="The new side. Automatic: the shortest present one.")

    def moved(self, volume: Volume, context: Context) -> Volume:
        if self.side or volume.aspect is None:
            volume.require_calibration("making the voxel sides equal")
        side = self.side or min(volume.steps[first_axis(volume.is_plane) :])
        z, y, x = (side / step for step in volume.steps)
        return self.resampled(volume, (1 if volume.is_plane else z, y, x), context)


class InsertSlices(Resampling):
    """Put interpolated slices between those of the stack, which stay as they are.

    The z step shrinks to match, so lengths stay the same. No detail is gained, but surfaces look less
    stepped.
    """

    name = "insert_slices"
    index = 31
    title = "Insert slices"

    count = Int(1, minimum=1, maximum=100, help="New slices between each two.")

    def moved(self, volume: Volume, context: Context) -> Volume:
        if volume.is_plane:
            raise NeuraError("A single plane has no slices to insert between. Open a stack.")
        depth, height, width = volume.shape
        shape = depth + (depth - 1) * self.count, height, width
        grid = regridding.Grid(shape, stride=(1 / (self.count + 1), 1, 1))
        nearest = self.takes_nearest(volume, shape)
        return regridding.interpolate(volume, grid, nearest, context.allocate, context.progress)


class Rotate(GridOperator):
    """Turn the image by quarter turns about an axis. No voxel changes its value.

    About z, a positive angle turns the picture clockwise on the screen (x towards y). About x it turns y
    towards z, and about y, z towards x.
    """

    name = "rotate"
    index = 24
    title = "Rotate"

    axis = Choice("z", tuple(AXES), help="The axis to turn about.")
    angle = Int(90, minimum=-360, maximum=360, unit="degrees", help="A multiple of 90.")

    def validate(self) -> None:
        if self.angle % 90:
            raise NeuraError(f"angle must be a multiple of 90, not {self.angle}.")

    def moved(self, volume: Volume, context: Context) -> Volume:
        start, end = (AXES[name] for name in {"x": "yz", "y": "zx", "z": "xy"}[self.axis])
        turns = self.angle // 90 % 4
        axes = _swapped(start, end) if turns % 2 else (0, 1, 2)
        flipped = ((), (start,), (start, end), (end,))[turns]
        return regridding.reorient(volume, axes, flipped, context.allocate, context.progress)


class SwapAxes(GridOperator):
    """Exchange two axes, for example to step through the stack from the side."""

    name = "swap_axes"
    index = 25
    title = "Swap axes"

    axes = Choice("xz", ("xy", "xz", "yz"), help="The two axes to exchange.")

    def moved(self, volume: Volume, context: Context) -> Volume:
        order = _swapped(AXES[self.axes[0]], AXES[self.axes[1]])
        return regridding.reorient(volume, order, (), context.allocate, context.progress)


class Mirror(GridOperator):
    """Reverse the image along an axis."""

    name = "mirror"
    index = 26
    title = "Mirror"

    axis = Choice("x", tuple(AXES), help="The axis to reverse.")

    def moved(self, volume: Volume, context: Context) -> Volume:
        return regridding.reorient(volume, (0, 1, 2), (AXES[self.axis],), context.allocate, context.progress)


class MaximumProjection(GridOperator):
    """Flatten the stack to one plane, keeping the brightest voxel along an axis."""

    name = "maximum_projection"
    index = 27
    title = "Maximum projection"

    axis = Choice("z", tuple(AXES), help="The axis to look along. Along x or y, z runs down the result.")

    def moved(self, volume: Volume, context: Context) -> Volume:
        return regridding.project(volume, AXES[self.axis], context.allocate, context.progress)


def _swapped(first: int, second: int) -> tuple[int, ...]:
    return tuple({first: second, second: first}.get(axis, axis) for axis in range(3))


def _has_two_values(volume: Volume) -> bool:
    low, high = value_range(volume)
    return all(((slab == low) | (slab == high)).all() for _, slab in volume.slabs())
