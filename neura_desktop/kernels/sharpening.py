"""The settings of the multiscale sharpener (thesis chapter 6), for the CPU and for CUDA."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neura_desktop.kernels.weights import gaussian_reach, gaussian_taps

LEAST_CURVATURE = 1e-12
"""Keeps the ratios of eigenvalues defined where the image is flat."""


@dataclass(frozen=True)
class Sharpening:
    sigmas: tuple[float, ...]
    alpha: float
    beta: float
    gamma: float
    """A share of the range from `darkest` to `brightest`."""
    sides: tuple[float, float, float]
    """Of a voxel (z, y, x), in the unit of `sigmas`."""
    darkest: float
    brightest: float

    @property
    def span(self) -> float:
        return self.brightest - self.darkest or 1.0

    def reach(self) -> tuple[int, int, int]:
        z, y, x = (gaussian_reach(max(self.sigmas) / side) + 1 for side in self.sides)
        return z, y, x

    def sensitivities(self) -> np.ndarray:
        """The factors of the squares in the three exponents of equation 6.14."""
        return (0.5 / np.array([self.alpha, self.beta, self.gamma]) ** 2).astype(np.float32)

    def scales(self) -> Iterator[tuple[list[np.ndarray], np.ndarray]]:
        """For each sigma its taps (z, y, x), and the factors that turn differences into Hessian entries.

        Entries are in the order zz, yy, xx, zy, zx, yx. Each derivative is taken per sigma, so that thick and
        thin tubes of one brightness respond alike, or per voxel if that is longer: differences see no finer.
        Otherwise slices that lie far apart would turn every tube into a sheet.
        """
        for sigma in self.sigmas:
            z, y, x = (max(sigma / side, 1) for side in self.sides)
            factors = np.array([z * z, y * y, x * x, z * y / 4, z * x / 4, y * x / 4], np.float32)
            yield [gaussian_taps(sigma / side) for side in self.sides], factors
