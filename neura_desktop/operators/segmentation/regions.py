"""Segmenting one part of the image: a box, or what grows from a seed."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.parameters import AutoFloat, AutoPoint, Choice, Float, Int, Region
from neura_desktop.operators.positions import region_box, voxel_index
from neura_desktop.operators.segmentation.thresholds import OBJECT, automatic_level
from neura_desktop.operators.workspace import Workspace
from neura_desktop.volume import regridding
from neura_desktop.volume.grey_scale import grey_scale

_NOTABLE_RIM = 0.03


class RegionGrowing(Operator):
    """Grow one object from a seed, stopping where its edges begin. Suits evenly bright objects, as in CT.

    Away from edges, a neighbouring voxel joins if it is brighter than the level. On an edge it joins if it
    is within one standard deviation of the object's mean so far. So a blurred edge is left out, and the mask
    is smaller than the object: to measure a volume, use `surface`, or `threshold` and `select_components`.
    """

    name = "region_growing"
    index = 63
    title = "Region growing"
    category = Category.SEGMENTATION
    bytes_per_voxel = 26

    seed = AutoPoint(unit="voxels", help="A voxel well inside the object. Automatic: in the largest object.")
    level = AutoFloat(unit="grey value", help="A rough threshold for the object. Automatic: Otsu's method.")
    edge_quantile = Float(
        0.95,
        above=0,
        maximum=1,
        help="Voxels whose gradient is steeper than this share of all count as edges.",
    )

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.kernels.cpu.masks import dilated
        from neura_desktop.segmenters.region_growing import find_seed, grow_region

        volume, progress = workspace.require_volume(), context.progress
        level = automatic_level(volume, progress) if self.level is None else self.level
        image = volume.read()
        seed = voxel_index(self.seed, volume) if self.seed else find_seed(image, level)
        if not self.seed:
            progress.note(f"The seed is the voxel {seed[2]}, {seed[1]}, {seed[0]}.")
        mask = grow_region(image, volume.steps, seed, level, self.edge_quantile, progress)
        rim = np.count_nonzero(dilated(mask) & ~mask & (image > level)) / np.count_nonzero(mask)
        if rim > _NOTABLE_RIM:
            progress.warn(
                f"Voxels above the level were left out along the edges; they would add {rim:.0%} to the "
                "mask. To measure the object, use surface, or threshold and select_components."
            )
        return workspace.replace(volume=volume.with_data(mask * OBJECT))


class SegmentRegion(Operator):
    """Segment only a box of the image. Automatic levels come from that box alone.

    With `outside=keep`, several boxes can be segmented one after another, each with its own level.
    """

    name = "segment_region"
    index = 64
    title = "Segment a region only"
    category = Category.SEGMENTATION

    region = Region(help="The part to segment.")
    method = Choice("threshold", ("threshold", "hysteresis", "local_otsu"), help="The segmentation to use.")
    low = AutoFloat(unit="grey value", help="The level of threshold, or low of the other two methods.")
    high = AutoFloat(unit="grey value", help="As for hysteresis and local_otsu.")
    radius = Int(2, minimum=1, unit="voxels", help="As for local_otsu.")
    outside = Choice(
        "clear",
        ("clear", "keep"),
        help="Clear gives a mask; keep leaves the rest and makes the object white.",
    )

    def validate(self) -> None:
        if self.method == "threshold" and self.high is not None:
            raise NeuraError("threshold has only one level. Give it as low, and leave high out.")
        self._segmenter()

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        volume = workspace.require_volume()
        box = region_box(self.region, volume)
        part = regridding.crop(volume, box, context.allocate, context.progress.part(0, 0))
        mask = self._segmenter().run(Workspace(part), context).require_volume()
        keep = self.outside == "keep"
        result = context.allocate(volume.shape, volume.dtype if keep else OBJECT.dtype)
        if keep:
            for z, slab in volume.slabs():
                result[z : z + len(slab)] = slab
        white = grey_scale(volume)[1] if keep else OBJECT
        for z, slab in mask.slabs():
            result[box][z : z + len(slab)] = np.where(slab, white, 0)
        return workspace.replace(volume=volume.with_data(result))

    def _segmenter(self) -> Operator:
        from neura_desktop.operators import registry

        given: dict[str, Any] = {"level": self.low, "low": self.low, "high": self.high, "radius": self.radius}
        operator = registry.find(self.method)
        return operator(
            **{p.name: given[p.name] for p in operator.parameters() if given.get(p.name) is not None}
        )
