"""Making cells of shafts that were found by other means, which know no soma and no thick trunk.

Both are taken from a coarse copy of the image, in which spines hardly show. The fibres are then shared out
among the somata as those of any other cell are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton import edits, refine
from neura_desktop.skeleton.cells.bodies import find_bodies
from neura_desktop.skeleton.cells.ground import subtract_ground
from neura_desktop.skeleton.cells.pipeline import centre_lines_of, grown_from
from neura_desktop.skeleton.cells.preparing import prepare
from neura_desktop.skeleton.doubts import root_doubt
from neura_desktop.skeleton.fibres.bridging import bridge_gaps
from neura_desktop.skeleton.fibres.foreground import Foreground, find_foreground
from neura_desktop.skeleton.fibres.soma import Soma
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.skeleton.soma_placing import clearances

COARSE_VOXEL = (0.5, 0.4, 0.4)
"""z, y, x in µm, as are the other lengths."""
_SMALLEST_SOMA = 2.5
"""A radius as measured, which is about 0.5 short. A swelling or a crossing is smaller."""
_FEWEST_STEMS = 3
"""A body with fewer may be debris that lies on a dendrite."""
_TRUNK_RADIUS, _SHORTEST_TRUNK = 1.3, 8.0
"""At half the intensity. Shorter bodies of that thickness are crossings, swellings and debris."""
_SAME_FIBRE = 1.0
"""Beyond a fibre's surface: what lies nearer is that fibre."""
_SHORTEST_BRANCH = 4.0
"""Anything shorter is a spine, or a scrap."""
_WIDEST_GAP = 2.0
"""Between surfaces. Straight ahead of an end, three times as much is bridged."""
_NODE_STEP, _SMOOTHING = 0.3, 0.8
_STEM_INTENSITY = 0.5
"""Of the shafts' median. A fainter fibre at the soma only passes it."""
_MEDIAN_NODES = 8
"""Either way along a fibre: radius and intensity are judged over so many."""
_FLATTENING = (1, 1, 0.4)
"""Distances along z count less, as the blur is longer there."""


def cells_of_shafts(
    shafts: Skeleton,
    image: np.ndarray,
    steps: Sequence[float],
    given: Soma | None,
    is_dark: bool,
    progress: Progress = SILENT,
) -> Skeleton:
    """A tree for each soma, the `given` or the longest first, and then the shafts that lead to none.

    The (z, y, x) image has voxels of about `COARSE_VOXEL`, and points are counted from the first of them.
    """
    try:
        prepared = prepare(image, steps, is_dark)
        found = find_foreground(prepared.image, steps, progress.part(0, 0.4), subtract_ground, np.inf, True)
    except NeuraError:  # nothing stands out, so there is neither a soma nor a trunk
        return shafts
    found = replace(found, origin=found.origin + prepared.origin, radius=min(found.radius, _TRUNK_RADIUS / 2))
    somata = [body for body in find_bodies(found) if body.radius >= _SMALLEST_SOMA]
    if given is not None:
        apart = [body for body in somata if clearances(given, body.centre[None])[0] > body.radius]
        somata = [given, *apart]
    rough = centre_lines_of(found, next(iter(somata), None), progress.part(0.4, 0.9))
    forest = _with_trunks(shafts, rough, somata, found)
    if not somata:
        return forest
    field = None if prepared.field is None else prepared.origin[:2] + np.array([(0, 0), prepared.field])
    cells = [
        refine.prune(cell, _SHORTEST_BRANCH).replace(doubts=cell.doubts)
        for cell in grown_from(bridge_gaps(forest, _WIDEST_GAP), somata, found, field)
    ]
    if not (cells := [cell for cell in cells if len(cell.edges)]):
        return shafts
    if given is None:
        cells.sort(key=lambda cell: -cell.edge_lengths.sum())
        if cells[0].child_counts[0] < _FEWEST_STEMS:
            cells[0] = cells[0].replace(doubts=(root_doubt(cells[0]), *cells[0].doubts))
    whole = edits.together(cells)
    # A fibre that crosses the cell shares a node with it, and must not fall in two there.
    taken = KDTree(whole.points).query(shafts.points)[0] < 1e-6
    taken &= taken[shafts.parents_or_self]
    rest = shafts.subset(~taken & ~_within(shafts, whole.subset(whole.radii > _TRUNK_RADIUS)))
    return edits.together([whole, _without_scraps(rest)])


def _with_trunks(shafts: Skeleton, rough: Skeleton, somata: Sequence[Soma], found: Foreground) -> Skeleton:
    """With those of the `rough` centre lines that are thick, or that lead from a soma towards the shafts."""
    rough = refine.resample(refine.smooth(refine.prune(rough, _SHORTEST_BRANCH), _SMOOTHING), _NODE_STEP)
    if not len(rough):
        return shafts

    def intensities(skeleton: Skeleton) -> np.ndarray:
        return found.strength[tuple(found.voxel(skeleton.points).T)]

    def in_a_soma(skeleton: Skeleton) -> np.ndarray:
        return np.any(
            [np.zeros(len(skeleton)), *(clearances(s, skeleton.points) < 0 for s in somata)], axis=0
        )

    rough = rough.replace(radii=refine.running_median(rough, rough.radii, _MEDIAN_NODES))
    is_bright = refine.running_median(rough, intensities(rough), _MEDIAN_NODES) > _STEM_INTENSITY * np.median(
        intensities(shafts)
    )
    trunks = refine.without_short_trees(
        rough.subset(is_bright & (rough.radii > _TRUNK_RADIUS) & ~in_a_soma(rough)), _SHORTEST_TRUNK
    )
    if not (len(trunks) or somata):
        return shafts
    shafts = _without_scraps(shafts.subset(~_within(shafts, trunks) & ~in_a_soma(shafts)))
    is_trunk = np.isin(rough.ids, trunks.ids)
    extra = rough.subset(is_trunk | in_a_soma(rough) | (is_bright & ~_within(rough, shafts)))
    is_wanted = np.isin(extra.ids, trunks.ids) | in_a_soma(extra)
    extra = extra.subset(np.isin(extra.root_of, extra.root_of[is_wanted]))
    forest = bridge_gaps(edits.together([shafts, extra]), _WIDEST_GAP)
    # A thick body that leads to neither a shaft nor a soma is no dendrite.
    is_anchor = (forest.ids <= len(shafts)) | in_a_soma(forest)
    return forest.subset(np.isin(forest.root_of, forest.root_of[is_anchor]))


def _within(skeleton: Skeleton, fibres: Skeleton) -> np.ndarray:
    """Which of its nodes lie on those fibres."""
    if not len(fibres):
        return np.zeros(len(skeleton), bool)
    distances, rows = KDTree(fibres.points * _FLATTENING).query(skeleton.points * _FLATTENING)
    return np.asarray(distances < np.maximum(fibres.radii[rows], _SAME_FIBRE))


def _without_scraps(forest: Skeleton) -> Skeleton:
    return refine.without_short_trees(refine.prune(forest, _SHORTEST_BRANCH / 2), _SHORTEST_BRANCH)
