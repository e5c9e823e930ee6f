"""The Image Cytometry Standard (Dean et al. 1990), versions 1 and 2, as Huygens and DIPlib write it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Axes, MappedArray
from neura_desktop.io.images.image import Image, Reader, Request, damaged
from neura_desktop.io.images.packed import unpack
from neura_desktop.io.images.text_header import MOST_HEADER_BYTES
from neura_desktop.io.images.timing import Timing
from neura_desktop.io.images.units import length, proportions
from neura_desktop.io.text import decode

_AXIS_KINDS = {
    **{axis: axis.upper() for axis in "xyzt"},
    "time": "T",
    **dict.fromkeys(("c", "ch", "channel", "p", "probe", "tensor", "lambda"), "C"),
}


def open_image(request: Request) -> Image:
    path = _beside(request.path, ".ics") if request.path.suffix.lower() != ".ics" else request.path
    header, end = _header(path)
    names, (bits, *sizes) = header["layout", "order"][1:], map(int, header["layout", "sizes"])
    if unknown := [
        name for name, size in zip(names, sizes, strict=True) if size > 1 and name.lower() not in _AXIS_KINDS
    ]:
        raise NeuraError(
            f"{path} has an axis {unknown[0]}, which Neura does not know. Export it as OME-TIFF."
        )
    letters = [_AXIS_KINDS.get(name.lower(), "C") for name in names]
    axes, dtype = Axes("".join(letters[::-1]), sizes[::-1]), _voxel_type(header, bits)
    packing = header.get(("representation", "compression"), ["uncompressed"])[0]
    if ("source", "file") in header:
        data, start = path.parent / header["source", "file"][0], int(header.get(("source", "offset"), "0")[0])
    else:
        data, start = (path, end) if end else (_beside(path, ".ids", ".ids.gz"), 0)
    if packing not in ("uncompressed", "gzip"):
        raise NeuraError(
            f"{path} is packed by {packing}, which Neura cannot read. Save it without compression."
        )

    def load() -> Reader:
        if packing == "gzip" or data.suffix == ".gz":
            return axes.reader(unpack(request, data, axes.sizes, dtype, start=start))
        return axes.reader(MappedArray(data, start, axes.sizes, dtype))

    # The first of each list is about the grey values.
    scales, units = (
        dict(zip(letters, header.get(("parameter", key), [])[1:], strict=False)) for key in ("scale", "units")
    )
    z, y, x = (length(scales.get(axis), units.get(axis)) for axis in "ZYX")
    image = Image(axes.shape, dtype, load, (z, y, x), files=[path, data])
    image.aspect = None if x else proportions([scales.get(axis) for axis in "ZYX"])
    image.timing = lambda: Timing.evenly(scales["T"], units["T"], axes.shape.T)
    return image


def _header(path: Path) -> tuple[dict[tuple[str, ...], list[str]], int]:
    """The values by their two key words, and the byte at which voxels follow; 0 if they do not."""
    with path.open("rb") as file:
        text = file.read(MOST_HEADER_BYTES)
    # The file begins with its own separators of fields and of lines.
    between, line_end = text[:1], b"\n" if text[1:3] == b"\r\n" else text[1:2]
    header, end = dict[tuple[str, ...], list[str]](), 0
    for line in text.split(line_end):
        end += len(line) + 1
        words = [decode(word).strip() for word in line.split(between)]
        if words[0] == "end":
            return header, end * (end < path.stat().st_size)
        header[tuple(words[:2])] = [word for word in words[2:] if word]
    if ("layout", "sizes") not in header:
        raise damaged(path, "its header gives no sizes")
    return header, 0


def _voxel_type(header: dict[tuple[str, ...], list[str]], bits: int) -> np.dtype:
    form, sign, order = (
        header.get(("representation", key), [""]) for key in ("format", "sign", "byte_order")
    )
    kind = {"real": "f", "complex": "c"}.get(form[0], "i" if sign[0] == "signed" else "u")
    return np.dtype(f"{'<' if order[0] in ('1', '') else '>'}{kind}{bits // 8}")


def _beside(path: Path, *suffixes: str) -> Path:
    names = [path.with_suffix(cased) for suffix in suffixes for cased in (suffix, suffix.upper())]
    return next((name for name in names if name.exists()), names[0])
