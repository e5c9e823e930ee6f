"""TIFFs whose stored numbers are not their grey values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import tifffile

from neura_desktop.io.images.image import COLOURS, Image, Reader
from neura_desktop.notices import Notice

_IMAGEJ_SIGNED = (0, -32768, 1)
"""Its calibration function, a straight line, with that line's offset and slope."""
_SMOOTHER = 0.8


def correct_values(image: Image, file: Any) -> None:
    header = file.imagej_metadata or {}
    if (header.get("cf"), header.get("c0"), header.get("c1")) == _IMAGEJ_SIGNED and image.dtype == np.uint16:
        _convert(
            image,
            np.int16,
            1,
            lambda stored, _: (stored.astype(np.uint16) ^ np.uint16(0x8000)).view(np.int16),
        )
    elif header.get("cf") is not None and "c0" in header:
        image.notes.append(
            Notice(
                "calibration_curve",
                "ImageJ shows this image’s values through a calibration curve. Neura reads them as stored.",
            )
        )
    if file.pages.first.photometric == tifffile.PHOTOMETRIC.PALETTE and image.shape.C == 1:
        _apply_palette(image, file)


def _apply_palette(image: Image, file: Any) -> None:
    """A colour table may only tint true values. It is applied if the picture makes more sense through it."""
    palette = file.pages.first.colormap
    colours = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
    indices = file.pages[len(file.pages) // 2].asarray().astype(int)
    if _roughness(colours.sum(axis=0)[indices]) >= _SMOOTHER * _roughness(indices):
        return
    used = colours[:, np.unique(indices)]
    colours = colours[:1] if (used == used[0]).all() else colours
    _convert(image, np.uint8, len(colours), lambda stored, channel: colours[channel][stored.astype(int)])
    image.channel_names = COLOURS[: len(colours)]
    image.notes.append(
        Notice("palette", "The file holds the numbers of colours in a palette, and is read as those colours.")
    )


def _roughness(plane: np.ndarray) -> float:
    """The mean step between neighbours, against the spread of all."""
    values = plane.astype(float)
    return (
        float(np.abs(np.diff(values)).mean() / values.std())
        if values.std() and plane.shape[-1] > 1
        else np.inf
    )


def _convert(
    image: Image, dtype: type, channels: int, convert: Callable[[np.ndarray, int], np.ndarray]
) -> None:
    load = image.load

    def load_converted() -> Reader:
        read = load()
        return lambda time, channel, *box: convert(read(time, channel // channels, *box), channel % channels)

    image.load, image.dtype = load_converted, dtype
    image.shape = image.shape._replace(C=image.shape.C * channels)
