"""Skull stripping with a level set that stops where the contrast along its normal is high.

The speed function is that of Zhuang et al. 2006, with the local median, the smoothing and the sharpening
of the 3D version. Lengths are counted in samples of 1/160 of the head's width, about 1 mm in a person.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.kernels.cpu.jit import in_slabs
from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.grid import coarsened, cubic_shape, extent_of, resize
from neura_desktop.segmenters.head import find_head, has_scalp, skin_warning, stands_free
from neura_desktop.segmenters.level_sets.contrast_speed import contrast_ratios
from neura_desktop.segmenters.level_sets.level_set import (
    Front,
    Iteration,
    Speed,
    at_rest,
    confined,
    leak_began,
)
from neura_desktop.segmenters.level_sets.plateaus import Plateau, Plateaus
from neura_desktop.segmenters.masks import filled, largest_part
from neura_desktop.segmenters.noise import denoised
from neura_desktop.volume import Spacing

_COARSE_CELL = 3.0
_FINE_CELL = 1.5
_FINE_REACH = 2
"""Fine cells by which the last stage may go beyond the coarse one."""
_FINE_ITERATIONS = 12
_MOST_ITERATIONS = 120
_TARGETS = tuple(1 - 0.08 * 1.16**n for n in range(15))
"""From 0.92 down to 0.36, in equal ratios of the contrast that stops the front."""
_EDGE_TARGET = 0.65
_LEAST_BRAIN = 1.25
"""A brain is at least this many times its core."""
_NOISE_SHARE = 0.05
_MOST_BLUR = 2.1
"""In samples. In coarse voxels the gyri look like noise, and smoothing them away would close the skull."""
_DOUBTFUL_IN_TISSUE = 0.45
_FLUID_REACH, _FLUID_SHARE = 2, 0.5
"""Within so many samples of the brain's surface, the image falls below this share of its darker tissue."""


@dataclass(frozen=True)
class ContrastSettings:
    """Lengths are in samples."""

    target: float | None = None
    local_median: bool = True
    dark_length: int = 3
    bright_length: int = 10
    median_radius: int = 1
    smooth_across: bool = True
    sharpening: float = 0.0
    variance_length: int = 4
    curvature: float = 10.0


class _Contrast:
    """The speed function on one image."""

    def __init__(
        self, image: np.ndarray, steps: Spacing, start: np.ndarray | None, settings: ContrastSettings
    ) -> None:
        self.settings = settings
        self.head = head = find_head(image, steps)
        self.start = start = head.core if start is None else start
        self.stripped = stands_free(head) and not has_scalp(image, steps)
        self.extent = extent_of(image.shape, steps)
        self.sample = head.sample
        values = coarsened(image, steps, self.sample) - np.float32(head.floor)
        self.image = denoised(
            values,
            self.extent / values.shape,
            _NOISE_SHARE * (head.tissue - head.floor),
            _MOST_BLUR * self.sample,
        )
        darkest, brightest = np.percentile(self.image[:, ::2, ::2], (2, 98))
        inside = resize(self.image, start.shape)[start]
        median = -1.0 if settings.local_median else float(np.median(inside))
        self.levels = max(float(darkest), 0.0), max(float(brightest), head.tissue - head.floor), median

    def in_tissue(self, mask: np.ndarray) -> float:
        """The share of the mask's outline that has no fluid or bone near it. The mask is on any grid."""
        rim = np.argwhere(ndimage.binary_dilation(mask) & ~mask)
        if not len(rim):
            return 0.0
        inside = np.percentile(resize(self.image, mask.shape)[mask], 25)
        voxels = ((rim + 0.5) * self.image.shape / mask.shape).astype(int)
        # Noise and soft contrasts lift even bone well above 0.
        bone = np.percentile(resize(self._darkest_near, self.head.outline.shape)[self.head.outline], 5)
        return float(np.mean(self._darkest_near[tuple(voxels.T)] - bone > _FLUID_SHARE * (inside - bone)))

    @cached_property
    def _darkest_near(self) -> np.ndarray:
        sides = 2 * np.ceil(_FLUID_REACH * self.sample / self.extent * self.image.shape).astype(int) + 1
        return ndimage.minimum_filter(self.image, sides)

    def grid(self, cell: float) -> tuple[int, ...]:
        return cubic_shape(self.extent, cell * self.sample)

    def speed(self, target: float, grid: tuple[int, ...]) -> Speed:
        s = self.settings
        to_image = np.divide(self.image.shape, grid).astype(np.float32)
        scale = (self.sample / self.extent * self.image.shape).astype(np.float32)
        lengths = s.dark_length, s.bright_length, s.median_radius, s.variance_length
        constants = lengths, self.levels, float(s.smooth_across), float(s.sharpening)

        def speed(points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            ratios = np.empty(len(points), dtype=np.float32)
            indices = (points + 0.5) * to_image - 0.5
            in_slabs(contrast_ratios, len(points), self.image, scale, indices, normals, *constants, ratios)
            # Even tissue pushes with 1 whatever the target, so one curvature weight suits all targets.
            push = np.clip((ratios - np.float32(target)) / np.float32(1 - target), -1, 1)
            return push, np.ones_like(push)

        return speed


def strip_skull(
    image: np.ndarray,
    steps: Spacing,
    settings: ContrastSettings,
    start: np.ndarray | None = None,
    progress: Progress = SILENT,
) -> np.ndarray:
    """The brain with its ventricles, as a mask. `start` is a mask inside it."""
    contrast = _Contrast(image, steps, start, settings)
    plateaus = _lower_target(contrast, progress.part(0.1, 0.8, "Growing"))
    stage = plateaus.choice() if settings.target is None else plateaus.stages[-1]
    mask = _refine(contrast, stage, progress.part(0.8, 1, "Refining")).mask(image.shape)
    if not mask.any():
        raise NeuraError("The front shrank to nothing. Lower the target, or give a start inside the brain.")
    mask = filled(largest_part(mask))
    if settings.target is None:
        progress.note(f"Target contrast {stage.target:.2f}, at which the outline is steadiest.")
    if warning := _leak_warning(contrast, plateaus, mask):
        progress.warn(warning)
    elif mask.mean() < plateaus.least / stage.front.phi.size and not plateaus.stripped:
        progress.warn("The mask is too small for the brain of this head. Check it, and lower the target.")
    elif (share := contrast.in_tissue(mask)) > _DOUBTFUL_IN_TISSUE:
        progress.warn(
            f"{share:.0%} of the outline runs through tissue, with no fluid or bone beside it, so it may cut "
            "off the cortex. Check the mask, and lower the target."
        )
    return mask


def rough_brain(image: np.ndarray, steps: Spacing, progress: Progress = SILENT) -> Plateau:
    """A coarse outline, with the ratio of dark to bright that marks it: a start for other methods."""
    return _lower_target(_Contrast(image, steps, None, ContrastSettings()), progress).choice()


def _lower_target(contrast: _Contrast, progress: Progress) -> Plateaus:
    """Let the front come to rest at ever lower targets, until it leaks or reaches the one asked for."""
    wanted = contrast.settings.target
    targets = _TARGETS if wanted is None else (*(t for t in _TARGETS if t > wanted), wanted)
    weight = contrast.settings.curvature / _COARSE_CELL
    grid = contrast.grid(_COARSE_CELL)
    share = resize(contrast.start, grid)
    front = start = Front.around(share / share.max())
    plateaus = Plateaus(_LEAST_BRAIN * filled(contrast.head.core).mean() * np.prod(grid), contrast.stripped)
    for number, target in enumerate(targets):
        is_last = number == len(targets) - 1
        if plateaus.leaked and not (is_last and wanted):
            continue
        # While the target is too high the front shrinks, and the next stage begins from the start again.
        front = Front((front if front.volume() > start.volume() else start).phi)
        limits = (0, np.inf) if is_last and wanted else (0.9 * start.volume(), plateaus.ceiling)
        part = progress.part(number / len(targets), (number + 1) / len(targets))
        done = partial(_rests_or_leaves, limits)
        steps = front.evolve(contrast.speed(target, grid), weight, weight, done, _MOST_ITERATIONS, part)
        front = front.without_cavities()
        at_skin = bool(skin_warning(contrast.head, front.mask()))
        rested = at_rest(steps) and not leak_began(steps)
        plateaus.add(
            Plateau(target, front, front.volume(), at_skin, rested, contrast.in_tissue(front.mask()))
        )
    return plateaus


def _rests_or_leaves(limits: tuple[float, float], steps: list[Iteration]) -> bool:
    return at_rest(steps) or not limits[0] < steps[-1].volume < limits[1]


def _leak_warning(contrast: _Contrast, plateaus: Plateaus, mask: np.ndarray) -> str:
    if contrast.settings.target is None:
        if plateaus.best is None:
            return (
                "The front rested at no target, so it may have leaked or stopped early. Check the mask, and "
                "give a target or a start."
            )
    elif plateaus.broke_out:
        return (
            f"The front may have leaked: it rested at a target of {plateaus.choice().target:.2f} and "
            "then broke out. Raise the target, or leave it on auto."
        )
    elif not plateaus.stages[-1].rested:
        return "The front did not come to rest and may have leaked. Raise the target, or leave it on auto."
    warning = skin_warning(contrast.head, mask)
    return warning and f"{warning} Raise the target or the curvature."


def _refine(contrast: _Contrast, stage: Plateau, progress: Progress) -> Front:
    front = stage.front.on_grid(contrast.grid(_FINE_CELL))
    allowed = ndimage.binary_dilation(front.phi < 0, iterations=_FINE_REACH)
    target = stage.target
    if contrast.settings.target is None:
        # A target high enough to prevent leaks stops on the shoulder of the edge. Confined, it can be lower.
        target = min(target, (target + _EDGE_TARGET) / 2)
    speed = confined(contrast.speed(target, front.phi.shape), allowed)
    weight = contrast.settings.curvature / _FINE_CELL
    front.evolve(speed, weight / 3, weight, at_rest, _FINE_ITERATIONS, progress)
    return front
