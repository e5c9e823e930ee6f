"""NRRD, with the header attached (.nrrd) or detached (.nhdr)."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import limits, orientation
from neura_desktop.io.images.access import Axes, MappedArray
from neura_desktop.io.images.image import Image, Reader, Request
from neura_desktop.io.images.packed import Packing, unpack
from neura_desktop.io.images.text_header import MOST_HEADER_BYTES, header_lines
from neura_desktop.io.images.units import MICROMETRES_PER_MM, micrometres_per
from neura_desktop.io.images.writing import slabs, write_stream
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume

_PACKINGS: dict[str, Packing] = {"gzip": "deflate", "gz": "deflate", "bzip2": "bzip2", "bz2": "bzip2"}
_SPATIAL_KINDS = ("domain", "space", "none", "???")
_SPACES = {
    "right-anterior-superior": "ras",
    "left-anterior-superior": "las",
    "left-posterior-superior": "lps",
}
_SIGNS = {"ras": (1, 1, 1, 1), "las": (-1, 1, 1, 1), "lps": (-1, -1, 1, 1)}
_TYPE_NAMES = {"float32": "float", "float64": "double"}


def open_image(request: Request) -> Image:
    header, start = _read_header(request.path)
    path = request.path
    if detached := header.get("data file") or header.get("datafile"):
        if detached.startswith("LIST") or "%" in detached:
            raise NeuraError(f"{path} spreads its voxels over many files. Save it as one .nrrd file.")
        path, start = path.parent / detached, 0
    letters = _letters(header)
    axes = Axes(letters[::-1], header["sizes"][::-1])
    dtype = nrrd.reader._determine_datatype(header)
    image = Image(axes.shape, dtype, lambda: _load(request, header, path, start, axes, dtype), files=[path])
    _calibrate(image, header, [letters.index(axis) for axis in "XYZ" if axis in letters])
    return image


def _read_header(path: Path) -> tuple[dict[str, Any], int]:
    """The fields and where they end. pynrrd alone would drop the µ of a unit and so turn µm into m."""
    lines, end = [], 0
    for line, end in header_lines(path):  # noqa: B007
        if not line:
            break
        lines.append(line.replace("µ", "u").replace("μ", "u") if "units" in line else line)
    return nrrd.read_header(lines), end


def _letters(header: dict[str, Any]) -> str:
    """For each axis from the fastest. A fourth axis is time if it comes last, else channels."""
    count = len(header["sizes"])
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * count)]
    directions = header.get("space directions", np.zeros((count, 1)))
    spatial, letters = list("XYZ"), ""
    for kind, direction in zip(kinds, directions, strict=True):
        if spatial and kind in _SPATIAL_KINDS and direction is not None and not np.isnan(direction).any():
            letters += spatial.pop(0)
        else:
            letters += "T" if kind == "time" or (not spatial and kind in (*_SPATIAL_KINDS, "list")) else "C"
    return letters


def _calibrate(image: Image, header: dict[str, Any], spatial: list[int]) -> None:
    affine = None
    if "space directions" in header:
        steps = np.array([header["space directions"][axis][:3] for axis in spatial], dtype=float)
        units = header.get("space units", [])[:3]
        steps, unit = _in_one_unit(steps, units)
        sides = np.linalg.norm(steps, axis=1)
        space = header.get("space", "").lower().removesuffix("-time")
        if steps.shape == (3, 3) and (signs := _SIGNS.get(_SPACES.get(space, space[:3]))):
            origin, _ = _in_one_unit(np.nan_to_num(header.get("space origin", np.zeros(3))[:3]), units)
            affine = np.diag(signs) @ orientation.affine_from(steps, origin)
    else:
        sides = np.array([header["spacings"][axis] if "spacings" in header else math.nan for axis in spatial])
        sides, unit = _in_one_unit(
            np.abs(sides), [header["units"][axis] for axis in spatial] if "units" in header else []
        )
    orientation.place(image, [*sides, math.nan, math.nan][:3], unit, affine)


def _in_one_unit(values: np.ndarray, units: list[str]) -> tuple[np.ndarray, str | None]:
    """NRRD gives each axis its own unit."""
    factors = np.array([micrometres_per(unit) or math.nan for unit in units])
    if len(factors) != values.shape[-1] or np.isnan(factors).any():
        return values, None
    if factors[0] < MICROMETRES_PER_MM:
        return values * factors, "um"
    return values * (factors / MICROMETRES_PER_MM), "mm"


def _load(
    request: Request, header: dict[str, Any], path: Path, start: int, axes: Axes, dtype: np.dtype
) -> Reader:
    skip = header.get("byte skip", header.get("byteskip", 0))
    encoding = header["encoding"].lower()
    if encoding != "raw" and (encoding not in _PACKINGS or skip < 0):
        with request.path.open("rb") as file:
            file.seek(start)
            return axes.reader(nrrd.read_data(header, file, str(request.path), index_order="C"))
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(min(header.get("line skip", header.get("lineskip", 0)), MOST_HEADER_BYTES)):
            file.readline()
        start = file.tell()
    if encoding in _PACKINGS:
        return axes.reader(
            unpack(request, path, axes.sizes, dtype, start=start, skip=skip, packing=_PACKINGS[encoding])
        )
    return axes.reader(MappedArray.after(path, start, skip, axes.sizes, dtype))


def write(volume: Volume, path: Path, progress: Progress) -> None:
    affine, unit = orientation.placement(volume, progress)
    # Large files stay unpacked, so that parts of them can be read.
    packed = volume.size * volume.dtype.itemsize <= limits.READ_AT_ONCE_BYTES
    if volume.affine is None:
        space = "space dimension: 3"
    else:
        space, affine = "space: left-posterior-superior", orientation.LPS_TO_RAS @ affine
    *steps, origin = (nrrd.format_vector(column + 0.0) for column in affine[:3].T)
    lines = [
        "NRRD0004",
        f"type: {_TYPE_NAMES.get(volume.dtype.name, volume.dtype.name)}",
        "dimension: 3",
        space,
        f"sizes: {' '.join(map(str, volume.shape[::-1]))}",
        f"space directions: {' '.join(steps)}",
        f"space origin: {origin}",
        "kinds: domain domain domain",
        "endian: little",
        f"encoding: {'gzip' if packed else 'raw'}",
    ]
    if unit:
        lines.append("space units:" + (' "mm"' if unit == "mm" else ' "microns"') * 3)
    with path.open("wb") as file:
        file.write("\n".join([*lines, "\n"]).encode())
        write_stream(file, b"", slabs(volume, path, progress), packed)
