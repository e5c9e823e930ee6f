"""The Fourier low-pass filter (thesis appendix A)."""

from __future__ import annotations

import numpy as np

from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.filters.base import voxel_sides
from neura_desktop.operators.parameters import Float, Int
from neura_desktop.operators.workspace import Workspace
from neura_desktop.volume import cast


class FourierLowpass(Operator):
    """Remove patterns finer than a given wavelength, and leave coarser ones as they are.

    A Butterworth filter, equally strong in µm along every axis. It suits regular stripes from the scanner.
    """

    name = "fourier_lowpass"
    index = 45
    title = "Fourier low-pass"
    category = Category.FILTER
    bytes_per_voxel = 16
    previewable = True

    wavelength = Float(
        8,
        minimum=1,
        maximum=10_000,
        unit="voxels",
        help="Stripes that repeat after this distance keep half of their contrast, and finer ones less.",
    )
    order = Int(
        4, minimum=1, maximum=50, help="How sharp the cut is. A sharper one leaves ripples beside edges."
    )

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.kernels.cpu.fourier import lowpass

        volume = workspace.require_volume()
        values = np.empty(volume.shape, np.float32)
        for z, slab in volume.slabs():
            context.progress.check()
            values[z : z + len(slab)] = slab
        wavelengths = [self.wavelength / side for side in voxel_sides(volume.steps, volume.shape)]
        lowpass(values, wavelengths, self.order, context.progress)
        return workspace.replace(volume=volume.with_data(cast(values, volume.dtype)))
