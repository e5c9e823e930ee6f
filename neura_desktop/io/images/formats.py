"""The image formats, and which of them a file is in."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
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
    is_microscopy: bool = False
    """Whether only microscopes write it, so that a voxel size which none has is a mistake."""

    def function(self, name: str) -> Callable[..., Any]:
        """Each format's library is imported only when a file needs it."""
        return getattr(importlib.import_module(f"{__package__}.{self.module}"), name)


_OME_TIFF = (".ome.tif", ".ome.tiff")
_NIFTI = (".nii", ".nii.gz")
_ZARR = (".ome.zarr", ".zarr")
_VAA3D = b"raw_image_stack_by_hpeng"
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

FORMATS = {
    format.name: format
    for format in (
        Format(
            "ome-tiff",
            "OME-TIFF",
            "tiff",
            (*_OME_TIFF, ".companion.ome", ".ome"),
            _OME_TIFF,
            writer="write_ome",
        ),
        Format(
            "tiff",
            "TIFF",
            "tiff",
            (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk"),
            (".tif", ".tiff"),
            _TIFF_SIGNATURES,
        ),
        Format("czi", "Zeiss CZI", "czi", (".czi",), signatures=(b"ZISRAWFILE",), is_microscopy=True),
        Format("nd2", "Nikon ND2", "nd2", (".nd2",), signatures=(b"\xda\xce\xbe\x0a",), is_microscopy=True),
        Format("lif", "Leica LIF", "lif", (".lif",), is_microscopy=True),
        Format("olympus", "Olympus OIB/OIF", "olympus", (".oib", ".oif"), is_microscopy=True),
        Format("ims", "Imaris IMS", "imaris", (".ims",), is_microscopy=True),
        Format("oir", "Olympus OIR", "oir", (".oir",), signatures=(b"OLYMPUSRAWFORMAT",), is_microscopy=True),
        Format(
            "obf", "Abberior OBF/MSR", "obf", (".obf", ".msr"), signatures=(b"OMAS_BF\n",), is_microscopy=True
        ),
        Format("ics", "ICS/IDS", "ics", (".ics", ".ids"), is_microscopy=True),
        Format("v3draw", "Vaa3D raw", "v3draw", (".v3draw",), signatures=(_VAA3D,)),
        Format("rig", "Prairie View or ThorImage", "rigs", is_microscopy=True),
        Format("bioio", "read by BioIO", "others", is_microscopy=True),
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

_HEADERLESS = ("raw", "dat", "ics")
_XML_ROOTS = {b"<PVScan": "prairie", b"<ThorImage": "thorimage", b"<OME": "ome"}
_ZARR_MARKERS = ("zarr.json", ".zattrs", ".zgroup", ".zarray")
_DICOM_MARK_AT = 128
_MOST_FILES = 200_000


def format_to_read(path: Path, name: str | None = None) -> Format:
    """The named format, or else the one that the file's first bytes or its suffix show."""
    if not name and path.name.lower().endswith((".ids.gz", ".ids.z")):
        return FORMATS["ics"]
    format = _named(name) if name else recognise(path)
    if format is None and importlib.util.find_spec("bioio"):
        return FORMATS["bioio"]
    if format is None:
        raise NeuraError(
            f"{path} is not an image of a kind that Neura reads. It reads {' '.join(READ_SUFFIXES)}, "
            "and folders of slices or DICOM files. For other formats, install bioio with a plugin."
        )
    return format


def recognise(path: Path) -> Format | None:
    if path.is_dir():
        is_zarr = any((path / marker).exists() for marker in _ZARR_MARKERS)
        return FORMATS["zarr" if is_zarr else "rig" if rig_description(path) else "folder"]
    if path.suffix.lower() == ".xml" and (kind := _xml_kind(path)):
        return FORMATS["ome-tiff" if kind == "ome" else "rig"]
    name = path.name.lower()
    if name in _ZARR_MARKERS:
        return FORMATS["zarr"]
    by_suffix = next((format for format in FORMATS.values() if name.endswith(format.read_suffixes)), None)
    with path.open("rb") as file:
        head = file.read(_DICOM_MARK_AT + 4)
    # Files without a header may start with anything.
    if by_suffix and (by_suffix.name in _HEADERLESS or name.endswith(".img")) and not head.startswith(_VAA3D):
        return by_suffix
    if head[_DICOM_MARK_AT:] == b"DICM":
        return FORMATS["dicom"]
    return next((format for format in FORMATS.values() if head.startswith(format.signatures)), by_suffix)


def rig_description(path: Path) -> tuple[str, Path] | None:
    """The rig whose recording this folder or XML file is, and that file."""
    try:
        files = [path / f"{path.name}.xml", path / "Experiment.xml"] if path.is_dir() else [path]
        files += islice(path.glob("*.xml"), 8) if path.is_dir() else ()
        kinds = {
            file: kind for file in files if file.is_file() and (kind := _xml_kind(file)) and kind != "ome"
        }
    except OSError:
        return None
    return next(((kind, file) for file, kind in kinds.items()), None) if len(kinds) == 1 else None


def _xml_kind(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(1024)
    return next((kind for root, kind in _XML_ROOTS.items() if root in head), None)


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
