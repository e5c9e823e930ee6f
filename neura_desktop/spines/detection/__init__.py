"""Finding dendrites and their spines."""

from __future__ import annotations

from typing import Literal

import numpy as np

from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.detection.candidates import find_candidates
from neura_desktop.spines.detection.dendrites import find_dendrites
from neura_desktop.spines.detection.result import Detection
from neura_desktop.spines.detection.shafts import shafts_of
from neura_desktop.spines.detection.stack import Stack
from neura_desktop.volume.volume import Volume

__all__ = ["Detection", "detect"]


def detect(
    volume: Volume,
    *,
    method: Literal["default", "spinelab"] = "default",
    sensitivity: float = 0.5,
    dendrites: Skeleton | None = None,
    progress: Progress = SILENT,
) -> Detection:
    """The dendrites of a calibrated image and their spines. Given `dendrites`, only spines are sought."""
    volume.require_calibration("finding spines")
    stack = Stack.of(volume, progress.part(0, 0.1, "Reading")).smoothed(0.08, 0.1)
    if dendrites is None:
        dendrites = find_dendrites(stack, lambda *_: False, progress.part(0.1, 0.6, "Finding dendrites"))
    shafts = shafts_of(dendrites)
    if not shafts:
        return Detection.without_spines(dendrites)
    found = [find_candidates(stack, shaft, [s for s in shafts if s is not shaft]) for shaft in shafts]
    points = np.concatenate([part.points for part in found])
    scores = 1 / (1 + np.exp(2 - np.concatenate([part.features[:, 11] for part in found])))
    keep = scores > 1 - sensitivity
    return Detection(dendrites, stack.clipped(points[keep]), scores[keep])
