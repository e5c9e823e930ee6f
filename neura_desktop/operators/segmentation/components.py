"""Choosing among the separate objects of a mask, and counting them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.parameters import AutoInt, Choice, Flag, Int, Ints, Points
from neura_desktop.operators.positions import voxel_index
from neura_desktop.operators.segmentation.thresholds import OBJECT
from neura_desktop.operators.workspace import Workspace
from neura_desktop.volume import Volume

if TYPE_CHECKING:
    from neura_desktop.segmenters.components import Components

_TOUCHING = ("face", "edge", "corner")


class ComponentOperator(Operator):
    category = Category.SEGMENTATION
    bytes_per_voxel = 14

    min_size = Int(1, minimum=1, unit="voxels", help="Smaller objects are left out.")
    max_size = AutoInt(minimum=1, unit="voxels", help="Larger objects are left out. Automatic: no limit.")
    touching = Choice("corner", _TOUCHING, advanced=True, help="The least contact that joins two voxels.")

    def validate(self) -> None:
        if self.max_size is not None and self.max_size < self.min_size:
            raise NeuraError("max_size must not be below min_size. Swap them.")

    def components(self, volume: Volume, context: Context) -> Components:
        from neura_desktop.segmenters.components import find_components

        image = volume.read()
        mask = image > 0
        if ((image != image.max()) & mask).any():
            context.progress.warn(
                "This is no mask, so every voxel above 0 counts as object. Threshold it first."
            )
        return find_components(mask, _TOUCHING.index(self.touching) + 1, context.progress)

    def of_wanted_size(self, components: Components) -> np.ndarray:
        return (components.sizes >= self.min_size) & (components.sizes <= (self.max_size or np.inf))


class SelectComponents(ComponentOperator):
    """Keep some of a mask's separate objects: those you click, those of a size, or the largest.

    An object must meet every condition that is given. With none given, the largest is kept.
    """

    name = "select_components"
    index = 65
    title = "Select components"

    points = Points((), unit="voxels", help="A voxel in each object to keep.")
    ranks = Ints((), minimum=1, help="Objects to keep by order of size: 1 is the largest, 2 the next.")
    largest = AutoInt(minimum=1, help="Keep this many of the largest objects.")
    remove = Flag(False, help="Remove the chosen objects and keep the rest.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        volume = workspace.require_volume()
        components = self.components(volume, context)
        chosen = self._chosen(components, volume) != self.remove
        context.progress.note(f"{chosen.sum()} of {len(chosen)} components are kept.")
        return workspace.replace(volume=volume.with_data(components.mask_of(chosen) * OBJECT))

    def _chosen(self, components: Components, volume: Volume) -> np.ndarray:
        ranks = np.arange(1, len(components.sizes) + 1)
        if max(self.ranks, default=0) > len(ranks):
            raise NeuraError(f"There are only {len(ranks)} components. Choose a rank within that.")
        chosen = self.of_wanted_size(components)
        if self.points:
            chosen &= np.isin(ranks, [self._rank_at(point, components, volume) for point in self.points])
        if self.ranks:
            chosen &= np.isin(ranks, self.ranks)
        conditions = self.points or self.ranks or self.max_size or self.min_size > 1
        return chosen & (ranks <= (self.largest or (len(ranks) if conditions else 1)))

    @staticmethod
    def _rank_at(point: tuple[float, ...], components: Components, volume: Volume) -> int:
        rank = int(components.ranks[voxel_index(point, volume)])
        if not rank:
            where = ", ".join(f"{value:g}" for value in point)
            raise NeuraError(f"The voxel {where} is background. Choose a voxel inside an object.")
        return rank


class CountComponents(ComponentOperator):
    """Count a mask's separate objects, and list the size and centre of each, largest first."""

    name = "count_components"
    index = 66
    title = "Count components"
    produces = "table"

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.segmenters.components import component_table

        volume = workspace.require_volume()
        components = self.components(volume, context)
        table = component_table(components, self.of_wanted_size(components), volume)
        context.progress.note(f"Components: {len(table.rows)}.")
        return workspace.replace(table=table)
