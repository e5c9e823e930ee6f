"""Abberior OBF and MSR. Each stack of the file is a scene."""

from __future__ import annotations

import logging
import re
from functools import cache
from typing import Any

import obffile

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Axes
from neura_desktop.io.images.image import Image, Reader, Request, damaged, require_bytes
from neura_desktop.io.images.timing import Timing
from neura_desktop.io.images.units import length
from neura_desktop.notices import Notice, file_name, own_words
from neura_desktop.remedies import Remedy

logging.getLogger("obffile").addHandler(logging.NullHandler())


def open_image(request: Request) -> Image:
    file = request.resources.enter_context(obffile.ObfFile(request.path, squeeze=False))
    # The rest are plots.
    stacks = [stack for stack in file.stacks if sum(size > 1 for size in stack.shape) >= 2]
    scene = request.choose_scene(len(stacks))
    stack, header = stacks[scene], stacks[scene].header
    letters = [_letter(name) if size > 1 else "C" for name, size in stack.sizes.items()]
    if None in letters or not {"X", "Y"} <= set(letters):
        raise NeuraError(
            Notice(
                "not_from_above",
                "The stack {stack} in {file} has the axes {axes}, and is no image from above.",
                "Choose another {how}, or export it as OME-TIFF.",
                stack=stack.name,
                file=file_name(request.path),
                axes=own_words(", ".join(stack.dims)),
                how=Remedy.SCENE,
            )
        )
    # The library keeps the order in which the scanner moved, slowest axis first.
    axes = Axes("".join(map(str, letters)), stack.shape)
    extents = dict(
        zip(letters, zip(header.lengths[: header.rank][::-1], stack.shape, strict=False), strict=False)
    )
    steps = {letter: extent / size for letter, (extent, size) in extents.items()}

    def load() -> Reader:
        require_bytes(request.path, header.data_pos + header.data_length)
        if 0 < (stack.footer.samples_written or 0) < stack.size:  # the library would fill it up with zeros
            raise damaged(request.path, f"the recording of {stack.name} was stopped early")
        voxels = cache(stack.asarray)
        return lambda *part: axes.reader(voxels())(*part)

    z, y, x = (length(steps.get(axis), "m") for axis in "ZYX")
    image = Image(axes.shape, stack.dtype, load, (z, y, x), scene=scene, scene_names=[s.name for s in stacks])
    image.timing = lambda: Timing.evenly(steps["T"], "s", axes.shape.T)
    return image


def _letter(label: Any) -> str | None:
    """From a label such as "ExpControl X"."""
    word = re.split(r"[\W_]+", str(label).strip().upper())[-1]
    return {"TIME": "T", "S": "C", "CHANNEL": "C"}.get(word, word if word in tuple("TCZYX") else None)
