"""What the network has answered, kept only for the few voxels where that is not "background"."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.spines.network.interface import Estimate, Map
from neura_desktop.spines.network.working_image import WorkingImage
from neura_desktop.volume import Box
from neura_desktop.volume.tiling import box_shape

NEIGHBOURHOOD = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
_LEAST = special.logit(np.array([0.015, 0.008, 0.015, 0.05, 0.05], np.float32))
"""For each `Map`, the logit below which a voxel is background."""


@dataclass(frozen=True, eq=False)
class Answers:
    """One row for each voxel that is kept."""

    keys: np.ndarray
    """Flat indices into the working image."""
    maps: np.ndarray
    estimates: np.ndarray

    @classmethod
    def of(
        cls, logits: np.ndarray, estimates: np.ndarray, part: Box, corner: np.ndarray, shape: tuple[int, ...]
    ) -> Answers:
        """From the `part` of a tile whose first voxel is at `corner` of an image of this shape."""
        is_kept = (logits[:, *part] > _LEAST[:, None, None, None]).any(axis=0)
        z, y, x = voxels = (np.argwhere(is_kept) + [side.start for side in part]).T
        keys = np.ravel_multi_index(tuple(voxels + corner[:, None]), shape)
        return cls(
            keys, special.expit(logits[:, z, y, x].T), estimates[:, z, y // 2, x // 2].T.astype(np.float16)
        )


class Segmentation:
    """Voxels are indices (..., z y x) of the working image."""

    def __init__(self, image: WorkingImage, tiles: Sequence[Answers]) -> None:
        """Where tiles overlap, the earlier one counts."""
        self.image, self.shape = image, image.shape
        # A last row of zeros stands for every voxel that is not kept.
        end = Answers(
            np.array([np.prod(self.shape)]), np.zeros((1, len(Map)), "f4"), np.zeros((1, len(Estimate)), "f2")
        )
        self.keys, order = np.unique(np.concatenate([tile.keys for tile in (*tiles, end)]), return_index=True)
        self.maps = np.concatenate([tile.maps for tile in (*tiles, end)])[order]
        self.estimates = np.concatenate([tile.estimates for tile in (*tiles, end)])[order]

    def voxels(self, rows: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(self.keys[rows], self.shape), axis=-1)

    def rows(self, voxels: np.ndarray) -> np.ndarray:
        """Into `maps` and `estimates`."""
        keys = np.ravel_multi_index(tuple(np.moveaxis(voxels, -1, 0)), self.shape, mode="clip")
        rows = np.searchsorted(self.keys, keys)
        is_kept = (self.keys[rows] == keys) & ((voxels >= 0) & (voxels < self.shape)).all(axis=-1)
        return np.where(is_kept, rows, len(self.keys) - 1)

    def dense(self, box: Box) -> np.ndarray:
        """(`Map`, z, y, x)."""
        maps = np.zeros((len(Map), *box_shape(box)), np.float32)
        _scatter(self.keys, self.maps, np.array(self.shape), np.array([side.start for side in box]), maps)
        return maps

    def estimates_near(self, voxels: np.ndarray, ridge: Map) -> np.ndarray:
        """(n, `Estimate`), averaged over the neighbours that are high in this map; NaN where none is.

        The average hardly depends on how the network's strides fall on the image, as single values do.
        """
        rows = self.rows(voxels[:, None] + NEIGHBOURHOOD)
        weights = self.maps[rows, ridge] ** 3
        with np.errstate(invalid="ignore"):
            return (
                np.einsum("nk,nke->ne", weights, self.estimates[rows].astype(np.float32))
                / weights.sum(axis=1)[:, None]
            )


@kernel
def _scatter(
    keys: np.ndarray, values: np.ndarray, shape: np.ndarray, corner: np.ndarray, maps: np.ndarray
) -> None:
    for z in range(maps.shape[1]):
        for y in range(maps.shape[2]):
            first = ((z + corner[0]) * shape[1] + y + corner[1]) * shape[2] + corner[2]
            row = np.searchsorted(keys, first)
            while keys[row] < first + maps.shape[3]:
                for layer in range(len(maps)):
                    maps[layer, z, y, keys[row] - first] = values[row, layer]
                row += 1
