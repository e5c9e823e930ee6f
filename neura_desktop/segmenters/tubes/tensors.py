"""Diffusion tensors, their fractional anisotropy and their main directions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.segmenters.grid import blur
from neura_desktop.volume import Spacing

_ROWS, _COLUMNS = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
"""The order of a tensor's six entries, whose axes are z, y, x."""
_ENTRY = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
_WORST_CONDITION = 1e3
_SIGNAL_SHARE = 0.15
_NOISE_MARGIN = 1.5
_COHERENCE_VOXELS = 5000
_CLEAR_GAIN = 0.03


@dataclass(frozen=True)
class Tensors:
    entries: np.ndarray
    """(6, z, y, x), in the inverse unit of the b-values."""
    tissue: np.ndarray
    """Where the unweighted signal stands above the noise. Elsewhere the tensors mean nothing."""
    noise: np.ndarray | float = 0.0
    """What noise alone is expected to add to the squared spread of a tensor's eigenvalues."""

    def anisotropy(self) -> np.ndarray:
        return fractional_anisotropy(self.entries) * self.tissue

    def anisotropy_above_noise(self) -> np.ndarray:
        """Noise makes isotropic voxels look anisotropic, as much so as a weak bundle. This takes it out."""
        return fractional_anisotropy(self.entries, _NOISE_MARGIN * self.noise) * self.tissue

    def smoothed(self, sigma: float) -> Tensors:
        """Averaged among tissue alone. The scale changes at its edge, the shape does not."""
        return Tensors(np.stack([blur(entry * self.tissue, sigma) for entry in self.entries]), self.tissue)

    def mirrored(self, axis: int | None) -> Tensors:
        """As if the gradients had pointed the other way along `axis`."""
        signs = np.where((axis == _ROWS) != (axis == _COLUMNS), np.float32(-1), np.float32(1))
        return Tensors(self.entries * signs[:, None, None, None], self.tissue)

    def at(self, indices: np.ndarray) -> np.ndarray:
        """Interpolated entries (6, n)."""
        return np.stack(
            [ndimage.map_coordinates(e, indices.T, order=1, mode="nearest") for e in self.entries]
        )


def fit_tensors(volumes: Iterable[np.ndarray], b_values: np.ndarray, directions: np.ndarray) -> Tensors:
    """Least squares on the logarithm of the signal, one volume at a time. `directions` are (n, z y x)."""
    scale = max(float(b_values.max()), 1e-30)
    products = directions[:, _ROWS] * directions[:, _COLUMNS] * np.where(_ROWS == _COLUMNS, 1, 2)
    design = np.column_stack([-products * b_values[:, None] / scale, np.ones(len(b_values))])
    if len(design) < design.shape[1] or np.linalg.cond(design) > _WORST_CONDITION:
        raise NeuraError(
            "A tensor needs an unweighted volume and at least six well-spread gradient directions. "
            "Check the bval and bvec files."
        )
    # On orthonormal axes the residual is what the projections leave of the sum of squares.
    axes, triangle = np.linalg.qr(design)
    projections: np.ndarray
    squares: np.ndarray
    least = 0.0
    for weights, volume in zip(axes, volumes, strict=True):
        if not least:
            projections, squares = np.zeros((len(weights), *volume.shape)), np.zeros(volume.shape)
            least = max(1e-4 * float(volume.max()), 1e-30)
        logs = np.log(np.maximum(volume, least, dtype=float))
        squares += logs**2
        for weight, projection in zip(weights, projections, strict=True):
            projection += weight * logs
    inverse = np.linalg.inv(triangle)
    fitted = np.stack([np.tensordot(row, projections, 1).astype(np.float32) for row in inverse])
    for projection in projections:
        squares -= projection**2
    covariance = (inverse @ inverse.T)[:6, :6] / scale**2
    spread = covariance[:3, :3].trace() + 2 * covariance[3:, 3:].trace() - covariance[:3, :3].sum() / 3
    noise = (np.maximum(squares, 0) * spread / max(len(design) - design.shape[1], 1)).astype(np.float32)
    unweighted = np.exp(fitted[-1])
    bright = np.median(unweighted[unweighted >= unweighted.mean(dtype=float) * 0.999])
    return Tensors(fitted[:-1] / np.float32(scale), unweighted > _SIGNAL_SHARE * bright, noise)


def fractional_anisotropy(entries: np.ndarray, noise: np.ndarray | float = 0.0) -> np.ndarray:
    """From the tensor's invariants, which need no eigenvalues. 0 for a zero tensor."""
    total = (entries[:3] ** 2).sum(axis=0) + 2 * (entries[3:] ** 2).sum(axis=0)
    spread = total - entries[:3].sum(axis=0) ** 2 / 3 - noise
    return np.sqrt(np.clip(1.5 * spread / np.maximum(total, 1e-30), 0, 1))


def main_directions(entries: np.ndarray) -> np.ndarray:
    """Unit vectors (n, z y x) for entries (6, n). Their sign is arbitrary."""
    return np.linalg.eigh(entries.T[:, _ENTRY])[1][:, :, -1]


def likeliest_mirror(tensors: Tensors, steps: Spacing, usual: int | None) -> int | None:
    """The axis along which to mirror the gradients so that fibres continue best; `usual` if none is clear."""
    strength = blur(tensors.anisotropy(), 1.0).ravel()
    count = max(1, min(_COHERENCE_VOXELS, int(tensors.tissue.sum()) // 3))
    voxels = np.column_stack(np.unravel_index(np.argsort(-strength)[:count], tensors.tissue.shape))
    scores = {}
    for axis in (None, 0, 1, 2):
        field = tensors.mirrored(axis)
        here = main_directions(field.at(voxels))
        ahead = [field.at(voxels + way * 3 * min(steps) * here / steps) for way in (1, -1)]
        scores[axis] = sum(
            float(np.mean(fractional_anisotropy(e) * np.sum(main_directions(e) * here, axis=1) ** 8))
            for e in ahead
        )
    best = max(scores.values())
    return next(axis for axis in (usual, *scores) if (1 + _CLEAR_GAIN) * scores[axis] >= best)
