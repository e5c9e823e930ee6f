"""Launching the kernels that rank the values of a box round each voxel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.kernels.cuda.launch import C_TYPES, launch, load_cupy, upload
from neura_desktop.kernels.ranks import TIE, usable_radii, window_size
from neura_desktop.progress import Progress

_STEPS_PER_VISIT = 4


def constants(dtype: np.dtype, radii: Sequence[int]) -> dict[str, object]:
    """The radii are compiled in, so that the loops over a small window unroll."""
    return {
        "VALUE": C_TYPES[dtype.name],
        "TIE": TIE,
        **dict(zip(("RADIUS_Z", "RADIUS_Y", "RADIUS_X"), radii, strict=True)),
    }


def visit_windows(
    kernel: str,
    array: np.ndarray,
    radii: Sequence[int],
    settings: tuple[np.float64, ...],
    dtype: np.dtype,
    passes: int,
    progress: Progress,
) -> np.ndarray:
    """`passes` is how often at most the kernel goes through a window."""
    cupy = load_cupy()
    radii = usable_radii(radii, array.shape)
    result = cupy.empty(array.shape, dtype)
    launch(
        "ranks",
        kernel,
        array.shape,
        *settings,
        upload(array),
        result,
        constants=constants(array.dtype, radii),
        steps_per_voxel=_STEPS_PER_VISIT * passes * window_size(radii),
        progress=progress,
    )
    return cupy.asnumpy(result)
