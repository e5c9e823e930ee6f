"""NIfTI-1, NIfTI-2 and Analyze 7.5. The voxels keep their stored order; the affine says where they lie."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import orientation
from neura_desktop.io.images.access import Axes, MappedArray
from neura_desktop.io.images.image import Image, Reader, Request
from neura_desktop.io.images.packed import unpack
from neura_desktop.io.images.writing import slabs, write_stream
from neura_desktop.notices import SERIOUS, Notice, own_words
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume

_STORED_AXES = "XYZTCCC"
_UNITS = {1: "m", 2: "mm", 3: "um"}
_UNIT_BITS = 0b111
_LONGEST_NIFTI1_SIDE = 32767
_SIDE_TOLERANCE = 0.01

# What nibabel would print about odd headers is said in notes and errors instead.
logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)


def open_image(request: Request) -> Image:
    if request.path.name.lower().endswith(".img") and not _has_header(request.path):
        raise NeuraError(f"{request.path} needs its .hdr file beside it. Keep the two together.")
    file = nibabel.load(request.path)
    stored = file.dataobj
    files = {role: Path(holder.filename) for role, holder in file.file_map.items()}
    letters, shape, dtype = _STORED_AXES[: len(stored.shape)][::-1], stored.shape[::-1], stored.dtype
    if dtype.names:  # RGB
        letters, shape, dtype = letters + "C", (*shape, len(dtype.names)), dtype[0]
    axes = Axes(letters, shape)
    scaled = (stored.slope, stored.inter) != (1, 0)

    def load() -> Reader:
        path, offset = files["image"], int(stored.offset)
        packed = path.suffix.lower() == ".gz"
        read = axes.reader(
            unpack(request, path, axes.sizes, dtype, skip=offset)
            if packed
            else MappedArray(path, offset, axes.sizes, dtype)
        )
        return (lambda *part: read(*part).astype(float) * stored.slope + stored.inter) if scaled else read

    image = Image(axes.shape, np.float64 if scaled else dtype, load, files=list(files.values()))
    _calibrate(image, file, files.get("header", files["image"]))
    return image


def _has_header(path: Path) -> bool:
    return any(path.with_suffix(suffix).exists() for suffix in (".hdr", ".HDR"))


def _calibrate(image: Image, file: Any, header_path: Path) -> None:
    # nibabel turns a voxel side of 0 into 1, which would pass for a measurement.
    with nibabel.openers.ImageOpener(header_path) as opened:
        header = type(file.header)(opened.read(file.header.sizeof_hdr), check=False)
    sides = np.abs([float(str(side)) for side in header["pixdim"][1:4]])
    if isinstance(header, nibabel.Nifti1Header):
        unit = _UNITS.get(int(header["xyzt_units"]) & _UNIT_BITS)
        placed = file.header["sform_code"] or file.header["qform_code"]
    else:
        unit, placed = header["vox_units"].item().decode("latin-1").strip(" \0") or "mm", True
    affine = file.affine if placed and orientation.usable(file.affine) else None
    if affine is not None and sides.all():
        placed_sides = orientation.sides_of(affine)
        if not np.allclose(sides, placed_sides, rtol=_SIDE_TOLERANCE, atol=0):
            image.notes.append(
                Notice(
                    "two_voxel_sizes",
                    "The header gives two voxel sizes, {stated} and, in its orientation matrix, {placed}. "
                    "The second is used; check it.",
                    severity=SERIOUS,
                    stated=own_words(orientation.spelled(sides)),
                    placed=own_words(orientation.spelled(placed_sides)),
                )
            )
            sides = placed_sides
    orientation.place(image, sides.tolist(), unit, affine)


def write(volume: Volume, path: Path, progress: Progress) -> None:
    kind = nibabel.Nifti1Header if max(volume.shape) <= _LONGEST_NIFTI1_SIDE else nibabel.Nifti2Header
    header = kind(endianness="<")
    header.set_data_dtype(volume.dtype)
    header.set_data_shape(volume.shape[::-1])
    affine, unit = orientation.placement(volume, progress)
    header.set_xyzt_units({"um": "micron", "mm": "mm", None: "unknown"}[unit])
    if volume.affine is not None:
        header.set_sform(affine, "scanner")
        if not orientation.is_sheared(affine):
            header.set_qform(affine, "scanner")
    header.set_zooms(orientation.sides_of(affine))
    header.set_data_offset(header.single_vox_offset)
    with path.open("wb") as file:
        start = header.binaryblock.ljust(header.single_vox_offset, b"\0")
        write_stream(file, start, slabs(volume, path, progress), packed=path.suffix.lower() == ".gz")
