"""Where surfaces and spines meet a slice, or their outline in a projection."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from neura_desktop.gui.models.marks import Layer, Lines, OverlayItem
from neura_desktop.gui.models.overlays import spine_colour
from neura_desktop.gui.models.planes import Plane
from neura_desktop.mesh.result import Mesh
from neura_desktop.operators.workspace import Workspace
from neura_desktop.spines.records.spine import Spine

SURFACE_COLOUR = "#ffb340"
_OUTLINE_PIXEL_UM = 0.07
_MOST_LINES = 60_000
_TRIANGLES_AT_ONCE = 200_000
_KEY_BITS = 21


def outlines(
    workspace: Workspace,
    plane: Plane,
    depth: float | None,
    hidden: Collection[Layer],
    slab: tuple[float, float] = (-np.inf, np.inf),
) -> list[OverlayItem]:
    """`depth` is the position of the slice, or `None` for the projection of the `slab`."""
    marks: list[OverlayItem] = []
    if workspace.mesh is not None and Layer.SURFACE not in hidden:
        ends = mesh_outline(workspace.mesh, plane, depth)
        marks.append(Lines(ends[:: len(ends) // _MOST_LINES + 1], SURFACE_COLOUR, 1.2, fades=False))
    if workspace.spines is not None and Layer.OUTLINES not in hidden:
        spines = [spine for spine in workspace.spines.spines if slab[0] <= spine.head[plane.depth] <= slab[1]]
        steps = np.array(workspace.spines.steps[::-1])
        for colour in sorted(set(map(spine_colour, spines))):
            alike = [spine for spine in spines if spine_colour(spine) == colour]
            is_smooth = (
                depth is None and plane.depth == 2 and all(spine.outline is not None for spine in alike)
            )
            sides = _silhouettes(alike) if is_smooth else _voxel_outline(alike, steps, plane, depth)
            marks.append(Lines(sides, colour, 1, fades=False, zoomed_in=_OUTLINE_PIXEL_UM))
    return marks


def mesh_outline(mesh: Mesh, plane: Plane, depth: float | None) -> np.ndarray:
    """The cut at `depth`; without one, the lines where the surface turns away from the viewer."""
    heights = _facing(mesh, plane) if depth is None else mesh.vertices[:, plane.depth] - depth
    above = (heights > 0)[mesh.triangles]
    cut = mesh.triangles[(above[:, 0] != above[:, 1]) | (above[:, 1] != above[:, 2])]
    sides = np.stack([cut, np.roll(cut, 1, axis=1)], axis=2).reshape(-1, 2)
    first, second = sides[(heights[sides[:, 0]] > 0) != (heights[sides[:, 1]] > 0)].T
    share = (heights[first] / (heights[first] - heights[second]))[:, np.newaxis]
    return (mesh.vertices[first] * (1 - share) + mesh.vertices[second] * share).reshape(-1, 2, 3)


def _facing(mesh: Mesh, plane: Plane) -> np.ndarray:
    """For each vertex, the part of its normal that points along the line of sight."""
    flat = mesh.vertices[:, plane.axes]
    facing = np.zeros(len(flat))
    for start in range(0, len(mesh.triangles), _TRIANGLES_AT_ONCE):
        triangles = mesh.triangles[start : start + _TRIANGLES_AT_ONCE]
        u, v = (flat[triangles[:, corner]] - flat[triangles[:, 0]] for corner in (1, 2))
        areas = u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
        facing += np.bincount(triangles.ravel(), np.repeat(areas, 3), len(flat))
    return facing


def _silhouettes(spines: Sequence[Spine]) -> np.ndarray:
    """From above, as in the report."""
    lines = [
        np.insert(spine.outline, 2, spine.head[2], axis=1) for spine in spines if spine.outline is not None
    ]
    return np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])


def _voxel_outline(
    spines: Sequence[Spine], steps: np.ndarray, plane: Plane, depth: float | None
) -> np.ndarray:
    """The sides of pixels at which a spine ends."""
    voxels = np.concatenate([spine.voxels for spine in spines]).astype(np.int64)[:, ::-1]
    owners = np.repeat(np.arange(len(spines)), [len(spine.voxels) for spine in spines])
    if depth is not None:
        here = voxels[:, plane.depth] == round(depth / steps[plane.depth])
        voxels, owners = voxels[here], owners[here]
    strides = (1 << _KEY_BITS, 1)
    keys, first = np.unique((owners << 2 * _KEY_BITS) + voxels[:, plane.axes] @ strides, return_index=True)
    across, down = np.eye(3)[plane.axes]
    sides = []
    for stride, outward, along in ((strides[0], across, down), (strides[1], down, across)):
        for sign in (-1, 1):
            middles = voxels[first][~np.isin(keys + sign * stride, keys)] + sign * outward / 2
            sides.append(np.stack([middles - along / 2, middles + along / 2], axis=1))
    return np.concatenate(sides) * steps
