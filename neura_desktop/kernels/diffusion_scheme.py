"""The discrete form of inertia-based diffusion (thesis chapter 5), for the CPU and for CUDA.

Each step solves (I + tau A) u' = u. A cell is the cube between eight voxel centres and has one diffusion
tensor D, found from the second moments of the brightness round its centre. A is the sum over cells of
g'Dg, with g the gradient at the centre, and of a penalty on the four alternating patterns that g cannot
see. So A is symmetric, conserves mass and is never stored. The image is mirrored at its edges.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from neura_desktop.kernels.weights import box_taps
from neura_desktop.progress import Progress

LINEAR, PLANAR, ISOTROPIC, AUTOMATIC, GIVEN = range(5)
STRUCTURES = {"linear": LINEAR, "planar": PLANAR, "isotropic": ISOTROPIC, "auto": AUTOMATIC}

EPSILON = 1e-3
"""Diffusivity across a structure; along it, it is 1."""
RESIDUAL = 1e-4
"""A solve ends with at most this share of the residual that it starts with."""
LEAST_DAMPING = 0.12
"""Share of the full penalty on alternating patterns where D is oblique. There the penalty also blurs."""
LEAST_MASS = 1e-7
"""Spread evenly over every window, so that an empty one has moments."""
LEAST_ANISOTROPY = 1e-2
"""Added to the spread of the moments, so that those within about 0.1% of each other choose no direction."""
ISOTROPIC_WEIGHT = 0.45
"""Of the smallest moment in the automatic choice. Equation 5.16 has 3, which takes any dendrite that is
more than a third as wide as the window for a ball, and blurs it."""
VOTE_SQUARINGS = 4
"""The automatic choice weights each structure by its fit, squared this often: the best all but wins."""
LEAST_SHARE = 0.1
"""A fit below this share of the best counts as this, and so for next to nothing."""
PEDESTAL = 2.0**-10
"""Values are solved for from here to 1 above, which keeps fading tails clear of slow subnormal numbers."""
_REPAY_RADIUS = 2


@dataclass(frozen=True)
class Scheme:
    rho: float
    tau: float
    steps: int
    structure: str
    sides: tuple[float, float, float]
    """Of a voxel (z, y, x), in the unit of `rho`."""
    darkest: float
    brightest: float
    background: float
    """Only brightness above this has mass."""
    eigenvalues: tuple[float, ...] = ()
    """If given, in place of `structure`: diffusivities along the longest, middle and shortest axis."""

    @property
    def diffusivities(self) -> np.ndarray:
        return np.maximum(self.eigenvalues or (1, 1, 1), EPSILON).astype(np.float32)

    @property
    def span(self) -> float:
        return self.brightest - self.darkest or 1.0

    @property
    def working_background(self) -> np.float32:
        return np.float32((self.background - self.darkest) / self.span + PEDESTAL)

    def structure_code(self, shape: tuple[int, ...]) -> int:
        """A membrane that a single plane cuts is a line."""
        if self.eigenvalues:
            return GIVEN
        return LINEAR if shape[0] == 1 and self.structure == "planar" else STRUCTURES[self.structure]

    def inverse_sides(self, shape: tuple[int, ...]) -> np.ndarray:
        """Along an axis of one voxel there is no spacing to heed."""
        return np.where(np.array(shape) > 1, 1 / np.array(self.sides), 1).astype(np.float32)

    def moment_weights(self, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        """For z, y and x: integrals of 1, t and t² over the nth voxel from a cell's centre, as rows n.

        t runs from -1 to 1 across the window, a cube of the same length on every axis; a voxel that it
        cuts counts in part. Even brightness so has the variance 1/3 in every direction.
        """
        weights = []
        for size, side in zip(shape, self.sides, strict=True):
            half_width = (self.rho + 0.5) / side if size > 1 else 1
            edges = np.minimum(np.arange(math.ceil(half_width) + 1) / half_width, 1)[:, None]
            powers = np.arange(1, 4)
            weights.append((np.diff(edges**powers, axis=0) / (2 * powers)).astype(np.float32))
        return tuple(weights)

    def sweeps(self, shape: tuple[int, ...]) -> list[tuple[np.float32, np.float32]]:
        """(momentum, gain) of each Chebyshev sweep: x += momentum * (x - previous x) + gain * residual.

        A bound on the spectrum fixes how many reach `RESIDUAL`, whatever the image. So no sweep needs a
        sum over the image, and every tile and device applies the same polynomial.
        """
        radius = self.tau * self._largest_eigenvalue(shape) / 2
        centre = 1 + radius
        count = math.ceil(math.acosh(1 / RESIDUAL) / math.acosh(1 + 1 / radius))
        ratio, factors = radius / centre, [(0.0, 1 / centre)]
        for _ in range(count - 1):
            before, ratio = ratio, 1 / (2 * centre / radius - ratio)
            factors.append((ratio * before, 2 * ratio / radius))
        return [(np.float32(momentum), np.float32(gain)) for momentum, gain in factors]

    def to_grey_values(self, xp: Any, values: Any, smooth: Callable[..., Any], progress: Progress) -> Any:
        """The result, from the solver's values less the pedestal, in place. `xp` is NumPy or CuPy.

        Beside sharp oblique edges the solution rings a little beyond the image's range. Clipping alone would
        change the mass, so the voxels nearby make up for it, each in proportion to the room that it has.
        `smooth(array, taps, progress=)` is the device's separable filter.
        """
        taps = [box_taps(_REPAY_RADIUS)] * 3
        for limit, inward in ((0, 1), (1, -1)):
            room = (values - limit) * inward
            if float(room.min()) >= 0:
                continue
            debt = xp.maximum(-room, 0)
            room += debt
            rate = debt / xp.maximum(smooth(room, taps, progress=progress.part(0, 0)), debt + LEAST_MASS)
            debt -= room * smooth(rate, taps, progress=progress.part(0, 0))
            values += debt * inward
        values *= self.span
        values += self.darkest
        return xp.clip(values, self.darkest, self.brightest, out=values)

    def _largest_eigenvalue(self, shape: tuple[int, ...]) -> float:
        """Of A: at most four times the trace of D in voxel units, over the axes that have a length."""
        rates = sorted(self.inverse_sides(shape)[np.array(shape) > 1].astype(float) ** 2, reverse=True) or [
            1.0
        ]
        if self.eigenvalues:
            return 4 * float(np.sort(self.diffusivities)[::-1][: len(rates)] @ rates)
        directions = {LINEAR: 1, PLANAR: 2}.get(self.structure_code(shape), 3)
        return 4 * (sum(rates[:directions]) + EPSILON * sum(rates))
