"""UG4's plain mesh: the two counts, then `index x y z` lines, then `index i j k` lines."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from neura_desktop.io.meshes.common import (
    MOST_BYTES,
    Damaged,
    NumberedLine,
    build,
    content_lines,
    number_rows,
    numbers,
    write_rows,
    wrong_line,
)
from neura_desktop.io.text import read_text
from neura_desktop.mesh.result import Mesh

_MOST_TITLE_LINES = 20
_COUNTS = "the number of vertices and the number of triangles"
_NUMBERS_ONLY = re.compile(r'[-+\d\s.,;"]+')


def read(path: Path) -> Mesh:
    text = read_text(path, MOST_BYTES)
    lines = content_lines(text)
    vertex_count, triangle_count = _counts(lines)
    rows = list(lines)
    if len(rows) != vertex_count + triangle_count:
        raise Damaged(
            f"It announces {vertex_count} vertices and {triangle_count} triangles, but {len(rows)} lines "
            "follow, so it is cut off or damaged."
        )
    vertices = number_rows(rows[:vertex_count], 4, "a vertex: its number, x, y and z")
    triangles = number_rows(rows[vertex_count:], 4, "a triangle: its number and three vertex numbers")
    first = int(vertex_count > 0 and vertices[0, 0] == 1)
    if (wrong := np.flatnonzero(vertices[:, 0] != np.arange(vertex_count) + first)).size:
        raise wrong_line(rows[wrong[0]], f"vertex {wrong[0] + first}")
    corners = triangles[:, 1:] - first
    unknown = (corners < 0) | (corners >= vertex_count) | (corners % 1 != 0)
    if (wrong := np.flatnonzero(unknown.any(axis=1))).size:
        raise wrong_line(
            rows[vertex_count + wrong[0]], f"vertices from {first} to {vertex_count - 1 + first}"
        )
    return build(vertices[:, 1:], corners, 3, text)


def write(mesh: Mesh, path: Path, comment: str) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"{len(mesh.vertices)} {len(mesh.triangles)}\n")
        for pattern, rows in (("%d %r %r %r\n", mesh.vertices), ("%d %d %d %d\n", mesh.triangles)):
            write_rows(file, pattern, np.column_stack([np.arange(len(rows)), rows]))
        file.write(f"# {comment}\n")  # last, because UG4 knows no comments but stops after the triangles


def _counts(lines: Iterator[NumberedLine]) -> tuple[int, int]:
    """From one line or two, after any title."""
    line = next(
        (n for n in itertools.islice(lines, _MOST_TITLE_LINES) if _NUMBERS_ONLY.fullmatch(n[1])), None
    )
    if line is None:
        raise Damaged(f"It does not begin with {_COUNTS}.")
    counts = numbers(line)
    if len(counts) == 1:
        counts += numbers(line := next(lines, line))
    if len(counts) != 2 or not all(0 <= count < MOST_BYTES and count.is_integer() for count in counts):
        raise wrong_line(line, _COUNTS)
    return int(counts[0]), int(counts[1])
