"""What the networks take and give. Training and analysis both use this, so that they cannot differ."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.extremes import box_extremes

STRIDE = 8
"""Of the deepest level, in pixels: an image's height and width must be multiples of it."""
COARSE_STEP = 0.4
"""In µm. Stacks whose slices are at least this far apart have a network of their own."""
COARSEST_WORKING_PIXEL = 0.15
"""In µm, of those that the networks were trained on."""
CELL = 4
"""Side in pixels of the cells whose means set the local grey levels."""
_REACH, _SMOOTHING = (6, 14, 14), (3, 7, 7)
"""In cells. Every spine is within reach of its shaft, and so is scaled as that is."""
_FAINTEST_SCALE = 0.03
"""Of the brightest structure. Ghosts and ringing below it are not raised to full contrast."""


class ImageKind(StrEnum):
    """Of image. Each has its own weights."""

    PLANE = "plane"
    FINE = "fine"
    COARSE = "coarse"

    @classmethod
    def of(cls, step: float, is_plane: bool) -> ImageKind:
        return cls.PLANE if is_plane else cls.FINE if step < COARSE_STEP else cls.COARSE


class Map(IntEnum):
    """Given for every voxel, from 0 to 1."""

    SHAFT = 0
    """The fraction of the voxel that is shaft; in a plane, that the shaft's silhouette covers."""
    SPINE = 1
    HEAD = 2
    """Peaks at the centre of each spine head."""
    DENDRITE_AXIS = 3
    """A ridge along the middle of each shaft."""
    FIBRE_AXIS = 4
    """The same, along axons too."""


class Estimate(IntEnum):
    """Given at every probe, as natural logarithms of µm or µm³.

    Those of a spine hold at its head, the others on a shaft's axis. An error is the logarithm of the mean
    absolute error of the estimate before it.
    """

    CONFIDENCE = 0
    """The log odds that a peak of `Map.HEAD` is a spine."""
    VOLUME = 1
    VOLUME_ERROR = 2
    LENGTH = 3
    HEAD_DIAMETER = 4
    NECK_DIAMETER = 5
    NECK_ERROR = 6
    SHAFT_RADIUS = 7
    SHAFT_ERROR = 8
    AXIAL_FWHM = 9
    LATERAL_FWHM = 10


def cell_means(image: np.ndarray) -> np.ndarray:
    """(z, y, x) averaged over cells in the plane; those at the far edges may be smaller."""
    if any(side % CELL for side in image.shape[1:]):
        image = np.pad(image, [(0, 0), *((0, -side % CELL) for side in image.shape[1:])], "edge")
    rows = image.reshape(len(image), -1, CELL, image.shape[2]).sum(axis=2, dtype=np.float32)
    return sum(rows[..., offset::CELL] for offset in range(CELL)) / np.float32(CELL**2)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class GreyLevels:
    """The local background and contrast, on the grid of cells.

    They are local so that a faint dendrite is treated like a bright one, and a crop like the whole.
    """

    background: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, reach: tuple[int, int, int] = _REACH) -> GreyLevels:
        window = [2 * side + 1 for side in reach]
        background = ndimage.uniform_filter(box_extremes(np.minimum, cells, window), _SMOOTHING)
        peaks = box_extremes(np.maximum, cells, window)
        scale = ndimage.uniform_filter(peaks, _SMOOTHING, output=peaks)
        scale -= background
        return cls(background, np.maximum(scale, _FAINTEST_SCALE * scale.max() or 1, out=scale))

    def normalised(self, image: np.ndarray, corner: tuple[int, ...] = (0, 0, 0)) -> np.ndarray:
        """A part of the image, whose first voxel is at `corner`, with 0 for background and 1 for a shaft."""
        background, scale = (
            _at_voxels(cells, corner, image.shape) for cells in (self.background, self.scale)
        )
        return (image - background) / scale


def _at_voxels(cells: np.ndarray, corner: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = (
        np.clip((corner[axis] + np.arange(shape[axis]) + 0.5) / CELL - 0.5, 0, cells.shape[axis] - 1)
        for axis in (1, 2)
    )
    top, left = int(rows[0]), int(columns[0])
    cells = cells[corner[0] : corner[0] + shape[0], top : int(rows[-1]) + 2, left : int(columns[-1]) + 2]
    for axis, places in ((1, rows - top), (2, columns - left)):
        before = places.astype(int)
        share = (places - before).astype(np.float32).reshape((-1, 1) if axis == 1 else -1)
        cells = cells.take(before, axis) * (1 - share) + cells.take(before + 1, axis, mode="clip") * share
    return cells


def peak_sigmas(radii: np.ndarray, fwhm: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """(n, z y x) in voxels: the widths of the maps' peaks and ridges for things of these radii.

    They are wider where the middle of a thing is less sharply defined. `fwhm` is axial and lateral.
    """
    return np.maximum(
        np.hypot(0.24 * fwhm[..., [0, 1, 1]], 0.42 * radii[:, None]) / voxel, (0.62, 1.05, 1.05)
    )


def image_channels(normalised: np.ndarray, saturated: np.ndarray) -> np.ndarray:
    """(3, z, y, x): the image, the same with its faint parts raised, and 1 for a voxel or 2 if it is clipped.

    Padding is 0 in all three.
    """
    linear = np.clip(normalised, -1, 4)
    return np.stack([2 * linear, 0.6 * np.arcsinh(12 * linear), 1 + saturated], dtype=np.float32)


def conditions(voxel: tuple[float, ...], is_plane: bool, resolution: float | None) -> np.ndarray:
    """The voxel size (z, y, x) and, if the user knows it, the lateral FWHM, all in µm, as numbers near 0."""
    step = 0 if is_plane else np.log(np.clip(voxel[0], 0.16, 2) / 0.5)
    known = np.log(np.clip(resolution or 0.3, 0.05, 1.2) / 0.3)
    return np.array(
        [
            1.5 * step,
            3 * np.log(min(voxel[2], COARSEST_WORKING_PIXEL) / 0.1),
            resolution is not None,
            1.5 * known,
        ],
        np.float32,
    )
