"""Where the voxels of a medical image lie in the scanner.

`Volume.affine` is in mm, or in the file's own unit where that is unknown.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from neura_desktop.io.images.image import Image
from neura_desktop.io.images.units import MICROMETRES_PER_MM, lengths, micrometres_per, proportions
from neura_desktop.notices import SERIOUS, Notice, own_words
from neura_desktop.progress import Progress
from neura_desktop.remedies import Remedy
from neura_desktop.volume import Volume

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
"""DICOM and ITK count x to the left and y to the back; NIfTI the other way. It is its own inverse."""

_SQUARE_TOLERANCE = 0.01


def affine_from(steps: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """`steps` has a row for each of the voxel axes x, y and z."""
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = np.transpose(steps), origin
    return affine


def usable(affine: np.ndarray) -> bool:
    return bool(np.isfinite(affine).all() and np.linalg.det(affine[:3, :3]) != 0)


def sides_of(affine: np.ndarray) -> np.ndarray:
    """The lengths (x, y, z) of the steps from voxel to voxel."""
    return np.linalg.norm(affine[:3, :3], axis=0)


def is_sheared(affine: np.ndarray) -> bool:
    directions = affine[:3, :3] / sides_of(affine)
    return not np.allclose(directions.T @ directions, np.eye(3), atol=_SQUARE_TOLERANCE)


def _shear_notes(affine: np.ndarray) -> list[Notice]:
    if not is_sheared(affine):
        return []
    return [
        Notice(
            "sheared_axes",
            "The axes of this image are not at right angles (gantry tilt?), so lengths and volumes measured "
            "in it are distorted.",
            "Open the original DICOM series, which Neura straightens, or resample it first.",
        )
    ]


def placement(volume: Volume, progress: Progress) -> tuple[np.ndarray, str | None]:
    """The affine to write and its unit ("mm", "um" or `None`), for formats with one unit for all axes."""
    affine = None if volume.affine is None else np.array(volume.affine, dtype=float)
    if not volume.calibrated:
        if volume.spacing:
            progress.warn(
                "This format cannot hold a voxel size without its z step, so none is written. "
                "Give the voxel size first, or write a TIFF."
            )
        sides = (volume.aspect or (1.0, 1.0, 1.0))[::-1]
        return (np.diag([*sides, 1.0]) if affine is None else affine), None
    sides_mm = np.array(volume.steps[::-1]) / MICROMETRES_PER_MM
    if affine is None:
        affine = np.diag([*sides_mm, 1.0])
    else:
        # The voxel size may have been set since the image was read; a plane keeps its thickness.
        axes = 2 if volume.is_plane else 3
        affine[:3, :axes] *= (sides_mm / sides_of(affine))[:axes]
    if volume.display_unit == "um":
        affine[:3] *= MICROMETRES_PER_MM
    return affine, volume.display_unit


def place(image: Image, sides: Sequence[float], unit: str | None, affine: np.ndarray | None) -> None:
    """Calibrate an image from its header's voxel sides (x, y, z) and affine, which are both in `unit`."""
    micrometres = micrometres_per(unit)
    image.spacing, image.aspect = lengths(sides[::-1], unit), proportions(sides[::-1])
    image.display_unit = "um" if micrometres and micrometres < MICROMETRES_PER_MM else "mm"
    if affine is not None and usable(affine):
        image.affine = np.array(affine, dtype=float)
        image.affine[:3] *= (micrometres or MICROMETRES_PER_MM) / MICROMETRES_PER_MM
        image.notes += _shear_notes(image.affine)
    if not micrometres:
        image.notes += unitless_notes(sides)


def unitless_notes(sides: Iterable[float]) -> list[Notice]:
    """For a header that gives voxel sides (x, y, z) but no unit."""
    sides = list(sides)
    if not all(0 < side < np.inf for side in sides):
        return []
    in_micrometres = " ".join(f"{side * MICROMETRES_PER_MM:.6g}" for side in sides)
    return [
        Notice(
            "voxel_size_without_unit",
            "The file gives a voxel size of {sides} but no unit, so only its proportions are used.",
            "Give it in µm {how}; if the file means mm, that is {in_micrometres}.",
            severity=SERIOUS,
            sides=own_words(spelled(sides)),
            how=Remedy.VOXEL_SIZE,
            in_micrometres=own_words(in_micrometres),
        )
    ]


def spelled(sides: Iterable[float]) -> str:
    return " x ".join(f"{side:.4g}" for side in sides)
