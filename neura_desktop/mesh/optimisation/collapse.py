"""Edge collapses, cheapest first, in rounds of collapses that do not touch each other.

What a collapse adds to the distance energy is foreseen with quadrics (Garland and Heckbert 1997): for each
vertex, the summed squared distance to the planes of the surface that it stands for.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.mesh.geometry import area_vectors, vertex_sums
from neura_desktop.mesh.optimisation.draft import UNCHANGED, Draft, EditedArrays, triangle_soundness
from neura_desktop.mesh.topology import has_three_corners, side_ends
from neura_desktop.mesh.vectors import TINY, Vector, cosine, cross, dot, minus, normal, plus, row
from neura_desktop.progress import Progress

SHARE_PER_ROUND = 0.3
"""Of the edges, the cheapest share that a round looks at."""
EDGES_PER_COLLAPSE = 6
SPRING_SHARE = 0.5
"""A collapse costs about this much of its own edge's spring energy, as the edges around it lengthen."""
STEADYING = 1e-3
"""Keeps a new vertex near the edge's middle in directions that the planes leave open."""
LEAST_TURN_COSINE = 0.1
_UPPER = np.triu_indices(4)


def collapse_edges(
    draft: Draft, least_triangles: int, c_rep: float, kappa: float, points_per_area: float, progress: Progress
) -> tuple[np.ndarray, float]:
    """Collapse until one limit is met. Returns what became of each vertex, and the last price paid."""
    quadrics = _quadrics(draft, points_per_area)
    fate, price = np.arange(len(draft.vertices)), 0.0
    refused, at_first = np.empty((0, 2), np.int64), len(draft.triangles)
    while (wanted := (len(draft.triangles) - least_triangles) // 2) > 0:
        progress.advance((at_first - len(draft.triangles)) / (at_first - least_triangles), "Collapsing edges")
        ends = _free_edges(draft, refused)
        costs, places = _costs(draft.vertices, quadrics, ends, kappa)
        order = np.argsort(costs)[: np.count_nonzero(costs < c_rep)]
        looks = min(math.ceil(SHARE_PER_ROUND * len(ends)), EDGES_PER_COLLAPSE * wanted)
        state = draft.vertices, draft.triangles, draft.outward, *draft.stars()
        chosen = _choose(*state, ends, places, order, wanted, looks)
        if not len(chosen):
            break
        ends, price = ends[chosen], costs[chosen[-1]]
        made = draft.make_moves(len(ends), partial(_collapsed, draft, ends, places[chosen]))
        kept, gone = ends[made].T
        quadrics[kept] += quadrics[gone]
        draft.outward[kept] += draft.outward[gone]
        quadrics = np.delete(quadrics, gone, axis=0)
        number = draft.drop_unused()
        number[gone] = number[kept]
        fate, refused = number[fate], number[np.concatenate([refused, ends[~made]])]
    return fate, price


def _quadrics(draft: Draft, points_per_area: float) -> np.ndarray:
    """The ten distinct entries of each vertex's symmetric 4 x 4 matrix."""
    mesh = draft.mesh
    normals = area_vectors(mesh)
    weights = points_per_area / 3 / (np.linalg.norm(normals, axis=1) + TINY)
    planes = [*normals.T, -(normals * mesh.vertices[mesh.triangles[:, 0]]).sum(axis=1)]
    entries = ((planes[i] * planes[j] * weights)[:, None] for i, j in zip(*_UPPER, strict=True))
    return np.column_stack([vertex_sums(mesh, entry) for entry in entries])


def _free_edges(draft: Draft, refused: np.ndarray) -> np.ndarray:
    start, end = side_ends(draft.triangles)
    free = (start < end) & ~draft.fixed[start] & ~draft.fixed[end]
    ends = np.column_stack([start[free], end[free]])
    key = (len(draft.vertices), 1)
    return ends[~np.isin(ends @ key, np.sort(refused, axis=1) @ key)] if len(refused) else ends


def _collapsed(draft: Draft, ends: np.ndarray, places: np.ndarray, made: np.ndarray) -> EditedArrays:
    kept, gone = ends[made].T
    vertices, number = draft.vertices.copy(), np.arange(len(draft.vertices))
    vertices[kept], number[gone] = places[made], kept
    triangles = number[draft.triangles]
    triangles = triangles[has_three_corners(triangles)]
    mover = np.full(len(vertices), UNCHANGED)
    mover[kept] = np.flatnonzero(made)
    return vertices, triangles, np.maximum.reduce([mover[corner] for corner in triangles.T])


@kernel
def _pull(q: np.ndarray, vertex: int, at: Vector) -> tuple[Vector, float]:
    """Half the quadric's gradient at a point, and its value there."""
    linear = q[vertex, 3], q[vertex, 6], q[vertex, 8]
    x = q[vertex, 0] * at[0] + q[vertex, 1] * at[1] + q[vertex, 2] * at[2] + linear[0]
    y = q[vertex, 1] * at[0] + q[vertex, 4] * at[1] + q[vertex, 5] * at[2] + linear[1]
    z = q[vertex, 2] * at[0] + q[vertex, 5] * at[1] + q[vertex, 7] * at[2] + linear[2]
    return (x, y, z), dot(plus((x, y, z), linear, 1.0), at) + q[vertex, 9]


@kernel
def _costs(
    vertices: np.ndarray, q: np.ndarray, ends: np.ndarray, kappa: float
) -> tuple[np.ndarray, np.ndarray]:
    """What each collapse adds to the energy, and where its vertex goes."""
    costs, places = np.empty(len(ends)), np.empty((len(ends), 3))
    for edge in range(len(ends)):
        a, b = ends[edge, 0], ends[edge, 1]
        along = minus(row(vertices, b), row(vertices, a))
        middle = plus(row(vertices, a), along, 0.5)
        xx, yy, zz = q[a, 0] + q[b, 0], q[a, 4] + q[b, 4], q[a, 7] + q[b, 7]
        xy, xz, yz = q[a, 1] + q[b, 1], q[a, 2] + q[b, 2], q[a, 5] + q[b, 5]
        steady = STEADYING * (xx + yy + zz) + 1e-30
        x, y, z = (xx + steady, xy, xz), (xy, yy + steady, yz), (xz, yz, zz + steady)
        pull = plus(_pull(q, a, middle)[0], _pull(q, b, middle)[0], 1.0)
        step = dot(pull, cross(y, z)), dot(pull, cross(z, x)), dot(pull, cross(x, y))
        place = plus(middle, step, -1 / dot(x, cross(y, z)))
        before = _pull(q, a, row(vertices, a))[1] + _pull(q, b, row(vertices, b))[1]
        rise = _pull(q, a, place)[1] + _pull(q, b, place)[1] - before
        costs[edge] = max(rise, 0.0) + SPRING_SHARE * kappa * dot(along, along)
        places[edge, 0], places[edge, 1], places[edge, 2] = place
    return costs, places


@kernel
def _choose(
    vertices: np.ndarray,
    triangles: np.ndarray,
    outward: np.ndarray,
    starts: np.ndarray,
    corners: np.ndarray,
    ends: np.ndarray,
    places: np.ndarray,
    order: np.ndarray,
    wanted: int,
    looks: int,
) -> np.ndarray:
    """Legal collapses, in `order`, of which no two have neighbouring ends."""
    chosen, count = np.empty(wanted, np.int64), 0
    taken, seen_from = np.zeros(len(vertices), np.bool_), np.full(len(vertices), -1)
    for edge in order:
        if count == wanted or looks == 0:
            break
        a, b = ends[edge, 0], ends[edge, 1]
        if taken[a] or taken[b]:
            looks -= 1
            continue
        # The topology stays if just two vertices neighbour both ends, and they are no bare tetrahedron.
        common = 0
        for vertex in (a, b):
            for corner in corners[starts[vertex] : starts[vertex + 1]]:
                neighbour = triangles[corner // 3, (corner + 1) % 3]
                common += seen_from[neighbour] == edge
                seen_from[neighbour] = edge
        if common != 2 or starts[a + 1] - starts[a] + starts[b + 1] - starts[b] <= 6:
            continue
        if _stays_sound(vertices, triangles, outward, starts, corners, a, b, row(places, edge)):
            chosen[count], count, looks = edge, count + 1, looks - 1
            for vertex in (a, b):
                for corner in corners[starts[vertex] : starts[vertex + 1]]:
                    taken[triangles[corner // 3, (corner + 1) % 3]] = True
    return chosen[:count]


@kernel
def _stays_sound(
    vertices: np.ndarray,
    triangles: np.ndarray,
    outward: np.ndarray,
    starts: np.ndarray,
    corners: np.ndarray,
    a: int,
    b: int,
    place: Vector,
) -> bool:
    before = after = 1.0
    merged = plus(row(outward, a), row(outward, b), 1.0)
    for vertex in (a, b):
        for corner in corners[starts[vertex] : starts[vertex + 1]]:
            j, k = triangles[corner // 3, (corner + 1) % 3], triangles[corner // 3, (corner + 2) % 3]
            old, second, third = row(vertices, vertex), row(vertices, j), row(vertices, k)
            rim = plus(row(outward, j), row(outward, k), 1.0)
            was = triangle_soundness(old, second, third, plus(rim, row(outward, vertex), 1.0))
            before = min(before, was)
            if a + b - vertex in (j, k):
                continue
            after = min(after, triangle_soundness(place, second, third, plus(rim, merged, 1.0)))
            if (
                was == 1
                and cosine(normal(old, second, third), normal(place, second, third)) < LEAST_TURN_COSINE
            ):
                return False
    return after >= before
