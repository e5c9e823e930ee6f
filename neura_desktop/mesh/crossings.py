"""Where a surface passes between the voxels: marching cubes, slab by slab (thesis chapter 8).

VTK's flying edges is only shown which voxels are inside, so its vertices lie exactly midway along grid
edges and name them. Positions are then interpolated here. That keeps seams exact, the precision double,
and the surface closed whatever the grey values are.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.mesh.vtk_access import using_vtk
from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume.volume import Voxels

MARGIN = 1e-3
"""Vertices keep this far (in voxels) from voxel centres, where several would meet in one point."""
SLAB_VOXELS = 16 << 20
BYTES_PER_SLAB_VOXEL = 16
BYTES_PER_VERTEX = 800
"""The peak, while the surface is smoothed and measured."""
ALWAYS_ALLOWED = 1_000_000
"""Vertices. A small budget thins the slabs, but the surface itself cannot be kept in parts."""


@dataclass(frozen=True)
class Crossings:
    """One vertex on each grid edge that leads from an inside voxel to an outside one."""

    inner: np.ndarray
    """(n, x y z) index of the inside voxel."""
    outward: np.ndarray
    """(n, x y z) unit step to the outside voxel."""
    fraction: np.ndarray
    """How far along that step the vertex lies."""
    on_border: np.ndarray
    """Whether the step leaves the image."""
    triangles: np.ndarray

    def positions(self, fraction: np.ndarray | None = None) -> np.ndarray:
        """(n, x y z) in voxels."""
        return self.inner + (self.fraction if fraction is None else fraction)[:, None] * self.outward


def find_crossings(
    voxels: Voxels,
    level: float,
    slab_voxels: int = SLAB_VOXELS,
    memory: float = math.inf,
    progress: Progress = SILENT,
) -> Crossings:
    """The closed surface around the voxels at or above `level`; beyond the image all is outside."""
    depth, height, width = voxels.shape
    thickness = max(1, int(min(slab_voxels, memory / BYTES_PER_SLAB_VOXEL)) // (height * width))
    most_vertices = max(ALWAYS_ALLOWED, memory / BYTES_PER_VERTEX)
    columns: list[list[np.ndarray]] = [[], [], [], [], []]
    seam = np.empty(0, np.int64)
    count = 0
    for first in range(-1, depth, thickness):
        progress.advance(first / depth, "Finding the surface")
        last = min(first + thickness, depth)
        slab = _slab_crossings(voxels, level, first, last, most_vertices - count)
        known = _in_slice(slab, first)
        new = np.ones(len(slab.inner), bool)
        new[known] = False
        number = count + np.cumsum(new) - 1
        number[known] = seam
        seam = number[_in_slice(slab, last)]
        count += int(new.sum())
        parts = slab.inner[new], slab.outward[new], slab.fraction[new], slab.on_border[new]
        for column, part in zip(columns, (*parts, number[slab.triangles]), strict=True):
            column.append(part)
    return Crossings(*(np.concatenate(column) for column in columns))


def _in_slice(slab: Crossings, z: int) -> np.ndarray:
    """The vertices that lie within slice `z`, in an order that both slabs beside it agree on."""
    found = np.flatnonzero((slab.inner[:, 2] == z) & (slab.outward[:, 2] == 0))
    return found[np.lexsort((2 * slab.inner[found] + slab.outward[found]).T)]


def _slab_crossings(voxels: Voxels, level: float, first: int, last: int, room: float) -> Crossings:
    """Between the slices `first` and `last`, either of which may lie just beyond the image."""
    depth, height, width = voxels.shape
    start = max(first, 0)
    values = np.asarray(voxels[start : min(last + 1, depth), :, :])
    inside = np.zeros((last - first + 1, height + 2, width + 2), np.uint8)
    inside[start - first : start - first + len(values), 1:-1, 1:-1] = values >= np.float64(level)
    if 3 * inside.size > room and sum(np.count_nonzero(np.diff(inside, axis=a)) for a in range(3)) > room:
        raise NeuraError(
            f"The surface at level {level:g} has too many triangles for the memory allowed. Most often the "
            "level lies within the noise: raise it or smooth the image first. Otherwise allow more --memory."
        )
    midpoints, triangles = _flying_edges(inside)

    lower, upper = np.floor(midpoints).astype(np.int32), np.ceil(midpoints).astype(np.int32)
    lower_inside = inside[tuple(lower.T[::-1])].view(bool)[:, None]
    corner = np.array([-1, -1, first], np.int32)
    inner = np.where(lower_inside, lower, upper) + corner
    outer = np.where(lower_inside, upper, lower) + corner
    within = np.clip(outer, 0, (width - 1, height - 1, depth - 1))
    high, low = (values[at[:, 2] - start, at[:, 1], at[:, 0]].astype(float) for at in (inner, within))
    # The image ends half a voxel beyond its last centres; midway also suits NaN and infinity.
    measurable = np.isfinite(high) & np.isfinite(low) & (high > low)
    fraction = np.full(len(inner), 0.5)
    fraction[measurable] = (high[measurable] - level) / (high[measurable] - low[measurable])
    return Crossings(
        inner,
        (outer - inner).astype(np.int8),
        fraction.clip(MARGIN, 1 - MARGIN),
        (within != outer).any(axis=1),
        triangles,
    )


@using_vtk()
def _flying_edges(inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    if not inside.any():
        return np.empty((0, 3), np.float32), np.empty((0, 3), np.int64)
    image = vtkImageData()
    image.SetDimensions(*inside.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(inside.ravel()))
    contour = vtkFlyingEdges3D()
    contour.SetInputData(image)
    contour.SetValue(0, 0.5)
    contour.ComputeNormalsOff()
    contour.ComputeScalarsOff()
    contour.Update()
    output = contour.GetOutput()
    triangles = vtk_to_numpy(output.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    # Copies, as a view would keep its VTK array alive beyond this thread's turn.
    return vtk_to_numpy(output.GetPoints().GetData()).copy(), triangles.copy()
