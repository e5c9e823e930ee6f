"""Inertia-based anisotropic diffusion on the CPU. `diffusion_scheme` describes the method."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from neura_desktop.kernels.cpu.arrays import aligned_zeros, slab_count
from neura_desktop.kernels.cpu.diffusion_sweep import sweep
from neura_desktop.kernels.cpu.diffusion_tensors import fill_tensors
from neura_desktop.kernels.cpu.jit import in_slabs
from neura_desktop.kernels.cpu.lanes import FLOATS
from neura_desktop.kernels.cpu.separable import filter_axes
from neura_desktop.kernels.diffusion_scheme import PEDESTAL, Scheme
from neura_desktop.progress import SILENT, Progress

_BLOCK = (32, 64)
"""Slices and rows. A block's partial sums stay in the cache, and few cells are shared between blocks."""
_TENSOR_SHARE = 0.3
"""Of a step's time."""
_STEPS_PER_VOXEL = 100


def diffuse(array: np.ndarray, scheme: Scheme, progress: Progress = SILENT) -> np.ndarray:
    """The (z, y, x) array after all of the scheme's steps, as float32."""
    values = _take_steps(_working_copy(array, scheme), array.shape, scheme, progress)
    values = values[:, :, 1 : array.shape[2] + 1] - np.float32(PEDESTAL)
    return scheme.to_grey_values(np, values, filter_axes, progress.part(1, 1))


def _working_copy(array: np.ndarray, scheme: Scheme) -> np.ndarray:
    """Voxel x goes to column x + 1 of rows that hold whole vectors, with its mirror image at both ends."""
    depth, height, width = array.shape
    values = aligned_zeros((depth, height, -(-(width + 2) // FLOATS) * FLOATS))
    voxels = values[:, :, 1 : width + 1]
    np.subtract(array, scheme.darkest, out=voxels, dtype=np.result_type(array.dtype, np.float32))
    voxels *= np.float32(1 / scheme.span)
    voxels += np.float32(PEDESTAL)
    values[:, :, 0], values[:, :, width + 1] = values[:, :, 1], values[:, :, width]
    return values


def _take_steps(start: np.ndarray, shape: tuple[int, ...], scheme: Scheme, progress: Progress) -> np.ndarray:
    depth, height, width = shape
    layers = depth + 1 if depth > 1 else 1  # the cells above and below a single slice are the same
    tensors = aligned_zeros((layers, height + 1, start.shape[2] // FLOATS, 6, FLOATS))
    spares = [aligned_zeros(start.shape) for _ in range(2)]
    sweeps = scheme.sweeps(shape)
    settings = (
        scheme.moment_weights(shape),
        scheme.working_background,
        scheme.structure_code(shape),
        scheme.diffusivities,
        scheme.inverse_sides(shape),
    )
    for step in range(scheme.steps):
        stage = progress.part(step / scheme.steps, (step + 1) / scheme.steps)
        _in_blocks(fill_tensors, tensors, stage.part(0, _TENSOR_SHARE), start, width, *settings, tensors)
        solving = stage.part(_TENSOR_SHARE, 1)
        previous = current = start
        for number, (momentum, gain) in enumerate(sweeps):
            following = spares[number % 2]
            arguments = (
                tensors,
                width,
                start,
                previous,
                current,
                following,
                (np.float32(scheme.tau), momentum, gain),
            )
            _in_blocks(
                sweep, start, solving.part(number / len(sweeps), (number + 1) / len(sweeps)), *arguments
            )
            previous, current = current, following
        spares[(len(sweeps) - 1) % 2], start = start, current
    return start


def _in_blocks(body: Callable[..., None], grid: np.ndarray, progress: Progress, *arguments: Any) -> None:
    """Call `body((z_start, z_stop, y_start, y_stop), *arguments)` for blocks that cover `grid`."""
    ranges = []
    for size, side in zip(grid.shape, _BLOCK, strict=False):
        count = max(1, round(size / side))
        ranges.append(list(itertools.pairwise(size * n // count for n in range(count + 1))))
    blocks = [(*slices, *rows) for slices, rows in itertools.product(*ranges)]

    def some_blocks(first: int, stop: int) -> None:
        for block in blocks[first:stop]:
            body(block, *arguments)

    in_slabs(some_blocks, len(blocks), slabs=slab_count(grid.size * _STEPS_PER_VOXEL), progress=progress)
