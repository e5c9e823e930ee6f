"""A solid made of tetrahedra, as simulations need it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.mesh.patches import Patches
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.triangles import DisplayUnit, VertexUnit, check_units, checked_cells, checked_vertices

INNER = "Inner"
NOTHING = -1
_OUTWARD_FACES = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])


@dataclass(frozen=True, eq=False, repr=False)
class TetrahedralMesh:
    """Tetrahedra whose first three corners run anticlockwise when seen from the fourth."""

    vertices: np.ndarray
    """(n, x y z) in `unit`."""
    tetrahedra: np.ndarray
    """(m, 4) rows of `vertices`."""
    unit: VertexUnit = "unknown"
    display_unit: DisplayUnit = "um"
    patches: Patches | None = None
    compartment_names: tuple[str, ...] = ()
    compartments: np.ndarray | None = None
    """For each tetrahedron an index into the names. Without them all are `INNER`."""

    def __post_init__(self) -> None:
        check_units(self.unit, self.display_unit)
        object.__setattr__(self, "vertices", checked_vertices(self.vertices))
        object.__setattr__(self, "tetrahedra", checked_cells(self.tetrahedra, 4, len(self.vertices)))
        if self.compartments is not None and not (
            self.compartments.shape == (len(self.tetrahedra),)
            and np.isin(self.compartments, range(len(self.compartment_names))).all()
        ):
            raise NeuraError("Each tetrahedron must belong to one of the named compartments.")

    def __repr__(self) -> str:
        return f"TetrahedralMesh({len(self.tetrahedra)} tetrahedra, unit={self.unit})"

    def volumes(self) -> np.ndarray:
        """Of each tetrahedron, in `unit` cubed (thesis equation 11.2)."""
        corners = self.vertices[self.tetrahedra]
        return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6

    def upright(self) -> TetrahedralMesh:
        """With the corners of any tetrahedron that is inside out put in order."""
        inverted = self.volumes()[:, None] < 0
        return replace(self, tetrahedra=np.where(inverted, self.tetrahedra[:, [1, 0, 2, 3]], self.tetrahedra))

    def faces(self) -> tuple[np.ndarray, np.ndarray]:
        """Every triangle once, and the tetrahedra behind and before it; outside there is `NOTHING`."""
        faces = self.tetrahedra[:, _OUTWARD_FACES].reshape(-1, 3)
        keys = np.sort(faces, axis=1)
        order = np.lexsort(keys.T)
        starts = np.flatnonzero(np.diff(keys[order], axis=0, prepend=-1).any(axis=1))
        is_outer = np.diff(starts, append=len(faces)) == 1
        beyond = np.where(is_outer, NOTHING, order[starts + ~is_outer] // 4)
        return faces[order[starts]], np.column_stack([order[starts] // 4, beyond])

    def boundary(self) -> Mesh:
        faces, neighbours = self.faces()
        surface = Mesh(self.vertices, faces, self.unit, self.display_unit, patches=self.patches)
        return surface.select(neighbours[:, 1] == NOTHING)
