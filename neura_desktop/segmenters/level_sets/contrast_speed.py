"""The local-contrast speed function: the darkest over the brightest value just inside the front."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.kernels.cpu.interpolation import trilinear
from neura_desktop.kernels.cpu.jit import fast_kernel, inline


@inline
def _median(values: np.ndarray, first: int, count: int, scratch: np.ndarray) -> float:
    for n in range(count):
        value, at = values[first + n], n
        while at > 0 and scratch[at - 1] > value:
            scratch[at] = scratch[at - 1]
            at -= 1
        scratch[at] = value
    return scratch[count // 2]


@inline
def _variance(values: np.ndarray, first: int, count: int) -> float:
    total = squares = 0.0
    for n in range(first, first + count):
        total += values[n]
        squares += values[n] * values[n]
    return squares / count - (total / count) ** 2


@fast_kernel
def contrast_ratios(
    start: int,
    stop: int,
    image: np.ndarray,
    scale: np.ndarray,
    points: np.ndarray,
    normals: np.ndarray,
    lengths: tuple[int, int, int, int],
    levels: tuple[float, float, float],
    across: float,
    sharpening: float,
    ratios: np.ndarray,
) -> None:
    """Fill `ratios[start:stop]`. `points` are indices of `image`; `scale` is one sample along each axis.

    `lengths`, in samples: search for the minimum, for the maximum, median radius, variance length.
    `levels`: the darkest and brightest value that count, and the global median (negative for a local one).
    `across` is the distance of four parallel rays, 0 for none.
    """
    dark_length, bright_length, radius, window = lengths
    darkest, brightest, global_median = levels
    margin = max(radius, window if sharpening else 0)
    depth = max(dark_length, bright_length) + 1
    raw = np.empty(depth + 2 * margin, dtype=np.float32)
    signal, scratch = np.empty_like(raw), np.empty_like(raw)
    for n in range(start, stop):
        nz, ny, nx = normals[n, 0], normals[n, 1], normals[n, 2]
        pz, py, px = (0.0, -nx * 1.0, ny * 1.0) if abs(nz) < 0.9 else (-ny * 1.0, nz * 1.0, 0.0)
        reach = across / (math.sqrt(pz * pz + py * py + px * px) + 1e-9)
        pz, py, px = pz * reach, py * reach, px * reach
        qz, qy, qx = ny * px - nx * py, nx * pz - nz * px, nz * py - ny * pz
        raw[:] = 0
        for ray in range(5 if across else 1):
            p, q = (0, 1, -1, 0, 0)[ray], (0, 0, 0, 1, -1)[ray]
            weight = (2 if ray == 0 else 1) / 6 if across else 1.0
            z = points[n, 0] + (p * pz + q * qz + margin * nz) * scale[0]
            y = points[n, 1] + (p * py + q * qy + margin * ny) * scale[1]
            x = points[n, 2] + (p * px + q * qx + margin * nx) * scale[2]
            dz, dy, dx = nz * scale[0], ny * scale[1], nx * scale[2]
            for k in range(len(raw)):
                raw[k] += weight * trilinear(image, z - k * dz, y - k * dy, x - k * dx)
        low, high = 1e30, -1e30
        for k in range(depth):
            at = k + margin
            value = _median(raw, at - radius, 2 * radius + 1, scratch)
            if sharpening:
                inward, outward = _variance(raw, at, window + 1), _variance(raw, at - window, window + 1)
                value += sharpening * (outward - inward) / max(value, 0.05 * brightest)
            signal[k] = value
            low = min(low, signal[k]) if k <= dark_length else low
            high = max(high, signal[k]) if k <= bright_length else high
        median = global_median if global_median >= 0 else _median(signal, 0, depth, scratch)
        floor = darkest if global_median >= 0 else 0.0
        bottom = min(max(low, darkest), median) - floor
        ratios[n] = bottom / max(max(min(high, brightest), median) - floor, 1e-6 * brightest)
