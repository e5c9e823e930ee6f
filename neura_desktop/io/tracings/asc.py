"""Neurolucida's text format: nested brackets of points (x y z diameter), in µm."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.io.swc import MAX_BYTES
from neura_desktop.io.text import read_text
from neura_desktop.io.tracings.nodes import SOMA_NAME, TREE_TYPES, Nodes
from neura_desktop.io.tracings.sections import Section, cells_of
from neura_desktop.skeleton.graph import APICAL, AXON, NO_PARENT, Skeleton
from neura_desktop.version import __version__

_TOKEN = re.compile(r'"[^"]*"|;[^\n]*|[()<>|]|[^\s,()<>|;"]+')
_NUMBER = re.compile(r"[-+]?\.?\d")
_SPINE, _OUTLINE_POINTS = "<", 16


def read(path: Path) -> Nodes:
    nodes = Nodes()
    for group in _groups(read_text(path, MAX_BYTES)):
        words = [str(item[0]).lower() for item in group if isinstance(item, list) and len(item) == 1]
        points = [item[:3] for item in group if _is_point(item)]
        name = group[0] if group and isinstance(group[0], str) else ""
        if kind := next((TREE_TYPES[word] for word in words if word in TREE_TYPES), None):
            _add_tree(nodes, group, kind)
        elif points and ("cellbody" in words or (name.startswith('"') and SOMA_NAME.search(name))):
            nodes.outlines.append(np.array(points, float))
        elif points:
            nodes.left_out["other contours" if name.startswith('"') else "sets of markers"] += 1
    return nodes


def text_of(skeleton: Skeleton) -> str:
    lines = [f"; Written by Neura {__version__}"]
    for cell in cells_of(skeleton):
        if cell.soma is not None:
            angles = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS, endpoint=False)
            circle = cell.soma[:3] + cell.soma[3] * np.column_stack(
                [np.cos(angles), np.sin(angles), 0 * angles]
            )
            lines += ['("CellBody"', "  (CellBody)", *_points(np.insert(circle, 3, 0, axis=1)), ")"]
        for stem in cell.stems:
            lines.append("( ({})".format({AXON: "Axon", APICAL: "Apical"}.get(stem.kind, "Dendrite")))
            waiting: list[Section | str] = [")", stem]
            while waiting:
                if isinstance(item := waiting.pop(), str):
                    lines.append(item)
                    continue
                lines += _points(item.points)
                forks = [part for child in item.children[::-1] for part in (child, "  |")]
                waiting += ["  )", *forks[:-1], "  ("] if forks else ["  Normal"]
    return "\n".join(lines) + "\n"


def _points(rows: np.ndarray) -> list[str]:
    return ["  ({:.9g} {:.9g} {:.9g} {:.9g})".format(*row) for row in (rows * (1, 1, 1, 2)).tolist()]


def _groups(text: str) -> list[list[Any]]:
    stack: list[list[Any]] = [[]]
    for token in _TOKEN.findall(text):
        if token in "(<":
            stack.append([_SPINE] if token == _SPINE else [])
        elif token in ")>":
            if len(stack) == 1:
                raise ValueError("a bracket is closed that was not opened")
            stack[-2].append(stack.pop())
        elif token[0] != ";":
            stack[-1].append(token)
    if len(stack) > 1:
        raise ValueError("it ends within a bracket")
    return [group for group in stack[0] if isinstance(group, list)]


def _is_point(item: Any) -> bool:
    return (
        isinstance(item, list)
        and len(item) >= 3
        and isinstance(item[0], str)
        and bool(_NUMBER.match(item[0]))
    )


def _add_tree(nodes: Nodes, tree: list[Any], kind: int) -> None:
    waiting = [(tree, NO_PARENT)]
    while waiting:
        items, fork = waiting.pop()
        last = fork
        for item in items:
            if item == "|":
                last = fork
            elif _is_point(item):
                last = nodes.add([float(word) for word in item[:3]], float([*item, 0][3]) / 2, kind, last)
            elif isinstance(item, list) and item[:1] == [_SPINE]:
                nodes.left_out["spines"] += 1
            elif isinstance(item, list) and item and (isinstance(item[0], list) or item[0] == "|"):
                waiting.append((item, last))  # a marker or a property would begin with its name
