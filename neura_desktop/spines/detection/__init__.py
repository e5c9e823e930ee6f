"""Finding dendrites and their spines."""

from __future__ import annotations

from typing import Literal

import numpy as np

from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.detection.candidates import Straightened, find_peaks
from neura_desktop.spines.detection.dendrites import find_shafts
from neura_desktop.spines.detection.result import Detection
from neura_desktop.spines.detection.shafts import shafts_of, skeleton_of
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
        dendrites = skeleton_of(find_shafts(stack, progress.part(0.1, 0.6, "Finding dendrites")))
    heads, confidences = [np.empty((0, 3))], [np.empty(0)]
    for shaft in shafts_of(dendrites):
        view = Straightened.of(shaft, stack)
        cells, heights = find_peaks(view)
        points = view.points(cells)
        distances = np.linalg.norm(points - view.shaft.points[cells[:, 0]], axis=1)
        scores = heights / (heights + 3)
        keep = (scores > 1 - sensitivity) & (distances > 0.6) & (distances < 3) & stack.contains(points)
        heads.append(stack.clipped(points[keep]))
        confidences.append(scores[keep])
    return Detection(dendrites, np.concatenate(heads), np.concatenate(confidences))
