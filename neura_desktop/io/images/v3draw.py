"""Vaa3D's raw stacks, which give no voxel size."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.io.images.access import Axes, MappedArray
from neura_desktop.io.images.image import Image, Request, damaged

_ORDER_AT = 24
_TYPES = {1: "u1", 2: "u2", 4: "f4"}


def open_image(request: Request) -> Image:
    path = request.path
    with path.open("rb") as file:
        head = file.read(_ORDER_AT + 19).ljust(_ORDER_AT + 19, b"\0")
    order = ">" if head[_ORDER_AT : _ORDER_AT + 1] == b"B" else "<"
    dtype = np.dtype(order + _TYPES[int(np.frombuffer(head, f"{order}u2", 1, _ORDER_AT + 1)[0])])
    for width in (4, 2):  # Older files give their sizes in two bytes each.
        axes, start = (
            Axes("CZYX", np.frombuffer(head, f"{order}u{width}", 4, _ORDER_AT + 3)[::-1].tolist()),
            _ORDER_AT + 3 + 4 * width,
        )
        if start + math.prod(axes.sizes) * dtype.itemsize == path.stat().st_size:
            return Image(axes.shape, dtype, lambda: axes.reader(MappedArray(path, start, axes.sizes, dtype)))  # noqa: B023
    raise damaged(path, "its size is not what its header says")
