"""The first and the last step of tissue homogenisation (Hahn, Rodenacker, Auer 2002)."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.models.shared import grey_values, masked, output_choice, surface_of, units_of
from neura_desktop.operators.parameters import AutoFloat, AutoPoint, Float, Floats
from neura_desktop.operators.positions import voxel_index
from neura_desktop.operators.workspace import Workspace
from neura_desktop.table import Cell, Table
from neura_desktop.volume import Volume


class SkullPeeling(Operator):
    """Remove scalp and skull from a T1 image, with a smooth surface that grows from an ellipsoid.

    The surface stops in the dark layer of fluid and bone round the brain, and is kept as the mesh. It
    cannot bend sharply, so it may cut the brain stem short. For research, not for diagnosis.
    """

    name = "skull_peeling"
    index = 210
    title = "Peel the skull"
    category = Category.MODEL
    by_products = ("mesh",)
    bytes_per_voxel = 32

    level = AutoFloat(
        minimum=0.05,
        maximum=0.95,
        help="The surface stops where the image falls to this share of the tissue behind it. Raise it if "
        "scalp remains. Automatic: from the contrast at the edge of the brain.",
    )
    stiffness = Float(1.0, minimum=0.1, maximum=10, help="Higher gives a smoother surface.")
    start = AutoPoint(unit="voxels", help="The centre of the start ellipsoid. Automatic: that of the brain.")
    radii = Floats(
        (),
        above=0,
        unit="voxels",
        help="Its half axes x, y, z, within the brain. Empty: found from the image.",
    )
    output = output_choice("image")

    def validate(self) -> None:
        if len(self.radii) not in (0, 3):
            raise NeuraError("radii must be three numbers x,y,z, or empty.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.segmenters.homogenisation.peeling import peel

        volume = workspace.require_volume()
        if volume.is_plane:
            raise NeuraError("skull_peeling needs a stack. For a single slice use contrast_level_set.")
        centre = None if self.start is None else np.array(voxel_index(self.start, volume))
        radii = np.array(self.radii[::-1]) if self.radii else None
        mask, indices, triangles = peel(
            grey_values(volume), volume.steps, self.level, self.stiffness, centre, radii, context.progress
        )
        surface = surface_of(volume, indices, triangles)
        return workspace.with_mesh(surface).replace(volume=masked(volume, mask, self.output))


class TissueClasses(Operator):
    """Label fluid (1), grey matter (2) and white matter (3) in a T1 image of a stripped brain.

    Two thresholds part them, so correct shading and noise first. The table gives the volumes; fluid
    counts only as far as the stripping kept it. For research, not for diagnosis.
    """

    name = "tissue_classes"
    index = 214
    title = "Tissue classes"
    category = Category.MODEL
    by_products = ("table",)
    bytes_per_voxel = 28

    low = AutoFloat(unit="grey value", help="Where grey matter begins. Automatic: halfway from fluid to it.")
    high = AutoFloat(
        unit="grey value", help="Where white matter begins. Automatic: halfway between the peaks."
    )

    def validate(self) -> None:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise NeuraError("low must be below high.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.segmenters.head import has_scalp
        from neura_desktop.segmenters.homogenisation import tissues

        volume = workspace.require_volume()
        image = grey_values(volume)
        brain = tissues.brain_region(image)
        context.progress.advance(0.6, "Finding the tissues")
        peaks = tissues.find_peaks(image[brain])
        low = peaks.thresholds[0] if self.low is None else self.low
        high = peaks.thresholds[1] if self.high is None else self.high
        if low >= high:
            raise NeuraError(f"low ({low:.4g}) must be below high ({high:.4g}). Give both.")
        context.progress.note(f"Grey matter lies between {low:.4g} and {high:.4g}.")
        if has_scalp(image, volume.steps):
            context.progress.warn(
                "A dark layer lies under the surface, as the skull does. If the scalp is still there, "
                "the volumes are wrong: run skull_peeling first."
            )
        elif self.high is None and not peaks.distinct:
            context.progress.warn(
                "Grey and white matter have no separate peaks, so the threshold between them is uncertain. "
                "Run bias_correction and sigma_filter first, or give high."
            )
        if not volume.calibrated:
            context.progress.note(
                "The voxel size is unknown, so the table counts voxels. For ml, give the size."
            )
        labels = tissues.classify(image, brain, (low, high))
        return workspace.replace(
            volume=volume.with_data(labels), table=_volumes(volume, labels, tissues.TISSUES)
        )


def _volumes(volume: Volume, labels: np.ndarray, names: tuple[str, ...]) -> Table:
    counts = [int(np.count_nonzero(labels == label)) for label in range(1, len(names) + 1)]
    columns = ["tissue", "label", "voxels", "share_percent"]
    rows: list[list[Cell]] = [
        [name, label, count, 100 * count / sum(counts)]
        for label, (name, count) in enumerate(zip(names, counts, strict=True), 1)
    ]
    if volume.calibrated and volume.spacing and None not in volume.spacing:
        quantity = units_of(volume).volume
        columns.append(f"volume_{quantity.column}")
        for row, count in zip(rows, counts, strict=True):
            row.append(quantity.value(count * math.prod(volume.steps)))
    return Table(tuple(columns), tuple(map(tuple, rows)), "Tissue volumes")
