"""Compiled steps of the narrow-band level set.

`phi` is the signed distance to the front in cells of a cubic grid, negative inside and cut off at
`BAND`. The edge of the grid mirrors, so a front meets it at a right angle and a plane needs no special case.
"""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.kernels.cpu.jit import fast_kernel, inline

BAND = 3.0
MOVING = 2.2
"""Cells further from the front are only kept a distance, not moved."""
_TINY = 1e-6


@inline
def _around(index: int, size: int) -> tuple[int, int]:
    return max(index - 1, 0), min(index + 1, size - 1)


@inline
def _cell(cells: np.ndarray, row: int) -> tuple[int, int, int]:
    return int(np.int64(cells[row, 0])), int(np.int64(cells[row, 1])), int(np.int64(cells[row, 2]))


@fast_kernel
def collect(phi: np.ndarray, cells: np.ndarray) -> int:
    """List the band in `cells`, in memory order. Returns how many there are, even if they do not fit."""
    depth, height, width = phi.shape
    count = 0
    for z in range(depth):
        z0, z1 = _around(z, depth)
        for y in range(height):
            y0, y1 = _around(y, height)
            for x in range(width):
                x0, x1 = _around(x, width)
                total = phi[z0, y, x] + phi[z1, y, x] + phi[z, y0, x] + phi[z, y1, x]
                total += phi[z, y, x0] + phi[z, y, x1] + phi[z, y, x]
                if abs(total) < 7 * BAND - 0.5:
                    if count < len(cells):
                        cells[count, 0], cells[count, 1], cells[count, 2] = z, y, x
                    count += 1
    return count


@fast_kernel
def redistance(phi: np.ndarray, cells: np.ndarray) -> None:
    """Make `phi` a distance again, without moving the front."""
    depth, height, width = phi.shape
    count = len(cells)
    beside = np.zeros(count, dtype=np.bool_)
    kept = np.empty(count, dtype=np.float32)
    for n in range(count):
        z, y, x = _cell(cells, n)
        (z0, z1), (y0, y1), (x0, x1) = _around(z, depth), _around(y, height), _around(x, width)
        here = phi[z, y, x]
        sign = np.float32(-1.0 if here < 0 else 1.0)
        a, b, c, d = sign * phi[z0, y, x], sign * phi[z1, y, x], sign * phi[z, y0, x], sign * phi[z, y1, x]
        e, f = sign * phi[z, y, x0], sign * phi[z, y, x1]
        nearest = min(a, b, c, d, e, f)
        if nearest < 0:
            slope = 0.5 * math.sqrt((a - b) ** 2 + (c - d) ** 2 + (e - f) ** 2)
            slope = max(slope, abs(here) - nearest, _TINY)
            beside[n] = True
            # Rescaling shifts the front a little, so slopes near 1 are left alone.
            kept[n] = here * min(max(slope, 0.8), 1.2) / slope
    for n in range(count):
        if beside[n]:
            phi[cells[n, 0], cells[n, 1], cells[n, 2]] = kept[n]
    for visit in range(2 * count):
        n = visit if visit < count else 2 * count - 1 - visit
        if beside[n]:
            continue
        z, y, x = _cell(cells, n)
        (z0, z1), (y0, y1), (x0, x1) = _around(z, depth), _around(y, height), _around(x, width)
        sign = np.float32(-1.0 if phi[z, y, x] < 0 else 1.0)
        a = min(sign * phi[z0, y, x], sign * phi[z1, y, x]) if depth > 1 else BAND
        b = min(sign * phi[z, y0, x], sign * phi[z, y1, x])
        c = min(sign * phi[z, y, x0], sign * phi[z, y, x1])
        phi[z, y, x] = sign * min(_arrival(a, b, c), BAND)


@inline
def _arrival(a: float, b: float, c: float) -> float:
    """Godunov's solution of |grad| = 1, given the nearer neighbour on each axis."""
    low, high = min(a, b, c), max(a, b, c)
    middle = a + b + c - low - high
    if middle >= low + 1:
        return low + 1
    two = 0.5 * (low + middle + math.sqrt(2 - (low - middle) ** 2))
    if high >= two:
        return two
    total = a + b + c
    return (total + math.sqrt(max(total * total - 3 * (a * a + b * b + c * c - 1), 0.0))) / 3


@fast_kernel
def find_front(phi: np.ndarray, cells: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, ...]:
    """Points of the front with their outward normals, and for each cell the number of its nearest.

    `slots` is scratch in the shape of `phi`, -1 before and after.
    """
    depth, height, width = phi.shape
    owners = np.empty(len(cells), dtype=np.int32)
    homes = np.empty((len(cells), 3), dtype=np.int32)
    points = np.empty((len(cells), 3), dtype=np.float32)
    normals = np.empty((len(cells), 3), dtype=np.float32)
    count = 0
    for n in range(len(cells)):
        z, y, x = _cell(cells, n)
        # Walk down the steepest neighbours to a cell that the front passes through.
        for _ in range(4):
            if slots[z, y, x] >= 0:
                break
            (z0, z1), (y0, y1), (x0, x1) = _around(z, depth), _around(y, height), _around(x, width)
            best, to = abs(phi[z, y, x]), (z, y, x)
            for other in ((z0, y, x), (z1, y, x), (z, y0, x), (z, y1, x), (z, y, x0), (z, y, x1)):
                if abs(phi[other]) < best:
                    best, to = abs(phi[other]), other
            if best > abs(phi[z, y, x]) - 0.3:
                break
            z, y, x = to
        if slots[z, y, x] < 0 and abs(phi[z, y, x]) <= 1:
            (z0, z1), (y0, y1), (x0, x1) = _around(z, depth), _around(y, height), _around(x, width)
            dz, dy, dx = (
                phi[z1, y, x] - phi[z0, y, x],
                phi[z, y1, x] - phi[z, y0, x],
                phi[z, y, x1] - phi[z, y, x0],
            )
            length = math.sqrt(dz * dz + dy * dy + dx * dx) + _TINY
            normals[count, 0], normals[count, 1], normals[count, 2] = dz / length, dy / length, dx / length
            homes[count, 0], homes[count, 1], homes[count, 2] = z, y, x
            for axis in range(3):
                points[count, axis] = homes[count, axis] - phi[z, y, x] * normals[count, axis]
            slots[z, y, x] = count
            count += 1
        owners[n] = slots[z, y, x]
    for n in range(count):
        slots[homes[n, 0], homes[n, 1], homes[n, 2]] = -1
    return points[:count], normals[:count], owners


@fast_kernel
def advance(
    phi: np.ndarray,
    cells: np.ndarray,
    push: np.ndarray,
    convex: np.ndarray,
    concave: np.ndarray,
    repeats: int,
) -> None:
    """Move each cell outward by `push` less its mean curvature times `convex` or `concave`, repeatedly."""
    depth, height, width = phi.shape
    moved = np.empty(len(cells), dtype=np.float32)
    for _ in range(repeats):
        for n in range(len(cells)):
            z, y, x = _cell(cells, n)
            (z0, z1), (y0, y1), (x0, x1) = _around(z, depth), _around(y, height), _around(x, width)
            here = phi[z, y, x]
            zb, yb, xb = here - phi[z0, y, x], here - phi[z, y0, x], here - phi[z, y, x0]
            zf, yf, xf = phi[z1, y, x] - here, phi[z, y1, x] - here, phi[z, y, x1] - here
            dz, dy, dx = (zb + zf) / 2, (yb + yf) / 2, (xb + xf) / 2
            dzy = phi[z1, y1, x] - phi[z1, y0, x] - phi[z0, y1, x] + phi[z0, y0, x]
            dzx = phi[z1, y, x1] - phi[z1, y, x0] - phi[z0, y, x1] + phi[z0, y, x0]
            dyx = phi[z, y1, x1] - phi[z, y1, x0] - phi[z, y0, x1] + phi[z, y0, x0]
            across = dz * dz * (zf - zb) + dy * dy * (yf - yb) + dx * dx * (xf - xb)
            across += (dz * dy * dzy + dz * dx * dzx + dy * dx * dyx) / 2
            bend = (zf - zb + yf - yb + xf - xb - across / (dz * dz + dy * dy + dx * dx + _TINY)) / 2
            # The gradient of a distance has length 1, so no upwind difference (and its blur) is needed.
            moved[n] = here - push[n] + bend * (convex[n] if bend > 0 else concave[n])
        for n in range(len(cells)):
            phi[cells[n, 0], cells[n, 1], cells[n, 2]] = min(max(moved[n], -BAND), BAND)
