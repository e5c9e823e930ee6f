"""Olympus and Evident OIR."""

from __future__ import annotations

import sys

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Axes
from neura_desktop.io.images.image import Image, Reader, Request
from neura_desktop.io.images.packed import room_for
from neura_desktop.io.images.timing import Timing, date
from neura_desktop.io.images.units import length

_AXIS_KINDS = {**{axis: axis for axis in "TCZYX"}, **dict.fromkeys("LS", "C")}


def open_image(request: Request) -> Image:
    try:
        import oirfile
    except ImportError:
        raise NeuraError(
            f"Reading {request.path.name} needs the package oirfile and Python 3.12 or later; this is Python "
            f"{sys.version_info.major}.{sys.version_info.minor}. Install Neura under a newer Python, or "
            "export the image from FluoView as OIB or OME-TIFF."
        ) from None
    file = request.resources.enter_context(oirfile.OirFile(request.path))
    if file.is_linescan or set(file.dims) - _AXIS_KINDS.keys():
        raise NeuraError(f"{request.path} is a line scan, or has unknown axes. Export a stack as OME-TIFF.")
    axes = Axes("".join(_AXIS_KINDS[axis] for axis in file.dims), file.shape)
    z, y, x = (length(file.coord_scales.get(axis), file.coord_units.get(axis)) for axis in "ZYX")

    def load() -> Reader:
        return axes.reader(file.asarray(out=room_for(request, file.shape, file.dtype)))

    return Image(
        axes.shape,
        file.dtype,
        load,
        (z, y, x),
        channel_names=[str(name) for name in file.coords.get("C", ())],
        files=[request.path.with_name(name) for name in file.companion_files],
        timing=lambda: Timing.evenly(file.coord_scales.get("T"), "s", axes.shape.T, date(file.datetime)),
    )
