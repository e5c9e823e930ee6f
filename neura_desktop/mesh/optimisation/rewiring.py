"""Swapping and splitting the edges where that lowers the energy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neura_desktop.geometry import unit_vectors
from neura_desktop.mesh.geometry import area_vectors
from neura_desktop.mesh.optimisation.control_points import ClosestPoints, ControlPoints
from neura_desktop.mesh.optimisation.draft import UNCHANGED, Draft, EditedArrays
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.topology import edges
from neura_desktop.mesh.vectors import TINY

LEAST_POINTS_TO_SPLIT = 6
SELECTION_ROUNDS = 3


@dataclass(frozen=True)
class _Quads:
    """The two triangles a b c and b a d at each inner edge a b."""

    corners: np.ndarray
    sides: np.ndarray
    of_side: np.ndarray
    """The quad across each side of each triangle; one past the last where there is none."""
    edge_keys: np.ndarray

    @classmethod
    def of(cls, draft: Draft) -> _Quads:
        found = edges(draft.mesh)
        sides = np.column_stack(found.pairs())
        of_side = np.full(draft.triangles.size, len(sides))
        of_side[sides] = np.arange(len(sides))[:, None]
        first, second = sides.T
        places = (first, 0), (first, 1), (first, 2), (second, 2)
        corners = np.column_stack([draft.triangles[side // 3, (side + turn) % 3] for side, turn in places])
        return cls(corners, sides, of_side.reshape(-1, 3), found.ends @ (len(draft.vertices), 1))

    def sums(self, feet: ClosestPoints, values: np.ndarray) -> np.ndarray:
        """Over each quad's control points, of values given for each point and side of its triangle."""
        return np.bincount(self.of_side[feet.triangle].ravel(), values.ravel(), len(self.sides) + 1)[:-1]


def swap_edges(draft: Draft, control: ControlPoints, feet: ClosestPoints, kappa: float) -> None:
    quads = _Quads.of(draft)
    a, b, c, d = quads.corners.T
    halves = np.column_stack([a, d, c]), np.column_stack([b, c, d])
    squares = [((draft.vertices[p] - draft.vertices[q]) ** 2).sum(axis=1) for p, q in ((a, b), (c, d))]
    gain = kappa * (squares[0] - squares[1]) + _distance_gain(draft, quads, halves, control, feet)
    before = draft.soundness(draft.triangles)[quads.sides // 3].min(axis=1)
    after = np.minimum(*map(draft.soundness, halves))
    gain = np.where(after > before, np.abs(gain).max(initial=0) + after - before, gain)  # slivers go first
    doubled = np.isin(np.minimum(c, d) * len(draft.vertices) + np.maximum(c, d), quads.edge_keys) | (c == d)
    legal = (after >= before) & ~doubled & ~draft.fixed[quads.corners].any(axis=1)
    chosen = _apart(quads.corners, gain * legal, len(draft.vertices))
    slots = quads.sides[chosen] // 3

    def outcome(made: np.ndarray) -> EditedArrays:
        triangles, mover = draft.triangles.copy(), np.full(len(draft.triangles), UNCHANGED)
        for slot, half in zip(slots[made].T, halves, strict=True):
            triangles[slot], mover[slot] = half[chosen[made]], np.flatnonzero(made)
        return draft.vertices, triangles, mover

    draft.make_moves(len(chosen), outcome)


def split_edges(draft: Draft, feet: ClosestPoints, price: float) -> np.ndarray:
    """Add a vertex where it takes more than `price` off the distance energy. Returns an end of each edge."""
    quads, count = _Quads.of(draft), len(draft.vertices)
    # How much of a new vertex's shift reaches each control point: a tent over the edge's middle.
    reach = 2 * np.minimum(feet.weights, feet.weights[:, [1, 2, 0]])
    force = np.column_stack([quads.sums(feet, reach * axis[:, None]) for axis in feet.gaps.T])
    shifts = force / (quads.sums(feet, reach**2)[:, None] + TINY)
    legal = ~draft.fixed[quads.corners].any(axis=1) & (quads.sums(feet, reach > 0) >= LEAST_POINTS_TO_SPLIT)
    chosen = _apart(quads.corners, np.where(legal, (force * shifts).sum(axis=1) - price, 0), count)

    a, b, c, d = quads.corners[chosen].T
    new, slots = count + np.arange(len(chosen)), quads.sides[chosen] // 3
    before = draft.soundness(draft.triangles)[slots].min(axis=1)
    middles = (draft.vertices[a] + draft.vertices[b]) / 2 + shifts[chosen]
    draft.vertices = np.concatenate([draft.vertices, middles])
    draft.outward = np.concatenate([draft.outward, (draft.outward[a] + draft.outward[b]) / 2])
    draft.fixed = np.concatenate([draft.fixed, np.zeros(len(chosen), bool)])
    fans = np.stack([np.column_stack([new, p, q]) for p, q in ((b, c), (c, a), (a, d), (d, b))], axis=1)
    sound = draft.soundness(fans.reshape(-1, 3)).reshape(-1, 4).min(axis=1) >= before

    def outcome(made: np.ndarray) -> EditedArrays:
        moves = np.flatnonzero(made & sound)
        kept = np.delete(draft.triangles, slots[moves].ravel(), axis=0)
        mover = np.concatenate([np.full(len(kept), UNCHANGED), np.repeat(moves, 4)])
        return draft.vertices, np.concatenate([kept, fans[moves].reshape(-1, 3)]), mover

    made = draft.make_moves(len(chosen), outcome) & sound
    draft.drop_unused()
    return a[made]


def _distance_gain(
    draft: Draft,
    quads: _Quads,
    halves: tuple[np.ndarray, np.ndarray],
    control: ControlPoints,
    feet: ClosestPoints,
) -> np.ndarray:
    """How much nearer the control points of each quad are to its other pair of triangles."""
    normals = [area_vectors(Mesh(draft.vertices, half)) for half in halves]
    first, second = map(unit_vectors, normals)
    c, d = (draft.vertices[corner] for corner in quads.corners.T[2:])
    towards_first = np.cross(first + second, c - d)
    gains = np.empty((len(feet.triangle), 3))
    for side, quad in enumerate(quads.of_side[feet.triangle].T % len(quads.sides)):
        offsets = control.points - c[quad]
        over_first = np.einsum("ij,ij->i", offsets, towards_first[quad]) > 0
        gains[:, side] = -(
            np.einsum("ij,ij->i", offsets, np.where(over_first[:, None], first[quad], second[quad])) ** 2
        )
    return quads.sums(feet, gains + np.einsum("ij,ij->i", feet.gaps, feet.gaps)[:, None])


def _apart(corners: np.ndarray, gains: np.ndarray, vertex_count: int) -> np.ndarray:
    """Quads with a gain that share no vertex, the better ones first."""
    waiting = np.flatnonzero(gains > 0)
    waiting = waiting[np.argsort(gains[waiting])]
    chosen, taken = [], np.zeros(vertex_count, bool)
    for _ in range(SELECTION_ROUNDS):
        rank, best = np.arange(len(waiting))[:, None], np.full(vertex_count, -1)
        np.maximum.at(best, corners[waiting], rank)
        chosen.append(waiting[(best[corners[waiting]] == rank).all(axis=1)])
        taken[corners[chosen[-1]]] = True
        waiting = waiting[~taken[corners[waiting]].any(axis=1)]
    return np.concatenate(chosen)
