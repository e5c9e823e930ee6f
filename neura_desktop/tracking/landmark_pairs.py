"""Aligning an image by points that the user has matched with the first image's.

Pairs are (n, 2, x y z): a point in the first image, and the same in the other's own coordinates.
"""

from __future__ import annotations

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.tracking.alignment import turned
from neura_desktop.tracking.poses import Pose
from neura_desktop.tracking.warp import Warp

FEWEST_PAIRS, MOST_PAIRS = 3, 100
"""Two pairs fit any mistake, and a mirrored image too."""
_LEAST_SPREAD = 3.0
"""In µm: points that lie closer together do not show the turn."""
_USUAL_WARPING = (1.5, 0.06)
"""In µm, and as a share of the points' extent: how far one may lie from where a turn and a shift put it."""
_CLICK_ERRORS = (0.25, 1.5)
"""In µm, in the plane and along z."""


def pose_of(pairs: np.ndarray) -> Pose:
    """The turn and the shift with the least squared error in the plane."""
    first, other = np.moveaxis(pairs - pairs.mean(axis=0), 1, 0)[..., :2] @ (1, 1j)
    turn = float(np.angle(np.vdot(first, other)))
    shifts = pairs[:, 1] - turned(pairs[:, 0], turn)
    return Pose(turn, np.append(shifts[:, :2].mean(axis=0), np.median(shifts[:, 2])))


def misfits(pairs: np.ndarray) -> np.ndarray:
    """In µm in the plane: what that pose leaves of each pair."""
    return np.linalg.norm((pose_of(pairs)(pairs[:, 0]) - pairs[:, 1])[:, :2], axis=1)


def require_consistent(pairs: np.ndarray) -> None:
    if not FEWEST_PAIRS <= len(pairs) <= MOST_PAIRS:
        raise NeuraError(f"Give from {FEWEST_PAIRS} to {MOST_PAIRS} pairs of landmarks.")
    extent = float(np.hypot(*np.ptp(pairs[:, 0, :2], axis=0)))
    if extent < _LEAST_SPREAD:
        raise NeuraError(
            "The landmarks lie too close together to show how the image is turned. Spread them out."
        )
    errors = misfits(pairs)
    if errors.max() > _USUAL_WARPING[0] + _USUAL_WARPING[1] * extent:
        raise NeuraError(
            f"The landmarks do not fit each other: pair {errors.argmax() + 1} is {errors.max():.1f} µm off. "
            "Check that each pair marks one place, and the voxel size. A mirrored image cannot be aligned."
        )


def warp_through(pairs: np.ndarray) -> Warp:
    """The pose, bent smoothly so that it comes close to every pair."""
    warp, (in_plane, in_depth) = Warp(pose_of(pairs), pairs[:, 0], pairs[:, 0]), _CLICK_ERRORS
    precisions = np.tile(np.eye(2) / in_plane**2, (len(pairs), 1, 1))
    warp.fit(pairs[:, 1] - warp.moved, precisions, np.full(len(pairs), in_depth**-2), 2)
    return warp
