"""A morphology for the NEURON simulator, with the section names that its Import3d tool gives."""

from __future__ import annotations

from collections import Counter

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.tracings.sections import TracedCell, cells_of, simplified
from neura_desktop.skeleton import edits
from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.forest import APICAL, AXON
from neura_desktop.skeleton.result import Skeleton

COMMENT = "//"

_LISTS = {"soma": "somatic", "axon": "axonal", "dend": "basal", "apic": "apical"}
_POINTS_PER_BLOCK = 200
"""NEURON refuses a long block as "procedure too big"."""


def lines_of(skeleton: Skeleton) -> list[str]:
    sections = _Sections()
    for cell in cells_of(simplified(skeleton)):
        places = _add_soma(sections, cell) if len(cell.soma) else {}
        for stem in cell.stems:
            waiting = [(stem, places.get(stem.start))]
            for each, parent in waiting:
                points = each.points
                if len(points) == 1 and not each.children:  # a stump, which Import3d draws from the soma
                    start = np.append(cell.soma.points[cell.soma.row(each.start)], points[0, 3])
                    points = np.array([start, points[0]])
                if np.ptp(points[:, :3], axis=0).any():
                    name = sections.add({AXON: "axon", APICAL: "apic"}.get(each.kind, "dend"), points, parent)
                    places.setdefault(stem.start, f"{name}(0)")
                    parent = f"{name}(1)"
                waiting += [(child, parent) for child in each.children]
    lists = ["all", *_LISTS.values()]
    return [
        f"{COMMENT} Lengths are in micrometres.",
        f"objref {', '.join(lists)}",
        *(f"{name} = new SectionList()" for name in lists),
        *(f"create {kind}[{count}]" for kind, count in sections.counts.items()),
        *sections.lines,
    ]


class _Sections:
    def __init__(self) -> None:
        self.counts, self.lines = Counter[str](), list[str]()

    def add(self, kind: str, points: np.ndarray, parent: str | None) -> str:
        if not (points[:, 3] > 0).all():
            raise NeuraError(
                "NEURON needs a radius at every node, and some have none. Fit or set the radii first."
            )
        name = f"{kind}[{self.counts[kind]}]"
        self.counts[kind] += 1
        self.lines += [f"{name} {{", "  pt3dclear()", "  all.append()", f"  {_LISTS[kind]}.append()"]
        for number, row in enumerate((points * (1, 1, 1, 2)).tolist(), 1):
            self.lines.append("  pt3dadd({:.9g}, {:.9g}, {:.9g}, {:.9g})".format(*row))
            if not number % _POINTS_PER_BLOCK and number < len(points):
                self.lines += ["}", f"{name} {{"]
        self.lines.append("}")
        if parent:
            self.lines.append(f"connect {name}(0), {parent}")
        return name


def _add_soma(sections: _Sections, cell: TracedCell) -> dict[int, str]:
    """Returns where on its sections each of its nodes lies."""
    soma = cell.soma
    if not soma.edge_lengths.any():  # as a cylinder with the ball's surface
        ends = cell.ball + np.outer((-1, 1), (cell.ball[3], 0, 0, 0))
        return dict.fromkeys(soma.ids.tolist(), sections.add("soma", ends, None) + "(0.5)")
    if soma.child_counts[0] > 1:  # so that a chain is one section, wherever its root is
        soma = edits.rooted_at(soma, int(soma.ids[np.flatnonzero(soma.child_counts == 0)[0]]))
    places: dict[int, str] = {}
    for rows in branch_rows(soma.replace(types=np.zeros(len(soma), int))):
        along, ids = np.append(0, soma.edge_lengths[rows[1:]].cumsum()), soma.ids[rows].tolist()
        name = sections.add("soma", np.column_stack([soma.points, soma.radii])[rows], places.get(ids[0]))
        for node, share in zip(ids, along / (along[-1] or 1), strict=True):
            places.setdefault(node, f"{name}({share:.6g})")
    return places
