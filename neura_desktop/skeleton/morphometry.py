"""Measures of a skeleton, branch by branch and in total. docs/neurons.md defines each."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from neura_desktop.skeleton.branches import Branch, branches
from neura_desktop.skeleton.cautions import cautions
from neura_desktop.skeleton.graph import SOMA, Skeleton
from neura_desktop.table import Cell, Table

_BRANCH_COLUMNS = (
    "branch_id", "parent_id", "tree_id", "order", "strahler_order", "length_{}", "path_distance_{}",
    "radial_distance_{}", "tortuosity", "mean_diameter_{}", "surface_{}2", "volume_{}3",
    "bifurcation_angle_deg", "terminal", "in_length_analysis", "end_x_{}", "end_y_{}", "end_z_{}",
)  # fmt: skip


def summary(skeleton: Skeleton) -> dict[str, Any]:
    """Keys carry the skeleton's unit; `total_length_um` is `None` for a skeleton in voxels."""
    found, unit, lengths = branches(skeleton), skeleton.unit, skeleton.edge_lengths
    counted = np.ones(len(skeleton), dtype=bool)
    for branch in found:
        if branch.uncertain:
            counted[branch.rows[1:]] = False
    certain = [branch for branch in found if not branch.uncertain]
    neurite_lengths, surfaces, volumes = _cones(skeleton)
    in_loops = np.linalg.norm(np.diff(skeleton.points[skeleton.loop_rows], axis=1), axis=-1).sum()
    has_radii, soma = bool(skeleton.radii.any()), skeleton.soma
    return {
        "nodes": len(skeleton),
        "trees": len(skeleton.roots),
        "total_length_um": None,
        **{f"total_length_{unit}": float(lengths[counted].sum() + in_loops)},
        "branch_points": len(skeleton.branch_points),
        "tips": len(skeleton.tips),
        "branches": len(found),
        f"neurite_length_{unit}": float(neurite_lengths[counted].sum()),
        f"uncertain_length_{unit}": float(lengths[~counted].sum()),
        f"dendrite_length_{unit}": _dendrite_length(skeleton),
        f"surface_{unit}2": float(surfaces[counted].sum()) if has_radii else None,
        f"volume_{unit}3": float(volumes[counted].sum()) if has_radii else None,
        f"mean_branch_length_{unit}": _mean(branch.length for branch in certain),
        f"max_path_distance_{unit}": max((b.start_distance + b.length for b in certain), default=None),
        "mean_bifurcation_angle_deg": _mean(branch.angle for branch in found if branch.angle is not None),
        "max_order": max((branch.order for branch in found), default=0),
        "strahler_order": max((branch.strahler for branch in found), default=0),
        f"soma_radius_{unit}": None if soma is None else float(skeleton.radii[soma]),
        "warnings": cautions(skeleton),
    }


def branch_table(skeleton: Skeleton) -> Table:
    cones, root_of, roots = np.array(_cones(skeleton)), skeleton.root_of, skeleton.roots
    diameters = skeleton.radii + skeleton.radii[skeleton.parents_or_self]
    cones = np.vstack([cones, cones[0] * diameters])
    rows = []
    for branch in branches(skeleton):
        root = int(root_of[branch.rows[0]])
        tree = int(np.searchsorted(roots, root)) + 1
        rows.append(_branch_row(skeleton, branch, tree, root, cones[:, branch.rows[1:]].sum(axis=1).tolist()))
    return Table(tuple(name.format(skeleton.unit) for name in _BRANCH_COLUMNS), tuple(rows), "Branches")


def _branch_row(
    skeleton: Skeleton, branch: Branch, tree: int, root: int, sums: list[float]
) -> tuple[Cell, ...]:
    start, end = skeleton.points[branch.rows[[0, -1]]]
    chord = float(np.linalg.norm(end - start))
    length, surface, volume, diameter_times_length = sums
    return (
        branch.number,
        branch.parent,
        tree,
        branch.order,
        branch.strahler,
        branch.length,
        branch.start_distance + branch.length,
        float(np.linalg.norm(end - skeleton.points[root])),
        branch.length / chord if chord else None,
        *((diameter_times_length / length, surface, volume) if volume else (None, None, None)),
        branch.angle,
        not branch.children,
        not branch.uncertain,
        *end.tolist(),
    )


def _cones(skeleton: Skeleton) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Length, side area and volume of the cut cone from each node to its parent; 0 where either is soma."""
    parents, is_soma = skeleton.parents_or_self, skeleton.types == SOMA
    outside = ~(is_soma | is_soma[parents])
    lengths, near, far = skeleton.edge_lengths * outside, skeleton.radii[parents], skeleton.radii
    surfaces = np.pi * (near + far) * np.hypot(lengths, near - far) * outside
    return lengths, surfaces, np.pi / 3 * lengths * (near**2 + near * far + far**2)


def _dendrite_length(skeleton: Skeleton) -> float | None:
    chosen = skeleton.dendrite & skeleton.dendrite[skeleton.parents_or_self]
    return float(skeleton.edge_lengths[chosen].sum()) if chosen.any() else None


def _mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return sum(listed) / len(listed) if listed else None
