"""PNG, JPEG and BMP. Their dots per inch are a print size, so they have no voxel size."""

from __future__ import annotations

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image as Pillow

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Axes
from neura_desktop.io.images.image import COLOURS, Image, Reader, Request

_GREY_TYPES = {"1": bool, "L": np.uint8, "I;16": np.uint16, "I": np.int32, "F": np.float32}
_RGB = COLOURS[:3]
_PNG_DEPTH_AT, _PNG_COLOUR_AT = 24, 25
_PNG_GREY_WITH_ALPHA = 4
_ENDINGS = (b"IEND\xaeB`\x82", b"\xff\xd9")


def open_image(request: Request) -> Image:
    path = request.path
    with Pillow.open(path, formats=("PNG", "JPEG", "BMP")) as picture:
        mode, (width, height), kind = picture.mode, picture.size, picture.format
        if kind == "PNG" and getattr(picture, "n_frames", 1) > 1:
            raise NeuraError(f"{path} is an animation. Save its frames as a TIFF stack.")
    with path.open("rb") as file:
        head = file.read(_PNG_COLOUR_AT + 1)
        file.seek(-len(_ENDINGS[0]), 2)
        complete = file.read().endswith(_ENDINGS)
    # Pillow would cut these to 8 bits.
    deep = kind == "PNG" and head[_PNG_DEPTH_AT] == 16 and mode not in _GREY_TYPES
    grey = mode in (*_GREY_TYPES, "LA") or (kind == "PNG" and head[_PNG_COLOUR_AT] == _PNG_GREY_WITH_ALPHA)
    axes = Axes("YXC", (height, width, 1 if grey else len(_RGB)))

    def load() -> Reader:
        if not complete:
            _decode(path, mode, deep)
        return lambda *part: axes.reader(_decode(path, mode, deep))(*part)

    dtype = np.uint16 if deep else _GREY_TYPES.get(mode, np.uint8)
    return Image(axes.shape, dtype, load, channel_names=_RGB)


def _decode(path: Path, mode: str, deep: bool) -> np.ndarray:
    if deep:
        return imagecodecs.png_decode(path.read_bytes())
    with Pillow.open(path) as picture:
        return np.atleast_3d(
            np.asarray(picture if mode in (*_GREY_TYPES, "LA", "RGBA") else picture.convert("RGB"))
        )
