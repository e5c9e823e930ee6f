"""Spines that were reconstructed by electron microscopy, made ready to be set on generated shafts.

The meshes are example data of the Open Brain Institute (Apache-2.0). The origin of each lies in its neck.
"""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.graph import MCP_Geometric

from neura_desktop.spines.simulation.grafts import Graft

VOXEL = 0.025
"""In µm."""
_UNCOVERED = 0.05
"""The share of a spine's volume that its balls may leave out."""
_SHORTEST, _LONGEST_TAIL, _THICKEST_NECK = 0.4, 0.4, 0.2
"""In µm. Meshes beyond these are fragments, go on far beyond their head, or include a stub of shaft."""


def real_spines(meshes: Path, cache_folder: Path) -> Path:
    """A file for `grafts_in`, with those of the meshes that are one whole spine."""
    path = cache_folder / "grafts.npz"
    if not path.exists():
        with np.load(meshes) as stored:
            vertices, faces, owners = (stored[name] for name in ("vertices", "faces", "spine_of_vertex"))
        found = (graft_of(*filled(vertices[faces[owners[faces[:, 0]] == n]])) for n in np.unique(owners))
        arrays = {
            f"{number} {name}": values
            for number, graft in enumerate(filter(None, found))
            for name, values in vars(graft).items()
        }
        cache_folder.mkdir(parents=True, exist_ok=True)
        np.savez(path.with_suffix(".partial.npz"), **arrays)
        path.with_suffix(".partial.npz").replace(path)
    return path


@cache
def grafts_in(path: Path | None) -> tuple[Graft, ...]:
    if path is None:
        return ()
    by_number: dict[str, dict] = {}
    with np.load(path) as stored:
        for key, values in stored.items():
            number, name = key.split()
            by_number.setdefault(number, {})[name] = values[()]
    return tuple(Graft(**fields) for fields in by_number.values())


def graft_of(mask: np.ndarray, neck: np.ndarray) -> Graft | None:
    """From a mask with voxels of `VOXEL` and an index near its base. `None` if it is not one whole spine."""
    inside = np.argwhere(mask)
    if not len(inside) or ndimage.label(mask, np.ones((3, 3, 3)))[1] != 1:
        return None
    depths = ndimage.distance_transform_edt(mask)
    # Smoothed, so that a flat head's middle counts and not one of its swellings.
    head = np.unravel_index((ndimage.gaussian_filter(mask.astype("f4"), 4) * mask).argmax(), mask.shape)
    head_radius = 1.2 * depths[head]
    for _ in range(3):
        head_radius = (np.sum(np.linalg.norm(inside - head, axis=1) < 1.4 * head_radius) * 3 / 4 / np.pi) ** (
            1 / 3
        )
    from_head = _distances_within(mask, head)
    start = np.unravel_index(from_head.argmax(), mask.shape)
    along, nearest = _distances_within(mask, start), inside[np.linalg.norm(inside - neck, axis=1).argmin()]
    off_the_way = (along + from_head - along[head]).max() / 2
    if (
        along[tuple(nearest)] > along[head]
        or along.max() * VOXEL < _SHORTEST
        or (off_the_way - 1.5 * head_radius) * VOXEL > _LONGEST_TAIL
    ):
        return None
    centred = MCP_Geometric(np.where(mask, 1 / np.maximum(depths, 1) ** 2, -1))
    centred.find_costs([start], [head])
    way = np.array(centred.traceback(head))
    widths = ndimage.uniform_filter1d(depths[tuple(way.T)], 5)
    path = ndimage.gaussian_filter1d(way.astype(float), 2, axis=0, mode="nearest")
    graft = Graft(path, *_balls(inside, depths[mask]), head_radius, widths[len(way) // 4 :].min())
    return graft.scaled(VOXEL) if graft.neck_radius * VOXEL < _THICKEST_NECK else None


def _distances_within(mask: np.ndarray, start: tuple) -> np.ndarray:
    return np.where(mask, MCP_Geometric(np.where(mask, 1.0, -1)).find_costs([start])[0], 0)


def _balls(voxels: np.ndarray, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each is the largest that holds the deepest voxel which none before it holds."""
    order = np.argsort(-depths, kind="stable")
    voxels, radii = voxels[order].astype("f4"), depths[order] - 0.05
    left, chosen = voxels, []
    while len(left) > _UNCOVERED * len(voxels):
        best = int(np.argmax(np.linalg.norm(voxels - left[0], axis=1) < radii))
        left = left[np.linalg.norm(left - voxels[best], axis=1) >= radii[best]]
        chosen.append(best)
    # The distance to the nearest voxel outside reaches a little beyond the surface.
    return voxels[chosen].astype(float), radii[chosen] - 0.15


def filled(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The voxels within a closed surface (n, corner, 3), and the index of the origin."""
    corner = triangles.min(axis=(0, 1)) - 2.013 * VOXEL
    triangles = (triangles.astype(float) - corner) / VOXEL
    crossings = np.zeros(np.ceil(triangles.max(axis=(0, 1))).astype(int) + 3, np.uint8)
    for a, b, c in triangles:
        low, high = np.ceil(np.min([a, b, c], axis=0)).astype(int), np.max([a, b, c], axis=0).astype(int) + 1
        edges = np.array([b - a, c - a])
        if (high[:2] > low[:2]).all() and abs(np.linalg.det(edges[:, :2])) > 1e-12:
            columns = np.indices(high[:2] - low[:2]).reshape(2, -1).T + low[:2]
            shares = (columns - a[:2]) @ np.linalg.inv(edges[:, :2])
            hit = (shares >= 0).all(axis=1) & (shares.sum(axis=1) < 1)
            crossings[(*columns[hit].T, np.ceil(a[2] + shares[hit] @ edges[:, 2]).astype(int))] += 1
    return np.cumsum(crossings, axis=2) % 2 == 1, -corner / VOXEL
