"""From an image to its cells. Every scale is taken from the image: its noise, and a typical fibre."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.errors import NeuraError
from neura_desktop.notices import Notice, as_notice
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton import edits, refine
from neura_desktop.skeleton.cells import shortfalls, sorting, trimming
from neura_desktop.skeleton.cells.assembling import assemble, doubts_of
from neura_desktop.skeleton.cells.bodies import find_bodies
from neura_desktop.skeleton.cells.choosing import chosen_cells, root_is_a_guess, somata_among
from neura_desktop.skeleton.cells.ground import subtract_ground, without_glow
from neura_desktop.skeleton.cells.joins import join_costs
from neura_desktop.skeleton.cells.network import FibreGraph
from neura_desktop.skeleton.cells.preparing import prepare
from neura_desktop.skeleton.doubts import root_doubt
from neura_desktop.skeleton.fibres import vetting
from neura_desktop.skeleton.fibres.bridging import bridge_gaps
from neura_desktop.skeleton.fibres.centrelines import centre_lines
from neura_desktop.skeleton.fibres.foreground import Foreground, find_foreground, least_body_radius, sharper
from neura_desktop.skeleton.fibres.radii import fit_radii
from neura_desktop.skeleton.fibres.rooting import stem_end, tidy
from neura_desktop.skeleton.fibres.soma import Soma, soma_at
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.skeleton.tracers import COARSEST_PIXEL_FOR_SPINES

# Each level is the higher of so many noise deviations and such a share of a typical fibre's brightness.
_FOREGROUND, _PEAK = (3.5, 0.08), (6.0, 0.2)
"""What a voxel of a fibre must reach, and what a piece of fibre must reach somewhere."""
_CONTRAST, _CONVINCING = (3.0, 0.05), (7.0, 0.3)
"""What a crest must stand above its sides, and the brightness at which it counts in full."""

# In radii of a typical fibre.
_TWIGS_IN_PLANES, _TWIGS_IN_STACKS = (0.3, 0.5), (1.2, 1.4)
"""The shortest twig, and the price of a branch. In a stack, the blur along z gives more false ones."""
_SHORTEST_PIECE = 4.0
"""In fibre radii. A shorter piece is a speck, and has no direction to join by."""
_SHORTEST_FIBRE, _SHORTEST_FAINT_FIBRE = 8.0, 50.0
"""In fibre radii: the least that counts as a tracing. Noise makes longer chains where all is faint."""
_GLOW_WIDTH, _BORDER, _SMOOTHING = 8.0, 3.0, 0.8
"""In fibre radii: what is wider is glow; the rim of the image; the sigma that irons out the staircase."""

_GLOW_SHARE = 0.7
"""The rest stays, so that thick trunks and somata hold their fibres together."""
_WORKING_RADIUS, _NODE_SPACING = 4.2, 1.5
"""In pixels."""
_THICKEST_TYPICAL = 1.6
"""A radius in µm. More than this is measured only where bodies outnumber the fibres."""
_BARE_SOMA_SHARE = 0.25
"""Cells with less than this share of the longest piece of fibre are not what the image was taken of."""
_MOST_BRIDGED_IF_FAINT, _NOTABLY_LEFT_OUT = 0.2, 0.05
"""Shares of the length: a faint tracing with more gaps is noise; more left out is reported."""


def trace_cells(
    image: np.ndarray,
    steps: Sequence[float],
    *,
    soma: Sequence[float] | None = None,
    threshold: float | None = None,
    min_length: float | None = None,
    max_gap: float | None = None,
    cells: str = "auto",
    fibres_are: str = "auto",
    progress: Progress = SILENT,
) -> Skeleton:
    """A tree in µm for each cell of a (z, y, x) image, the longest first; `steps` are z, y, x in µm.

    Centre lines are the brightest paths through the foreground, pruned as in APP2 (Xiao and Peng 2013).
    They are then shared out among the somata by their directions and calibres.
    """
    is_dark = {"dark": True, "bright": False}.get(fibres_are)
    shape, prepared = image.shape, prepare(image, steps, is_dark)
    image, origin = prepared.image, prepared.origin
    found = find_foreground(
        image,
        steps,
        progress.part(0, 0.2, "Measuring background and noise"),
        subtract_ground,
        _WORKING_RADIUS,
        masks_are_clean=True,
    )
    thinner = replace(found, radius=min(found.radius, max(_THICKEST_TYPICAL, 2 * steps[2])))
    found = thinner if (bodies := find_bodies(thinner)) else found
    found = sharper(found, image, subtract_ground, progress.part(0.2, 0.3))  # bodies are more even before it
    ground = prepared.white - found.background if prepared.is_dark else found.background
    sign = -1 if prepared.is_dark else 1
    level = found.level(_FOREGROUND) if threshold is None else sign * (threshold - ground)
    if level <= 0:
        raise NeuraError(
            f"The threshold must lie {'above' if sign > 0 else 'below'} the background, which is about "
            f"{ground:.4g}."
        )
    given = None if soma is None else _given_soma(np.subtract(soma, origin), bodies, found)
    shortest, price = (
        found.radius * each for each in (_TWIGS_IN_STACKS if shape[0] > 1 else _TWIGS_IN_PLANES)
    )
    shortest = shortest if min_length is None else min_length
    fibres = replace(
        found, strength=without_glow(found.strength, _GLOW_WIDTH * found.radius / found.steps[2], _GLOW_SHARE)
    )
    first = given or next(iter(bodies), None)
    pieces = _centre_lines(
        fibres, level, threshold is not None, shortest, first, progress.part(0.3, 0.8, "Following the fibres")
    )
    progress.advance(0.8, "Sorting the fibres into cells")
    max_gap = vetting.safe_gap(pieces, found) if max_gap is None else max_gap
    forest = vetting.without_crossings(bridge_gaps(pieces, max_gap, beads=True), found)
    cable = np.bincount(forest.root_of, forest.edge_lengths)
    may_be_noise = threshold is None and vetting.is_faint(found)
    if cable.max(initial=0) < (_SHORTEST_FAINT_FIBRE if may_be_noise else _SHORTEST_FIBRE) * found.radius:
        raise NeuraError(vetting.NO_FIBRE)
    forest = forest.subset(cable[forest.root_of] > _SHORTEST_PIECE * found.radius)
    somata = somata_among(bodies, forest, pieces, found, is_cut_out=prepared.field is None)
    trees, notes = _trees(forest, somata, given, cells, fibres, prepared.field)

    progress.advance(0.9, "Fitting radii")
    may_have_spines = min_length is None and steps[2] <= COARSEST_PIXEL_FOR_SPINES
    price = 0 if threshold is not None or min_length is not None else price
    tree = edits.together([_finished(each, fibres, shortest, price, may_have_spines) for each in trees])
    tree = fit_radii(tree, image, steps)
    if not len(tree.edges):
        raise NeuraError(vetting.NO_FIBRE)
    bridged = vetting.bridged_share(tree, found, level)
    if may_be_noise and bridged > _MOST_BRIDGED_IF_FAINT:
        raise NeuraError(vetting.NO_FIBRE)
    is_left_out = KDTree(tree.points).query(forest.points)[0] > _SHORTEST_PIECE * found.radius
    unexplained = shortfalls.unexplained_share(tree, found, forest.points[is_left_out])
    notes += [
        *map(as_notice, tree.notes),
        *shortfalls.length_notes(tree, found, unexplained),
        *([] if notes or given else _left_out_notes(forest, is_left_out, tree, found)),
        *vetting.image_notes(tree, found),
        *vetting.bridge_notes(bridged),
        *vetting.saturation_notes(tree, image, steps),
        *vetting.width_notes(tree, steps),
    ]
    if prepared.is_dark and not is_dark:
        notes.append(
            Notice("dark_fibres", "The fibres are darker than their ground, and were traced as such.")
        )
    if given is None and root_is_a_guess(tree, bodies, found):
        tree = tree.replace(doubts=(root_doubt(tree), *tree.doubts))
    tree = edits.shifted(tree, origin)
    tree = tree.replace(points=np.clip(tree.points, 0, ((np.array(shape) - 1) * steps)[::-1]))
    used = {"threshold": ground + sign * level, "min_length": shortest, "max_gap": max_gap}
    return tidy(
        tree.replace(notes=(*notes, *vetting.border_notes(tree, shape, steps))),
        "cells",
        used | {"unexplained_signal": unexplained},
    )


def centre_lines_of(found: Foreground, soma: Soma | None, progress: Progress) -> Skeleton:
    """Before any is vetted or joined, and with rough radii."""
    return _centre_lines(found, found.level(_FOREGROUND), False, found.radius, soma, progress)


def _given_soma(point: np.ndarray, bodies: Sequence[Soma], found: Foreground) -> Soma:
    """It stays at the point, and takes the size of the body there."""
    held = next(
        (body for body in bodies if body.holds(point[None] * (1, 1, 0) + body.centre * (0, 0, 1))[0]), None
    )
    return soma_at(found, point.tolist()) if held is None else replace(held, centre=point)


def _centre_lines(
    fibres: Foreground, level: float, is_chosen: bool, shortest: float, first: Soma | None, progress: Progress
) -> Skeleton:
    forest = centre_lines(
        fibres.strength > level,
        fibres.strength,
        fibres.steps.tolist(),
        min_length=shortest,
        contrast=min(fibres.level(_CONTRAST), level),
        least_peak=level if is_chosen else fibres.level(_PEAK),
        convincing=fibres.level(_CONVINCING),
        thickest=least_body_radius(fibres.radius),
        start=_start_in(first, fibres) if first else None,
        upright=True,
        progress=progress,
    )
    return forest.replace(points=forest.points + fibres.origin)


def _start_in(body: Soma, fibres: Foreground) -> list[int]:
    """Its middle, unless that is a dark nucleus."""
    voxels = fibres.voxel(
        body.centre + 0.4 * body.radius * (np.indices((5, 5, 1)).reshape(3, -1).T - (2, 2, 0))
    )
    values, middle = fibres.strength[tuple(voxels.T)], len(voxels) // 2
    return voxels[middle if values[middle] > 0.2 * values.max() else values.argmax()].tolist()


def _trees(
    forest: Skeleton,
    somata: list[Soma],
    given: Soma | None,
    wanted: str,
    fibres: Foreground,
    field: np.ndarray | None,
) -> tuple[list[Skeleton], list[Notice]]:
    """The cells that are kept, and what there is to say about the others."""
    if given is not None:
        nearest = forest.nearest(given.centre)
        if np.linalg.norm(forest.points[nearest] - given.centre) > given.radius + 12 * fibres.radius:
            raise NeuraError(
                "No fibre lies near the soma that was given. Give its x, y and z in µm (not in voxels), "
                "counted from the first voxel."
            )
        ball = [*forest.points[nearest], fibres.steps[2] / 2]
        apart = [s for s in somata if np.linalg.norm((s.centre - given.centre)[:2]) > s.radius + given.radius]
        somata = [replace(given, balls=np.vstack([given.balls, ball])), *apart]
    grown = grown_from(forest, somata, fibres, None if field is None else np.array([(0, 0), field]))
    if given is not None and wanted != "all":
        return grown[:1], []
    cells, notes = chosen_cells(grown, wanted)
    cable = np.bincount(forest.root_of, forest.edge_lengths)
    is_bare = all(forest.root_of[forest.nearest(cell.points[0])] != cable.argmax() for cell in cells)
    if is_bare and sum(cell.edge_lengths.sum() for cell in cells) < _BARE_SOMA_SHARE * cable.max():
        tree = forest.subset(forest.root_of == cable.argmax())
        tree = edits.rooted_at(tree, stem_end(tree))
        stand_in = Soma(tree.points[0], fibres.steps[2] / 2)
        return [tree.replace(doubts=grown_from(tree, [stand_in], fibres, None)[0].doubts)], []
    return cells, notes


def grown_from(
    forest: Skeleton, somata: list[Soma], fibres: Foreground, field: np.ndarray | None
) -> list[Skeleton]:
    """A tree for each soma. Without the two corners (x, y) of a `field`, no fibre comes from its border."""
    if not somata:
        return []
    network = FibreGraph.of(forest, somata, fibres)
    costs, owners = join_costs(network, fibres.radius), network.soma_of[[arm.rows[0] for arm in network.arms]]
    stems = sorting.grow(network, costs, np.flatnonzero(owners >= 0).tolist())
    owned = [[stem for stem in stems if owners[stem.arm] == number] for number in range(len(somata))]
    if field is not None:
        room = np.minimum(forest.points[:, :2] - field[0], field[1] - forest.points[:, :2]).min(axis=1)
        for own in owned:
            sorting.cut_off_strangers(own, costs, network, room < _BORDER * fibres.radius)
    return [
        assemble(network, own, soma).replace(doubts=tuple(doubts_of(network, own)))
        for own, soma in zip(owned, somata, strict=True)
    ]


def _finished(
    tree: Skeleton, fibres: Foreground, shortest: float, price: float, may_have_spines: bool
) -> Skeleton:
    step, doubts = float(fibres.steps[1:].min()), tree.doubts
    if price:
        tree = trimming.without_weak_twigs(refine.resample(tree, step), fibres, price)
    tree = refine.prune(tree, shortest)
    if may_have_spines:
        tree = trimming.without_spines(tree)
    tree = refine.smooth(refine.resample(tree, step), _SMOOTHING * fibres.radius)
    return refine.resample(tree, _NODE_SPACING * step).replace(doubts=doubts)


def _left_out_notes(
    forest: Skeleton, is_left_out: np.ndarray, tree: Skeleton, found: Foreground
) -> list[Notice]:
    rest = forest.subset(is_left_out)
    pieces = np.bincount(rest.root_of, rest.edge_lengths)
    length = pieces[pieces > 12 * found.radius].sum()  # shorter pieces are mostly debris
    if length <= _NOTABLY_LEFT_OUT * tree.edge_lengths.sum():
        return []
    return [
        Notice(
            "fibre_left_out",
            "{length:.0f} µm of fibre does not connect to the cell, or only passes it, and was left out.",
            "If it belongs to the cell, allow longer gaps (max_gap) or add it with guided tracing.",
            length=length,
        )
    ]
