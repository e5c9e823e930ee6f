"""Centre lines of a foreground: its brightest paths, kept for as far as they follow a crest.

Paths are taken longest first. Each claims the fibre around it, and a later one becomes a branch only if
it follows a crest for some way outside all that is claimed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from neura_desktop.kernels.cpu.jit import in_slabs, kernel
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.bridging import bridge_gaps
from neura_desktop.skeleton.graph import NO_PARENT, Skeleton
from neura_desktop.skeleton.profiles import cross_section, mark_crests
from neura_desktop.skeleton.refine import prune
from neura_desktop.skeleton.voxel_graph import Paths, VoxelGraph, number_at

_COST_POWER = 2
_FAINTEST = 1e-4
_OFF_CREST_PENALTY = 0.25
_CLAIM_MARGIN = 0.5
_TIP_BRIGHTNESS = 0.7
_CANDIDATES_PER_CALL = 200_000


def centre_lines(
    mask: np.ndarray,
    strength: np.ndarray,
    steps: Sequence[float],
    *,
    min_length: float = 0.0,
    max_gap: float = 0.0,
    contrast: float = 0.0,
    least_peak: float = 0.0,
    start: Sequence[int] | None = None,
    progress: Progress = SILENT,
) -> Skeleton:
    """One tree for each connected part of `mask`, with a node in about every voxel along it.

    `strength` is smooth, about 0 in the background and highest in the middle of a fibre. A crest must
    stand `contrast` above its sides, and a part must reach `least_peak`. Twigs shorter than `min_length`
    beyond the parent's surface are dropped, and trees less than `max_gap` apart are joined. Paths start
    from the voxel `start` (z, y, x). Radii are rough half widths at half maximum.
    """
    strength = np.ascontiguousarray(strength, dtype=np.float32)
    graph = VoxelGraph.of(mask, strength, tuple(steps))
    if not len(graph.values):
        return Skeleton.empty()
    crests = np.zeros(len(graph.values), dtype=bool)
    marking = progress.part(0.1, 0.3)
    in_slabs(mark_crests, len(crests), strength, graph.voxels, float(contrast), crests, progress=marking)
    allowed = graph.without_valleys()
    progress.advance(0.5)
    costs = np.maximum(graph.values / graph.values[0], _FAINTEST).astype(float) ** -_COST_POWER
    first = 0 if start is None else max(int(graph.numbers[tuple(start)]) - 1, 0)
    paths = graph.cheapest_paths(costs, allowed, first)
    wanted = (crests | (paths.previous < 0)) & (graph.values[paths.sources] >= least_peak)
    sides = np.array(steps, dtype=float)
    forest = _peel(graph, paths, crests, wanted, strength, sides, min_length, progress.part(0.8, 1.0))
    return prune(bridge_gaps(forest, max_gap) if max_gap else forest, min_length)


def _peel(
    graph: VoxelGraph,
    paths: Paths,
    crests: np.ndarray,
    wanted: np.ndarray,
    strength: np.ndarray,
    steps: np.ndarray,
    min_length: float,
    progress: Progress,
) -> Skeleton:
    candidates = np.flatnonzero(wanted)
    candidates = candidates[np.lexsort((-paths.lengths[candidates], paths.previous[candidates] >= 0))]
    count = len(crests)
    sections, parents = np.empty((count, 5)), np.empty(count, dtype=np.int64)
    owners, nearness = np.full(count, -1, dtype=np.int64), np.ones(count, dtype=np.float32)
    degrees, nodes = np.zeros(count, dtype=np.int32), 0
    for done in range(0, len(candidates), _CANDIDATES_PER_CALL):
        progress.advance(done / len(candidates))
        nodes = _add_branches(
            candidates[done : done + _CANDIDATES_PER_CALL], strength, graph.voxels, graph.values,
            graph.numbers, paths.previous, paths.lengths, paths.sources, crests, wanted, steps,
            float(min_length), owners, nearness, sections, parents, degrees, nodes,
        )  # fmt: skip
    return Skeleton.build((sections[:nodes, :3] * steps)[:, ::-1], parents[:nodes], sections[:nodes, 3])


@kernel
def _add_branches(
    candidates: np.ndarray,
    strength: np.ndarray,
    voxels: np.ndarray,
    values: np.ndarray,
    numbers: np.ndarray,
    previous: np.ndarray,
    lengths: np.ndarray,
    sources: np.ndarray,
    crests: np.ndarray,
    wanted: np.ndarray,
    steps: np.ndarray,
    min_length: float,
    owners: np.ndarray,
    nearness: np.ndarray,
    sections: np.ndarray,
    parents: np.ndarray,
    degrees: np.ndarray,
    nodes: int,
) -> int:
    """Follow each candidate back to the claimed voxels, and add what deserves it. Returns the node count."""
    path = np.empty(len(previous), dtype=np.int64)
    for candidate in candidates:
        if not wanted[candidate] or owners[candidate] >= 0:
            continue
        size, voxel = 0, candidate
        while voxel >= 0 and owners[voxel] < 0:
            path[size], wanted[voxel] = voxel, False
            size, voxel = size + 1, np.int64(previous[voxel])
        parent, tip = NO_PARENT, 0
        if voxel >= 0:
            parent = owners[voxel]
            tip, evidence = _best_tip(path[:size], previous, lengths, crests)
            if evidence <= (min_length if degrees[parent] > 1 else 0.0):
                continue
        for voxel in path[tip:size][::-1]:
            z, y, x = np.int64(voxels[voxel, 0]), np.int64(voxels[voxel, 1]), np.int64(voxels[voxel, 2])
            cross_section(strength, z, y, x, steps, sections[nodes])
            _claim(sections[nodes], nodes, sources[voxel], steps, numbers, sources, owners, nearness)
            owners[voxel], parents[nodes] = nodes, parent
            if parent != NO_PARENT:
                degrees[parent] += 1
                degrees[nodes] += 1
            parent, nodes = nodes, nodes + 1
    return nodes


@kernel
def _best_tip(
    path: np.ndarray, previous: np.ndarray, lengths: np.ndarray, crests: np.ndarray
) -> tuple[int, float]:
    """Where to end a path that is listed from its far end, and the length of crest up to there."""
    tip, best, evidence = 0, 0.0, 0.0
    for place in range(len(path) - 1, -1, -1):
        voxel = path[place]
        step = lengths[voxel] - lengths[previous[voxel]]
        evidence += step if crests[voxel] else -_OFF_CREST_PENALTY * step
        if evidence > best:
            tip, best = place, evidence
    return tip, best


@kernel
def _claim(
    section: np.ndarray,
    node: int,
    source: int,
    steps: np.ndarray,
    numbers: np.ndarray,
    sources: np.ndarray,
    owners: np.ndarray,
    nearness: np.ndarray,
) -> None:
    """Give the node those voxels of its ellipsoid that no other node is nearer to."""
    middle_z, middle_y, middle_x = section[0], section[1], section[2]
    reach_z = section[4] / steps[0] + _CLAIM_MARGIN
    reach_y, reach_x = section[3] / steps[1] + _CLAIM_MARGIN, section[3] / steps[2] + _CLAIM_MARGIN
    for z in range(math.ceil(middle_z - reach_z), math.floor(middle_z + reach_z) + 1):
        for y in range(math.ceil(middle_y - reach_y), math.floor(middle_y + reach_y) + 1):
            across = ((z - middle_z) / reach_z) ** 2 + ((y - middle_y) / reach_y) ** 2
            for x in range(math.ceil(middle_x - reach_x), math.floor(middle_x + reach_x) + 1):
                voxel = number_at(numbers, z, y, x)
                distance = across + ((x - middle_x) / reach_x) ** 2
                if voxel >= 0 and distance < nearness[voxel] and sources[voxel] == source:
                    owners[voxel], nearness[voxel] = node, distance
