"""From a chain of voxels to a tracing: even spacing, no staircase, no spurs."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.geometry import unit_vectors
from neura_desktop.skeleton import walks
from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.forest import NO_PARENT, SOMA, AnyForest, Forest

_MOST_SMOOTHING_ROUNDS = 2000
"""Bounds the time where nodes lie very densely."""


def resample(skeleton: AnyForest, step: float) -> AnyForest:
    """Nodes about `step` apart, with new ids. Roots, soma, branch points and tips stay where they are."""
    if not len(skeleton):
        return skeleton
    values, lengths = np.column_stack([skeleton.points, skeleton.radii]), skeleton.edge_lengths
    is_soma = skeleton.types == SOMA
    kept = (skeleton.parents == NO_PARENT) | is_soma | (skeleton.child_counts != 1)
    kept |= is_soma[skeleton.parents_or_self]
    parents, tables, sources = [skeleton.parents.copy()], [values], [np.arange(len(skeleton))]
    total = len(skeleton)
    for whole in branch_rows(skeleton):
        rows = whole[1:] if is_soma[whole[0]] else whole
        if len(rows) < 2:
            continue
        along = np.append(0, np.cumsum(lengths[rows[1:]]))
        places = np.linspace(0, along[-1], max(round(along[-1] / step), 1) + 1)[1:-1]
        tables.append(np.column_stack([np.interp(places, along, column) for column in values[rows].T]))
        sources.append(rows[np.searchsorted(along, places)])
        chain = np.append(rows[0], total + np.arange(len(places)))
        parents.append(chain[:-1])
        parents[0][rows[-1]] = chain[-1]
        total += len(places)
    table, source = np.concatenate(tables), np.concatenate(sources)
    is_new = np.arange(total) >= len(skeleton)
    both = skeleton.build(
        table[:, :3],
        np.concatenate(parents),
        table[:, 3],
        types=skeleton.types[source],
        uncertain=skeleton.uncertain[source] & ~is_new,
        dendrite=skeleton.dendrite[source],
        unit=skeleton.unit,
        notes=skeleton.notes,
        provenance=skeleton.provenance,
    )
    return both.subset((is_new | kept[source])[both.ids - 1]).renumbered()


def smooth(skeleton: AnyForest, sigma: float) -> AnyForest:
    """Average positions over about `sigma` along the fibres. Tips, roots and the soma stay.

    A fibre is smoothed straight through its branch points, so that twigs leave no kinks in it.
    """
    before, after = neighbours_along(skeleton)
    rows = np.arange(len(skeleton))
    free = np.flatnonzero((before != rows) & (after != rows) & (skeleton.types != SOMA))
    spacing = float(skeleton.edge_lengths[free].mean()) if len(free) else 0.0
    if not spacing or not sigma:
        return skeleton
    variance = (sigma / spacing) ** 2
    rounds = min(math.ceil(2 * variance), _MOST_SMOOTHING_ROUNDS)
    share = min(variance / rounds, 0.5)
    points, before, after = skeleton.points.copy(), before[free], after[free]
    for _ in range(rounds):
        points[free] += share * ((points[before] + points[after]) / 2 - points[free])
    return skeleton.replace(points=points)


def neighbours_along(skeleton: Forest) -> tuple[np.ndarray, np.ndarray]:
    """The rows before and after each node on its fibre; the node itself where that ends or meets the soma."""
    rows, before = np.arange(len(skeleton)), skeleton.parents_or_self
    return np.where(skeleton.types[before] == SOMA, rows, before), walks.main_children(skeleton)


def directions_along(skeleton: Forest) -> np.ndarray:
    """Unit vectors (n, x y z) along the fibres, over two nodes either way."""
    before, after = neighbours_along(skeleton)
    along = skeleton.points[after[after]] - skeleton.points[before[before]]
    return unit_vectors(along)


def running_median(skeleton: Forest, values: np.ndarray, reach: int) -> np.ndarray:
    """Of each node's value and those of the `reach` nodes either way along its fibre."""
    window = [values]
    for links in neighbours_along(skeleton):
        rows = np.arange(len(skeleton))
        for _ in range(reach):
            rows = links[rows]
            window.append(values[rows])
    return np.median(window, axis=0)


def prune(skeleton: AnyForest, min_length: float) -> AnyForest:
    """Without the twigs that reach less than `min_length` beyond the surface of the fibre they leave.

    Of two short twigs that end a fibre the longer stays, and the ends of the chosen dendrite do.
    """
    while (spurs := _spurs(skeleton, min_length)).any():
        skeleton = skeleton.subset(~spurs)
    return skeleton


def _spurs(skeleton: Forest, min_length: float) -> np.ndarray:
    degrees, lengths, is_soma = walks.degrees(skeleton), skeleton.edge_lengths, skeleton.types == SOMA
    twigs = []
    for rows in branch_rows(skeleton):
        length = lengths[rows[1:]].sum()
        for run in (rows, rows[::-1]):  # a root that is no soma is a free end too
            fork, end = run[0], run[-1]
            if degrees[end] == 1 and not is_soma[end] and (degrees[fork] > 2 or is_soma[fork]):
                twigs.append((length - skeleton.radii[fork], run))
    spurs = np.zeros(len(skeleton), dtype=bool)
    for reach, run in sorted(twigs, key=lambda twig: twig[0]):
        if reach < min_length and (degrees[run[0]] > 2 or is_soma[run[0]]) and not skeleton.dendrite[run[-1]]:
            spurs[run[1:]] = True
            degrees[run[0]] -= 1
    return spurs


def without_short_trees(forest: AnyForest, least: float) -> AnyForest:
    roots = forest.root_of
    return forest.subset(np.bincount(roots, forest.edge_lengths, len(forest))[roots] >= least)
