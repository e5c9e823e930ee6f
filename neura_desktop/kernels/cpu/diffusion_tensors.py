"""The diffusion tensor of every cell, from separable moments of the brightness round it."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.kernels.cpu.jit import inline, kernel
from neura_desktop.kernels.cpu.lanes import FLOATS, floats, load, maximum, sqrt, store
from neura_desktop.kernels.cpu.symmetric import Matrix, affine, inner, standardised, trace
from neura_desktop.kernels.diffusion_scheme import (
    EPSILON,
    GIVEN,
    ISOTROPIC,
    ISOTROPIC_WEIGHT,
    LEAST_ANISOTROPY,
    LEAST_MASS,
    LEAST_SHARE,
    LINEAR,
    PLANAR,
    VOTE_SQUARINGS,
)

_FOURTH_POWERS = 3


@kernel
def fill_tensors(
    block: tuple[int, int, int, int],
    values: np.ndarray,
    width: int,
    weights: tuple[np.ndarray, ...],
    background: np.float32,
    structure: int,
    diffusivities: np.ndarray,
    inverse_sides: np.ndarray,
    tensors: np.ndarray,
) -> None:
    """Cell (z, y, x) lies before voxel (z, y, x) on every axis; `block` is a range of z, then one of y.

    `values` holds voxel x in column x + 1. `tensors` is (z, y, vector, entry, lane), in voxel units.
    """
    z_start, z_stop, y_start, y_stop = block
    depth, height, pitch = values.shape
    along_z, along_y, along_x = weights
    first_row, last_row = max(y_start - len(along_y), 0), min(y_stop - 1 + len(along_y), height)
    layer = np.empty((last_row - first_row, 3, pitch), np.float32)
    row = np.zeros((6, pitch + 2 * len(along_x)), np.float32)
    for z in range(z_start, z_stop):
        _moments_along_z(values, z, first_row, along_z, background, layer)
        for y in range(y_start, y_stop):
            _moments_along_y(layer, first_row, y, height, along_y, len(along_x) - 1, row)
            _mirror_ends(row, len(along_x), width)
            for x in range(0, width + 1, FLOATS):
                moments = _covariance(row, x + len(along_x), along_x)
                tensor = _diffusion_tensor(moments, structure, diffusivities, depth == 1)
                at = ((z * (height + 1) + y) * pitch + x) * 6
                _store_in_voxel_units(tensors, at, tensor, inverse_sides, width + 1 - x)


@inline
def _mirror(index: int, size: int) -> int:
    while not 0 <= index < size:
        index = -1 - index if index < 0 else 2 * size - 1 - index
    return index


@inline
def _moments_along_z(
    values: np.ndarray, z: int, first_row: int, weights: np.ndarray, background: np.float32, layer: np.ndarray
) -> None:
    depth, height, pitch = values.shape
    for y in range(len(layer)):
        for x in range(0, pitch, FLOATS):
            m = mz = mzz = floats(0)
            for n in range(len(weights)):
                ahead = load(values, (_mirror(z + n, depth) * height + first_row + y) * pitch + x)
                behind = load(values, (_mirror(z - 1 - n, depth) * height + first_row + y) * pitch + x)
                ahead, behind = maximum(ahead - background, 0), maximum(behind - background, 0)
                m += (ahead + behind) * weights[n, 0]
                mz += (ahead - behind) * weights[n, 1]
                mzz += (ahead + behind) * weights[n, 2]
            for entry, moment in enumerate((m, mz, mzz)):
                store(layer, (3 * y + entry) * pitch + x, moment, FLOATS)


@inline
def _moments_along_y(
    layer: np.ndarray, first_row: int, y: int, height: int, weights: np.ndarray, indent: int, row: np.ndarray
) -> None:
    pitch = layer.shape[2]
    for x in range(0, pitch, FLOATS):
        m = mz = mzz = my = mzy = myy = floats(0)
        for n in range(len(weights)):
            ahead = (_mirror(y + n, height) - first_row) * 3 * pitch + x
            behind = (_mirror(y - 1 - n, height) - first_row) * 3 * pitch + x
            even, odd = _sum_and_difference(layer, ahead, behind)
            even_z, odd_z = _sum_and_difference(layer, ahead + pitch, behind + pitch)
            m += even * weights[n, 0]
            my += odd * weights[n, 1]
            myy += even * weights[n, 2]
            mz += even_z * weights[n, 0]
            mzy += odd_z * weights[n, 1]
            mzz += (load(layer, ahead + 2 * pitch) + load(layer, behind + 2 * pitch)) * weights[n, 0]
        for entry, moment in enumerate((m, mz, my, mzz, myy, mzy)):
            store(row, entry * row.shape[1] + indent + x, moment, FLOATS)


@inline
def _sum_and_difference(array: np.ndarray, ahead: int, behind: int) -> tuple[Any, Any]:
    a, b = load(array, ahead), load(array, behind)
    return a + b, a - b


@inline
def _mirror_ends(row: np.ndarray, reach: int, width: int) -> None:
    for n in range(reach):
        before, after = reach + _mirror(-1 - n, width), reach + _mirror(width + n, width)
        for entry in range(len(row)):
            row[entry, reach - 1 - n] = row[entry, before]
            row[entry, reach + width + n] = row[entry, after]


@inline
def _covariance(row: np.ndarray, x: int, weights: np.ndarray) -> Matrix:
    """The second moments about the centre of mass."""
    pitch = row.shape[1]
    m = floats(LEAST_MASS)
    mzz = myy = mxx = floats(LEAST_MASS / 3)
    mz = my = mx = mzy = mzx = myx = floats(0)
    for n in range(len(weights)):
        ahead, behind = x + n, x - 1 - n
        even, odd = _sum_and_difference(row, ahead, behind)
        even_z, odd_z = _sum_and_difference(row, ahead + pitch, behind + pitch)
        even_y, odd_y = _sum_and_difference(row, ahead + 2 * pitch, behind + 2 * pitch)
        m += even * weights[n, 0]
        mx += odd * weights[n, 1]
        mxx += even * weights[n, 2]
        mz += even_z * weights[n, 0]
        mzx += odd_z * weights[n, 1]
        my += even_y * weights[n, 0]
        myx += odd_y * weights[n, 1]
        mzz += (load(row, ahead + 3 * pitch) + load(row, behind + 3 * pitch)) * weights[n, 0]
        myy += (load(row, ahead + 4 * pitch) + load(row, behind + 4 * pitch)) * weights[n, 0]
        mzy += (load(row, ahead + 5 * pitch) + load(row, behind + 5 * pitch)) * weights[n, 0]
    share = 1 / m
    cz, cy, cx = mz * share, my * share, mx * share
    return (
        mzz * share - cz * cz,
        myy * share - cy * cy,
        mxx * share - cx * cx,
        mzy * share - cz * cy,
        mzx * share - cz * cx,
        myx * share - cy * cx,
    )


@kernel
def _leading_projector(standard: Matrix, sign: np.intp) -> Matrix:
    """v v' for the eigenvector of the largest (`sign` 1) or the smallest (-1) eigenvalue.

    It is the 64th power of the shifted matrix, scaled to trace 1. Where eigenvalues all but tie it blends
    their directions, while an eigenvector would jump with the noise.
    """
    zz, yy, xx, zy, zx, yx = affine(standard, sign, 2)
    for _ in range(_FOURTH_POWERS):
        for _ in range(2):
            zz, yy, xx, zy, zx, yx = (
                zz * zz + zy * zy + zx * zx,
                zy * zy + yy * yy + yx * yx,
                zx * zx + yx * yx + xx * xx,
                zy * (zz + yy) + zx * yx,
                zx * (zz + xx) + zy * yx,
                yx * (yy + xx) + zy * zx,
            )
        scale = 1 / (zz + yy + xx)
        # Adding and subtracting 1 rounds away what would become slow subnormal numbers.
        zz, yy, xx = zz * scale + 1 - 1, yy * scale + 1 - 1, xx * scale + 1 - 1
        zy, zx, yx = zy * scale + 1 - 1, zx * scale + 1 - 1, yx * scale + 1 - 1
    return zz, yy, xx, zy, zx, yx


@kernel
def _diffusion_tensor(moments: Matrix, structure: int, diffusivities: np.ndarray, is_plane: bool) -> Matrix:
    zero, one = floats(0), floats(1)
    if structure == ISOTROPIC:
        return one, one, one, zero, zero, zero
    if is_plane:  # z must tie with the lesser direction in the plane, so as never to lead
        _, yy, xx, _, _, yx = moments
        moments = (yy + xx - sqrt((yy - xx) * (yy - xx) + 4 * yx * yx)) * 0.5, yy, xx, zero, zero, yx
    standard = standardised(moments, LEAST_ANISOTROPY)[0]
    if structure == LINEAR:
        return affine(_leading_projector(standard, np.intp(1)), 1 - EPSILON, EPSILON)
    normal = _leading_projector(standard, np.intp(-1))
    if structure == PLANAR:
        return affine(normal, EPSILON - 1, 1)
    axis = _leading_projector(standard, np.intp(1))
    if structure == GIVEN:
        along, between, across = diffusivities[0], diffusivities[2 if is_plane else 1], diffusivities[2]
        a, b = affine(axis, along - between, between), affine(normal, across - between, 0)
        return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]
    return _best_fitting(moments, axis, normal)


@inline
def _vote(share: Any) -> Any:
    share = maximum(share, LEAST_SHARE)
    for _ in range(VOTE_SQUARINGS):
        share = share * share
    return share


@inline
def _best_fitting(moments: Matrix, axis: Matrix, normal: Matrix) -> Matrix:
    """The tensor of whichever of equations 5.14 to 5.16 is largest; a near tie gives a blend."""
    largest, smallest = inner(axis, moments), inner(normal, moments)
    middle = trace(moments) - largest - smallest
    line, sheet, ball = largest - middle, 2 * (middle - smallest), ISOTROPIC_WEIGHT * smallest
    scale = 1 / maximum(maximum(line, sheet), maximum(ball, LEAST_MASS))
    line, sheet, ball = _vote(line * scale), _vote(sheet * scale), _vote(ball * scale)
    scale = (1 - EPSILON) / (line + sheet + ball)
    a, b = affine(axis, line * scale, (sheet + ball) * scale + EPSILON), affine(normal, sheet * scale, 0)
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3], a[4] - b[4], a[5] - b[5]


@inline
def _store_in_voxel_units(
    tensors: np.ndarray, at: int, tensor: Matrix, inverse_sides: np.ndarray, count: int
) -> None:
    z, y, x = inverse_sides[0], inverse_sides[1], inverse_sides[2]
    scales = z * z, y * y, x * x, z * y, z * x, y * x
    for entry in range(6):
        store(tensors, at + entry * FLOATS, tensor[entry] * scales[entry], count)
