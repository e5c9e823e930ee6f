"""A skeleton as simulators see it: somata, and unbranched sections that begin outside them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.graph import SOMA, Skeleton


@dataclass(eq=False)
class Section:
    points: np.ndarray
    """(n, x y z radius). A daughter begins at its fork, with her own radius."""
    kind: int
    children: list[Section] = field(default_factory=list)


@dataclass(eq=False)
class Cell:
    soma: np.ndarray | None
    """x, y, z and radius."""
    stems: list[Section] = field(default_factory=list)


def cells_of(skeleton: Skeleton) -> list[Cell]:
    """One for each tree. A soma of several nodes becomes the ball around its widest."""
    table, is_soma, roots = (
        np.column_stack([skeleton.points, skeleton.radii]),
        skeleton.types == SOMA,
        skeleton.root_of,
    )
    cells, ending_at = {}, dict[int, Section]()
    for root in skeleton.roots.tolist():
        own = table[is_soma & (roots == root)]
        cells[root] = Cell(own[own[:, 3].argmax()] if is_soma[root] else None)
    for rows in branch_rows(skeleton):
        start, points = int(rows[0]), table[rows]
        parent, is_stem = ending_at.get(start), is_soma[start] and len(rows) > 2
        if parent or is_soma[start]:
            points[0, 3] = points[1, 3]
        section = ending_at[int(rows[-1])] = Section(points[int(is_stem) :], int(skeleton.types[rows[1]]))
        (parent.children if parent else cells[int(roots[start])].stems).append(section)
    return list(cells.values())
