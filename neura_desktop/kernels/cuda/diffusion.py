"""Inertia-based anisotropic diffusion on the current GPU. The image stays there from first step to last."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from neura_desktop.kernels import diffusion_scheme
from neura_desktop.kernels.cuda.launch import (
    BLOCK,
    DeviceArray,
    download,
    launch,
    load_cupy,
    upload,
    upload_floats,
    wait,
)
from neura_desktop.kernels.cuda.separable import filter_on_device
from neura_desktop.kernels.diffusion_scheme import PEDESTAL, Scheme
from neura_desktop.progress import SILENT, Progress

_MARCH = 16
"""Slices that a block of the sweep works through."""
_SWEEP_STEPS, _TENSOR_STEPS, _STEPS_PER_TAP = 200, 600, 50
_SWEEPS_BETWEEN_WAITS = 32
_REALS = ("EPSILON", "ISOTROPIC_WEIGHT", "LEAST_ANISOTROPY", "LEAST_DAMPING", "LEAST_MASS", "LEAST_SHARE")
_INTEGERS = ("LINEAR", "PLANAR", "ISOTROPIC", "GIVEN", "VOTE_SQUARINGS")
CONSTANTS = {
    "MARCH": _MARCH,
    **{name: f"{getattr(diffusion_scheme, name):e}f" for name in _REALS},
    **{name: getattr(diffusion_scheme, name) for name in _INTEGERS},
}

_launch_sweep = partial(
    launch,
    "diffusion_sweep",
    "sweep",
    constants=CONSTANTS,
    steps_per_voxel=_SWEEP_STEPS,
    per_block=(_MARCH, BLOCK[1] - 1, BLOCK[0] - 1),
)


def diffuse(array: np.ndarray, scheme: Scheme, progress: Progress = SILENT) -> np.ndarray:
    """As `kernels.cpu.diffusion.diffuse`."""
    cupy = load_cupy()
    values = upload_floats(array, scheme.darkest, 1 / scheme.span)
    values += PEDESTAL
    depth, height, width = array.shape
    cells = depth + 1 if depth > 1 else 1, height + 1, width + 1
    tensors, scratch = (cupy.empty(6 * math.prod(cells), np.float32) for _ in range(2))
    weights = [upload(along_axis) for along_axis in scheme.moment_weights(array.shape)]
    for step in range(scheme.steps):
        _fill_tensors(values, scheme, weights, cells, scratch, tensors)
        _solve(
            values, scheme, tensors, scratch, progress.part(step / scheme.steps, (step + 1) / scheme.steps)
        )
    del tensors, scratch
    values -= PEDESTAL
    return download(scheme.to_grey_values(cupy, values, filter_on_device, progress.part(1, 1)))


def _fill_tensors(
    values: DeviceArray,
    scheme: Scheme,
    weights: list[DeviceArray],
    cells: tuple[int, int, int],
    scratch: DeviceArray,
    tensors: DeviceArray,
) -> None:
    """The first moments borrow the tensors' memory, which is written last."""
    depth, height, width = values.shape
    along_z, along_y, along_x = ((np.int32(table.shape[0]), table) for table in weights)
    arguments = np.int32(depth), *along_z, scheme.working_background, values, tensors
    run = partial(
        launch,
        "diffusion_tensors",
        constants=CONSTANTS,
        steps_per_voxel=_TENSOR_STEPS + _STEPS_PER_TAP * max(table.shape[0] for table in weights),
    )
    run("moments_along_z", (cells[0], height, width), *arguments)
    run("moments_along_y", (cells[0], height + 1, width), *along_y, tensors, scratch)
    settings = (
        np.int32(scheme.structure_code(values.shape)),
        *scheme.diffusivities,
        *scheme.inverse_sides(values.shape),
    )
    run("fill_tensors", cells, *along_x, scratch, *settings, tensors)


def _solve(
    values: DeviceArray, scheme: Scheme, tensors: DeviceArray, scratch: DeviceArray, progress: Progress
) -> None:
    """One time step, in place. Three iterates take turns in `scratch`."""
    spares = [scratch[n * values.size : (n + 1) * values.size] for n in range(3)]
    sweeps = scheme.sweeps(values.shape)
    previous = current = values
    for done, factors in enumerate(sweeps, 1):
        following = spares[done % 3]
        _launch_sweep(
            values.shape, tensors, values, previous, current, np.float32(scheme.tau), *factors, following
        )
        previous, current = current, following
        if done % _SWEEPS_BETWEEN_WAITS == 0 or done == len(sweeps):
            wait(progress, done / len(sweeps))
    values[...] = current.reshape(values.shape)
