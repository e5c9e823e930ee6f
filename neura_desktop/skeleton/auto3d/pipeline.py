"""From an image to one tree, by the brightest paths from the soma."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton import refine
from neura_desktop.skeleton.auto3d.noise import without_noise
from neura_desktop.skeleton.auto3d.preparing import require_bright_fibres, without_hot_pixels
from neura_desktop.skeleton.fibres import twigs, vetting
from neura_desktop.skeleton.fibres.blemishes import without_padding
from neura_desktop.skeleton.fibres.bridging import bridge_gaps
from neura_desktop.skeleton.fibres.centrelines import centre_lines
from neura_desktop.skeleton.fibres.foreground import (
    find_foreground,
    least_body_radius,
)
from neura_desktop.skeleton.fibres.radii import fit_radii
from neura_desktop.skeleton.fibres.rooting import one_tree, tidy
from neura_desktop.skeleton.fibres.soma import find_somata, soma_at
from neura_desktop.skeleton.result import Skeleton

# Each level is the higher of so many noise deviations and such a share of a typical fibre's brightness.
_FOREGROUND = (3.5, 0.05)
_PEAK = (6.0, 0.1)
"""What a piece must reach somewhere."""
_CONTRAST = (3.0, 0.05)
"""By which a crest must stand above its flanks."""
_CONVINCING = (7.0, 0.3)
"""At which a voxel counts in full as evidence for a branch."""

# In radii of a typical fibre.
_SHORTEST_TWIG = 1.2
"""A shorter one is a bump of the outline."""
_LONGEST_GAP = 6.0
"""Between the tree and a piece that is still joined to it."""
_SHORTEST_FIBRE, _SHORTEST_FAINT_FIBRE = 8.0, 50.0
"""The least that counts as a tracing. Noise makes longer chains where all is faint."""
_SMOOTHING = 1.0
"""The sigma that irons out the staircase of voxels."""

_NODE_SPACING = 1.5
"""In pixels."""
_MOST_BRIDGED_IF_FAINT = 0.2
"""A faint tracing with a greater share of gaps is noise."""
_LONGEST_SPINE_UM, _LEAST_SPINES_PER_UM = 5.0, 0.06
"""Twigs this short are spines if they stand this densely."""
_COARSEST_PIXEL_FOR_SPINES_UM = 0.25
"""Coarser pixels show no spines, so short twigs there are branches."""
_SPINE_Z_SHARE = 0.5
"""Blur makes a spine that points along z look about twice as long."""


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
    require_bright_fibres(image)
    found = find_foreground(image, steps, progress.part(0, 0.3, "Measuring background and noise"))
    somata = find_somata(found) if soma is None else [soma_at(found, soma)]
    level = found.level(_FOREGROUND) if threshold is None else threshold - found.background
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
        contrast=min(found.level(_CONTRAST), level),
        least_peak=found.level(_PEAK) if threshold is None else level,
        convincing=found.level(_CONVINCING),
        thickest=least_body_radius(found.radius),
        start=found.voxel(somata[0].centre).tolist() if somata else None,
        upright=True,
        progress=progress.part(0.3, 0.85, "Following the fibres"),
    )
    progress.advance(0.85, "Bridging gaps")
    max_gap = vetting.safe_gap(forest, found) if max_gap is None else max_gap
    forest = without_noise(forest.replace(points=forest.points + found.origin), found)
    forest = vetting.without_crossings(bridge_gaps(forest, max_gap, beads=True), found)
    may_be_noise = threshold is None and vetting.is_faint(found)
    least = _SHORTEST_FAINT_FIBRE if may_be_noise else _SHORTEST_FIBRE
    if np.bincount(forest.root_of, forest.edge_lengths).max(initial=0) < least * found.radius:
        raise NeuraError(vetting.NO_FIBRE)
    tree = refine.prune(one_tree(forest, somata, soma is not None, _LONGEST_GAP * found.radius), shortest)
    if min_length is None and steps[2] <= _COARSEST_PIXEL_FOR_SPINES_UM:
        tree = _without_spines(tree)
    progress.advance(0.95, "Fitting radii")
    step = float(found.steps[1:].min())
    tree = refine.smooth(refine.resample(tree, step), _SMOOTHING * found.radius)
    tree = fit_radii(refine.resample(tree, _NODE_SPACING * step), image, steps)
    if not len(tree.edges):
        raise NeuraError(vetting.NO_FIBRE)
    bridged = vetting.bridged_share(tree, found, level)
    if may_be_noise and bridged > _MOST_BRIDGED_IF_FAINT:
        raise NeuraError(vetting.NO_FIBRE)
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


def _without_spines(tree: Skeleton) -> Skeleton:
    bare = twigs.without_spines(tree, _LONGEST_SPINE_UM, _LEAST_SPINES_PER_UM, _SPINE_Z_SHARE)
    return tree if bare is tree else bare.replace(provenance={"min_length": _LONGEST_SPINE_UM})
