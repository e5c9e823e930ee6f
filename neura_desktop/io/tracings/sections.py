"""A skeleton as simulators see it: somata, and unbranched sections of one type that begin outside them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from neura_desktop.geometry import frustum_areas
from neura_desktop.skeleton import edits
from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.forest import SOMA, follow_to_end
from neura_desktop.skeleton.result import Skeleton


@dataclass(eq=False)
class Section:
    points: np.ndarray
    """(n, x y z radius). A daughter begins with her mother's last. A stem may have only one."""
    kind: int
    start: int
    """The row of the node that it leaves."""
    is_uncertain: bool = False
    children: list[Section] = field(default_factory=list)


@dataclass(eq=False)
class TracedCell:
    soma: Skeleton
    """Empty if it has none. Its ids are the rows that stems start from."""
    stems: list[Section] = field(default_factory=list)

    @property
    def ball(self) -> np.ndarray:
        """x, y, z and radius of the ball with the soma's surface."""
        soma = self.soma
        areas = frustum_areas(soma.edge_lengths, soma.radii[soma.parents_or_self], soma.radii)
        areas = areas * (soma.edge_lengths > 0)
        if not areas.sum():
            return np.append(soma.points[0], soma.radii.max())
        middles = (soma.points + soma.points[soma.parents_or_self]) / 2
        return np.append(np.average(middles, 0, areas), np.sqrt(areas.sum() / (4 * np.pi)))


def rooted_in_somata(skeleton: Skeleton) -> Skeleton:
    """Each tree that has a soma starts from it, as other programs require."""
    strays = np.flatnonzero((skeleton.types == SOMA) & (skeleton.types[skeleton.root_of] != SOMA))
    firsts = strays[np.unique(skeleton.root_of[strays], return_index=True)[1]]
    for node in skeleton.ids[firsts].tolist():
        skeleton = edits.rooted_at(skeleton, node)
    return skeleton


def is_second_soma(skeleton: Skeleton) -> np.ndarray:
    """Of a skeleton that is rooted in its somata: the soma nodes that a fibre parts from their root."""
    is_soma, parents = skeleton.types == SOMA, skeleton.parents_or_self
    heads = follow_to_end(np.where(is_soma & is_soma[parents], parents, np.arange(len(skeleton))))
    return is_soma & (heads != skeleton.root_of)


def simplified(skeleton: Skeleton) -> Skeleton:
    """With at most one soma in a tree, at its root."""
    skeleton = rooted_in_somata(skeleton)
    return skeleton.replace(types=np.where(is_second_soma(skeleton), 0, skeleton.types), loops=())


def cells_of(skeleton: Skeleton) -> list[TracedCell]:
    """One for each tree of a skeleton that is `simplified`."""
    table, is_soma, roots = (
        np.column_stack([skeleton.points, skeleton.radii]),
        skeleton.types == SOMA,
        skeleton.root_of,
    )
    somata = skeleton.replace(ids=np.arange(len(skeleton))).subset(is_soma)
    cells = {root: TracedCell(somata.subset(roots[is_soma] == root)) for root in skeleton.roots.tolist()}
    ending_at: dict[int, Section] = {}
    for rows in _runs(skeleton):
        start, end = int(rows[0]), int(rows[-1])
        section = ending_at[end] = Section(
            table[rows[int(is_soma[start]) :]], int(skeleton.types[end]), start, bool(skeleton.uncertain[end])
        )
        mother = ending_at.get(start)
        (mother.children if mother else cells[int(roots[start])].stems).append(section)
    return list(cells.values())


def _runs(skeleton: Skeleton) -> Iterator[np.ndarray]:
    """The branches, cut where the type changes. An edge has the type of its outer node."""
    for rows in branch_rows(skeleton):
        cuts = [0, *(np.flatnonzero(np.diff(skeleton.types[rows[1:]])) + 1).tolist(), len(rows) - 1]
        yield from (rows[first : last + 1] for first, last in pairwise(cuts))
