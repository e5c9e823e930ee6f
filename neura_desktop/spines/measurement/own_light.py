"""The light that is one spine's own, and the outline that it gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.spines.analysis import Optics
from neura_desktop.spines.measurement import body as b
from neura_desktop.spines.measurement.patch import Bins, backdrop, window
from neura_desktop.spines.measurement.scene import Scene
from neura_desktop.spines.measurement.tubes import Footing
from neura_desktop.volume import Box

_SMOOTHING = 0.5
"""Of the blur. It quiets the noise of the surface and widens it little."""
_TERRITORY, _CORE = 0.1, 0.6
"""Shares of the fitted peak, above which a voxel may belong to the spine, and surely does."""


@dataclass(frozen=True, eq=False)
class OwnLight:
    """The voxels around one spine, with the backdrop, the shafts and the neighbours taken away."""

    box: Box
    seen: np.ndarray
    fitted: np.ndarray
    surround: np.ndarray
    gains: np.ndarray
    clipped: np.ndarray

    @classmethod
    def of(cls, scene: Scene, bodies: np.ndarray, footing: Footing, optics: Optics) -> OwnLight:
        """`scene.model` must hold the bodies."""
        bins = Bins.of(window(bodies, optics, scene.volume), optics, scene.volume)
        values, model = scene.crop(bins.box)
        images = np.zeros((len(bodies), *values.shape), np.float32)
        b.draw(images, scene.origin(bins.box), scene.steps, bodies, np.zeros(2))
        fitted = images.sum(axis=0)
        surround = np.maximum(model - fitted, 0) * float(1 + bodies[:, b.SURROUND].mean())
        behind = bins.spread(backdrop(scene, bins, footing, bodies[0, b.FOOT], optics))
        seen = values - surround - behind - float(bodies[:, b.OFFSET].mean())
        clipped = optics.clips(values)
        seen = np.where(np.isfinite(values), np.where(clipped, np.maximum(seen, fitted), seen), fitted)
        return cls(bins.box, seen, fitted, surround, scene.gains(bins.box), clipped)

    @property
    def corner(self) -> list[int]:
        return [side.start for side in self.box]

    @property
    def is_saturated(self) -> bool:
        return bool((self.clipped & (self.fitted > np.maximum(self.fitted.max() / 2, self.surround))).any())

    @property
    def is_retouched(self) -> bool:
        return bool((self.gains[self.fitted > _TERRITORY * self.fitted.max()] != 1).any())

    def excess(self) -> float:
        """The light that is there over the light of the fit, where the spine outshines its surround."""
        shares = self.fitted / (self.fitted + self.surround + 1e-3 * self.fitted.max() + 1e-30)
        shares *= (self.fitted > _TERRITORY * self.fitted.max()) & (self.gains > 0)
        expected = float((shares * self.fitted).sum())
        return float((shares * self.seen).sum()) / expected if expected else 0.0

    def outlined(self, scene: Scene, optics: Optics) -> np.ndarray:
        """Values that reach 1, which is half the spine's peak, only within the spine."""
        sigmas = _SMOOTHING * np.array([optics.axial, optics.lateral, optics.lateral]) / scene.volume.steps
        peak = float(ndimage.gaussian_filter(self.fitted, sigmas, truncate=2.5).max())
        if not peak > 0:
            return np.zeros_like(self.seen)
        expected = self.fitted * self.gains / peak
        values = ndimage.gaussian_filter(self.seen, sigmas, truncate=2.5) * self.gains * (2 / peak)
        values *= expected > _TERRITORY
        labels, count = ndimage.label(values >= 1, np.ones((3, 3, 3)))
        cores = np.zeros(count + 1, bool)
        cores[labels[expected > _CORE]] = True
        return np.where(cores[labels] | (labels == 0), values, 0)
