"""Moving the vertices: towards the control points, and to give each piece its volume back."""

from __future__ import annotations

import numpy as np

from neura_desktop.geometry import unit_vectors
from neura_desktop.mesh.geometry import volume_gradient, volume_shares
from neura_desktop.mesh.optimisation.control_points import ClosestPoints, ControlPoints
from neura_desktop.mesh.optimisation.draft import Draft
from neura_desktop.mesh.topology import links, side_ends

STEP = 0.8
"""All vertices move at once, each as if the others stood still; this share of that is stable."""
INERTIA = 0.3
"""In control points. It steadies a vertex that has few of them."""
STEADYING = 2e-3
VOLUME_ROUNDS = 16
RETRY_EVERY = 4
VOLUME_TOLERANCE = 1e-7


def fit_vertices(draft: Draft, control: ControlPoints, feet: ClosestPoints, kappa: float) -> None:
    """One step down the distance and spring energies. Springs pull within the surface, so none shrinks it."""
    count, corners = len(draft.vertices), draft.triangles[feet.triangle].ravel()

    def gathered(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(corners, (weights * values[:, None]).ravel(), count)

    normals, squares = control.normals.T, feet.weights**2
    heights = np.einsum("ij,ij->i", feet.gaps, control.normals)
    force = np.column_stack([gathered(feet.weights, heights * axis) for axis in normals])
    stiffness = np.empty((count, 3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        stiffness[:, i, j] = stiffness[:, j, i] = gathered(squares, normals[i] * normals[j])
    steady = INERTIA + STEADYING * np.trace(stiffness, axis1=1, axis2=2)

    up = unit_vectors(volume_gradient(draft.mesh))
    within = np.eye(3) - up[:, :, None] * up[:, None, :]
    neighbours = links(*side_ends(draft.triangles), count)
    degree = neighbours.sum(axis=1)
    force += kappa * np.einsum(
        "nij,nj->ni", within, neighbours @ draft.vertices - degree[:, None] * draft.vertices
    )
    stiffness += (kappa * degree)[:, None, None] * within + steady[:, None, None] * np.eye(3)
    draft.shift(STEP * np.linalg.solve(stiffness, force[..., None])[..., 0])


def restore_volumes(draft: Draft, piece: np.ndarray, wanted: np.ndarray) -> None:
    """Shift each piece along its normals until it has the `wanted` signed volume; NaN leaves it alone."""
    for done in range(VOLUME_ROUNDS):
        if done % RETRY_EVERY == 0:  # a vertex that was blocked may have been given room since
            free = ~draft.fixed
        mesh = draft.mesh
        missing = wanted - np.bincount(piece[mesh.triangles[:, 0]], volume_shares(mesh), len(wanted))
        gradient = volume_gradient(mesh) * free[:, None]
        response = np.bincount(piece, np.linalg.norm(gradient, axis=1), len(wanted))
        if not (unsettled := np.abs(missing) > VOLUME_TOLERANCE * np.abs(wanted)).any():
            return
        distance = np.divide(missing, response, out=np.zeros(len(wanted)), where=unsettled & (response > 0))
        steps = unit_vectors(gradient) * distance[piece, None]
        draft.shift(steps)
        free &= (draft.vertices != mesh.vertices).any(axis=1) | ~steps.any(axis=1)
