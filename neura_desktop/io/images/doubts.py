"""Voxel sizes that a file states, but that are unlikely to be true."""

from __future__ import annotations

from neura_desktop.io.images.image import Image
from neura_desktop.notices import SERIOUS, Notice

_FINEST, _COARSEST = 0.002, 20.0
"""In µm: the pixels of light microscopes lie well between these."""


def doubt_size(image: Image) -> None:
    """For the formats that microscopes write."""
    _, height, width = image.spacing
    if width is not None and not _FINEST < width < _COARSEST:
        image.notes.append(
            Notice(
                "unlikely_voxel_size",
                "The file’s voxel size, {width:.4g} µm in x, is that of no light microscope.",
                "Check it.",
                severity=SERIOUS,
                width=width,
            )
        )
    elif width == height == 1:
        image.notes.append(
            Notice(
                "voxel_size_of_one",
                "The file’s voxel size is exactly 1 µm in x and y, which programs write when they do not "
                "know it.",
                "Check it.",
                severity=SERIOUS,
            )
        )
