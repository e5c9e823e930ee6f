"""A level set driven by the grey-value classes inside and outside it (Baillard, Barillot, Bouthemy 2000)."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.grid import coarsened, cubic_shape, extent_of, resize
from neura_desktop.segmenters.head import SAMPLES_PER_HEAD, skin_warning
from neura_desktop.segmenters.level_sets.contrast import rough_brain
from neura_desktop.segmenters.level_sets.head_masks import HeadMasks, find_head_masks
from neura_desktop.segmenters.level_sets.level_set import Front, Iteration, Speed, confined, leak_began
from neura_desktop.segmenters.level_sets.membership import ClassModel, inside_probability
from neura_desktop.segmenters.masks import filled
from neura_desktop.segmenters.noise import denoised
from neura_desktop.volume import Spacing

_VANISHED = "The front shrank to nothing. Lower the convex weight, or give a start inside the object."
_START_MARGIN = 2
_LEAK_GROWTH = 1.15
_NOISE_SHARE = 0.06
_COARSE_CELLS = 72
"""Cells across the object in the first stage."""
_FINE_REACH = 3
_FINE_ITERATIONS = 20
_MOST_ITERATIONS = 2000
_NEW_SHARE = 0.001
_FACTOR_CHANGE = 0.01
_SPAN = 5
_LEAST_FACTOR = 0.05
"""Without it one odd voxel holds the front for good, against any curvature."""


@dataclass(frozen=True)
class AdaptiveSettings:
    model: ClassModel = field(default_factory=ClassModel)
    convex: float = 3.0
    concave: float = 1.0
    fill: bool = True
    subject: str = "auto"


def adaptive_outline(
    image: np.ndarray,
    steps: Spacing,
    settings: AdaptiveSettings,
    start: np.ndarray | None = None,
    progress: Progress = SILENT,
) -> np.ndarray:
    """The object that `start` lies in (by default the brain, or the main object), as a mask."""
    head_masks = find_head_masks(image, steps, settings.subject)
    progress.advance(0.1, "Fitting grey-value classes")
    extent = extent_of(image.shape, steps)
    fine = max(min(steps), head_masks.width / SAMPLES_PER_HEAD)
    coarse = max(fine, head_masks.width / _COARSE_CELLS)
    values = coarsened(image, steps, fine)
    sides = extent / values.shape
    if head_masks.head:
        values = denoised(values, sides, _NOISE_SHARE * head_masks.contrast)
    rough = None
    if start is None and head_masks.head and not settings.model.inside:
        # The middle of a brain has too little cortex to stand for all of it.
        start = rough = rough_brain(image, steps, progress.part(0.1, 0.7, "Finding a start")).front.mask()
    start = start if start is not None and start.any() else head_masks.start
    share = resize(start, values.shape)
    inside, classes = inside_probability(
        values, sides, share >= 0.5 * share.max(), head_masks, settings.model
    )
    progress.note(f"Grey-value classes, for subject={head_masks.subject}: {classes}.")
    share = resize(start if rough is None else _shrunk(start), cubic_shape(extent, coarse))
    front = Front.around(share / share.max())
    weights = settings.convex, settings.concave
    growing = progress.part(0.2 if rough is None else 0.7, 0.85, "Growing")
    history = front.evolve(_speed(inside, front.phi.shape), *weights, _settled, _MOST_ITERATIONS, growing)
    if coarse > 1.2 * fine:
        front = (front.without_cavities() if settings.fill else front).on_grid(cubic_shape(extent, fine))
        allowed = ndimage.binary_dilation(front.phi < 0, iterations=_FINE_REACH)
        speed = confined(_speed(inside, front.phi.shape), allowed)
        front.evolve(speed, *weights, _settled, _FINE_ITERATIONS, progress.part(0.85, 0.95, "Refining"))
    mask = front.mask(image.shape)
    if not mask.any():
        raise NeuraError(_VANISHED)
    mask = filled(mask) if settings.fill else mask
    if rough is None and head_masks.head and mask.mean() > head_masks.start.mean():
        rough = rough_brain(image, steps, progress.part(0.95, 1, "Checking for leaks")).front.mask()
    if warning := _leak_warning(history, head_masks, mask, rough):
        progress.warn(f"{warning} Raise the convex weight, or correct the shading first.")
    return mask


def _shrunk(mask: np.ndarray) -> np.ndarray:
    smaller = ndimage.binary_erosion(mask, iterations=_START_MARGIN, border_value=1)
    return smaller if smaller.any() else mask


def stopping_factor(transition: np.ndarray) -> np.ndarray:
    """Equation 15: near 1 where a boundary is unlikely, near 0 where it is likely."""
    return np.where(transition < 0.5, 1 - 4 * transition**3, 4 * (1 - transition) ** 3)


def _speed(inside: np.ndarray, grid: tuple[int, ...]) -> Speed:
    chance = resize(inside, grid)

    def at(points: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(chance, points.T, order=1, mode="nearest")

    def speed(points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        push = np.where(at(points) >= 0.5, np.float32(1), np.float32(-1))
        # The front runs between cells, so the next one it would take or give up is half a cell away.
        ahead = at(points + 0.5 * push[:, None] * normals)
        return push, np.maximum(stopping_factor(np.where(push > 0, 1 - ahead, ahead)), _LEAST_FACTOR)

    return speed


def _settled(steps: list[Iteration]) -> bool:
    """The paper's two conditions, over a few iterations: few new cells, and a steady mean stopping factor."""
    if len(steps) <= _SPAN + 1:
        return False
    before, now = steps[-1 - _SPAN], steps[-1]
    few = abs(now.volume - before.volume) < _NEW_SHARE * _SPAN * now.volume
    return few and abs(now.factor - before.factor) < _FACTOR_CHANGE * _SPAN


def _leak_warning(
    history: list[Iteration], head_masks: HeadMasks, mask: np.ndarray, rough: np.ndarray | None
) -> str:
    if rough is not None and mask.mean() > _LEAK_GROWTH * rough.mean():
        return "The front has gone far beyond the dark layer round the brain, so it has probably leaked."
    if leak_began(history):
        return "The front had almost stopped and then gathered speed again, so it has probably leaked."
    if len(history) == _MOST_ITERATIONS:
        return "The front did not come to rest and may have leaked."
    return skin_warning(head_masks.head, mask) if head_masks.head else ""
