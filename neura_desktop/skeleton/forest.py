"""Trees of nodes with positions and radii: a `Skeleton` as its measures know it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from neura_desktop.errors import NeuraError

NO_PARENT = -1
SOMA, AXON, DENDRITE, APICAL = 1, 2, 3, 4
FIBRE_TYPES = {"axon": AXON, "basal": DENDRITE, "apical": APICAL}
"""Structure types as SWC numbers them."""

SkeletonUnit = Literal["um", "voxels"]

_NODE_FIELDS = ("points", "radii", "ids", "types", "uncertain", "dendrite")


@dataclass(frozen=True)
class Doubt:
    kind: str
    """A key of `QUESTIONS`."""
    point: tuple[float, ...]
    """x, y, z in µm."""
    confidence: float
    """From 0 to 1. It ranks the places, and is no calibrated probability."""
    length: float
    """Of the fibre that depends on the guess, in µm."""


@dataclass(frozen=True, eq=False, repr=False)
class Forest:
    """One row per node, and every parent's row comes before its children's. Make one with `build`.

    Rows change with every edit. `ids` do not, so operators and scripts name nodes by id.
    """

    points: np.ndarray
    """(n, 3) x, y, z in `unit`."""
    radii: np.ndarray
    parents: np.ndarray
    """The parent's row, or `NO_PARENT` for the root of a tree."""
    ids: np.ndarray
    types: np.ndarray
    """SWC structure types."""
    uncertain: np.ndarray
    """True at tips whose true end is unknown. Their last branch is left out of the length analysis."""
    dendrite: np.ndarray
    """True along the chosen dendrite; all false if none was chosen."""
    unit: SkeletonUnit = "um"
    notes: tuple[str, ...] = ()
    """What the reader or tracer wants the user to know before trusting the measures."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """The method and the parameter values that made it."""
    loops: tuple[tuple[int, int], ...] = ()
    """Edges (two ids) of a file that closed a cycle. They count towards the total length alone."""
    doubts: tuple[Doubt, ...] = ()
    chosen_radii: tuple[int, ...] = ()
    """The ids of the nodes whose radius the user set."""

    def __post_init__(self) -> None:
        count = len(self.parents)
        shapes = [getattr(self, name).shape for name in _NODE_FIELDS]
        if shapes[0] != (count, 3) or any(shape != (count,) for shape in shapes[1:]):
            raise NeuraError("A skeleton needs one position, radius, id, type and parent for each node.")
        if self.parents.dtype.kind != "i" or np.any(
            (self.parents >= np.arange(count)) | (self.parents < NO_PARENT)
        ):
            raise NeuraError("A skeleton's parents must come before their children. Use Skeleton.build.")
        if not (np.isfinite(self.points).all() and np.isfinite(self.radii).all()):
            raise NeuraError("The positions and radii of a skeleton must be finite numbers.")

    @classmethod
    def build(
        cls,
        points: ArrayLike,
        parents: ArrayLike,
        radii: ArrayLike = 0.0,
        *,
        ids: ArrayLike | None = None,
        types: ArrayLike = DENDRITE,
        uncertain: ArrayLike = False,
        dendrite: ArrayLike = False,
        **details: Any,
    ) -> Self:
        """From nodes in any order, `parents` being rows. Ids default to 1, 2, ... in the order given."""
        links = np.asarray(parents, dtype=np.int64)
        count = len(links)
        names = np.arange(1, count + 1) if ids is None else np.asarray(ids, dtype=np.int64)
        order = _parents_first(links)

        def column(values: ArrayLike, dtype: type) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, dtype=dtype), (count,))[order]

        return cls(
            np.asarray(points, dtype=float).reshape(-1, 3)[order],
            column(radii, float),
            _parents_among(links, order),
            column(names, np.int64),
            column(types, np.int64),
            column(uncertain, bool),
            column(dendrite, bool),
            **details,
        )

    @classmethod
    def empty(cls, unit: SkeletonUnit = "um") -> Self:
        return cls.build([], [], unit=unit)

    def __len__(self) -> int:
        return len(self.parents)

    def __bool__(self) -> bool:
        return True  # `if workspace.skeleton` asks whether there is one, not whether it has nodes

    @property
    def edges(self) -> np.ndarray:
        """(m, 2) rows: parent, child."""
        children = np.flatnonzero(self.parents != NO_PARENT)
        return np.column_stack([self.parents[children], children])

    @property
    def loop_rows(self) -> np.ndarray:
        return self.rows(self.loops).reshape(-1, 2) if self.loops else np.zeros((0, 2), dtype=int)

    @property
    def roots(self) -> np.ndarray:
        return np.flatnonzero(self.parents == NO_PARENT)

    @property
    def child_counts(self) -> np.ndarray:
        return np.bincount(self.parents[self.parents != NO_PARENT], minlength=len(self))

    @property
    def tips(self) -> np.ndarray:
        """Rows where a neurite ends. Roots and soma nodes are no tips."""
        return np.flatnonzero((self.child_counts == 0) & (self.parents != NO_PARENT) & (self.types != SOMA))

    @property
    def branch_points(self) -> np.ndarray:
        """Rows where a neurite divides. Soma nodes are no branch points."""
        return np.flatnonzero((self.child_counts > 1) & (self.types != SOMA))

    @property
    def soma(self) -> int | None:
        """The row of the first soma node."""
        rows = np.flatnonzero(self.types == SOMA)
        return int(rows[0]) if len(rows) else None

    @property
    def edge_lengths(self) -> np.ndarray:
        """For each node the distance to its parent; 0 for a root."""
        return np.linalg.norm(self.points - self.points[self.parents_or_self], axis=1)

    @property
    def parents_or_self(self) -> np.ndarray:
        return np.where(self.parents == NO_PARENT, np.arange(len(self)), self.parents)

    @property
    def root_of(self) -> np.ndarray:
        """For each node the row of its tree's root."""
        return follow_to_end(self.parents_or_self)

    @property
    def has_chosen_radius(self) -> np.ndarray:
        return np.isin(self.ids, self.chosen_radii)

    @property
    def next_id(self) -> int:
        return int(self.ids.max(initial=0)) + 1

    def rows(self, ids: ArrayLike) -> np.ndarray:
        """The rows of the nodes with these ids."""
        wanted = np.atleast_1d(np.asarray(ids))
        missing = wanted[~np.isin(wanted, self.ids)]
        if len(missing):
            raise NeuraError(f"The skeleton has no node {missing[0]}. Choose a node that exists.")
        order = np.argsort(self.ids)
        return order[np.searchsorted(self.ids, wanted, sorter=order)]

    def row(self, node: int) -> int:
        return int(self.rows(node)[0])

    def nearest(self, point: ArrayLike) -> int:
        """The row of the node closest to a point x, y, z."""
        if not len(self):
            raise NeuraError("The skeleton has no nodes. Trace the neuron or add a node first.")
        return int(np.argmin(np.linalg.norm(self.points - np.asarray(point), axis=1)))

    def replace(self, **fields: Any) -> Self:
        return replace(self, **fields)

    def with_parents(self, parents: np.ndarray) -> Self:
        """The same nodes joined differently, and reordered as that needs."""
        return self._take(_parents_first(parents), parents)

    def subset(self, keep: np.ndarray) -> Self:
        """The nodes where `keep` is true. A node whose parent goes becomes a root."""
        return self._take(np.flatnonzero(keep), self.parents)

    def in_order(self, rows: np.ndarray) -> Self:
        """The same nodes and edges. `rows` must keep parents before their children."""
        return self._take(rows, self.parents)

    def renumbered(self) -> Self:
        """With the ids 1, 2, ... that its SWC file has."""
        loops = tuple((first + 1, second + 1) for first, second in self.loop_rows.tolist())
        chosen = tuple((np.flatnonzero(self.has_chosen_radius) + 1).tolist())
        return self.replace(ids=np.arange(1, len(self) + 1), loops=loops, chosen_radii=chosen)

    def _take(self, rows: np.ndarray, parents: np.ndarray) -> Self:
        columns = {name: getattr(self, name)[rows] for name in _NODE_FIELDS}
        kept = set(columns["ids"].tolist()) if self.loops or self.chosen_radii else set()
        loops = tuple(loop for loop in self.loops if kept.issuperset(loop))
        chosen = tuple(node for node in self.chosen_radii if node in kept)
        return self.replace(
            parents=_parents_among(parents, rows), loops=loops, chosen_radii=chosen, **columns
        )


AnyForest = TypeVar("AnyForest", bound=Forest)


def follow_to_end(links: np.ndarray) -> np.ndarray:
    """Where each chain of `links` ends, at a row that links to itself. The chains must hold no cycle."""
    while not np.array_equal(further := links[links], links):
        links = further
    return links


def _parents_among(parents: np.ndarray, rows: np.ndarray) -> np.ndarray:
    new_row = np.full(len(parents) + 1, NO_PARENT)  # the extra entry is where NO_PARENT points
    new_row[rows] = np.arange(len(rows))
    return new_row[parents[rows]]


def _parents_first(parents: np.ndarray) -> np.ndarray:
    """The rows as they are if every parent precedes its children, otherwise depth first."""
    count = len(parents)
    if np.any((parents < NO_PARENT) | (parents >= count)):
        raise NeuraError("A skeleton's parents must be rows of its nodes, or -1.")
    if np.all(parents < np.arange(count)):
        return np.arange(count)
    by_parent = np.argsort(parents, kind="stable")
    starts = np.searchsorted(parents[by_parent], np.arange(count + 1)).tolist()
    children = by_parent.tolist()
    order, waiting = [], children[: starts[0]][::-1]
    while waiting:
        row = waiting.pop()
        order.append(row)
        waiting += children[starts[row] : starts[row + 1]][::-1]
    if len(order) < count:
        raise NeuraError("A skeleton's parents must not form a cycle. Give one node the parent -1.")
    return np.array(order)
