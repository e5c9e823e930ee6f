"""The voxels from which shading is learnt: those that would all be equally bright without it.

A window of grey values alone also admits voxels that mix two tissues, and a field fitted to them follows
the anatomy. So voxels are first chosen by the shape of the image around them, which shading leaves alone.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.segmenters.grid import blur, coarsened, extent_of
from neura_desktop.segmenters.homogenisation.tissues import Peaks, brain_region
from neura_desktop.volume import Spacing

LEAST_SAMPLES = 50
_CELLS_PER_BRAIN = 140
_EVEN_PERCENTILE = 30
_EDGE_PERCENTILE = 40
_INFLECTION = 0.12
"""Second over first derivative, per cell, below which a voxel is at the steepest point of its edge."""
_LEAST_EDGE = 0.03
_WINDOWS = {"boundary": (0.2, 1.0), "grey": (-0.15, 0.15), "white": (0.85, 1.15)}
"""Grey matter is 0 and white matter 1. Darker edges mostly lead into fluid, and wider windows round
the peaks let the field drift off after the thalamus or the cerebellum."""


class TrainingVoxels:
    """A stripped brain, lightly smoothed, on a grid of about 1 mm in a person."""

    def __init__(self, image: np.ndarray, steps: Spacing) -> None:
        extent = extent_of(image.shape, steps)
        self.whole_brain = brain_region(image)
        box = ndimage.find_objects(self.whole_brain.view(np.uint8))[0]
        self.size = float(
            np.median([(side.stop - side.start) * step for side, step in zip(box, steps, strict=True)])
        )
        cell = self.size / _CELLS_PER_BRAIN
        small = coarsened(image, steps, cell)
        self.steps = extent / small.shape
        sides = self.steps / self.steps.min()
        self.values = blur(small, 1 / sides)
        self.brain = coarsened(self.whole_brain, steps, cell) > 0.5
        self.brain &= self.values > 0.2 * max(float(np.median(self.values[self.brain])), 0)
        if self.brain.sum() < LEAST_SAMPLES:
            raise NeuraError(
                "There is too little tissue above zero to learn from. Use an MR image of a brain."
            )
        slopes = _gradient(self.values, sides)
        slope = np.sqrt(sum(part * part for part in slopes))
        bend = _along(slopes, slope, sides)
        # In a thin layer between two edges the slope is level too, but at its least.
        crest = (np.abs(bend) < _INFLECTION * slope**2) & (_along(slopes, bend, sides) < 0)
        steepness = slope / np.where(self.brain, self.values, 1)
        gentle, steep = np.percentile(steepness[self.brain], (_EVEN_PERCENTILE, _EDGE_PERCENTILE))
        self.even = self.brain & (steepness <= gentle)
        self.edges = self.brain & (steepness > max(steep, _LEAST_EDGE)) & crest

    def candidates(self, tissue: str) -> np.ndarray:
        return self.edges if tissue == "boundary" else self.even


def tissue_window(peaks: Peaks, tissue: str) -> tuple[float, float]:
    """The middle and half the width of the grey values that pass for `tissue`."""
    low, high = _WINDOWS[tissue]
    gap = peaks.white - peaks.grey
    return peaks.grey + gap * (low + high) / 2, gap * (high - low) / 2


def _gradient(values: np.ndarray, sides: np.ndarray) -> list[np.ndarray]:
    return [np.gradient(values, float(sides[axis]), axis=axis) for axis in range(3) if values.shape[axis] > 1]


def _along(directions: list[np.ndarray], values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return np.asarray(sum(a * b for a, b in zip(directions, _gradient(values, sides), strict=True)))
