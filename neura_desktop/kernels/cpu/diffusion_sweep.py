"""One sweep of the diffusion solver, with the matrix applied cell by cell."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.kernels.cpu.jit import inline, kernel
from neura_desktop.kernels.cpu.lanes import FLOATS, floats, load, load_floats, maximum, shifted, store
from neura_desktop.kernels.cpu.symmetric import determinant
from neura_desktop.kernels.diffusion_scheme import LEAST_DAMPING

_TINY = 1e-30


@kernel
def sweep(
    block: tuple[int, int, int, int],
    tensors: np.ndarray,
    width: int,
    start: np.ndarray,
    previous: np.ndarray,
    current: np.ndarray,
    following: np.ndarray,
    factors: tuple[np.float32, np.float32, np.float32],
) -> None:
    """Write the next iterate for the voxels of `block`. `following` may be `previous`.

    Voxel x is in column x + 1, with a mirror image on either side. A cell is computed once, and its
    outflow is carried on to the next vector, the next row and the next slice.
    """
    z_start, z_stop, y_start, y_stop = block
    depth, height, pitch = current.shape
    tau, momentum, gain = factors
    from_row = np.zeros((2, pitch), np.float32)
    from_slice = np.zeros((y_stop - y_start + 1, pitch), np.float32)
    for z in range(z_start, z_stop + 1):
        below, above = max(z - 1, 0) * height, min(z, depth - 1) * height
        for y in range(y_start, y_stop + 1):
            front, back = max(y - 1, 0), min(y, height - 1)
            rows = (
                (below + front) * pitch,
                (below + back) * pitch,
                (above + front) * pitch,
                (above + back) * pitch,
            )
            cells = (min(z, len(tensors) - 1) * (height + 1) + y) * pitch
            finishes_row = z > z_start and y > y_start
            left_all = left_y = left_z = left_zy = floats(0)
            for x in range(0, pitch, FLOATS):
                fz, fy, fx, fzy, fzx, fyx, fzyx = _cell_flux(tensors, (cells + x) * 6, current, rows, x)
                to_all = shifted(left_all, fx) - fx
                to_y = shifted(left_y, fy + fyx) + (fy - fyx)
                to_z = shifted(left_z, fz + fzx) + (fz - fzx)
                to_zy = shifted(left_zy, fzy + fzyx) + (fzy - fzyx)
                left_all, left_y, left_z, left_zy = fx, fy + fyx, fz + fzx, fzy + fzyx

                carried = (y - y_start) * pitch + x
                outflow = (to_all - to_z) - (to_y - to_zy) + load(from_row, x) + load(from_slice, carried)
                store(
                    from_slice, carried, (to_all + to_z) - (to_y + to_zy) + load(from_row, pitch + x), FLOATS
                )
                store(from_row, x, (to_all - to_z) + (to_y - to_zy), FLOATS)
                store(from_row, pitch + x, (to_all + to_z) + (to_y + to_zy), FLOATS)
                if finishes_row:
                    at = rows[0] + x
                    value = load(current, at)
                    residual = load(start, at) - value - outflow * tau
                    change = (value - load(previous, at)) * momentum + residual * gain
                    store(following, at, value + change, width + 1 - x)
            if finishes_row:
                following[z - 1, y - 1, 0] = following[z - 1, y - 1, 1]
                following[z - 1, y - 1, width + 1] = following[z - 1, y - 1, width]


@inline
def _along_x(values: np.ndarray, at: int, last: int) -> tuple[Any, Any]:
    left, right = load(values, at), load_floats(values, at + 1, last - at)
    return right + left, right - left


@inline
def _cell_flux(
    tensors: np.ndarray, at: int, values: np.ndarray, rows: tuple[int, ...], x: int
) -> tuple[Any, ...]:
    """For each pattern of signs over a cell's corners, named by the axes along which it alternates."""
    last = values.size - 1
    s00, d00 = _along_x(values, rows[0] + x, last)
    s01, d01 = _along_x(values, rows[1] + x, last)
    s10, d10 = _along_x(values, rows[2] + x, last)
    s11, d11 = _along_x(values, rows[3] + x, last)
    gz, gy, gx = (s10 - s00) + (s11 - s01), (s01 - s00) + (s11 - s10), (d00 + d01) + (d10 + d11)
    hzy, hzx, hyx = (s11 - s10) - (s01 - s00), (d10 + d11) - (d00 + d01), (d01 - d00) + (d11 - d10)
    hzyx = (d11 - d10) - (d01 - d00)

    zz, yy, xx = load(tensors, at), load(tensors, at + FLOATS), load(tensors, at + 2 * FLOATS)
    zy, zx, yx = (
        load(tensors, at + 3 * FLOATS),
        load(tensors, at + 4 * FLOATS),
        load(tensors, at + 5 * FLOATS),
    )
    alignment = determinant((zz, yy, xx, zy, zx, yx)) / maximum(zz * yy * xx, _TINY)
    damping = maximum(alignment, LEAST_DAMPING) * (1 / 16)
    return (
        (zz * gz + zy * gy + zx * gx) * (1 / 16),
        (zy * gz + yy * gy + yx * gx) * (1 / 16),
        (zx * gz + yx * gy + xx * gx) * (1 / 16),
        (zz + yy) * hzy * damping,
        (zz + xx) * hzx * damping,
        (yy + xx) * hyx * damping,
        (zz + yy + xx) * hzyx * damping,
    )
