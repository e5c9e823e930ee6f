"""Spines that a person has marked, in ImageJ, Cell Counter, napari, Imaris or a table of their own."""

from __future__ import annotations

from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.marks import imagej, tables
from neura_desktop.io.marks.model import MarkFile

SUFFIXES = (".roi", ".zip", ".xml", ".csv", ".tsv", ".txt", ".xlsx", ".xls")

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


def read_marks(path: Path) -> MarkFile:
    if not path.is_file():
        raise NeuraError(f"There is no file {path}. Check its name and folder.")
    suffix = path.suffix.lower()
    if suffix in (".roi", ".zip"):
        return imagej.read_rois(path)
    if suffix == ".xml":
        return imagej.read_cell_counter(path)
    with path.open("rb") as file:
        # ImageJ's own .xls files are text.
        if file.read(len(_COMPOUND_FILE)) == _COMPOUND_FILE:
            raise NeuraError(f"{path} is a workbook of Excel 97 to 2003. Save it as .xlsx or CSV.")
    return tables.read(path)
