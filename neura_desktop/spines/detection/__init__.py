"""Finding dendrites and their spines."""

from __future__ import annotations

from typing import Literal

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.detection.default import dendrites_in, spines_on, working_stack
from neura_desktop.spines.detection.result import Detection
from neura_desktop.spines.detection.scorer import shipped_scorer
from neura_desktop.spines.detection.spinelab import detect_like_spinelab
from neura_desktop.spines.detection.stack import Stack
from neura_desktop.volume.volume import Volume

__all__ = ["Detection", "detect"]

COARSEST_PIXEL, COARSEST_Z_STEP = 2.0, 10.0  # µm


def detect(
    volume: Volume,
    *,
    method: Literal["default", "spinelab"] = "default",
    sensitivity: float = 0.5,
    dendrites: Skeleton | None = None,
    progress: Progress = SILENT,
) -> Detection:
    """The dendrites of a calibrated image and their spines. Given `dendrites`, only spines are sought.

    The default method keeps the spines whose confidence is at least 1 - `sensitivity`.
    """
    volume.require_calibration("finding spines")
    depth, *pixel = volume.steps
    if max(pixel) > COARSEST_PIXEL or (depth > COARSEST_Z_STEP and not volume.is_plane):
        raise NeuraError(
            f"No spine can be seen with voxels of {pixel[1]:g} x {pixel[0]:g} x {depth:g} µm (the limits are "
            f"{COARSEST_PIXEL:g} µm in the plane and {COARSEST_Z_STEP:g} µm along z). If that size is wrong, "
            "give the right one in µm with --voxel-size X Y Z."
        )
    if not 0 <= sensitivity <= 1:
        raise NeuraError(f"The sensitivity must lie between 0 and 1, not {sensitivity}. The default is 0.5.")
    if method == "spinelab":
        stack = Stack.of(volume, progress.part(0, 0.2, "Reading"))
        return detect_like_spinelab(stack, sensitivity, dendrites, progress.part(0.2, 1, "Finding spines"))
    if method != "default":
        raise NeuraError(f"There is no method '{method}' for finding spines. Choose default or spinelab.")
    stack, scorer = working_stack(volume, progress.part(0, 0.1, "Reading")), shipped_scorer()
    if dendrites is None:
        dendrites = dendrites_in(stack, scorer, progress.part(0.1, 0.65, "Finding dendrites"))
    return spines_on(dendrites, stack, scorer, sensitivity, progress.part(0.65, 1, "Finding spines"))
