"""What the mesh formats share: the unit comment, rows of numbers, and polygons."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator, Sequence
from typing import TextIO
from xml.etree import ElementTree

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.text import decode, parse_number, split_fields
from neura_desktop.mesh.polygons import triangulated
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.tetrahedra import TetrahedralMesh
from neura_desktop.mesh.triangles import checked_vertices
from neura_desktop.mesh.units import with_unit

MOST_BYTES = 2 << 30
CUT_OFF = "It ends before all that its header announces, so it is cut off or damaged."

_UNIT = re.compile(r"neura[ \t;,]+unit:[ \t;,]*(um|nm|mm|cm|m|voxels)\b", re.I)
_ROWS_AT_ONCE = 20_000
_PIECE = 1 << 20
_EXCERPT = 60

NumberedLine = tuple[int, str]
"""A line's number, from 1, and its text."""


class Damaged(Exception):
    """What is wrong with a file, in a sentence that does not name it."""


def unit_comment(unit: str) -> str:
    return f"neura unit: {unit}"


def build(vertices: np.ndarray, corners: np.ndarray, sizes: np.ndarray | int, comments: str) -> Mesh:
    """The mesh of polygons that have `sizes` corners each, in the unit that `comments` name."""
    corners = whole(corners).ravel()
    sizes = np.full(len(corners) // sizes, sizes) if isinstance(sizes, int) else sizes
    if (sizes < 3).any() or sizes.sum() != len(corners):
        raise Damaged("A face has fewer than three corners, or not as many as it says.")
    try:
        points = checked_vertices(vertices)
        if len(corners) and not 0 <= corners.min() <= corners.max() < len(points):
            raise Damaged(f"It has {len(points)} vertices, but a face refers to one that is not among them.")
        unit = _UNIT.search(comments)
        mesh = Mesh(points, triangulated(points, corners, sizes))
        return with_unit(mesh, unit[1].lower()) if unit else mesh
    except NeuraError as error:
        raise Damaged(error) from None


def build_boundary(vertices: np.ndarray, corners: np.ndarray, comments: str) -> Mesh:
    """The surface of tetrahedra, whichever way round their corners are listed."""
    try:
        solid = TetrahedralMesh(vertices, whole(corners).reshape(-1, 4)).upright()
    except NeuraError as error:
        raise Damaged(error) from None
    boundary = solid.boundary()
    return build(boundary.vertices, boundary.triangles, 3, comments)


def whole(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**53) & (values == np.rint(values))).all():
        raise Damaged("A vertex number or a count is not a whole number.")
    return values.astype(np.int64)


def narrow_text(data: bytes) -> bytes:
    """For formats that may be text or binary: UTF-16 text as UTF-8, and no byte-order mark."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or 0 in data[:2]
    return (decode(data).encode(errors="replace") if is_wide else data).removeprefix(codecs.BOM_UTF8)


def number_list(text: bytes) -> np.ndarray:
    """Numbers with white space between them. A comma can only be a decimal one."""
    try:
        return np.fromstring(text.replace(b",", b".").rstrip(b"\x1a").strip(), sep=" ")
    except ValueError:
        raise Damaged("There is other text among its numbers.") from None


def xml_elements(text: str) -> ElementTree.Element:
    """An element that holds those at the top of the text, of which UG4 may write several."""
    if "<!DOCTYPE" in text:
        raise Damaged("It declares a document type, which no mesh file does.")
    content = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    try:
        return ElementTree.fromstring(f"<file>{content}</file>")
    except ElementTree.ParseError as error:
        raise Damaged(f"Its XML is cut off or damaged in line {error.position[0]}.") from None


def content_lines(text: str) -> Iterator[NumberedLine]:
    """The lines that hold more than a comment, found as they are needed."""
    start, number = 0, 1
    while start < len(text):
        stop = text.find("\n", start + _PIECE) + 1 or len(text)
        lines = text[start:stop].split("\n")
        for offset, line in enumerate(lines):
            if line := line.partition("#")[0].strip(' \t;,"\xa0\f\v'):
                yield number + offset, line
        start, number = stop, number + len(lines) - 1


def numbers(line: NumberedLine) -> list[float]:
    values = [parse_number(field) for field in split_fields(line[1])]
    if None in values:
        raise wrong_line(line, "only finite numbers")
    return [value for value in values if value is not None]


def number_rows(lines: Sequence[NumberedLine], columns: int, expected: str, more: bool = False) -> np.ndarray:
    """`columns` numbers from each line; with `more`, further ones are allowed and left out."""
    if not lines:
        return np.empty((0, columns))
    try:
        rows = np.loadtxt([text for _, text in lines], ndmin=2, comments=None)
        fits = rows.shape[1] == columns or (more and rows.shape[1] > columns)
        if fits and len(rows) == len(lines) and np.isfinite(rows[:, :columns]).all():
            return rows[:, :columns]
    except ValueError:
        pass  # another spelling or a mistake: line by line tells which
    rows = np.empty((len(lines), columns))
    for row, line in zip(rows, lines, strict=True):
        values = numbers(line)
        if len(values) < columns or (len(values) > columns and not more):
            raise wrong_line(line, expected)
        row[:] = values[:columns]
    return rows


def counted_faces(lines: Sequence[NumberedLine]) -> tuple[np.ndarray, np.ndarray]:
    """The corners and sizes of faces written as `n i j k ...`. Colours may follow."""
    expected = "a face: the number of its corners, then the corners"
    rows = number_rows(lines, 4, expected, more=True)
    if (rows[:, 0] == 3).all():
        return rows[:, 1:], whole(rows[:, 0])
    corners = []
    for line, size in zip(lines, whole(rows[:, 0]).tolist(), strict=True):
        if not 3 <= size < len(values := numbers(line)):
            raise wrong_line(line, expected)
        corners += values[1 : size + 1]
    return np.array(corners), whole(rows[:, 0])


def wrong_line(line: NumberedLine, expected: str) -> Damaged:
    number, text = line
    return Damaged(f"Line {number} should hold {expected}, but reads {text[:_EXCERPT]!r}.")


def write_rows(file: TextIO, pattern: str, rows: np.ndarray) -> None:
    """`pattern` once for each row. Its `%r` gives a float all the digits that read back the same."""
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE]
        file.write(pattern * len(part) % tuple(part.ravel().tolist()))
