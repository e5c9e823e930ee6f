"""The points on the original surface that the optimised one is held to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neura_desktop.kernels.cpu.jit import in_slabs, kernel
from neura_desktop.mesh.geometry import area_vectors
from neura_desktop.mesh.optimisation.draft import Draft
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.vectors import TINY, Vector, cross, dot, minus, normal, plus, row

FACING_AWAY = 4.0
"""A triangle that faces away from a point counts as this much further (squared): it is the other wall."""


@dataclass
class ControlPoints:
    points: np.ndarray
    normals: np.ndarray
    home: np.ndarray
    """A vertex of the draft near each point, where the search for its triangle starts."""

    @classmethod
    def scatter(cls, mesh: Mesh, count: int) -> ControlPoints:
        """Evenly by area, and the same each time."""
        random, normals = np.random.default_rng(0), area_vectors(mesh)
        areas = np.linalg.norm(normals, axis=1)
        ends = np.cumsum(areas)
        on = np.searchsorted(ends[:-1], (np.arange(count) + random.random(count)) * ends[-1] / count)
        corners = mesh.triangles[on]
        points = np.einsum("ij,ijk->ik", random.dirichlet((1, 1, 1), count), mesh.vertices[corners])
        return cls(points, normals[on] / (areas[on, None] + TINY), corners[:, 0].copy())

    def project(self, draft: Draft) -> ClosestPoints:
        """The nearest place on the draft, found by walking over it, so never across a gap."""
        count = len(self.points)
        feet = ClosestPoints(np.empty(count, np.int64), np.empty((count, 3)), np.empty((count, 3)))
        state = draft.vertices, draft.triangles, *draft.stars(), self.points, self.normals, self.home
        in_slabs(_walk, count, *state, feet.triangle, feet.weights, feet.gaps)
        return feet


@dataclass(frozen=True)
class ClosestPoints:
    triangle: np.ndarray
    weights: np.ndarray
    """Barycentric."""
    gaps: np.ndarray
    """From the foot to the control point."""


@kernel
def _walk(
    start: int,
    stop: int,
    vertices: np.ndarray,
    triangles: np.ndarray,
    starts: np.ndarray,
    corners: np.ndarray,
    points: np.ndarray,
    normals: np.ndarray,
    home: np.ndarray,
    on: np.ndarray,
    weights: np.ndarray,
    gaps: np.ndarray,
) -> None:
    for n in range(start, stop):
        point, least, vertex, searched = row(points, n), np.inf, home[n], -1
        while vertex != searched:
            searched = vertex
            for corner in corners[starts[searched] : starts[searched + 1]]:
                t = corner // 3
                a, b, c = (
                    row(vertices, triangles[t, 0]),
                    row(vertices, triangles[t, 1]),
                    row(vertices, triangles[t, 2]),
                )
                u, v = _nearest(minus(b, a), minus(c, a), minus(point, a))
                gap = minus(point, plus(plus(a, minus(b, a), u), minus(c, a), v))
                distance = dot(gap, gap) * (1 if dot(normal(a, b, c), row(normals, n)) > 0 else FACING_AWAY)
                if distance < least:
                    least, on[n] = distance, t
                    weights[n, 0], weights[n, 1], weights[n, 2] = 1 - u - v, u, v
                    gaps[n, 0], gaps[n, 1], gaps[n, 2] = gap
                    vertex = triangles[t, 0 if 1 - u - v >= max(u, v) else 1 if u >= v else 2]
        home[n] = vertex


@kernel
def _nearest(b: Vector, c: Vector, point: Vector) -> tuple[float, float]:
    """The weights of b and c for the nearest point of the triangle with corners 0, b and c."""
    up = cross(b, c)
    u, v = dot(cross(point, c), up) / dot(up, up), dot(cross(b, point), up) / dot(up, up)
    if u >= 0 and v >= 0 and u + v <= 1:
        return u, v
    (u, off_b), (v, off_c) = _on_side(b, point), _on_side(c, point)
    w, off_far = _on_side(minus(c, b), minus(point, b))
    if off_far < min(off_b, off_c):
        return 1 - w, w
    return (u, 0.0) if off_b < off_c else (0.0, v)


@kernel
def _on_side(end: Vector, point: Vector) -> tuple[float, float]:
    share = min(max(dot(point, end) / (dot(end, end) + TINY), 0.0), 1.0)
    gap = plus(point, end, -share)
    return share, dot(gap, gap)
