"""Bodies as chains of rough ellipsoids, painted onto a grid much finer than the image's."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.jit import kernel

_TEXTURE_SIDE = 64
"""In samples, of the repeating noise that roughens surfaces."""
_TEXTURE_STEP = 0.04
"""In µm. With the smoothing below, lumps are about 0.4 µm across."""
_LARGEST_LUMP = 2.0
"""In standard deviations."""


class Part(IntEnum):
    SHAFT = 0
    SPINE = 1
    CLUTTER = 2


@dataclass(eq=False)
class Solids:
    """A grid of cells, each owned by the first body that claims it. Bodies count from 1."""

    corner: np.ndarray
    """The centre of the first cell."""
    cell: np.ndarray
    owners: np.ndarray
    parts: list[Part] = field(default_factory=lambda: [Part.CLUTTER])
    dyes: list[float] = field(default_factory=lambda: [0.0])
    claims: list[np.ndarray] = field(default_factory=lambda: [np.empty((0, 3), np.int16)])
    """The indices (n, 3) of each body's cells."""

    def paint(
        self, part: Part, dye: float, centres: np.ndarray, axes: np.ndarray, roughness: float = 0.0
    ) -> np.ndarray:
        """Add a body, and return the centres of its cells.

        `axes` holds a radius for each centre, or three perpendicular semi-axes (n, 3, 3) as rows.
        """
        if axes.ndim == 1:
            axes = axes[:, None, None] * np.eye(3)
        reach = np.linalg.norm(axes, axis=1) * (1 + _LARGEST_LUMP * roughness)
        lows = np.clip(np.ceil((centres - reach - self.corner) / self.cell), 0, self.owners.shape)
        highs = np.clip(np.floor((centres + reach - self.corner) / self.cell) + 1, 0, self.owners.shape)
        to_unit_ball = axes / (axes**2).sum(axis=2, keepdims=True)
        claimed = _claim(
            self.owners,
            len(self.parts),
            (centres - self.corner) / self.cell,
            to_unit_ball * self.cell,
            lows.astype(np.int64),
            highs.astype(np.int64),
            roughness,
            _texture(),
            self.cell / _TEXTURE_STEP,
        )
        self.parts.append(part)
        self.dyes.append(dye)
        self.claims.append(claimed)
        return claimed * self.cell + self.corner

    def is_taken(self, points: np.ndarray) -> np.ndarray:
        """False beyond the grid."""
        indices = np.rint((points - self.corner) / self.cell).astype(int)
        within = ((indices >= 0) & (indices < self.owners.shape)).all(axis=-1)
        return within & (self.owners[tuple((indices * within[..., None]).T)] > 0)

    def is_on_surface(self, cells: np.ndarray) -> np.ndarray:
        last, exposed = np.subtract(self.owners.shape, 1), np.zeros(len(cells), bool)
        for step in (*np.eye(3, dtype=int), *-np.eye(3, dtype=int)):
            exposed |= self.owners[tuple(np.clip(cells + step, 0, last).T)] == 0
        return exposed


@cache
def _texture() -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal((_TEXTURE_SIDE,) * 3)
    smooth = ndimage.gaussian_filter(noise, 3, mode="wrap")
    return np.clip(smooth / smooth.std(), -_LARGEST_LUMP, _LARGEST_LUMP).astype(np.float32)


@kernel
def _claim(
    owners: np.ndarray,
    body: int,
    centres: np.ndarray,
    to_unit_ball: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    roughness: float,
    texture: np.ndarray,
    texture_scale: np.ndarray,
) -> np.ndarray:
    claimed, count = np.empty((4096, 3), np.int16), 0
    for n in range(len(centres)):
        m = to_unit_ball[n]
        room = count + np.prod(highs[n] - lows[n])
        if room > len(claimed):
            claimed = np.concatenate((claimed, np.empty((room, 3), np.int16)))
        for z in range(lows[n, 0], highs[n, 0]):
            for y in range(lows[n, 1], highs[n, 1]):
                lumps = texture[
                    int(z * texture_scale[0]) % _TEXTURE_SIDE, int(y * texture_scale[1]) % _TEXTURE_SIDE
                ]
                dz, dy = z - centres[n, 0], y - centres[n, 1]
                for x in range(lows[n, 2], highs[n, 2]):
                    if owners[z, y, x]:
                        continue
                    dx, square = x - centres[n, 2], 0.0
                    for axis in range(3):
                        square += (m[axis, 0] * dz + m[axis, 1] * dy + m[axis, 2] * dx) ** 2
                    if square < (1 + roughness * lumps[int(x * texture_scale[2]) % _TEXTURE_SIDE]) ** 2:
                        owners[z, y, x] = body
                        claimed[count, 0], claimed[count, 1], claimed[count, 2] = z, y, x
                        count += 1
    return claimed[:count].copy()
