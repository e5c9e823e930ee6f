"""Places beside a shaft that are brighter than the shaft alone would make them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.spines.detection.shafts import Shaft
from neura_desktop.spines.detection.stack import Stack, blur

# Lengths are in µm.
CELL = np.array([0.125, 0.125, 0.35])  # along, sideways, up
REACH = (4.0, 3.2)  # sideways from the shaft's edge, and up from its middle
SHAFT_SPAN = 5.0
SHAFT_STRIDE = 3
HEAD_SCALE = np.array([0.15, 0.15, 0.3])
SURROUND_SCALE = np.array([0.35, 0.35, 0.6])
NOISE_MULTIPLE = 2.5
FAINTEST_SHARE = 0.004


@dataclass(frozen=True, eq=False)
class Straightened:
    """The surroundings of a shaft on the axes along, sideways and up."""

    shaft: Shaft
    frames: np.ndarray
    offsets: np.ndarray
    """(sideways, up, 3) the place of each cell in its node's frame."""
    image: np.ndarray
    bare: np.ndarray
    """The same view without spines: the running median along the shaft."""
    background: float
    brightness: np.ndarray
    """Of the bare shaft at each node, above the background."""

    @classmethod
    def of(cls, shaft: Shaft, stack: Stack) -> Straightened:
        shaft = shaft.resampled(CELL[0])
        frames = shaft.frames()
        sideways = _steps(REACH[0] + np.median(shaft.radii), CELL[1])
        up = _steps(0 if stack.is_plane else REACH[1], CELL[2])
        offsets = np.stack(np.broadcast_arrays(0.0, sideways[:, None], up), axis=-1)
        image = stack.around(shaft.points, frames, offsets)
        bare = _running_median(image)
        background = float(np.quantile(bare[::4, :, len(up) // 2], 0.15))
        middle = bare[:, np.abs(sideways) < 0.3][:, :, np.abs(up) < 0.5].max(axis=(1, 2)) - background
        brightness = np.maximum(middle, max(0.3 * float(np.median(middle)), 1e-4))
        return cls(shaft, frames, offsets, image, bare, background, brightness)

    def points(self, cells: np.ndarray) -> np.ndarray:
        """Fractional cell indices (n, 3) as points."""
        nodes = np.clip(np.rint(cells[:, 0]).astype(int), 0, len(self.frames) - 1)
        local = (cells - (np.array(self.image.shape) - 1) / 2) * CELL
        local[:, 0] = (cells[:, 0] - nodes) * CELL[0]
        return self.shaft.points[nodes] + np.einsum("ni,nij->nj", local, self.frames[nodes])


def _steps(reach: float, step: float) -> np.ndarray:
    count = int(reach / step)
    return np.arange(-count, count + 1) * step


def _running_median(image: np.ndarray) -> np.ndarray:
    coarse = blur(image, np.array([1.0, 0, 0]))[::SHAFT_STRIDE]
    half = round(SHAFT_SPAN / 2 / CELL[0] / SHAFT_STRIDE)
    padded = np.pad(coarse, ((half, half), (0, 0), (0, 0)), mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=0)
    medians = np.sort(windows, axis=-1)[..., half - 1]
    nearest = np.minimum((np.arange(len(image)) + SHAFT_STRIDE // 2) // SHAFT_STRIDE, len(medians) - 1)
    return blur(medians[nearest], np.array([SHAFT_STRIDE, 0.0, 0]))


def find_peaks(view: Straightened) -> tuple[np.ndarray, np.ndarray]:
    """Cells where the image has a bump that the bare shaft lacks, and its height over the noise."""
    excess = view.image - view.bare
    bumps = blur(excess, HEAD_SCALE / CELL) - blur(excess, SURROUND_SCALE / CELL)
    noise = 1.48 * np.median(np.abs(bumps[::2, ::2, bumps.shape[2] // 2]))
    floor = np.maximum(NOISE_MULTIPLE * noise, FAINTEST_SHARE * view.brightness)[:, None, None]
    cells = np.argwhere((bumps > floor) & (bumps == ndimage.maximum_filter(bumps, 3)))
    return cells, bumps[tuple(cells.T)] / floor[cells[:, 0], 0, 0]
