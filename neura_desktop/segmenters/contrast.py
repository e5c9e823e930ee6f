"""Skull stripping with a level set that stops where the contrast along its normal is high.

The speed function is that of Zhuang et al. 2006, with the local median, the smoothing and the sharpening
of the 3D version. Lengths are counted in samples of 1/160 of the head's width, about 1 mm in a person.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.kernels.cpu.jit import in_slabs
from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.contrast_speed import contrast_ratios
from neura_desktop.segmenters.grid import coarsened, cubic_shape, extent_of, filled, largest_part, resize
from neura_desktop.segmenters.head import SAMPLES_PER_HEAD, Head, find_head, skin_warning
from neura_desktop.segmenters.level_set import Front, Speed, Step, at_rest, confined, leak_began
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
_STEADY_GROWTH = 0.08
_LEAK_GROWTH = 1.3
_NOISE_SHARE = 0.05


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


@dataclass(frozen=True)
class _Stage:
    target: float
    front: Front
    volume: float
    steps: list[Step]


class _Contrast:
    """The speed function on one image."""

    def __init__(
        self, image: np.ndarray, steps: Spacing, head: Head, start: np.ndarray, settings: ContrastSettings
    ) -> None:
        self.settings = settings
        self.extent = extent_of(image.shape, steps)
        self.sample = head.width / SAMPLES_PER_HEAD
        values = coarsened(image, steps, self.sample) - np.float32(head.floor)
        self.image = denoised(values, self.extent / values.shape, _NOISE_SHARE * (head.tissue - head.floor))[0]
        darkest, brightest = np.percentile(self.image[:, ::2, ::2], (2, 98))
        inside = resize(self.image, start.shape)[start >= 0.5 * start.max()]
        median = -1.0 if settings.local_median else float(np.median(inside))
        self.levels = max(float(darkest), 0.0), max(float(brightest), head.tissue - head.floor), median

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
            return np.clip((ratios - np.float32(target)) / np.float32(1 - target), -1, 1), np.ones_like(ratios)

        return speed


def strip_skull(
    image: np.ndarray,
    steps: Spacing,
    settings: ContrastSettings,
    start: np.ndarray | None = None,
    progress: Progress = SILENT,
) -> np.ndarray:
    """The brain with its ventricles, as a mask. `start` is a mask inside it."""
    head = find_head(image, steps)
    progress.advance(0.05, "Finding the head")
    start = head.core if start is None else start
    contrast = _Contrast(image, steps, head, start, settings)
    grid = contrast.grid(_COARSE_CELL)
    least = _LEAST_BRAIN * filled(head.core).mean() * np.prod(grid)
    share = resize(start, grid)
    stages = _lower_target(contrast, Front.around(share / share.max()), least, progress.part(0.1, 0.8, "Growing"))
    chosen = _choose(stages, settings.target, least, progress)
    mask = _refine(contrast, chosen, progress.part(0.8, 1, "Refining")).mask(image.shape)
    if not mask.any():
        raise NeuraError(
            "The front shrank to nothing. Lower the target or the curvature, or give a start inside the brain."
        )
    mask = filled(largest_part(mask))
    if warning := skin_warning(head, mask):
        progress.warn(f"{warning} Raise the target or the curvature.")
    return mask


def _lower_target(contrast: _Contrast, start: Front, least: float, progress: Progress) -> list[_Stage]:
    """Let the front come to rest at ever lower targets, until it leaks or reaches the one asked for."""
    wanted = contrast.settings.target
    targets = _TARGETS if wanted is None else (*(t for t in _TARGETS if t > wanted), wanted)
    weight = contrast.settings.curvature / _COARSE_CELL
    first = start.volume()
    stages: list[_Stage] = []
    for number, target in enumerate(targets):
        front = Front((stages[-1].front if stages and stages[-1].volume > first else start).phi)
        steady = _steadiest(stages, least)
        ceiling = np.inf
        if wanted is None and steady and steady[1] < _STEADY_GROWTH:
            ceiling = _LEAK_GROWTH * stages[steady[0]].volume
        floor = 0.9 * first if number < len(targets) - 1 else 0.0

        def done(steps: list[Step], floor: float = floor, ceiling: float = ceiling) -> bool:
            return at_rest(steps) or not floor < steps[-1].volume < ceiling

        part = progress.part(number / len(targets), (number + 1) / len(targets))
        steps = front.evolve(contrast.speed(target, front.phi.shape), weight, weight, done, _MOST_ITERATIONS, part)
        front = front.without_cavities()
        stages.append(_Stage(target, front, front.volume(), steps))
        if stages[-1].volume >= ceiling:
            break
    return stages


def _growths(stages: list[_Stage], least: float) -> np.ndarray:
    """How much each stage added to the one before; infinite while that was too small for a brain."""
    pairs = itertools.pairwise(stage.volume for stage in stages)
    return np.array([np.inf] + [abs(new / old - 1) if old >= least else np.inf for old, new in pairs])


def _steadiest(stages: list[_Stage], least: float) -> tuple[int, float] | None:
    growths = _growths(stages, least)
    return (int(growths.argmin()), float(growths.min())) if np.isfinite(growths).any() else None


def _choose(stages: list[_Stage], wanted: float | None, least: float, progress: Progress) -> _Stage:
    steady = _steadiest(stages, least)
    if wanted is not None:
        last = stages[-1]
        rested = [n for n, growth in enumerate(_growths(stages, least)) if growth < _STEADY_GROWTH]
        if rested and last.volume > _LEAK_GROWTH * stages[rested[0]].volume:
            progress.warn(
                f"The front has probably leaked: it rested at a target of {stages[rested[0]].target:.2f} "
                "and then broke out. Raise the target, or leave it on auto."
            )
        elif leak_began(last.steps) or len(last.steps) == _MOST_ITERATIONS:
            progress.warn("The front did not come to rest and may have leaked. Raise the target.")
        return last
    if steady is None or steady[1] > _STEADY_GROWTH:
        progress.warn(
            "The front rested at no target, so it may have leaked or stopped early. Check the mask, and "
            "give a target or a start."
        )
    if steady is None:
        return stages[-1]
    # The middle of the run of stages that are about as steady as the best.
    growths = _growths(stages, least)
    runs, _ = ndimage.label(growths < 2 * steady[1] + 0.01)
    chosen = stages[int(np.median(np.flatnonzero(runs == runs[steady[0]])))]
    progress.note(f"Target contrast {chosen.target:.2f}, at which the outline is steadiest.")
    return chosen


def _refine(contrast: _Contrast, stage: _Stage, progress: Progress) -> Front:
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
