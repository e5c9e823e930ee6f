"""Tracings in every format, behind one read and one write. SWC itself is in `io.swc`."""

from __future__ import annotations

import importlib
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.files import write_text
from neura_desktop.io import swc
from neura_desktop.skeleton.graph import Skeleton

_MODULES = {".asc": "asc", ".xml": "mbf_xml", ".traces": "snt", ".hoc": "hoc"}
READ_SUFFIXES = (".swc", ".eswc", ".asc", ".xml", ".traces")
WRITE_SUFFIXES = (".swc", ".asc", ".hoc")
_SNIFFED_BYTES = 4096


def is_tracing(path: Path) -> bool:
    """An XML file may also describe a microscope's recording."""
    if path.suffix.lower() != ".xml":
        return path.suffix.lower() in READ_SUFFIXES
    try:
        with path.open("rb") as file:
            head = file.read(_SNIFFED_BYTES).replace(b"\0", b"")
    except OSError:
        return False
    return b"<mbf" in head or b"tracings" in head


def read_tracing(path: str | Path, unit: str | None = None) -> Skeleton:
    """`unit` is one of `swc.UNITS`, and overrules the file."""
    path = Path(path)
    if path.suffix.lower() not in _MODULES.keys() & READ_SUFFIXES:
        return swc.read_swc(path, unit)
    try:
        nodes = importlib.import_module(f"{__name__}.{_MODULES[path.suffix.lower()]}").read(path)
        return nodes.skeleton(unit)
    except (ValueError, KeyError, IndexError, TypeError, SyntaxError, EOFError, OSError) as error:
        raise NeuraError(
            f"Cannot read {path.name}: it is damaged, or no tracing ({str(error)[:120]}). Save it again, or "
            "as SWC."
        ) from error


def stated_unit(path: str | Path) -> str | None:
    """`None` if the file leaves it open."""
    return read_tracing(path).unit if Path(path).suffix.lower() in _MODULES else swc.stated_unit(path)


def write_tracing(skeleton: Skeleton, path: str | Path) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in _MODULES.keys() & WRITE_SUFFIXES:
        swc.write_swc(skeleton, path)
    elif skeleton.unit != "um":
        raise NeuraError(
            f"A {suffix} file is in µm, and this tracing is in voxels. Give its voxel size, or write SWC."
        )
    else:
        write_text(path, importlib.import_module(f"{__name__}.{_MODULES[suffix]}").text_of(skeleton))
