"""The stretches of dendrite on which an image cannot show the spines."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from neura_desktop.skeleton.refine import running_median
from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.volume.recorded import lie_within

_FAR_OUT_OF_FOCUS = (1.7, 0.65)
"""The lateral FWHM is this many times that of the image's sharpest quarter, and at least this many µm.

An image that is blurred all over is graded poor instead, as it has no better part to count on.
"""
_ROOM_BESIDE = 0.6
"""In µm beyond a shaft's surface. With less of the image left, the heads on that side lie outside it."""
_NODES_EITHER_WAY = 7
"""About 2 µm. Shorter stretches, as where a dendrite leaves the image, hide no more than a spine."""
_SHALLOWEST = 4
"""In blurred radii of the shaft. A thinner stack has no middle: like a plane, it counts for what it shows."""


class Hidden(IntEnum):
    NOT = 0
    AT_THE_TOP_OR_BOTTOM = 1
    AT_THE_EDGE = 2
    OUT_OF_FOCUS = 3

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


def at_top_or_bottom(analysis: MeasuredSpines) -> np.ndarray:
    """For each node, whether the blurred shaft reaches the first or the last slice."""
    depths, deepest = analysis.dendrites.points[:, 2], (analysis.shape[0] - 1) * analysis.steps[0]
    radii = _blurred_radii(analysis)
    reaches = (np.minimum(depths, deepest - depths) < radii) | _leave_the_tiles(analysis, radii, [0])
    return reaches & (not analysis.is_plane)


def hidden_edges(analysis: MeasuredSpines) -> np.ndarray:
    """For each node, why spines are `Hidden` on the edge to its parent. Release 1.0.0 marked none."""
    skeleton, fwhm = analysis.dendrites, analysis.shafts.fwhm
    if fwhm is None or not len(skeleton):
        return np.zeros(len(skeleton), int)
    far_corner = (np.subtract(analysis.shape, 1) * analysis.steps)[::-1]
    room = np.minimum(skeleton.points, far_corner - skeleton.points)[:, :2].min(axis=1)
    needed = skeleton.radii + _ROOM_BESIDE
    lateral, is_seen = fwhm[:, 1], np.isfinite(fwhm[:, 1])
    sharp = np.quantile(lateral[is_seen], 1 / 4) if is_seen.any() else np.inf
    has_middle = far_corner[2] > _SHALLOWEST * np.median(_blurred_radii(analysis))
    causes = {
        Hidden.AT_THE_TOP_OR_BOTTOM: at_top_or_bottom(analysis) & has_middle,
        Hidden.AT_THE_EDGE: (room < needed) | _leave_the_tiles(analysis, needed, [1, 2]),
        Hidden.OUT_OF_FOCUS: ~is_seen | (lateral > max(_FAR_OUT_OF_FOCUS[0] * sharp, _FAR_OUT_OF_FOCUS[1])),
    }
    lasting = [_lasting(analysis, nodes) for nodes in causes.values()]
    return np.select(lasting, list(causes), Hidden.NOT)


def _leave_the_tiles(analysis: MeasuredSpines, reaches: np.ndarray, axes: list[int]) -> np.ndarray:
    """For each node, whether so many µm from it along these axes (z, y, x) no tile was recorded."""
    if not analysis.reading.recorded:
        return np.zeros(len(reaches), bool)
    directions = np.vstack([np.eye(3)[axes], -np.eye(3)[axes]])[:, None]
    indices = (analysis.dendrites.points[:, ::-1] + directions * reaches[:, None]) / analysis.steps
    # As at the image's own border, the room ends at the centre of the last voxel.
    indices = (indices + directions / 2).clip(0, np.subtract(analysis.shape, 1))
    return ~np.asarray(lie_within(analysis.reading.recorded, indices).all(axis=0))


def _blurred_radii(analysis: MeasuredSpines) -> np.ndarray:
    return np.hypot(analysis.dendrites.radii, analysis.optics.axial)


def _lasting(analysis: MeasuredSpines, nodes: np.ndarray) -> np.ndarray:
    if not nodes.any():
        return nodes
    # An end is repeated in the windows that pass it, and must not outvote its fibre.
    votes = nodes.astype(float)
    votes[np.concatenate([analysis.dendrites.roots, analysis.dendrites.tips])] = 0
    smoothed = running_median(analysis.dendrites, votes, _NODES_EITHER_WAY) > 0.5
    return smoothed | (nodes & _beside(analysis, smoothed))


def _beside(analysis: MeasuredSpines, nodes: np.ndarray) -> np.ndarray:
    parents = analysis.dendrites.parents_or_self
    return nodes[parents] | np.isin(np.arange(len(nodes)), parents[nodes])
