"""Finding triangles that pass through each other, or are folded onto a neighbour."""

from __future__ import annotations

import math

import numpy as np

from neura_desktop.kernels.cpu.jit import in_slabs, kernel
from neura_desktop.mesh.vectors import Vector, cosine, cross, dot, minus, normal, row

FOLDED = -0.95
"""The cosine between neighbours' normals beyond which they count as lying on each other."""
_GRAZE = 1e-9
_LEAF = 4
_MORTON_BITS = 20


def collisions(
    vertices: np.ndarray, triangles: np.ndarray, suspects: np.ndarray | None = None, folded: float = FOLDED
) -> np.ndarray:
    """Marks both triangles of every clash in which one of `suspects` (by default any) has a part."""
    suspects = np.ones(len(triangles), bool) if suspects is None else suspects
    clashing = np.zeros(len(triangles), bool)
    if suspects.any():
        order = np.argsort(_morton_keys(vertices, triangles))
        ordered, found = triangles[order], np.zeros(len(triangles), bool)
        own, tree = _boxes(vertices, ordered)
        in_slabs(_search, len(order), vertices, ordered, suspects[order], own, tree, folded, found)
        clashing[order] = found
    return clashing


@kernel
def _morton_keys(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Places along a curve through space, on which close triangles come close together."""
    low = vertices.min()
    scale = ((1 << _MORTON_BITS) - 1) / (vertices.max() - low) / 3
    keys = np.zeros(len(triangles), np.int64)
    for t in range(len(triangles)):
        for axis in range(3):
            total = -3 * low
            for corner in range(3):
                total += vertices[triangles[t, corner], axis]
            cell = int(total * scale)
            for bit in range(_MORTON_BITS):
                keys[t] |= (cell >> bit & 1) << (3 * bit + axis)
    return keys


@kernel
def _boxes(vertices: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle's box and a binary tree of boxes, as the lowest x, y, z and the negated highest."""
    leaves = 1
    while leaves * _LEAF < len(triangles):
        leaves *= 2
    own, tree = np.empty((len(triangles), 6)), np.full((2 * leaves, 6), np.inf)
    for t in range(len(triangles)):
        for axis in range(3):
            a, b, c = (
                vertices[triangles[t, 0], axis],
                vertices[triangles[t, 1], axis],
                vertices[triangles[t, 2], axis],
            )
            own[t, axis], own[t, axis + 3] = min(a, b, c), -max(a, b, c)
        for side in range(6):
            tree[leaves + t // _LEAF, side] = min(tree[leaves + t // _LEAF, side], own[t, side])
    for node in range(leaves - 1, 0, -1):
        for side in range(6):
            tree[node, side] = min(tree[2 * node, side], tree[2 * node + 1, side])
    return own, tree


@kernel
def _search(
    start: int,
    stop: int,
    vertices: np.ndarray,
    triangles: np.ndarray,
    suspects: np.ndarray,
    own: np.ndarray,
    tree: np.ndarray,
    folded: float,
    found: np.ndarray,
) -> None:
    leaves = len(tree) // 2
    for t in range(start, stop):
        if not suspects[t]:
            continue
        reach = -own[t, 3], -own[t, 4], -own[t, 5], -own[t, 0], -own[t, 1], -own[t, 2]
        node = 1
        while node:
            if _overlaps(tree, node, reach):
                if node < leaves:
                    node *= 2
                    continue
                for other in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, len(own))):
                    is_new_pair = other < t or not suspects[other]
                    if (
                        is_new_pair
                        and _overlaps(own, other, reach)
                        and _clash(vertices, triangles, t, other, folded)
                    ):
                        found[t] = found[other] = True
            while node & 1:  # up to the first ancestor that has a right-hand sibling
                node >>= 1
            node += node > 0


@kernel
def _overlaps(boxes: np.ndarray, n: int, reach: tuple[float, ...]) -> bool:
    return (
        (boxes[n, 0] <= reach[0]) & (boxes[n, 1] <= reach[1]) & (boxes[n, 2] <= reach[2])
        & (boxes[n, 3] <= reach[3]) & (boxes[n, 4] <= reach[4]) & (boxes[n, 5] <= reach[5])
    )  # fmt: skip


@kernel
def _clash(vertices: np.ndarray, triangles: np.ndarray, first: int, second: int, folded: float) -> bool:
    i, j, k = triangles[first, 0], triangles[first, 1], triangles[first, 2]
    u, v, w = triangles[second, 0], triangles[second, 1], triangles[second, 2]
    shared = (
        ((i == u) | (i == v) | (i == w)) + ((j == u) | (j == v) | (j == w)) + ((k == u) | (k == v) | (k == w))
    )
    a, b, c = row(vertices, i), row(vertices, j), row(vertices, k)
    p, q, r = row(vertices, u), row(vertices, v), row(vertices, w)
    if shared >= 2:
        return cosine(normal(a, b, c), normal(p, q, r)) < folded
    return _pierces(a, b, c, p, q, r) or _pierces(p, q, r, a, b, c)


@kernel
def _pierces(a: Vector, b: Vector, c: Vector, p: Vector, q: Vector, r: Vector) -> bool:
    """Whether a side of triangle p q r passes through triangle a b c."""
    up = normal(a, b, c)
    at_p, at_q, at_r = dot(up, minus(p, a)), dot(up, minus(q, a)), dot(up, minus(r, a))
    size = dot(up, up)
    graze = -(_GRAZE**2) * size * math.sqrt(size)
    return (
        (at_p * at_q < graze and _through(a, b, c, p, q, at_p, at_q))
        or (at_q * at_r < graze and _through(a, b, c, q, r, at_q, at_r))
        or (at_r * at_p < graze and _through(a, b, c, r, p, at_r, at_p))
    )


@kernel
def _through(a: Vector, b: Vector, c: Vector, p: Vector, q: Vector, at_p: float, at_q: float) -> bool:
    if min(abs(at_p), abs(at_q)) < _GRAZE * abs(at_p - at_q):
        return False  # an end lies in the plane: it is a shared corner, to within rounding
    along, to_a, to_b, to_c = minus(q, p), minus(a, p), minus(b, p), minus(c, p)
    turns = dot(along, cross(to_a, to_b)), dot(along, cross(to_b, to_c)), dot(along, cross(to_c, to_a))
    return min(turns) >= 0 or max(turns) <= 0
