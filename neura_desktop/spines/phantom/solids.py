"""Shapes as clouds of points, each point standing for a small volume. Rows are x, y, z, µm³."""

from __future__ import annotations

import numpy as np

from neura_desktop.skeleton import polylines
from neura_desktop.spines.phantom.anatomy import NODE_STEP, SpineShape, Tube, TubeWalls, cross_frame, unit

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def tube_cloud(tube: Tube, grain: float) -> np.ndarray:
    """A sunflower of points across each node, turned from node to node so that no pattern shows."""
    count = max(8, int(np.pi * (tube.radii.max() / grain) ** 2))
    seeds = np.arange(count)
    angles = _GOLDEN_ANGLE * seeds + np.arange(len(tube.points))[:, None]
    reach = tube.radii[:, None] * np.sqrt((seeds + 0.5) / count)
    sideways, upward = cross_frame(tube.tangents)
    points = (
        tube.points[:, None]
        + (reach * np.cos(angles))[..., None] * sideways[:, None]
        + (reach * np.sin(angles))[..., None] * upward[:, None]
    )
    return np.column_stack(
        [points.reshape(-1, 3), np.repeat(np.pi * tube.radii**2 * NODE_STEP / count, count)]
    )


def ball_cloud(centre: np.ndarray, radius: float) -> np.ndarray:
    side = np.linspace(-1, 1, 2 * max(5, int(radius / 0.045)))
    points = np.stack(np.meshgrid(side, side, side), axis=-1).reshape(-1, 3)
    points = points[np.linalg.norm(points, axis=1) <= 1]
    points *= radius * np.sqrt(0.6 / (points**2).sum(axis=1).mean())  # the second moment of a true ball
    return np.column_stack([centre + points, np.full(len(points), 4 / 3 * np.pi * radius**3 / len(points))])


def spine_cloud(spine: SpineShape, shafts: TubeWalls) -> np.ndarray:
    """The part of the spine that lies outside every shaft."""
    buried = spine.base - spine.neck_radius * unit(spine.knee - spine.base)
    corners = np.array([buried, spine.knee, spine.head])
    arc = polylines.distances_along(corners)
    places = np.arange(arc[-1] - NODE_STEP / 2, 0, -NODE_STEP)
    course = polylines.interpolated(corners, arc, places)
    neck = tube_cloud(Tube(course, np.full(len(course), spine.neck_radius)), 0.04)
    neck = neck[np.linalg.norm(neck[:, :3] - spine.head, axis=1) > spine.head_radius]
    return outside(np.concatenate([neck, ball_cloud(spine.head, spine.head_radius)]), shafts)


def outside(cloud: np.ndarray, shafts: TubeWalls) -> np.ndarray:
    return cloud[shafts.clearance(cloud[:, :3]) > 0]
