"""A spine's volume from its light alone, which is also a check on the network.

The shapes of the spine, of the shaft and of the other spines are blurred, and the sum of them that best
matches the image is found. If the dye fills all alike, the spine is then as bright as the shaft.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from neura_desktop.spines.network.interface import Map
from neura_desktop.spines.network.segmentation import Segmentation
from neura_desktop.spines.network.segmenter import Segmenter
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA

_HALO_WIDTH = 2.5
"""Of the second Gaussian, which stands for the skirts of the PSF and for haze, over that of the first."""
_SHAFT_MARGIN = 0.9
"""In µm: how much of the shaft either side of the spine is taken in."""
_MOST_DISAGREEMENT, _LEAST_EXPLAINED = 2.5, 0.4
"""A spine is flagged if its two volumes differ by this factor, or its shape explains less."""
_DEPTH_MARGIN = 0.4
"""In µm above and below the spine, besides the blur."""
_VOXELS_PER_TERM = 10
"""With fewer that are not clipped, the fit would follow the noise."""


@dataclass(frozen=True)
class Fluorescence:
    volume: float | None
    """The spine's light over that of 1 µm³ of the adjacent shaft."""
    explained: float
    """The share of the image's variance around the spine that the blurred shapes account for."""
    is_saturated: bool

    def disagrees(self, volume: float) -> bool:
        return self._agreement(volume) <= 0

    def joined_with(self, volume: float, weight: float) -> float:
        """The best estimate from this, with this `weight` in a geometric mean, and the network's `volume`.

        The network draws small and large spines toward the usual size. The light does not, but is noisier.
        """
        if self.volume is None or self.is_saturated:
            return volume
        return volume * (self.volume / volume) ** (weight * min(max(2 * self._agreement(volume), 0), 1))

    def _agreement(self, volume: float) -> float:
        """At most 1. It falls gradually to 0 where the spine is flagged, so that no volume jumps there."""
        if self.volume is None:
            return 0
        likeness = 1 - abs(math.log(self.volume / volume)) / math.log(_MOST_DISAGREEMENT)
        return min(likeness, self.explained / _LEAST_EXPLAINED - 1)


def fit_fluorescence(
    voxels: np.ndarray,
    fractions: np.ndarray,
    ends: np.ndarray,
    fwhm: np.ndarray,
    segmentation: Segmentation,
    segmenter: Segmenter,
) -> Fluorescence:
    """`ends` are points from the shaft's axis to the tip, and `fwhm` is axial and lateral."""
    image = segmentation.image
    box = image.box_around(ends, np.array([_SHAFT_MARGIN + fwhm[1]] * 2 + [_DEPTH_MARGIN + fwhm[0]]))
    maps, signal = segmentation.dense(box), segmenter.signal(box)
    local = voxels - [side.start for side in box]
    inside = ((local >= 0) & (local < signal.shape)).all(axis=1)
    own = np.zeros_like(signal)
    own[tuple(local[inside].T)] = fractions[inside]
    clipped = segmenter.is_saturated(signal)
    is_saturated = bool(clipped[own > fractions.max() / 2].any())
    if image.is_plane or segmenter.is_dark or not own.any():
        return Fluorescence(None, 1.0, is_saturated)
    sigmas = fwhm[[0, 1, 1]] / FWHM_PER_SIGMA / image.steps
    sharp = _blurred(np.stack([own, maps[Map.SHAFT], maps[Map.SPINE] - own]), sigmas)
    halo = _blurred((maps[Map.SHAFT] + maps[Map.SPINE])[None], _HALO_WIDTH * sigmas)
    terms = np.concatenate([sharp, halo, np.ones_like(halo)])[:, ~clipped].astype(float)
    values = signal[~clipped].astype(float)
    if len(values) < _VOXELS_PER_TERM * len(terms):
        return Fluorescence(None, 0.0, is_saturated)
    values -= values.mean()
    moments = terms @ values
    weights = np.linalg.lstsq(terms @ terms.T, moments, rcond=1e-10)[0]
    explained = float(weights @ moments / max(values @ values, 1e-300))
    if weights[0] <= 0 or weights[1] <= 0:
        return Fluorescence(None, explained, is_saturated)
    return Fluorescence(
        float(weights[0] / weights[1] * fractions.sum() * image.steps.prod()), explained, is_saturated
    )


def _blurred(layers: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """By small matrices, which for such boxes is several times faster than a filter. Edges carry on."""
    for sigma in sigmas:
        places = np.arange(layers.shape[1], dtype=np.float32)
        weights = np.exp(-0.5 * np.minimum((places[:, None] - places) / np.float32(sigma), 9).clip(-9) ** 2)
        layers = np.tensordot(layers, weights / weights.sum(axis=0), (1, 0))
    return layers
