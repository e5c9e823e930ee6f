"""A low-pass filter in the frequency domain."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from neura_desktop.kernels.cpu.jit import core_count, in_slabs
from neura_desktop.progress import SILENT, Progress

_SLAB_VOXELS = 1 << 21


def lowpass(
    values: np.ndarray, wavelengths: Sequence[float], order: int, progress: Progress = SILENT
) -> None:
    """Butterworth-filter a float32 (z, y, x) array in place; waves of `wavelengths` voxels are halved.

    The cosine transform is the Fourier transform of the mirrored image, so opposite edges do not mix.
    """
    squares = [
        ((np.arange(size) * wavelength / (2 * size)) ** 2).astype(np.float32)
        for size, wavelength in zip(values.shape, wavelengths, strict=True)
    ]
    slabs = max(4 * core_count(), values.size // _SLAB_VOXELS)

    def transform(start: int, stop: int, function: Callable[..., np.ndarray], axis: int, cut: int) -> None:
        part = np.moveaxis(values, (cut, axis), (0, 2))[start:stop]
        part[...] = function(part, axis=2, norm="ortho")

    def damp(start: int, stop: int) -> None:
        with np.errstate(over="ignore"):
            values[:, start:stop] /= (
                1 + (squares[0][:, None, None] + squares[1][start:stop, None] + squares[2]) ** order
            )

    def along_every_axis(function: Callable[..., np.ndarray], progress: Progress) -> None:
        for axis in np.flatnonzero(np.array(values.shape) > 1):
            cut = max((other for other in range(3) if other != axis), key=lambda other: values.shape[other])
            stage = progress.part(axis / 3, (axis + 1) / 3)
            in_slabs(transform, values.shape[cut], function, axis, cut, slabs=slabs, progress=stage)

    along_every_axis(fft.dct, progress.part(0, 0.45))
    in_slabs(damp, values.shape[1], slabs=slabs, progress=progress.part(0.45, 0.55))
    along_every_axis(fft.idct, progress.part(0.55, 1))
