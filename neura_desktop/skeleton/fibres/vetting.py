"""Checking a tracing against its image: for false fibres and joints, and for what makes it uncertain."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from neura_desktop.notices import SERIOUS, Notice
from neura_desktop.skeleton import edits, walks
from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.fibres.foreground import Foreground
from neura_desktop.skeleton.fibres.radii import across_fibres
from neura_desktop.skeleton.forest import SOMA
from neura_desktop.skeleton.result import Skeleton

NO_FIBRE = "No fibre was found in this image. Check the channel, or lower the threshold."
_LONGEST_GAP, _GAP_SHARE_OF_SPACING = 6.0, 0.2
"""In radii of a typical fibre, and of the distance between pieces."""
_SIDE_DISTANCES = np.array([2.5, 3.5, 4.5])
"""In radii of a typical fibre."""
_NOTABLY_BRIDGED, _NOTABLY_SATURATED = 0.05, 0.15
"""Shares of the length from which gaps and saturation are reported."""
_HIDES_TWIGS = 0.4
"""The saturated share from which thin twigs drown in the glow."""
_RUNG_SLANT, _RUNG_DIP = 0.5, 0.4
"""A link that is this upright and dips this low joins two fibres that only cross in depth."""
_RUNG = 12.0
"""The longest, in radii of a typical fibre."""
_STRAIGHT = 0.7
"""The cosine at which two arms continue each other: a bend of 45°."""
_FAINT_NOISES = 10.0
"""Fibres under so many noise deviations could be noise themselves."""
_FLAT, _NOTABLY_FLAT = 0.6, 0.2
"""A node whose flank keeps this share of its intensity is on no ridge; more such nodes earn a warning."""
_LEAST_MEASURABLE_PIXELS = 2.5
"""A narrower width is that of the pixels, not of the fibre."""
_MOST_COVERED = 0.25
"""A mask that covers more of the projection holds background."""
_BORDER_VOXELS = (0.5, 2.0, 2.0)
"""A tip this near the border (z, y, x) is cut by it."""
_THINNEST_STACK = 4
"""In one of no more slices, nearly every tip lies in the first or the last."""


def safe_gap(forest: Skeleton, found: Foreground) -> float:
    """Short enough that the debris of this image rarely lies across it by chance."""
    sides = [size * step for size, step in zip(found.strength.shape, found.steps, strict=True) if size > 1]
    spacing = (math.prod(sides) / max(len(forest.roots), 1)) ** (1 / max(len(sides), 1))
    return float(min(_LONGEST_GAP * found.radius, _GAP_SHARE_OF_SPACING * spacing))


def without_crossings(forest: Skeleton, found: Foreground) -> Skeleton:
    """Without the dim, upright rungs between two fibres that both run straight on: only their blurs meet."""
    values = found.strength[tuple(found.voxel(forest.points).T)]
    degrees, rungs, reach = walks.degrees(forest), np.zeros(len(forest), dtype=bool), _RUNG * found.radius
    for rows in branch_rows(forest):
        ends = rows[[0, -1]]
        x, y, z = np.abs(forest.points[rows[-1]] - forest.points[rows[0]])
        is_upright = np.hypot(x, y) / _RUNG_SLANT < z < reach
        if is_upright and degrees[ends].min() > 2 and values[rows].min() < _RUNG_DIP * values[ends].min():
            cut = forest.subset(~np.isin(np.arange(len(forest)), rows[1:-1]))
            rungs[rows[1:-1]] = all(_runs_through(cut, node, reach) for node in forest.ids[ends].tolist())
    return forest.subset(~rungs)


def _runs_through(forest: Skeleton, node: int, reach: float) -> bool:
    """Whether fibre leaves the node in two opposite directions, for about `reach` each way."""
    forest = edits.rooted_at(edits.keep_tree(forest, node), node)
    along = walks.sums_from_root(forest, forest.edge_lengths)
    arms = forest.points[(along >= reach) & (along[forest.parents_or_self] < reach)] - forest.points[0]
    return bool(np.any(arms @ arms.T < -_STRAIGHT * reach**2))


def is_faint(found: Foreground) -> bool:
    return found.brightness < _FAINT_NOISES * found.noise


def image_notes(tree: Skeleton, found: Foreground) -> list[Notice]:
    """Where the image gives too little to go by."""
    notes = []
    if is_faint(found):
        notes.append(
            Notice(
                "faint_fibres",
                "The fibres hardly stand out from the noise, so parts may be missing and noise may have been "
                "traced.",
                "Check the tracing against the image.",
                severity=SERIOUS,
            )
        )
    values = found.strength[tuple(found.voxel(tree.points).T)]
    flat = (
        strength_beside(tree, found, np.maximum(tree.radii, found.radius)).min(axis=2).max(axis=0)
        > _FLAT * values
    )
    share = np.average(flat & (values > 0) & (tree.types[tree.parents] != SOMA), weights=tree.edge_lengths)
    if share > _NOTABLY_FLAT:
        notes.append(
            Notice(
                "follows_background",
                "Along {share:.0%} of the tracing the image is about as bright beside it, so it may follow "
                "background and no fibre.",
                "Check it, and crop the image or raise the threshold.",
                severity=share,
                share=share,
            )
        )
    return notes


def border_notes(tree: Skeleton, shape: Sequence[int], steps: Sequence[float]) -> list[Notice]:
    tips = tree.points[tree.tips, ::-1]
    room = np.minimum(tips, (np.array(shape) - 1) * steps - tips)
    reach = np.maximum(np.multiply(steps, _BORDER_VOXELS), tree.radii[tree.tips, None] * (0, 1, 1))
    cut = int((room < reach)[:, np.greater(shape, _THINNEST_STACK)].any(axis=1).sum())
    if not cut:
        return []
    return [
        Notice(
            "tips_at_border",
            "The tracer ended at the border of the image ({cut} of {tips} tips). If the cell goes on beyond "
            "it, its lengths are too short; mark such tips as uncertain.",
            cut=cut,
            tips=len(tips),
        )
    ]


def bridged_share(tree: Skeleton, found: Foreground, level: float) -> float:
    unseen = (found.strength[tuple(found.voxel(tree.points).T)] <= level) & (tree.types[tree.parents] != SOMA)
    return float(tree.edge_lengths[unseen].sum() / tree.edge_lengths.sum())


def bridge_notes(share: float) -> list[Notice]:
    if share <= _NOTABLY_BRIDGED:
        return []
    return [
        Notice(
            "bridged_gaps",
            "{share:.0%} of the tracing bridges gaps where no fibre is visible.",
            "Check the bridges.",
            severity=share,
            share=share,
        )
    ]


def saturation_notes(tree: Skeleton, image: np.ndarray, steps: Sequence[float]) -> list[Notice]:
    voxels = np.clip(np.rint(tree.points[:, ::-1] / steps).astype(int), 0, np.array(image.shape) - 1)
    values = image[tuple(voxels.T)]
    share = (np.sum(values == values.max()) - 1) / len(values)
    if share < _NOTABLY_SATURATED:
        return []
    problem = (
        "The image is saturated (or a mask) along {share:.0%} of the tracing. Saturation makes radii, "
        "surface and volume too large."
    )
    if share > _HIDES_TWIGS:
        problem += " It also hides short twigs, so the length may be too short."
    return [Notice("tracing_saturated", problem, severity=share, share=share)]


def width_notes(tree: Skeleton, steps: Sequence[float]) -> list[Notice]:
    width = 2 * float(np.median(tree.radii)) / steps[2]
    if width >= _LEAST_MEASURABLE_PIXELS:
        return []
    return [
        Notice(
            "fibres_too_thin",
            "Most fibres are only about {width:.1f} pixels wide, too few to measure. Diameters, surface and "
            "volume may be much too large, and short twigs missing.",
            width=width,
        )
    ]


def mask_notes(mask: np.ndarray) -> list[Notice]:
    """For the thresholded projection of the SpineLab method."""
    if mask.mean() <= _MOST_COVERED:
        return []
    return [
        Notice(
            "threshold_too_low",
            "{share:.0%} of the projection lies above the threshold, so the tracing may follow background or "
            "noise.",
            "Check it, and raise the threshold or subtract the background (background_sigma).",
            severity=SERIOUS,
            share=mask.mean(),
        )
    ]


def strength_beside(forest: Skeleton, found: Foreground, radii: np.ndarray | float) -> np.ndarray:
    """The strength next to the fibres, as (2 sides, nodes, distances)."""
    across = across_fibres(forest) * np.reshape(radii, (-1, 1))
    offsets = np.multiply.outer([1, -1], across[:, None] * _SIDE_DISTANCES[:, None])
    return np.asarray(
        found.strength[tuple(np.moveaxis(found.voxel(forest.points[:, None] + offsets), -1, 0))]
    )
