"""The unit in which a mesh's sizes are shown and its files are written."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.mesh.surface import Mesh
from neura_desktop.mesh.tetrahedra import TetrahedralMesh

MICROMETRES_IN = {"nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
CUBIC_MICROMETRES_IN_ML = 1e12


@dataclass(frozen=True)
class Quantity:
    column: str
    """The ending of a column's name."""
    symbol: str
    size: float = 1.0
    """In the mesh's own unit."""

    def value(self, raw: float) -> float:
        return float(raw) / self.size

    def text(self, raw: float) -> str:
        value = self.value(raw)
        return f"{value:.0f} {self.symbol}" if 1e5 <= abs(value) < 1e12 else f"{value:.5g} {self.symbol}"


@dataclass(frozen=True)
class Units:
    length: Quantity
    area: Quantity
    volume: Quantity


_UNITS = {
    "um": Units(Quantity("um", "µm"), Quantity("um2", "µm²"), Quantity("um3", "µm³")),
    "mm": Units(
        Quantity("mm", "mm", 1e3), Quantity("mm2", "mm²", 1e6), Quantity("ml", "ml", CUBIC_MICROMETRES_IN_ML)
    ),
    "voxels": Units(
        Quantity("voxels", "voxels"), Quantity("voxels2", "voxels²"), Quantity("voxels3", "voxels³")
    ),
    "unknown": Units(Quantity("units", "units"), Quantity("units2", "units²"), Quantity("units3", "units³")),
}


def unit_name(mesh: Mesh | TetrahedralMesh) -> str:
    """One of um, mm, voxels and unknown."""
    return mesh.display_unit if mesh.unit == "um" else mesh.unit


def shown_units(mesh: Mesh | TetrahedralMesh) -> Units:
    return _UNITS[unit_name(mesh)]


def shown_vertices(mesh: Mesh | TetrahedralMesh) -> np.ndarray:
    return mesh.vertices / shown_units(mesh).length.size


def with_unit(mesh: Mesh, name: str) -> Mesh:
    """Take the coordinates, as they are shown, to be in `name`: voxels, unknown, or a metric unit."""
    vertices = shown_vertices(mesh)
    if name not in MICROMETRES_IN:
        return replace(mesh, vertices=vertices, unit="voxels" if name == "voxels" else "unknown")
    size = MICROMETRES_IN[name]
    return replace(mesh, vertices=vertices * size, unit="um", display_unit="mm" if size > 1 else "um")


def unit_remark(mesh: Mesh | TetrahedralMesh) -> str | None:
    """What the user must know about sizes that are not metric."""
    return {
        "voxels": "The voxel size is unknown, so sizes are in voxel widths. For real sizes, give the image "
        "its voxel size (--voxel-size X Y Z) and extract the surface again.",
        "unknown": "This mesh does not say what its unit is, so sizes are in the units of its coordinates. "
        "If you know the unit, state it with the operator mesh_unit.",
    }.get(mesh.unit)
