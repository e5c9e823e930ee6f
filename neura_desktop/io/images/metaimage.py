"""ITK's MetaImage: .mhd with a data file beside it, or .mha in one. The format has no unit of length."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import orientation
from neura_desktop.io.images.access import Axes, MappedArray
from neura_desktop.io.images.image import Image, Reader, Request, damaged
from neura_desktop.io.images.packed import unpack
from neura_desktop.io.images.text_header import header_lines
from neura_desktop.notices import Notice

_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4", "LONG": "i4",
    "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8",
}  # fmt: skip


def open_image(request: Request) -> Image:
    header, start = _read_header(request.path)
    path, name = request.path, header["elementdatafile"]
    if name.upper().startswith("LIST") or "%" in name or not _is_true(header.get("binarydata", "true")):
        raise NeuraError(f"{path} keeps its voxels as text or in many files. Save it as one .mha file.")
    if name.upper() != "LOCAL":
        path, start = path.parent / name.replace("\\", "/"), 0
    sizes = [int(size) for size in header["dimsize"].split()]
    axes = Axes(
        "XYZT"[: len(sizes)][::-1] + "C", [*sizes[::-1], int(header.get("elementnumberofchannels", 1))]
    )
    big_endian = _is_true(header.get("binarydatabyteordermsb", header.get("elementbyteordermsb", "")))
    kind = header["elementtype"].upper().removeprefix("MET_").removesuffix("_ARRAY")
    dtype = np.dtype((">" if big_endian else "<") + _TYPES[kind])
    skip = int(header.get("headersize", 0))

    def load() -> Reader:
        if _is_true(header.get("compresseddata", "")):
            return axes.reader(unpack(request, path, axes.sizes, dtype, start=max(start, skip)))
        return axes.reader(MappedArray.after(path, start, skip, axes.sizes, dtype))

    image = Image(axes.shape, dtype, load, files=[path])
    _calibrate(image, header, len(sizes))
    # A final line end or two after the stream is no contradiction.
    if 0 < int(header.get("compresseddatasize", 0)) < path.stat().st_size - max(start, skip) - 2:
        image.notes.append(
            Notice(
                "size_understated",
                "The header understates the size of the compressed voxels. Neura reads them all; programs "
                "that trust the header show the last slices empty.",
            )
        )
    return image


def _read_header(path: Path) -> tuple[dict[str, str], int]:
    header = {}
    for line, end in header_lines(path):
        key, _, value = line.partition("=")
        header[key.strip().lower()] = value.strip()
        if "elementdatafile" in header:
            return header, end
    raise damaged(path, "its header has no ElementDataFile line")


def _is_true(value: str) -> bool:
    return value.lower() in ("true", "t", "1")


def _calibrate(image: Image, header: dict[str, str], dimensions: int) -> None:
    def numbers(*keys: str, default: np.ndarray) -> np.ndarray:
        text = next((header[key] for key in keys if key in header), None)
        return default if text is None else np.array(text.split(), dtype=float).reshape(default.shape)

    sides = numbers("elementspacing", "elementsize", default=np.full(dimensions, np.nan))
    affine = None
    if dimensions >= 3:
        directions = numbers("transformmatrix", "orientation", "rotation", default=np.eye(dimensions))
        origin = numbers("offset", "position", "origin", default=np.zeros(dimensions))
        steps = directions * np.nan_to_num(sides, nan=1.0)[:, np.newaxis]
        affine = orientation.LPS_TO_RAS @ orientation.affine_from(steps[:3, :3], origin[:3])
    orientation.place(image, [*np.abs(sides), np.nan, np.nan][:3], None, affine)
