"""Which spines count in a single plane, and in a blurred stack.

Neither can tell a blurred bump from a swelling of the shaft, nor a plane a faint spot from a spine of some
other dendrite, and people who label them leave both out. The network is taught to find them all, but to be
confident only of those that stand clear.
"""

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

_FAINTEST_BUMP = 0.14
"""Of the shaft's intensity, by which a head exceeds what lies beside it."""
_LEAST_DIP = 0.04
"""Of the head's intensity, by which the way to the shaft falls below it."""
_EDGE = 0.6
"""In µm. A head that is nearer to the image's edge is cut by it."""
_BLURRED_FROM, _BLURRED = 0.4, 0.6
"""Lateral FWHM in µm of a stack."""
_BUMP = 0.35
"""In µm. Anything shorter is more a bump of the shaft than a spine, even in an electron microscope."""
_HIDDEN = 0.35
"""The confidence that a head within the blur of its shaft deserves."""


def stack_clarities(
    heads: np.ndarray, lengths: np.ndarray, axes: np.ndarray, radii: np.ndarray, fwhm: np.ndarray
) -> np.ndarray:
    """From 0 to 1 for each spine. Points are z, y, x in µm, and `fwhm` is axial and lateral."""
    protrudes = special.expit((lengths - _BUMP) / 0.06)
    if not len(axes) or not len(heads):
        return protrudes
    nearest = KDTree(axes).query(heads)[1]
    apart = np.linalg.norm((heads - axes[nearest]) / (radii[nearest, None] + fwhm[[0, 1, 1]] / 2), axis=1)
    blurriness = np.clip((fwhm[1] - _BLURRED_FROM) / (_BLURRED - _BLURRED_FROM), 0, 1)
    return protrudes * (1 - blurriness * (1 - _HIDDEN) * special.expit((1 - apart) / 0.12))


def clarities(
    plane: np.ndarray, heads: np.ndarray, axes: np.ndarray, pixel: float, fwhm: float
) -> np.ndarray:
    """From 0 to 1 for each head, in a plane without noise or background. Points are indices y, x."""
    axes = axes[((axes >= 0) & (axes < plane.shape)).all(axis=1)]
    if not len(axes) or not len(heads):
        return np.full(len(heads), 0.3)

    def at(points: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(plane, np.moveaxis(points, -1, 0), order=1, mode="nearest")

    distances, nearest = KDTree(axes).query(heads)
    feet, shaft = axes[nearest], np.maximum(at(axes[nearest]), 1e-6)
    ways = at(np.linspace(heads + (heads - feet) * 0.15, feet, 16))
    head = np.maximum(at(heads), 1e-6)
    dip = (ways - np.minimum.accumulate(ways[::-1])[::-1])[:9].max(axis=0) / head
    across = (
        (heads - feet)[:, ::-1] * (1, -1) / np.maximum(distances, 1e-6)[:, None] * (0.3 + 0.6 * fwhm) / pixel
    )
    beside = np.stack([at(heads + across), at(heads - across)])
    bump = np.maximum(head - (0.7 * beside.min(axis=0) + 0.3 * beside.max(axis=0)), 1e-6) / shaft
    # A sharp image shows fainter spines for what they are, and stubby ones by their outline.
    blurriness = np.clip((fwhm - 0.2) / 0.25, 0, 1)
    is_bright = special.expit(2.5 * np.log(bump / (_FAINTEST_BUMP * (0.3 + blurriness))))
    is_apart = np.maximum(special.expit((dip - _LEAST_DIP) / 0.025), 0.9 - 0.75 * blurriness)
    room = np.minimum(heads, np.subtract(plane.shape, 1) - heads).min(axis=1) * pixel
    return is_bright * is_apart * np.clip(room / _EDGE, 0.4, 1) ** 2
