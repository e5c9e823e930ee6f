"""A surface made of triangles: a `Mesh` as its measures know it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from neura_desktop.errors import NeuraError
from neura_desktop.mesh.patches import Patches

VertexUnit = Literal["um", "voxels", "unknown"]
DisplayUnit = Literal["um", "mm"]

LARGEST_COORDINATE = 1e30
"""Beyond this, volumes overflow and the formats with single precision cannot hold a vertex."""


@dataclass(frozen=True, eq=False, repr=False)
class Triangles:
    """Triangles whose corners run anticlockwise when seen from outside. It may be empty."""

    vertices: np.ndarray
    """(n, x y z) in `unit`."""
    triangles: np.ndarray
    """(m, 3) rows of `vertices`."""
    unit: VertexUnit = "unknown"
    """Unknown is for files that do not say."""
    display_unit: DisplayUnit = "um"
    """What reports and files use in place of µm: CT and MRI show mm and ml."""
    scalars: dict[str, np.ndarray] = field(default_factory=dict)
    """One value per vertex to colour by, under a name that carries its unit. NaN is no value."""
    patches: Patches | None = None

    def __post_init__(self) -> None:
        check_units(self.unit, self.display_unit)
        object.__setattr__(self, "vertices", checked_vertices(self.vertices))
        object.__setattr__(self, "triangles", checked_cells(self.triangles, 3, len(self.vertices)))
        for name, values in self.scalars.items():
            if np.shape(values) != (len(self.vertices),):
                raise NeuraError(f"The mesh's {name} must have one value for each vertex.")

    def with_geometry(self, vertices: np.ndarray, triangles: np.ndarray | None = None) -> Self:
        """Another shape in the same unit. The scalars described the old one, so they are dropped."""
        triangles = self.triangles if triangles is None else triangles
        return replace(self, vertices=vertices, triangles=triangles, scalars={})

    def select(self, triangles: np.ndarray) -> Self:
        """Only the triangles chosen by a mask or by indices, and the vertices that they use."""
        used, corners = np.unique(self.triangles[triangles], return_inverse=True)
        scalars = {name: values[used] for name, values in self.scalars.items()}
        return replace(self, vertices=self.vertices[used], triangles=corners.reshape(-1, 3), scalars=scalars)


class InSpace(Protocol):
    """A mesh of triangles or of tetrahedra."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def vertices(self) -> np.ndarray: ...
    @property
    def unit(self) -> VertexUnit: ...
    @property
    def display_unit(self) -> DisplayUnit: ...
    @property
    def patches(self) -> Patches | None: ...


AnyTriangles = TypeVar("AnyTriangles", bound=Triangles)


def joined(meshes: Sequence[AnyTriangles]) -> AnyTriangles:
    """One or more meshes of the same unit as one, without their scalars."""
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])])
    return meshes[0].with_geometry(
        np.concatenate([mesh.vertices for mesh in meshes]),
        np.concatenate([mesh.triangles + start for mesh, start in zip(meshes, starts, strict=True)]),
    )


def check_units(unit: str, display_unit: str) -> None:
    if unit not in ("um", "voxels", "unknown") or display_unit not in ("um", "mm"):
        raise NeuraError(
            f"A mesh's unit is um, voxels or unknown, shown as um or mm; not {unit!r} as {display_unit!r}."
        )


def checked_vertices(vertices: ArrayLike) -> np.ndarray:
    points = np.ascontiguousarray(vertices, dtype=np.float64)
    if points.size == 0:
        return points.reshape(0, 3)
    if points.ndim != 2 or points.shape[1] != 3:
        raise NeuraError("Each vertex of a mesh must have the three coordinates x, y and z.")
    if not (points.min() > -LARGEST_COORDINATE and points.max() < LARGEST_COORDINATE):
        raise NeuraError("A vertex of the mesh is not a number, infinite or absurdly far away.")
    return points


def checked_cells(cells: ArrayLike, corners: int, vertex_count: int) -> np.ndarray:
    rows = np.asarray(cells)
    if rows.size == 0:
        return np.empty((0, corners), np.int64)
    if rows.ndim != 2 or rows.shape[1] != corners or rows.dtype.kind not in "iu":
        raise NeuraError(f"Each cell of this mesh must be {corners} whole vertex numbers.")
    if rows.min() < 0 or rows.max() >= vertex_count:
        raise NeuraError(f"The mesh has {vertex_count} vertices, but refers to one that is not among them.")
    return np.ascontiguousarray(rows, dtype=np.int64)
