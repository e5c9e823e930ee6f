"""Two-photon rigs that write a folder of plain TIFFs, and say what they are in an XML file beside them."""

from __future__ import annotations

from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.formats import rig_description
from neura_desktop.io.images.image import Image, Request
from neura_desktop.io.images.rigs import prairie, thorimage

_RIGS = {"prairie": prairie, "thorimage": thorimage}


def open_image(request: Request) -> Image:
    """The whole recording, from its folder or its XML file."""
    if (found := rig_description(request.path)) is None:
        raise NeuraError(
            f"{request.path} describes no recording of Prairie View or ThorImage. Open the images."
        )
    rig, path = found
    image = _RIGS[rig].open_recording(request, path)
    image.files = [path, *image.files]
    return image


def calibrate_from_beside(image: Image, path: Path) -> None:
    """For one file of a recording, or a projection in a folder within it."""
    if found := rig_description(path.parent) or rig_description(path.parent.parent):
        _RIGS[found[0]].calibrate(image, path, found[1])
