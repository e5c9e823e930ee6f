"""Taking the staircase out of a mask's surface, whose area it makes about 9% too large.

Each vertex only slides along its grid edge, so every voxel centre stays on its own side of the surface:
nothing thin is lost and no gap closes. The vertices even out the curvature rather than reduce it, which
leaves balls and tubes their size, and in the end each piece encloses exactly the volume of its voxels.
"""

from __future__ import annotations

import numpy as np

from neura_desktop.mesh.crossings import Crossings
from neura_desktop.mesh.geometry import volume_gradient, volume_shares
from neura_desktop.mesh.surface import Mesh
from neura_desktop.mesh.topology import component_labels, neighbour_average
from neura_desktop.progress import SILENT, Progress

ROUNDS = 6
STEPS_PER_ROUND = 12
"""Normals are renewed between rounds."""
STEP = 0.7
MOMENTUM = 0.85
STIFFNESS = 4.0
"""Holds strongly curved parts in place: a thin tube would otherwise break up into beads."""
GRAZING = 0.15
"""Slows the vertices whose edge runs almost within the surface."""
MARGIN = 0.02
VOLUME_ROUNDS = 20
VOLUME_TOLERANCE = 1e-6


def smooth_positions(crossings: Crossings, progress: Progress = SILENT) -> np.ndarray:
    """The vertices (n, x y z) in voxels. Where the image's border cuts the object, the cut stays flat."""
    if not len(crossings.triangles):
        return crossings.positions()
    fraction = _restore_volume(crossings, _even_out_curvature(crossings, progress), progress)
    # A level other than the midpoint moves the smooth surface as it would have moved the staircase.
    return crossings.positions(np.clip(fraction + (crossings.fraction - 0.5), MARGIN, 1 - MARGIN))


def _even_out_curvature(crossings: Crossings, progress: Progress) -> np.ndarray:
    average = neighbour_average(crossings.triangles, len(crossings.inner))
    free = ~crossings.on_border
    # The rim of a cut is a true edge. It must neither be rounded off nor count as curvature.
    clear_of_rim = average @ crossings.on_border.astype(float) == 0
    fraction, velocity = np.full(len(free), 0.5), np.zeros(len(free))
    for done in range(ROUNDS):
        points = crossings.positions(fraction)
        normals = volume_gradient(Mesh(points, crossings.triangles))
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
        slope = np.einsum("ij,ij->i", normals, crossings.outward)
        mobility = free * STEP * slope / (slope**2 + GRAZING)
        for _ in range(STEPS_PER_ROUND):
            progress.advance(done / ROUNDS, "Smoothing the surface")
            hollow = np.einsum("ij,ij->i", normals, average @ points - points) * clear_of_rim
            around = average @ (average @ hollow)
            spring = np.minimum(STIFFNESS * around**2, 0.5) * (fraction - 0.5) * slope
            velocity = MOMENTUM * velocity + mobility * (hollow - around - spring)
            moved = (fraction + velocity).clip(MARGIN, 1 - MARGIN)
            fraction, velocity = moved, moved - fraction
            points = crossings.positions(fraction)
    return fraction


def _restore_volume(crossings: Crossings, fraction: np.ndarray, progress: Progress) -> np.ndarray:
    """Newton's method on one outward shift per piece."""
    count, piece_of_triangle = component_labels(Mesh(crossings.inner, crossings.triangles))
    piece = np.empty(len(fraction), np.int64)
    piece[crossings.triangles] = piece_of_triangle[:, None]
    # Each run of voxels along x begins and ends at a crossing, so these sum to the number of voxels.
    along_x = crossings.outward[:, 0]
    wanted = np.bincount(piece, along_x * (crossings.inner[:, 0] + along_x / 2), count)
    for _ in range(VOLUME_ROUNDS):
        progress.check()
        mesh = Mesh(crossings.positions(fraction), crossings.triangles)
        missing = wanted - np.bincount(piece_of_triangle, volume_shares(mesh), count)
        room = np.where(missing[piece] > 0, fraction < 1 - MARGIN, fraction > MARGIN)
        gain = np.einsum("ij,ij->i", volume_gradient(mesh), crossings.outward)
        weight = np.maximum(gain, 0) * room * ~crossings.on_border
        response = np.bincount(piece, weight * gain, count)
        open_pieces = (np.abs(missing) > VOLUME_TOLERANCE * np.abs(wanted)) & (response > 0)
        if not open_pieces.any():
            break
        shift = np.divide(missing, response, out=np.zeros(count), where=open_pieces)
        fraction = (fraction + shift[piece] * weight).clip(MARGIN, 1 - MARGIN)
    return fraction
