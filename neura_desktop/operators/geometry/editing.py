"""Editing voxels by hand: brush, eraser, boxes and cutting planes."""

from __future__ import annotations

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator, TiledOperator
from neura_desktop.operators.parameters import AutoFloat, AutoPoint, Choice, Float, Points, Region, Triple
from neura_desktop.operators.positions import box_in_tile, region_box
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.volume import Subimage, Volume
from neura_desktop.volume.grey_scale import grey_scale, require_exact
from neura_desktop.volume.strokes import paint_stroke


class CuttingPlane(TiledOperator):
    """Draw a plane through the image, to part touching objects or to close an opening; or cut a side away.

    However it is tilted, the plane leaves no gap, not even between voxels that touch at a corner.
    """

    name = "cutting_plane"
    index = 21
    title = "Insert a cutting plane"
    category = Category.GEOMETRY
    bytes_per_voxel = 36

    point = AutoPoint(unit="voxels", help="A point on the plane. Automatic: the middle of the image.")
    normal = Triple((1, 0, 0), help="The direction at right angles to the plane, in true proportions.")
    thickness = Float(1, minimum=1, unit="voxels", help="How thick the plane is.")
    value = Float(0, unit="grey value", help="The value to draw with.")
    fill = Choice("plane", ("plane", "side"), help="Side also fills all that lies in the normal's direction.")

    def validate(self) -> None:
        if not any(self.normal):
            raise NeuraError("normal must not be 0,0,0. Give a direction, such as 0,0,1.")

    def prepare(self, volume: Volume, context: Context) -> None:
        require_exact(volume, self.value)

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        normal = np.array(self.normal[::-1]) * tile.steps
        normal /= np.abs(normal).sum()
        centre = self.point[::-1] if self.point else np.array(tile.whole_shape) // 2
        indices = np.indices(tile.data.shape, sparse=True)
        height = sum((indices[axis] + tile.origin[axis] - centre[axis]) * normal[axis] for axis in range(3))
        height = np.round(height, 9)  # rounding errors must not drop the voxels on both faces
        half = self.thickness / 2
        result = tile.data.copy()
        result[(height >= -half) & ((height < half) | (self.fill == "side"))] = self.value
        return result


class FillRegion(TiledOperator):
    """Erase a box of the image, or fill it with one value."""

    name = "fill_region"
    index = 30
    title = "Erase or fill a region"
    category = Category.GEOMETRY

    region = Region(help="The part to fill.")
    value = Float(0, unit="grey value", help="The value to fill with.")

    def prepare(self, volume: Volume, context: Context) -> None:
        require_exact(volume, self.value)
        self._box = region_box(self.region, volume)

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        result = tile.data.copy()
        result[box_in_tile(self._box, tile)] = self.value
        return result


class Stroke(Operator):
    category = Category.GEOMETRY

    points = Points(unit="voxels", help="The course of the stroke; straight pieces join the points.")
    radius = Float(3, minimum=0.5, maximum=500, unit="voxels", help="Half the width of the stroke.")
    shape = Choice(
        "disc", ("disc", "ball"), help="A disc stays in its slice; a ball is round in true proportions."
    )

    def validate(self) -> None:
        if not self.points:
            raise NeuraError("give at least one point, as x,y,z.")

    def painted(self, workspace: Workspace, value: float) -> Workspace:
        volume = workspace.require_volume()
        require_exact(volume, value)
        course = np.array(self.points)[:, ::-1]
        return workspace.replace(
            volume=paint_stroke(volume, course, self.radius, self.shape == "disc", value)
        )


class Brush(Stroke):
    """Paint a stroke, for example to close a gap in a fibre."""

    name = "brush"
    index = 28
    title = "Brush"

    value = AutoFloat(unit="grey value", help="The value to paint with. Automatic: white.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        value = grey_scale(workspace.require_volume())[1] if self.value is None else self.value
        return self.painted(workspace, value)


class Erase(Stroke):
    """Set the voxels along a stroke to 0."""

    name = "erase"
    index = 29
    title = "Eraser"

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        return self.painted(workspace, 0)
