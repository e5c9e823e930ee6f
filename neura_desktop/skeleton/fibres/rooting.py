"""From a forest to the one tree that is the cell, rooted where it starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.notices import SERIOUS, Notice
from neura_desktop.skeleton import edits, walks
from neura_desktop.skeleton.branches import branch_rows, branches
from neura_desktop.skeleton.fibres.soma import Soma
from neura_desktop.skeleton.result import Skeleton

_NOTABLE_SHARE = 0.05
"""Of the cell's length: more that is left out is reported."""
_BARE_SOMA_SHARE = 0.25
"""A body with less than this share of the longest tree's cable on it is taken for debris."""
_STEM_REACH, _MANY_STEMS = 1.5, 3
"""In soma radii: where stems are counted. A body with this many is a soma, not a swelling."""
_RIVAL_SHARE = 0.4
"""A sister with this share of the thickest end's volume makes the choice of the root uncertain."""
_DECIMALS = 4


def one_tree(forest: Skeleton, somata: Sequence[Soma], given: bool, max_gap: float) -> Skeleton:
    """The tree of the first soma that has one, or else the longest. Its notes say what was left out."""
    root_of = forest.root_of
    cable = np.bincount(root_of, forest.edge_lengths)
    homes = [(soma, row) for soma in somata if (row := _node_at(forest, soma, max_gap)) is not None]
    if given and not homes:
        raise NeuraError(
            "No fibre lies near the soma that was given. Give its x, y and z in µm (not in voxels), "
            "counted from the first voxel."
        )
    homes = [home for home in homes if given or cable[root_of[home[1]]] >= _BARE_SOMA_SHARE * cable.max()]
    # Debris may touch one fibre, but hardly sends out several.
    if homes and stem_count(forest, homes[0][0]) < 2:
        homes.sort(key=lambda home: stem_count(forest, home[0]) < _MANY_STEMS)
    root = root_of[homes[0][1]] if homes else np.argmax(cable)
    tree, notes = forest.subset(root_of == root), []
    if homes:
        tree = _grown_from(tree, homes[0][0], int(forest.ids[homes[0][1]]))
    else:
        tree = edits.rooted_at(tree, stem_end(tree))
    if sum(root_of[row] == root for _, row in homes) > 1:
        notes.append(
            Notice(
                "several_somata",
                "The tracing passes through more than one body that looks like a soma, and may join several "
                "cells.",
                "Check it, and pick out one cell with guided tracing.",
                severity=SERIOUS,
            )
        )
    left_out = np.delete(cable * (cable > 2 * max_gap), root).sum()  # shorter pieces are mostly debris
    if left_out > _NOTABLE_SHARE * cable[root]:
        notes.append(
            Notice(
                "fibre_not_connected",
                "{length:.0f} µm of fibre does not connect to this tree and was left out.",
                "If it belongs to the cell, allow longer gaps (max_gap) or add it with guided tracing.",
                length=left_out,
            )
        )
    return tree.replace(notes=tuple(notes))


def tidy(tree: Skeleton, method: str, used: Mapping[str, float]) -> Skeleton:
    """A finished tracing: numbered from 1, without meaningless decimals, and saying how it was made."""
    return tree.renumbered().replace(
        points=tree.points.round(_DECIMALS),
        radii=tree.radii.round(_DECIMALS),
        provenance={"method": method, **{name: float(f"{value:.4g}") for name, value in used.items()}},
    )


def _node_at(forest: Skeleton, soma: Soma, max_gap: float) -> int | None:
    row = forest.nearest(soma.centre)
    distance = np.linalg.norm(forest.points[row] - soma.centre)
    return row if distance <= soma.radius + forest.radii[row] + 2 * max_gap else None


def _grown_from(tree: Skeleton, soma: Soma, node: int) -> Skeleton:
    centre = tree.next_id
    tree = edits.set_soma(edits.add_path(tree, soma.centre, soma.radius, node), centre)
    return edits.merge_into_root(tree, tree.row(centre), soma.holds(tree.points))


def stem_count(forest: Skeleton, soma: Soma) -> int:
    """How many fibres leave it."""
    near = np.linalg.norm(forest.points - soma.centre, axis=1) < _STEM_REACH * soma.radius
    return int(np.sum(near != near[forest.parents_or_self]))


def stem_end(tree: Skeleton) -> int:
    """The id at the free end of the terminal branch with the most volume.

    Of sisters that come close, it is the one from which their fork opens most narrowly.
    """
    tree = edits.rooted_at(tree, int(tree.ids[-1]))  # the last row is an end, so no branch is cut in two
    degrees, volumes = walks.degrees(tree), tree.edge_lengths * tree.radii**2
    ends = [
        (volumes[rows[1:]].sum(), tree.radii[rows[near]].mean(), rows[end], rows[~end])
        for rows in branch_rows(tree)
        for end, near in ((0, slice(len(rows) // 2 + 1)), (-1, slice(len(rows) // 2, None)))
        if degrees[rows[end]] == 1
    ]
    if not ends:
        return int(tree.ids[0])
    most, _, best, fork = max(ends)
    sisters = [row for volume, _, row, other in ends if other == fork and volume >= _RIVAL_SHARE * most]
    rivals = tree.ids[[best, *sisters]].tolist()
    return int(min(rivals, key=lambda node: _summed_angles(edits.rooted_at(tree, node))))


def _summed_angles(tree: Skeleton) -> int:
    return round(sum(branch.angle or 0 for branch in branches(tree)))
