"""Outlines and points as a zip that ImageJ's ROI Manager opens."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from neura_desktop.files import atomic_path

_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f<>:"/\\|?*]')


@dataclass(frozen=True)
class Outline:
    """One point, a line of two, or a closed polygon of more."""

    name: str
    points: ArrayLike
    """(n, 2): x and y in voxels, with the centre of the first voxel at 0."""
    slice: int | None = None
    """Counted from 0; `None` shows it on every slice."""


def write_rois(path: str | Path, outlines: Iterable[Outline]) -> None:
    with atomic_path(path) as staged, zipfile.ZipFile(staged, "w") as archive:
        taken: set[str] = set()
        for outline in outlines:
            # ImageJ names each ROI after its entry, and no two entries may share a name.
            name = stem = _NOT_IN_FILE_NAMES.sub("_", outline.name) or "roi"
            copies = 1
            while name in taken:
                copies += 1
                name = f"{stem}-{copies}"
            taken.add(name)
            archive.writestr(zipfile.ZipInfo(f"{name}.roi"), _encoded(outline))


def _encoded(outline: Outline) -> bytes:
    from roifile import ROI_TYPE, ImagejRoi

    points = np.asarray(outline.points, dtype=np.float32).reshape(-1, 2)
    kind = {1: ROI_TYPE.POINT, 2: ROI_TYPE.POLYLINE}.get(len(points), ROI_TYPE.POLYGON)
    # ImageJ measures areas from the first pixel's corner, but points and lines from its centre.
    roi = ImagejRoi.frompoints(points + 0.5 if kind == ROI_TYPE.POLYGON else points, name=outline.name)
    roi.roitype = kind
    roi.position = 0 if outline.slice is None else int(outline.slice) + 1
    return roi.tobytes()
