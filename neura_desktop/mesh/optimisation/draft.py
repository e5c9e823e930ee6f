"""The mesh while it is being optimised, and the checks that every change must pass."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.mesh.collisions import collisions
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.vectors import TINY, Vector, cosine, dot, minus, normal, plus, row

LEAST_QUALITY = 0.3
"""No triangle is made more slender than this (1 is equilateral) unless it replaces a worse one."""
LEAST_FACING = 0.2
"""Nor is one turned further than this cosine from the original surface's direction there."""
UNCHANGED = -1

EditedArrays = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Vertices, triangles, and for each triangle the move that shaped it, or `UNCHANGED`."""


@dataclass
class Draft:
    vertices: np.ndarray
    triangles: np.ndarray
    outward: np.ndarray
    """For each vertex, the summed normals of the original surface that it stands for."""
    fixed: np.ndarray
    """Vertices on an open rim, or where walls branch. They stay as they are."""

    @property
    def mesh(self) -> Mesh:
        return Mesh(self.vertices, self.triangles)

    def soundness(self, triangles: np.ndarray, vertices: np.ndarray | None = None) -> np.ndarray:
        """1 for a good triangle; less the more slender it is or the more it is turned; below 0 if flipped."""
        return _soundness(self.vertices if vertices is None else vertices, triangles, self.outward)

    def make_moves(self, count: int, outcome: Callable[[np.ndarray], EditedArrays]) -> np.ndarray:
        """Make those of `count` independent moves that cause no collision, and say which they were."""
        made = np.ones(count, bool)
        vertices, triangles, mover = outcome(made)
        suspects = mover != UNCHANGED
        while (guilty := collisions(vertices, triangles, suspects) & (mover != UNCHANGED)).any():
            made[mover[guilty]] = False
            undone = np.zeros(len(vertices), bool)
            undone[triangles[(mover != UNCHANGED) & ~made[mover]]] = True
            vertices, triangles, mover = outcome(made)
            suspects = undone[triangles].any(axis=1)
        self.vertices, self.triangles = vertices, triangles
        return made

    def shift(self, steps: np.ndarray) -> None:
        """Move the vertices, but for those that would spoil a triangle or cause a collision."""
        before = self.soundness(self.triangles)
        moving = ~self.fixed & steps.any(axis=1)
        unchecked = moving.copy()
        while True:
            vertices = self.vertices + steps * moving[:, None]
            spoilt = self.soundness(self.triangles, vertices) < before
            if not spoilt.any():
                spoilt = collisions(vertices, self.triangles, unchecked[self.triangles].any(axis=1))
                unchecked[:] = False
            corners = self.triangles[spoilt]
            if not len(stopped := corners[moving[corners]]):
                self.vertices = vertices
                return
            moving[stopped], unchecked[stopped] = False, True

    def drop_unused(self) -> np.ndarray:
        """Returns each vertex's new number."""
        used = np.zeros(len(self.vertices), bool)
        used[self.triangles] = True
        number = np.cumsum(used) - 1
        self.vertices, self.outward, self.fixed = self.vertices[used], self.outward[used], self.fixed[used]
        self.triangles = number[self.triangles]
        return number

    def stars(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners (3 * triangle + k) at vertex v are `corners[starts[v] : starts[v + 1]]`."""
        return _stars(self.triangles.ravel(), len(self.vertices))


@kernel
def triangle_soundness(a: Vector, b: Vector, c: Vector, outward: Vector) -> float:
    up, ab, bc, ca = normal(a, b, c), minus(b, a), minus(c, b), minus(a, c)
    quality = np.sqrt(12 * dot(up, up)) / (dot(ab, ab) + dot(bc, bc) + dot(ca, ca) + TINY)
    return min(1.0, quality / LEAST_QUALITY, cosine(up, outward) / LEAST_FACING)


@kernel
def _soundness(vertices: np.ndarray, triangles: np.ndarray, outward: np.ndarray) -> np.ndarray:
    result = np.empty(len(triangles))
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        facing = plus(plus(row(outward, i), row(outward, j), 1.0), row(outward, k), 1.0)
        result[t] = triangle_soundness(row(vertices, i), row(vertices, j), row(vertices, k), facing)
    return result


@kernel
def _stars(vertex_at: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    starts = np.zeros(count + 2, np.int64)
    for vertex in vertex_at:
        starts[vertex + 2] += 1
    for vertex in range(count):
        starts[vertex + 2] += starts[vertex + 1]
    corners = np.empty(len(vertex_at), np.int64)
    for corner, vertex in enumerate(vertex_at):
        corners[starts[vertex + 1]] = corner
        starts[vertex + 1] += 1
    return starts, corners
