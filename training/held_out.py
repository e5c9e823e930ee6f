"""Which labelled images are kept out of training, so that the shipped weights can be scored on them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

import neura_desktop as neura

DAYS = ("rr30a_s0", "rr30a_s1", "rr30a_s2", "rr30a_s3")
HELD_OUT_SEGMENTS = (2, 4)
"""They continue each other, and are the same dendrite on all four days."""
_SIDE, _ALIKE = 128, 0.75
"""Silhouettes of this many pixels that overlap more at some shift may be of one dendrite. Two recordings of
one reach 0.76 to 1; so, now and then, do two straight ones that are not."""


def is_trained_on(gong_image: Path) -> bool:
    """Two in three, by their numbers, all of which are odd."""
    return int(gong_image.stem.removeprefix("g")) % 3 != 0


def unlike_those_trained_on(gong_images: Sequence[Path]) -> list[Path]:
    """Many show the same dendrite as another, so an image that was left out is not thereby unseen."""
    spectra = {path: _silhouette_spectrum(path) for path in gong_images}
    trained = np.array([spectra[path] for path in gong_images if is_trained_on(path)])
    left_out = (path for path in gong_images if not is_trained_on(path))
    return [path for path in left_out if fft.irfft2(trained * spectra[path].conj()).max() < _ALIKE]


def _silhouette_spectrum(path: Path) -> np.ndarray:
    mask = np.asarray(neura.read(path))[0] > 0
    small = ndimage.gaussian_filter(mask.reshape(_SIDE, len(mask) // _SIDE, _SIDE, -1).mean(axis=(1, 3)), 0.5)
    return fft.rfft2(small / np.linalg.norm(small))
