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
from neura_desktop.notices import SERIOUS, Notice, own_words
from neura_desktop.remedies import Remedy

_AXIS_KINDS = {
    **{axis: axis.upper() for axis in "xyzt"},
    "time": "T",
    **dict.fromkeys(("c", "ch", "channel", "p", "probe", "tensor", "lambda"), "C"),
}
_NAMELESS = ("u", "unknown", "dim_2")
_USUAL_ORDER = ["bits", "x", "y", "z", "t", "probe"]


def open_image(request: Request) -> Image:
    path = request.path.with_suffix("") if request.path.suffix.lower() in (".gz", ".z") else request.path
    path = _beside(path, ".ics") if path.suffix.lower() != ".ics" else path
    header, end = _header(path)
    if ("layout", "sizes") not in header:
        if any(key[0] == "ics_version" for key in header):
            raise damaged(path, "its header gives no sizes")
        raise NeuraError(f"{path} is no header of an ICS image. Check that it is the right file.")
    names, bits, sizes = _layout(path, header)
    letters = [_AXIS_KINDS.get(name.lower(), "C") for name in names]
    unknown = [n for n, name in enumerate(names) if sizes[n] > 1 and name.lower() not in _AXIS_KINDS]
    # KNIME calls an axis that has no name u.
    is_guessed = len(unknown) == 1 and "Z" not in letters and names[unknown[0]].lower() in _NAMELESS
    if is_guessed:
        letters[unknown[0]] = "Z"
    elif unknown:
        raise NeuraError(
            f"{path} has an axis {names[unknown[0]]}, which Neura does not know. Export it as OME-TIFF."
        )
    axes, dtype = Axes("".join(letters[::-1]), sizes[::-1]), _voxel_type(path, header, bits)
    packing = header.get(("representation", "compression"), ["uncompressed"])[0]
    if ("source", "file") in header:
        data, start = path.parent / header["source", "file"][0], int(header.get(("source", "offset"), "0")[0])
    else:
        data, start = (path, end) if end else (_beside(path, ".ids", ".ids.gz", ".ids.Z"), 0)
    if data.suffix.upper() == ".Z":
        raise NeuraError(
            f"{data.name} is packed by the Unix program compress, and Neura does not read .ids.Z. Unpack it "
            f"with 7-Zip or `gzip -d`, and open {path.name} again."
        )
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
    if is_guessed:
        image.notes.append(
            Notice(
                "unnamed_axis_as_z",
                "The file does not say what its axis {axis} is, and it is taken as z.",
                "If it is time, say so {how}.",
                severity=SERIOUS,
                axis=own_words(names[unknown[0]]),
                how=Remedy.PLANES_ARE_TIME,
            )
        )
    return image


def _layout(path: Path, header: dict[tuple[str, ...], list[str]]) -> tuple[list[str], int, list[int]]:
    """The axes' names, the bits of a voxel and the axes' sizes. KNIME pads the sizes with zeros."""
    words, order = header["layout", "sizes"], header.get(("layout", "order"), _USUAL_ORDER)
    if not all(word.isdecimal() for word in words):
        raise damaged(path, f"its header gives the sizes {' '.join(words)}")
    sizes, order = list(map(int, words)), order[: len(words)] if order is _USUAL_ORDER else order
    if len(sizes) < len(order) or max(sizes[len(order) :], default=0) > 1 or order[:1] != ["bits"]:
        raise NeuraError(
            f"The header of {path} names the axes {' '.join(order)}, which do not match its sizes "
            f"{' '.join(words)}. Export it again, as OME-TIFF if you can."
        )
    return order[1:], sizes[0], sizes[1 : len(order)]


def _header(path: Path) -> tuple[dict[tuple[str, ...], list[str]], int]:
    """The values by their two key words, and the byte at which voxels follow; 0 if they do not."""
    with path.open("rb") as file:
        text = file.read(MOST_HEADER_BYTES)
    # The file begins with its own separators of fields and of lines.
    between, line_end = text[:1], b"\n" if text[1:3] == b"\r\n" else text[1:2] or b"\n"
    header, end = dict[tuple[str, ...], list[str]](), 0
    for line in text.split(line_end):
        end += len(line) + 1
        words = [decode(word).strip() for word in line.split(between)]
        if words[0] == "end":
            return header, end if end < path.stat().st_size else 0
        header[tuple(words[:2])] = [word for word in words[2:] if word]
    return header, 0


def _voxel_type(path: Path, header: dict[tuple[str, ...], list[str]], bits: int) -> np.dtype:
    if bits not in (8, 16, 32, 64, 128):
        raise NeuraError(f"{path} has voxels of {bits} bits, which Neura cannot read. Save it with 8 or 16.")
    form, sign, order = (
        header.get(("representation", key)) or [""] for key in ("format", "sign", "byte_order")
    )
    kind = {"real": "f", "complex": "c"}.get(form[0], "i" if sign[0] == "signed" else "u")
    return np.dtype(f"{'<' if order[0] in ('1', '') else '>'}{kind}{bits // 8}")


def _beside(path: Path, *suffixes: str) -> Path:
    names = [path.with_suffix(cased) for suffix in suffixes for cased in (suffix, suffix.upper())]
    return next((name for name in names if name.exists()), names[0])
