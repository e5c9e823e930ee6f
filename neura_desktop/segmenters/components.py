"""The connected components of a mask."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.geometry import first_axis
from neura_desktop.progress import SILENT, Progress
from neura_desktop.table import Table
from neura_desktop.volume import Volume


@dataclass(frozen=True)
class Components:
    ranks: np.ndarray
    """For each voxel: 1 in the largest component, 2 in the next, and 0 in the background."""
    sizes: np.ndarray
    """Voxels in each, largest first. Equal ones keep the order in which the slices meet them."""

    def mask_of(self, chosen: np.ndarray) -> np.ndarray:
        table = np.concatenate([[False], chosen])
        return np.stack([table[plane] for plane in self.ranks])


def find_components(mask: np.ndarray, connectivity: int = 3, progress: Progress = SILENT) -> Components:
    """`connectivity` is 1 for voxels that share a face, 2 an edge, 3 a corner."""
    labels, count = ndimage.label(mask, ndimage.generate_binary_structure(3, connectivity))
    progress.advance(0.6)
    sizes = np.zeros(count + 1, np.int64)
    for plane in labels:
        np.add.at(sizes, plane[plane > 0], 1)
    order = np.argsort(-sizes[1:], kind="stable") + 1
    rank_of = np.zeros(count + 1, labels.dtype)
    rank_of[order] = np.arange(1, count + 1)
    for plane in labels:
        progress.check()
        plane[:] = rank_of[plane]
    return Components(labels, sizes[order])


def component_table(components: Components, chosen: np.ndarray, volume: Volume) -> Table:
    """A plane gets areas, a stack volumes, and an image of unknown voxel size neither."""
    sums, on_border = _sums_and_borders(components)
    scale = 1e-3 if volume.calibrated and volume.display_unit == "mm" else 1
    unit = volume.display_unit if volume.calibrated else "voxels"
    centres = sums / components.sizes[:, None]
    points = volume.to_points(centres) * scale if volume.calibrated else centres[:, ::-1]
    columns = {"rank": np.arange(1, len(chosen) + 1), "size_voxels": components.sizes}
    if volume.calibrated:
        sides = [step * scale for step in volume.steps[first_axis(volume.is_plane) :]]
        columns[f"area_{unit}2" if volume.is_plane else f"volume_{unit}3"] = components.sizes * math.prod(
            sides
        )
    columns |= {f"centre_{axis}_{unit}": points[:, n] for n, axis in enumerate("xyz")}
    columns["touches_border"] = on_border
    rows = zip(*(column[chosen].tolist() for column in columns.values()), strict=True)
    return Table(tuple(columns), tuple(rows), "Components")


def _sums_and_borders(components: Components) -> tuple[np.ndarray, np.ndarray]:
    ranks = components.ranks
    sums = np.zeros((3, len(components.sizes) + 1))
    for z, plane in enumerate(ranks):
        y, x = np.nonzero(plane)
        for total, position in zip(sums, (np.full(len(y), z), y, x), strict=True):
            np.add.at(total, plane[y, x], position.astype(float))
    on_border = np.zeros(sums.shape[1], bool)
    for axis in range(int(len(ranks) == 1), 3):
        on_border[ranks.take([0, -1], axis)] = True
    return sums.T[1:], on_border[1:]
