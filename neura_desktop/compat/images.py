"""Finding the voxels that an earlier release read from a file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import inspect_image
from neura_desktop.io.images.formats import FORMATS

_MOST_TRIED = 200
"""Parts of one file. Each is read whole to see whether it is the one."""


def earlier_readings(path: str, format_version: int) -> Iterator[dict[str, Any]]:
    """Options of `read` to try. Up to 1.1.0, some stage positions were taken for time points."""
    if format_version > 2:
        return
    with suppress(NeuraError):
        info = inspect_image(path)
        if info.scenes > 1 and info.format in (FORMATS["rig"].title, FORMATS["tiff"].title):
            counts = [inspect_image(path, scene).shape.T for scene in range(info.scenes)]
            parts = ((scene, time) for scene, count in enumerate(counts) for time in range(count))
            yield from ({"scene": scene, "time": time} for scene, time in islice(parts, _MOST_TRIED))
    yield {"as_release_1": True}
