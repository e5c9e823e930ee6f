"""Any other format, through BioIO and whichever of its plugins the user has installed."""

from __future__ import annotations

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Axes
from neura_desktop.io.images.image import Image, Request
from neura_desktop.io.images.timing import Timing
from neura_desktop.io.images.units import lengths
from neura_desktop.notices import SERIOUS, Notice


def open_image(request: Request) -> Image:
    from bioio import BioImage
    from bioio_base.exceptions import UnsupportedFileFormatError

    try:
        file = BioImage(request.path)
    except UnsupportedFileFormatError:
        raise NeuraError(
            f"{request.path} is not an image of a kind that Neura or any of your BioIO plugins reads. "
            "Install the plugin for it, or export it as OME-TIFF."
        ) from None
    scene = request.choose_scene(len(file.scenes))
    file.set_scene(scene)
    axes = Axes("".join(axis if axis in "TZYX" else "C" for axis in file.dims.order), file.shape)
    return Image(
        axes.shape,
        np.dtype(file.dtype),
        lambda: axes.reader(file.dask_data),
        lengths(file.physical_pixel_sizes, "um"),
        scene=scene,
        scene_names=list(map(str, file.scenes)),
        channel_names=list(map(str, file.channel_names)),
        notes=[
            Notice(
                "untested_reader",
                "This file is read by a BioIO plugin, which Neura has not been tested with.",
                "Check its voxel size.",
                severity=SERIOUS,
            )
        ],
        timing=lambda: Timing.evenly(file.time_interval.total_seconds(), "s", axes.shape.T),
    )
