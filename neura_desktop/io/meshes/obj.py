"""Wavefront OBJ. Only vertices and faces are read."""

from __future__ import annotations

import re
from array import array
from pathlib import Path

import numpy as np

from neura_desktop.io.meshes.common import (
    MOST_BYTES,
    NumberedLine,
    build,
    content_lines,
    number_rows,
    write_rows,
    wrong_line,
)
from neura_desktop.io.text import read_text
from neura_desktop.mesh.result import Mesh

_TEXTURE_AND_NORMAL = re.compile(r"/\S*")


def read(path: Path) -> Mesh:
    text = read_text(path, MOST_BYTES)
    vertices: list[NumberedLine] = []
    corners, sizes = array("q"), array("q")
    for line in content_lines(text.replace("\\\n", " ")):
        if line[1][1:2].strip():
            continue
        keyword, rest = line[1][0].lower(), line[1][2:]
        if keyword == "v":
            vertices.append((line[0], rest.strip() or keyword))
        elif keyword == "f":
            try:
                face = [int(word) for word in _TEXTURE_AND_NORMAL.sub("", rest).split()]
                if len(face) < 3 or 0 in face:
                    raise ValueError
                corners.extend([n - 1 if n > 0 else len(vertices) + n for n in face])
            except (ValueError, OverflowError):
                raise wrong_line(line, "a face: three or more vertex numbers, counted from 1") from None
            sizes.append(len(face))
    points = number_rows(vertices, 3, "a vertex: x, y and z", more=True)
    return build(points, np.array(corners), np.array(sizes), text)


def write(mesh: Mesh, path: Path, comment: str) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"# {comment}\n")
        write_rows(file, "v %r %r %r\n", mesh.vertices)
        write_rows(file, "f %d %d %d\n", mesh.triangles + 1)
