"""The light at a spine's place, whether or not a spine was detected there.

The shaft's own blur and the background are what the same spot holds further up and down the shaft. The rest
is divided by the shaft's light, which takes out bleaching and changes of laser power.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np

from neura_desktop.skeleton.refine import directions_along, neighbours_along
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.measurement.intensities import intensities_of
from neura_desktop.spines.measurement.necks import ShaftLocator
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA, Optics
from neura_desktop.spines.shapes.straightened import sampled
from neura_desktop.tracking.alignment import turned
from neura_desktop.volume import Volume

_COPIES_AT = (4, 6, 8, 10, 12, 14)
"""In nodes either way along the shaft."""
_FREE_COPIES = 5
"""So many of them, the darkest over all times, are taken to hold no other spine."""
_SQUARE = np.indices((9, 9)).reshape(2, -1).T / 4 - 1
_DISC = _SQUARE[np.hypot(*_SQUARE.T) < 1.07]
_DEPTHS = np.linspace(-0.7, 0.7, 5)
"""In axial FWHM."""
_BACKGROUND_AT = np.array([-4, -3, 3, 4])
"""In µm across the shaft."""
_BACKGROUND_PERCENTILE = 35
"""Below the median, since other spines and fibres only add light."""
_SKIRT, _ACROSS_SHAFT = 0.7, 7
"""An aperture reaches so many lateral FWHM beyond its head or shaft; the points across the latter."""
_CORE_WIDTH, _CORE_DEPTH = 0.35, 0.3
"""The sigmas of the core's weights, in the aperture's radius and in axial FWHM."""
_NEAREST_COPY = 1.5
"""In the aperture's radius. A nearer copy would hold the spine's own light."""
STRIP_PIXELS = 40
"""Along a side of one picture in a film strip."""

APERTURE_MEANS = np.dtype(
    [("own", "f4", 2), ("copies", "f4", (2 * len(_COPIES_AT), 2)), ("shaft", "f4", 2), ("background", "f4")]
)
"""Means above the background. The pairs are of the core, which shows best if a head is there, and of all
the head's blur, which measures it."""


@dataclass(frozen=True)
class SpinePlace:
    row: int
    """The node at the spine's foot."""
    head: np.ndarray
    diameter: float


class Photometer:
    def __init__(self, image: Volume, dendrites: Skeleton, optics: Optics, is_dark: bool) -> None:
        """`dendrites` lie where this image has them."""
        self._image, self._dendrites, self._sign = image, dendrites, -1 if is_dark else 1
        self._locator, self._fwhm = ShaftLocator(dendrites), FWHM_PER_SIGMA * optics.lateral
        self._links, directions = neighbours_along(dendrites), directions_along(dendrites)
        angles = np.arctan2(directions[:, 1], directions[:, 0])
        self._along, self._across = (
            np.column_stack([np.cos(a), np.sin(a), 0 * a]) for a in (angles, angles + np.pi / 2)
        )
        depths = np.zeros(1) if image.is_plane else _DEPTHS
        self._rises = (depths * FWHM_PER_SIGMA * optics.axial)[:, None] * (0, 0, 1)
        core = np.exp(-((depths / _CORE_DEPTH) ** 2) / 2)
        self._depth_weights = np.array([core / core.sum(), np.full(len(depths), 1 / len(depths))])

    def aperture_means(self, spot: SpinePlace) -> np.ndarray:
        """`APERTURE_MEANS`; NaN in the copies that leave the image or the dendrite."""
        rows, nodes = self._rows_around(spot.row), self._dendrites.points
        radius, offset = spot.diameter / 2 + _SKIRT * self._fwhm, spot.head - nodes[spot.row]
        disc = radius * _DISC + (offset @ self._along[spot.row], offset @ self._across[spot.row])
        spots = (
            nodes[rows, None] + disc[:, :1] * self._along[rows, None] + disc[:, 1:] * self._across[rows, None]
        )
        half_width = self._dendrites.radii[spot.row] + _SKIRT * self._fwhm
        sideways = np.append(np.linspace(-half_width, half_width, _ACROSS_SHAFT), _BACKGROUND_AT)
        sections = nodes[rows, None] + sideways[:, None] * self._across[rows, None]
        points = np.concatenate([spots + offset * (0, 0, 1), sections], axis=1)[:, :, None] + self._rises
        points[..., 2] = points[..., 2].clip(0, (self._image.shape[0] - 1) * self._image.steps[0])
        values = self._sign * sampled(self._image, points) @ self._depth_weights.T
        in_discs, on_shaft, beside = np.split(values, np.cumsum([len(_DISC), _ACROSS_SHAFT]), axis=1)
        known = beside[np.isfinite(beside)]
        background = (
            np.percentile(known, _BACKGROUND_PERCENTILE) if len(known) else np.fmin.reduce(values, axis=None)
        )
        core = np.exp(-(_DISC**2).sum(axis=1) / (2 * _CORE_WIDTH**2))
        means = np.column_stack([in_discs[..., 0] @ core / core.sum(), in_discs[..., 1].mean(axis=1)])
        means[1:][np.linalg.norm(nodes[rows[1:]] - nodes[spot.row], axis=1) < _NEAREST_COPY * radius] = np.nan
        shafts = np.column_stack([on_shaft[:, _ACROSS_SHAFT // 2, 0], on_shaft[..., 1].mean(axis=1)])
        shafts = shafts[np.isfinite(shafts).all(axis=1)]
        shaft = np.median(shafts, axis=0) if len(shafts) else np.full(2, np.nan)
        return np.array(
            (means[0] - background, means[1:] - background, shaft - background, background), APERTURE_MEANS
        )

    def intensities(self, spot: SpinePlace) -> np.ndarray:
        """(channels, 3), as in the table of spines."""
        foot, channels = (
            (spot.row, self._dendrites.points[spot.row]),
            self._image.channels or (self._image.data,),
        )
        found = intensities_of(spot.head, spot.diameter, foot, self._locator, self._image, channels)
        return np.array([astuple(each) for each in found], np.float32)

    def close_up(self, centre: np.ndarray, side: float, turn: float, means: np.ndarray) -> np.ndarray:
        """A thin slab from above, in units of the shaft's intensity."""
        across = ((np.arange(STRIP_PIXELS) + 0.5) / STRIP_PIXELS - 0.5) * side
        square = turned(
            np.stack([*np.meshgrid(across, across), np.zeros((STRIP_PIXELS,) * 2)], axis=-1), turn
        )
        slab = self._sign * sampled(self._image, centre + square + self._rises[::2, None, None] / 2)
        shaft = means["shaft"][0] if means["shaft"][0] > 0 else np.nan
        return np.nan_to_num((np.fmax.reduce(slab) - means["background"]) / shaft).clip(0, 100)

    def _rows_around(self, row: int) -> np.ndarray:
        rows = [row]
        for links in self._links:
            here = row
            for step in range(1, _COPIES_AT[-1] + 1):
                here = links[here]
                if step in _COPIES_AT:
                    rows.append(here)
        return np.array(rows)


def fluorescence_of(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From a spine's `APERTURE_MEANS` at all times: its light over the shaft's (times, 2), and the noise."""
    shafts = np.where(series["shaft"] > 0, series["shaft"], np.nan)
    copies, own = np.ma.masked_invalid(series["copies"] / shafts[:, None]), series["own"] / shafts
    # The same copies at every time, so that their choice adds no noise to a time course.
    free = copies[:, np.ma.argsort(copies[..., 1].mean(axis=0))[:_FREE_COPIES]]
    return own - np.ma.median(free, axis=1).filled(0), free[..., 0].std(axis=1).filled(np.inf)


def as_film(close_ups: np.ndarray) -> np.ndarray:
    """Eight bits with one contrast for all, in which faint heads show beside their shaft."""
    middle = close_ups[:, STRIP_PIXELS // 4 : -STRIP_PIXELS // 4, STRIP_PIXELS // 4 : -STRIP_PIXELS // 4]
    white = np.clip(np.percentile(middle, 97), 0.3, 3)
    return (255 * np.clip(close_ups.astype(np.float32) / white, 0, 1) ** 0.6).astype(np.uint8)
