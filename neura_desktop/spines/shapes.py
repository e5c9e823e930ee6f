"""Spines as labels, outlines and meshes."""

from __future__ import annotations

import numpy as np

from neura_desktop.mesh.surface import Mesh, joined
from neura_desktop.spines.analysis import Spine, SpineAnalysis

_SIDES = 12
_UNSEEN_NECK = 0.08
"""The diameter in µm at which a neck that could not be measured is drawn."""


def label_volume(analysis: SpineAnalysis) -> np.ndarray:
    """Each spine's voxels hold its id. Where outlines overlap, the smaller spine wins."""
    labels = np.zeros(analysis.shape, np.uint16 if analysis.next_id <= 1 << 16 else np.uint32)
    for spine in sorted(analysis.spines, key=lambda spine: -len(spine.voxels)):
        labels[tuple(spine.voxels.T)] = spine.id
    return labels


def outline(spine: Spine, analysis: SpineAnalysis) -> np.ndarray:
    """The closed polygon (n, x y in µm) around the largest piece of the spine's projection."""
    from skimage.measure import find_contours

    corner = spine.voxels[:, 1:].min(axis=0) - 1
    shadow = np.zeros(spine.voxels[:, 1:].max(axis=0) - corner + 2)
    shadow[tuple((spine.voxels[:, 1:] - corner).T)] = 1
    contour = max(find_contours(shadow, 0.5, fully_connected="high"), key=len)
    return ((contour + corner) * analysis.steps[1:])[:, ::-1]


def spine_mesh(spine: Spine) -> Mesh:
    """For display: the measured surface, with a stalk that ties it to the shaft."""
    points = np.array([spine.base, spine.knee, (np.array(spine.knee) + spine.tip) / 2])
    radii = np.full(3, (spine.neck_diameter or _UNSEEN_NECK) / 2)
    return joined([spine.surface, _tubes(points, radii, np.array([[0, 1], [1, 2]]))])


def _tubes(points: np.ndarray, radii: np.ndarray, edges: np.ndarray) -> Mesh:
    """A ring at each node, and a band between the rings of each edge."""
    directions = np.zeros_like(points) + np.array([1e-9, 0, 0])
    spans = points[edges[:, 1]] - points[edges[:, 0]]
    directions[edges[:, 0]] += spans
    directions[edges[:, 1]] += spans
    sideways = np.cross([0, 1e-6, 1], directions)
    frame = np.stack([sideways, np.cross(directions, sideways)], axis=1)
    frame /= np.maximum(np.linalg.norm(frame, axis=-1, keepdims=True), 1e-30)
    angles = 2 * np.pi * np.arange(_SIDES) / _SIDES
    rings = points[:, None] + radii[:, None, None] * (
        np.column_stack([np.cos(angles), np.sin(angles)]) @ frame
    )
    here, beside = np.arange(_SIDES), (np.arange(_SIDES) + 1) % _SIDES
    near, far = edges[:, :1] * _SIDES, edges[:, 1:] * _SIDES
    corners = [near + here, near + beside, far + beside, near + here, far + beside, far + here]
    return Mesh(rings.reshape(-1, 3), np.stack(corners, axis=-1).reshape(-1, 3), "um")
