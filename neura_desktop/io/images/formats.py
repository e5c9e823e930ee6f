"""The image formats, and which of them a file is in."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neura_desktop.errors import NeuraError


@dataclass(frozen=True)
class Format:
    name: str
    title: str
    module: str
    read_suffixes: tuple[str, ...] = ()
    write_suffixes: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()
    opener: str = "open_image"
    writer: str = "write"

    def function(self, name: str) -> Callable[..., Any]:
        """Each format's library is imported only when a file needs it."""
        return getattr(importlib.import_module(f"{__package__}.{self.module}"), name)


_OME_TIFF = (".ome.tif", ".ome.tiff")
_NIFTI = (".nii", ".nii.gz")
_ZARR = (".ome.zarr", ".zarr")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

FORMATS = {
    format.name: format
    for format in (
        Format("ome-tiff", "OME-TIFF", "tiff", _OME_TIFF, _OME_TIFF, writer="write_ome"),
        Format(
            "tiff",
            "TIFF",
            "tiff",
            (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk"),
            (".tif", ".tiff"),
            _TIFF_SIGNATURES,
        ),
        Format("czi", "Zeiss CZI", "czi", (".czi",), signatures=(b"ZISRAWFILE",)),
        Format("nd2", "Nikon ND2", "nd2", (".nd2",), signatures=(b"\xda\xce\xbe\x0a",)),
        Format("lif", "Leica LIF", "lif", (".lif",)),
        Format("olympus", "Olympus OIB/OIF", "olympus", (".oib", ".oif")),
        Format("ims", "Imaris IMS", "imaris", (".ims",)),
        Format("zarr", "OME-Zarr", "ome_zarr", _ZARR, _ZARR),
        Format("nifti", "NIfTI/Analyze", "nifti", (*_NIFTI, ".hdr", ".img", ".hdr.gz", ".img.gz"), _NIFTI),
        Format("nrrd", "NRRD", "nrrd", (".nrrd", ".nhdr"), (".nrrd",), (b"NRRD000",)),
        Format("metaimage", "MetaImage", "metaimage", (".mhd", ".mha")),
        Format("dicom", "DICOM", "dicom", (".dcm", ".dicom", ".ima")),
        Format(
            "picture",
            "PNG/JPEG",
            "picture",
            (".png", ".jpg", ".jpeg", ".bmp"),
            signatures=(b"\x89PNG", b"\xff\xd8\xff"),
        ),
        Format("raw", "raw", "raw", (".raw",), (".raw",)),
        Format("dat", "dat", "dat", (".dat",), (".dat",)),
        Format("folder", "folder of slices", "folder"),
    )
}
READ_SUFFIXES = tuple(suffix for format in FORMATS.values() for suffix in format.read_suffixes)
WRITE_SUFFIXES = tuple(suffix for format in FORMATS.values() for suffix in format.write_suffixes)

_HEADERLESS = ("raw", "dat")
_ZARR_MARKERS = ("zarr.json", ".zattrs", ".zgroup", ".zarray")
_DICOM_MARK_AT = 128
_MOST_FILES = 200_000


def format_to_read(path: Path, name: str | None = None) -> Format:
    """The named format, or else the one that the file's first bytes or its suffix show."""
    format = _named(name) if name else recognise(path)
    if format is None:
        raise NeuraError(
            f"{path} is not an image of a kind that Neura reads. It reads {' '.join(READ_SUFFIXES)}, "
            "and folders of slices or DICOM files."
        )
    return format


def recognise(path: Path) -> Format | None:
    if path.is_dir():
        return FORMATS["zarr" if any((path / marker).exists() for marker in _ZARR_MARKERS) else "folder"]
    name = path.name.lower()
    if name in _ZARR_MARKERS:
        return FORMATS["zarr"]
    by_suffix = next((format for format in FORMATS.values() if name.endswith(format.read_suffixes)), None)
    # Files without a header may start with anything.
    if by_suffix and (by_suffix.name in _HEADERLESS or name.endswith(".img")):
        return by_suffix
    with path.open("rb") as file:
        head = file.read(_DICOM_MARK_AT + 4)
    if head[_DICOM_MARK_AT:] == b"DICM":
        return FORMATS["dicom"]
    return next((format for format in FORMATS.values() if head.startswith(format.signatures)), by_suffix)


def files_in(folder: Path, levels: int = 0) -> list[Path]:
    """The files of a folder and of so many levels of folders in it, without hidden ones."""
    files = []
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith("."):
            continue
        if entry.is_file():
            files.append(entry)
        elif levels and entry.is_dir() and not entry.is_symlink():
            files += files_in(entry, levels - 1)
        if len(files) > _MOST_FILES:
            raise NeuraError(
                f"{folder} holds more than {_MOST_FILES:,} files. Choose the folder of one image."
            )
    return files


def format_to_write(path: Path, name: str | None = None) -> Format:
    by_suffix = (format for format in FORMATS.values() if path.name.lower().endswith(format.write_suffixes))
    format = _named(name) if name else next(by_suffix, None)
    if format is None or not format.write_suffixes:
        raise NeuraError(
            f"Neura cannot write an image as {name or path.name}. "
            f"End the name in one of {' '.join(WRITE_SUFFIXES)}."
        )
    return format


def _named(name: str) -> Format:
    if name.lower() not in FORMATS:
        raise NeuraError(f"There is no image format {name!r}. Choose one of {', '.join(FORMATS)}.")
    return FORMATS[name.lower()]
