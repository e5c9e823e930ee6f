"""Operators that even out brightness and noise (Hahn, Rodenacker, Auer 2002)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator, TiledOperator
from neura_desktop.operators.models.shared import grey_values
from neura_desktop.operators.parameters import AutoFloat, Choice, Float, Int
from neura_desktop.operators.positions import AXES
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.volume import Index3, Subimage, Volume, cast

if TYPE_CHECKING:
    from neura_desktop.segmenters.homogenisation.axial import Gains

_TISSUES = ("boundary", "grey", "white")
_TRAINING_BYTES_PER_VOXEL = 60


def _type_that_holds(volume: Volume, low: float, high: float, progress: Progress) -> np.dtype:
    if (
        volume.dtype.kind == "f"
        or np.iinfo(volume.dtype).min - 0.5 < low <= high < np.iinfo(volume.dtype).max + 0.5
    ):
        return volume.dtype
    progress.note(f"The corrected values do not fit into {volume.dtype}, so the result is float32.")
    return np.dtype(np.float32)


class AxialCorrection(TiledOperator):
    """Even out brightness from slice to slice: in MRI of a brain, or in a stack that fades with depth.

    In MRI it follows one tissue through the histograms of the slices and keeps the mean brightness. In
    fluorescence it follows the brightest structures, and lifts every slice to the brightest; the
    detector's offset is left alone. That assumes equally bright structures at all depths.
    """

    name = "axial_correction"
    index = 211
    title = "Correct fading with depth"
    category = Category.MODEL
    previewable = False

    tissue = Choice(
        "auto",
        ("auto", *_TISSUES, "fluorescence"),
        help="What to follow: the boundary of grey and white matter, either tissue, or the brightest "
        "structures. Automatic: the boundary in a brain scan, otherwise fluorescence.",
    )
    axis = Choice(
        "auto", ("auto", "x", "y", "z"), help="Automatic: head to foot if the file says, otherwise z."
    )
    level = AutoFloat(
        above=0,
        unit="grey value",
        advanced=True,
        help="The tissue's value in the fullest slice, if it is mistaken.",
    )

    def prepare(self, volume: Volume, context: Context) -> None:
        self._axis = AXES.get(self.axis, 0)
        if self.axis == "auto" and volume.affine is not None and not volume.is_plane:
            upward = np.abs(volume.affine[2, :3]) / np.linalg.norm(volume.affine[:3, :3], axis=0)
            self._axis = 2 - int(np.argmax(upward))
        if volume.shape[self._axis] < 2:
            raise NeuraError("This image has only one slice along that axis. Use a stack, or another axis.")
        self._found = found = self._gains(volume, context)
        if found.warning:
            context.progress.warn(found.warning)
        ends = np.array(
            [(plane.min(), plane.max()) for plane in self._slices(volume, context.progress)], float
        )
        ends = found.offset + found.gains[:, None] * (ends - found.offset)
        # Noise below the offset may be cut off at zero, as the detector does.
        low = 0 if volume.dtype.kind == "u" else ends.min()
        self._dtype = _type_that_holds(volume, low, ends.max(), context.progress)

    def _gains(self, volume: Volume, context: Context) -> Gains:
        from neura_desktop.segmenters.homogenisation import axial

        affordable = _TRAINING_BYTES_PER_VOXEL * volume.size <= context.memory
        tissue = self.tissue
        if tissue == "auto":
            scan = volume.display_unit == "mm" or (affordable and axial.is_one_body(volume.read()))
            tissue = "boundary" if scan else "fluorescence"
        if tissue == "fluorescence":
            found = axial.fading_gains(self._slices(volume, context.progress))
        elif affordable:
            order = [self._axis, *(axis for axis in range(3) if axis != self._axis)]
            z, y, x = (volume.steps[axis] for axis in order)
            found = axial.tissue_gains(grey_values(volume).transpose(order), (z, y, x), tissue, self.level)
        else:
            raise NeuraError(
                "Following a tissue needs the whole image in memory. Raise --memory, or downsample."
            )
        context.progress.note(
            f"Slices along {'zyx'[self._axis]} were multiplied by {found.gains.min():.3g} to "
            f"{found.gains.max():.3g} (tissue={tissue})."
        )
        return found

    def _slices(self, volume: Volume, progress: Progress) -> Iterator[np.ndarray]:
        for index in range(volume.shape[self._axis]):
            progress.advance(0, "Measuring the slices")
            yield volume.read((slice(None),) * self._axis + (slice(index, index + 1),)).squeeze(self._axis)

    def output_dtype(self, volume: Volume) -> np.dtype:
        return self._dtype

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        first = tile.origin[self._axis]
        gains = self._found.gains[first : first + tile.data.shape[self._axis]].astype(np.float32)
        offset = np.float32(self._found.offset)
        return (tile.data - offset) * gains.reshape(-1, *(1,) * (2 - self._axis)) + offset


class BiasCorrection(Operator):
    """Remove the smooth shading of a T1 image of a stripped brain.

    A field of radial basis functions is fitted to voxels that ought to be equally bright, and the image
    is divided by it. The mean brightness of the brain is kept. Strip the skull first.
    """

    name = "bias_correction"
    index = 212
    title = "Correct the bias field"
    category = Category.MODEL
    bytes_per_voxel = _TRAINING_BYTES_PER_VOXEL

    tissue = Choice(
        "boundary",
        _TISSUES,
        help="What to make even: grey matter, white matter, or their boundary, which is the steadiest.",
    )
    stiffness = Float(
        1.0, minimum=0.001, maximum=1000, help="Higher gives a smoother field; change it tenfold."
    )
    spacing = Float(
        0.2,
        minimum=0.1,
        maximum=1,
        unit="brain widths",
        advanced=True,
        help="Distance between the basis functions.",
    )
    iterations = Int(
        4, minimum=1, maximum=50, advanced=True, help="How often the training voxels are chosen anew."
    )

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.segmenters.homogenisation.bias import bias_field

        volume = workspace.require_volume()
        image = grey_values(volume)
        field = bias_field(
            image, volume.steps, self.tissue, self.spacing, self.stiffness, self.iterations, context.progress
        )
        context.progress.note(f"The bias field runs from {field.min():.3g} to {field.max():.3g}.")
        corrected = np.divide(image, field, out=field)
        dtype = _type_that_holds(volume, corrected.min(), corrected.max(), context.progress)
        return workspace.replace(volume=volume.with_data(cast(corrected, dtype)))


class SigmaFilter(TiledOperator):
    """Remove noise and keep edges, by averaging only over neighbours of similar grey value.

    Each stage reaches further than the last and tolerates less difference, which flattens each tissue.
    """

    name = "sigma_filter"
    index = 213
    title = "Sigma filter"
    category = Category.MODEL

    noise = AutoFloat(
        minimum=0,
        unit="grey value",
        help="The standard deviation of the noise. Automatic: measured in bright parts.",
    )
    stages = Int(2, minimum=1, maximum=6, help="More stages flatten more, and lose more fine detail.")

    def prepare(self, volume: Volume, context: Context) -> None:
        from neura_desktop.segmenters.noise import sampled_noise_level

        if self.noise is not None:
            self._noise = self.noise
            return
        self._noise = sampled_noise_level(volume)
        context.progress.note(f"The noise has a standard deviation of {self._noise:.3g}.")

    def halo(self, volume: Volume) -> Index3:
        from neura_desktop.segmenters.homogenisation.sigma_filter import chain_halo

        return chain_halo(volume.steps, self.stages)

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        from neura_desktop.segmenters.homogenisation.sigma_filter import sigma_chain

        return sigma_chain(tile.data, tile.steps, self._noise, self.stages, progress)
