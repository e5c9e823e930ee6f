"""The automatic tracers. The 3D one takes its scales from the image: its noise and a typical fibre."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton import refine, vetting
from neura_desktop.skeleton.blemishes import without_hot_pixels, without_padding
from neura_desktop.skeleton.bridging import bridge_gaps
from neura_desktop.skeleton.centrelines import centre_lines
from neura_desktop.skeleton.edits import choose_dendrite
from neura_desktop.skeleton.foreground import Foreground, find_foreground, least_body_radius
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.skeleton.radii import fit_radii
from neura_desktop.skeleton.rooting import one_tree, tidy
from neura_desktop.skeleton.soma import Soma, find_somata, soma_at
from neura_desktop.skeleton.spinelab import join_islands, spinelab_skeleton

# Each level is the higher of so many noise deviations and such a share of a typical fibre's brightness.
_FOREGROUND = (3.5, 0.05)
_PEAK = (6.0, 0.1)
_CONTRAST = (3.0, 0.05)
_CONVINCING = (7.0, 0.3)

# In radii of a typical fibre.
_SHORTEST_TWIG = 1.2
_LONGEST_GAP = 6.0
_SHORTEST_FIBRE, _SHORTEST_FAINT_FIBRE = 8.0, 50.0
_SMOOTHING = 1.0

_NODE_SPACING = 1.5
"""In pixels."""
_GAP_SHARE_OF_SPACING = 0.2
_MOST_BRIDGED_IF_FAINT = 0.2
_LONGEST_SPINE_UM, _LEAST_SPINES_PER_UM, _LEAST_SPINES = 5.0, 0.06, 4
_COARSEST_PIXEL_FOR_SPINES_UM = 0.25
_SPINE_Z_SHARE = 0.5
"""Blur makes a spine that points along z look about twice as long."""
_NO_FIBRE = "No fibre was found in this image. Check the channel, or lower the threshold."


def trace_neuron(
    image: np.ndarray,
    steps: Sequence[float],
    *,
    soma: Sequence[float] | None = None,
    threshold: float | None = None,
    min_length: float | None = None,
    max_gap: float | None = None,
    progress: Progress = SILENT,
) -> Skeleton:
    """One tree in µm from a (z, y, x) image of bright fibres."""
    image = without_hot_pixels(without_padding(image))
    found = find_foreground(image, steps, progress.part(0, 0.3, "Measuring background and noise"))
    somata = find_somata(found) if soma is None else [soma_at(found, soma)]
    level = _level(found, _FOREGROUND) if threshold is None else threshold - found.background
    if level <= 0:
        raise NeuraError(
            f"The threshold must lie above the background, which is about {found.background:.4g}."
        )
    shortest = _SHORTEST_TWIG * found.radius if min_length is None else min_length
    forest = centre_lines(
        found.strength > level,
        found.strength,
        found.steps.tolist(),
        min_length=shortest,
        contrast=min(_level(found, _CONTRAST), level),
        least_peak=_level(found, _PEAK) if threshold is None else level,
        convincing=_level(found, _CONVINCING),
        thickest=least_body_radius(found.radius),
        start=found.voxel(somata[0].centre).tolist() if somata else None,
        upright=True,
        progress=progress.part(0.3, 0.85, "Following the fibres"),
    )
    progress.advance(0.85, "Bridging gaps")
    max_gap = _safe_gap(forest, found) if max_gap is None else max_gap
    forest = vetting.without_noise(forest.replace(points=forest.points + found.origin), found)
    forest = vetting.without_crossings(bridge_gaps(forest, max_gap, beads=True), found)
    may_be_noise = threshold is None and vetting.is_faint(found)
    least = _SHORTEST_FAINT_FIBRE if may_be_noise else _SHORTEST_FIBRE
    if np.bincount(forest.root_of, forest.edge_lengths).max(initial=0) < least * found.radius:
        raise NeuraError(_NO_FIBRE)
    tree = refine.prune(one_tree(forest, somata, soma is not None, _LONGEST_GAP * found.radius), shortest)
    if min_length is None and steps[2] <= _COARSEST_PIXEL_FOR_SPINES_UM:
        tree = _without_spines(tree)
    progress.advance(0.95, "Fitting radii")
    step = float(found.steps[1:].min())
    tree = refine.smooth(refine.resample(tree, step), _SMOOTHING * found.radius)
    tree = fit_radii(refine.resample(tree, _NODE_SPACING * step), image, steps)
    if not len(tree.edges):
        raise NeuraError(_NO_FIBRE)
    bridged = vetting.bridged_share(tree, found, level)
    if may_be_noise and bridged > _MOST_BRIDGED_IF_FAINT:
        raise NeuraError(_NO_FIBRE)
    notes = (
        *tree.notes,
        *vetting.image_notes(tree, found),
        *vetting.bridge_notes(bridged),
        *vetting.border_notes(tree, image.shape, steps),
        *vetting.saturation_notes(tree, image, steps),
        *vetting.width_notes(tree, steps),
    )
    used = {"threshold": level + found.background, "min_length": shortest, "max_gap": max_gap}
    return tidy(tree.replace(notes=notes), "auto3d", used | tree.provenance)


def _safe_gap(forest: Skeleton, found: Foreground) -> float:
    """Short enough that the debris of this image rarely lies across it by chance."""
    sides = [size * step for size, step in zip(found.strength.shape, found.steps, strict=True) if size > 1]
    spacing = (math.prod(sides) / max(len(forest.roots), 1)) ** (1 / max(len(sides), 1))
    return float(min(_LONGEST_GAP * found.radius, _GAP_SHARE_OF_SPACING * spacing))


def _without_spines(tree: Skeleton) -> Skeleton:
    """Short twigs are spines, not branches, if they stand as densely as only spines do."""
    flattened = tree.replace(points=tree.points * (1, 1, _SPINE_Z_SHARE))
    bare = tree.subset(np.isin(tree.ids, refine.prune(flattened, _LONGEST_SPINE_UM).ids))
    twigs = len(tree.tips) - len(bare.tips)
    if twigs < max(_LEAST_SPINES_PER_UM * bare.edge_lengths.sum(), _LEAST_SPINES) or not len(bare.edges):
        return tree
    note = (
        f"{twigs} twigs shorter than {_LONGEST_SPINE_UM:g} µm were taken for spines and left out. "
        "To keep them, set min_length."
    )
    return bare.replace(notes=(*bare.notes, note), provenance={"min_length": _LONGEST_SPINE_UM})


def _level(found: Foreground, rule: tuple[float, float]) -> float:
    return max(rule[0] * found.noise, rule[1] * found.brightness)


def trace_spinelab(
    image: np.ndarray,
    steps: Sequence[float],
    *,
    soma: Sequence[float] | None = None,
    threshold: float | None = None,
    min_length: float | None = None,
    max_gap: float | None = None,
    zeta: float = 10.0,
    median: int = 1,
    background_sigma: float = 0.0,
) -> Skeleton:
    """One tree in µm by SpineLab's method, with its longest path chosen as the dendrite."""
    forest, mask = spinelab_skeleton(image, steps, threshold, zeta, median, background_sigma)
    if not len(forest.edges):
        raise NeuraError("No fibre was found in the projection. Lower the threshold or zeta.")
    max_gap = _LONGEST_GAP * float(np.median(forest.radii)) if max_gap is None else max_gap
    somata = []
    if soma is not None:
        # The projection has the soma's z only roughly, so the node under the point stands for it.
        row = forest.replace(points=forest.points * (1, 1, 0)).nearest((*soma[:2], 0))
        somata.append(Soma(np.array([*soma[:2], forest.points[row, 2]]), float(forest.radii[row])))
    tree = refine.prune(
        one_tree(join_islands(forest, max_gap), somata, bool(somata), max_gap), min_length or 0
    )
    notes = (*tree.notes, *vetting.mask_notes(mask), *vetting.border_notes(tree, image.shape, steps))
    used = {"max_gap": max_gap, "min_length": min_length or 0, "zeta": zeta, "median": median}
    return tidy(
        choose_dendrite(tree.replace(notes=notes)),
        "spinelab",
        {**forest.provenance, **used, "background_sigma": background_sigma},
    )
