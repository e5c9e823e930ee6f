"""The turn and shift of a whole field, by correlating pictures of its landmarks from above."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree

from neura_desktop.progress import Progress
from neura_desktop.tracking.alignment import turned
from neura_desktop.tracking.landmarks import Cloud, Landmarks

_FINEST_PIXEL, _MOST_PIXELS = 0.25, 256
"""In µm, and along the diagonal of the larger field."""
_BLUR, _SURROUND = 1.2, 4.0
"""Sigmas in pixels. With the surround taken off, dense and sparse parts of a field count alike."""
_DEPTH_BIN, _SAME_FIBRE = 0.25, 0.8
"""In µm."""


@dataclass(frozen=True, eq=False)
class Pose:
    turn: float
    """In radians about the z axis."""
    shift: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return turned(points, self.turn) + self.shift


def likely_poses(
    reference: Landmarks, other: Landmarks, around: float, reach: float, count: int, progress: Progress
) -> list[Pose]:
    """The best few with a turn within `reach` of `around`, best first."""
    diagonals = [float(np.hypot(*marks.far_corner[:2])) for marks in (reference, other)]
    pixel = max(_FINEST_PIXEL, max(diagonals) / _MOST_PIXELS)
    side = fft.next_fast_len(int(sum(diagonals) / pixel) + 16, real=True)
    step = min(4 * pixel / diagonals[0], np.radians(4))
    turns = around + step * np.arange(-(reach // step), reach // step + 1)
    centre, radii = reference.far_corner / 2, np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side))
    band = np.subtract(*(np.exp(-2 * (np.pi * sigma * radii) ** 2) for sigma in (_BLUR, _SURROUND)))

    def spectrum(cloud: Cloud, points: np.ndarray) -> np.ndarray:
        x, y = np.rint(points[:, :2] / pixel).astype(int).T % side
        picture = np.bincount(y * side + x, cloud.weights, side**2).reshape(side, side).astype(np.float32)
        values = fft.rfft2(picture) * band.astype(np.float32)
        return values / (np.linalg.norm(values) or 1)

    targets = [spectrum(cloud, cloud.points - other.far_corner / 2) for cloud in (other.axes, other.heads)]
    scores, shifts = np.empty(len(turns)), np.empty((len(turns), 2))
    for number, turn in enumerate(turns):
        progress.check()
        product = sum(
            target * spectrum(cloud, turned(cloud.points - centre, turn)).conj()
            for cloud, target in zip((reference.axes, reference.heads), targets, strict=True)
        )
        correlation = fft.irfft2(product, (side, side))
        peak = np.array(np.unravel_index(correlation.argmax(), correlation.shape))
        scores[number], shifts[number] = correlation.max(), ((peak[::-1] + side // 2) % side - side // 2)
    peaks = np.flatnonzero(scores == ndimage.maximum_filter1d(scores, 5))
    poses = []
    for best in peaks[np.argsort(-scores[peaks], kind="stable")[:count]]:
        shift = np.append(shifts[best] * pixel, 0) + other.far_corner / 2 - turned(centre, turns[best])
        flat = Pose(float(turns[best]), shift * (1, 1, 0))
        poses.append(Pose(flat.turn, np.append(shift[:2], _rise(flat, reference.axes, other.axes))))
    return poses


def _rise(pose: Pose, reference: Cloud, other: Cloud) -> float:
    """The commonest difference in depth between axes that lie over each other."""
    moved = pose(reference.points)
    distances, rows = KDTree(other.points[:, :2]).query(moved[:, :2], 8, distance_upper_bound=_SAME_FIBRE)
    own, rank = np.nonzero(np.isfinite(distances))
    if not len(own):
        return 0.0
    rises = np.rint((other.points[rows[own, rank], 2] - moved[own, 2]) / _DEPTH_BIN).astype(int)
    votes = np.bincount(rises - rises.min(), reference.weights[own] * other.weights[rows[own, rank]])
    return float(ndimage.gaussian_filter1d(votes, 4, mode="constant").argmax() + rises.min()) * _DEPTH_BIN
