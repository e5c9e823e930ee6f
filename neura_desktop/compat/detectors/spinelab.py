"""The seven automatic steps of SpineLab (Jungblut 2012, appendix B.1.1), which work in the projection."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.compat.detectors.dendrites import SHORTEST_DENDRITE, find_dendrites
from neura_desktop.compat.detectors.shafts import NODE_SPACING, unit
from neura_desktop.compat.detectors.stack import WorkingStack
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.edits import choose_dendrite
from neura_desktop.skeleton.refine import resample, running_median, smooth
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.skeleton.spinelab.lifting import spinelab_skeleton
from neura_desktop.skeleton.spinelab.projection import project
from neura_desktop.spines.detection import Detection
from neura_desktop.spines.records.settings import DetectionSettings

# Lengths are in µm.
ARM_OUTLINE = 1.2
"""SpineLab's zeta at a sensitivity of 0.5: a bulge with a longer outline gets an arm of its own."""
SHAFT_SMOOTHING = 0.5
TANGENT_REACH = 1.5
WIDEST_GAP = 2.0
LONGEST_SPINE = WIDEST_SHAFT = 5.0
SHORTEST_SPINE = 0.2
CONFIDENCE = 0.5  # the method does not grade its finds
_CLEAR_CONTRAST = 8
"""In standard deviations of the background. A threshold through mere noise gives under 4."""


def detect_like_spinelab(
    stack: WorkingStack, settings: DetectionSettings, dendrites: Skeleton | None, progress: Progress = SILENT
) -> Detection:
    low, high = stack.grey_range
    level, cleaning = settings.threshold, (settings.median, settings.background_sigma)
    if level is not None:
        level = (level - (0 if settings.background_sigma else low)) / (high - low)
    zeta = zeta_of(stack, settings.sensitivity)
    # Steps 1 to 3, and 6.
    forest, mask = spinelab_skeleton(stack.data, tuple(stack.steps), level, zeta, *cleaning)
    # In mere noise an automatic threshold gives a skeleton too. A faint mask gets a second opinion.
    vouched_for = (
        level is not None
        or dendrites is not None
        or _is_plain_fibre(project(stack.data, 0, settings.background_sigma), mask, forest)
    )
    if not vouched_for and not len(find_dendrites(stack, lambda *_: True, progress.part(0, 0.5))):
        return Detection.without_spines(Skeleton.empty())
    forest = forest.replace(points=forest.points + stack.origin)
    progress.advance(0.9)
    dendrites = _longest_path(forest) if dendrites is None else dendrites
    if not len(dendrites) or not len(forest):
        return Detection.without_spines(dendrites)
    spines = np.reshape(_spines(forest, resample(dendrites, NODE_SPACING)), (-1, 3, 3))
    heads, tips, bases = stack.clipped(spines).transpose(1, 0, 2)
    return Detection(dendrites, heads, np.full(len(heads), CONFIDENCE), tips, bases)


def zeta_of(stack: WorkingStack, sensitivity: float) -> float:
    return float(ARM_OUTLINE * 4 ** (0.5 - sensitivity) / stack.steps[1:].mean())


def _is_plain_fibre(projection: np.ndarray, mask: np.ndarray, forest: Skeleton) -> bool:
    if not len(forest) or mask.mean() > 0.5 or np.median(forest.radii) > WIDEST_SHAFT / 2:
        return False
    background = projection[~mask]
    return bool(np.median(projection[mask]) - background.mean() > _CLEAR_CONTRAST * background.std())


def _longest_path(forest: Skeleton) -> Skeleton:
    """Step 4. Its radii are those of tangents to the outline, which bridge the spines' feet."""
    path = forest.subset(choose_dendrite(forest).dendrite) if len(forest.edges) else Skeleton.empty()
    if path.edge_lengths.sum() < SHORTEST_DENDRITE:
        return Skeleton.empty()
    path = smooth(resample(path, NODE_SPACING), SHAFT_SMOOTHING)
    radii = running_median(path, path.radii, round(TANGENT_REACH / NODE_SPACING))
    return Skeleton.build(path.points, path.parents, radii, dendrite=True)


def _spines(forest: Skeleton, dendrites: Skeleton) -> list[np.ndarray]:
    """Head, tip and base of each arm or island that is short enough and near enough."""
    distances, feet = KDTree(dendrites.points[:, :2]).query(forest.points[:, :2])
    heights = distances - dendrites.radii[feet]
    outside = heights > 0
    arms, heights, feet = forest.subset(outside), heights[outside], feet[outside]
    order = np.argsort(arms.root_of, kind="stable")
    spines = []
    for rows in np.split(order, np.flatnonzero(np.diff(arms.root_of[order])) + 1) if len(arms) else []:
        inner, outer = rows[np.argmin(heights[rows])], rows[np.argmax(heights[rows])]
        extent = np.ptp(arms.points[rows, :2], axis=0).max()
        if heights[inner] > WIDEST_GAP or not SHORTEST_SPINE < heights[outer] < LONGEST_SPINE - extent / 2:
            continue
        foot = dendrites.points[feet[inner]]  # step 5: the shortest edge to the dendrite
        end, radius = arms.points[outer], min(arms.radii[outer], heights[outer] / 2)
        outwards = unit((end - foot) * (1, 1, 0))
        head, tip = (end, end + radius * outwards) if len(rows) == 1 else (end - radius * outwards, end)
        base = foot + dendrites.radii[feet[inner]] * unit((arms.points[inner] - foot) * (1, 1, 0))  # step 7
        spines.append(np.array([head, tip, base]))
    return spines
