"""The files of VTK and ParaView: legacy .vtk, and .vtu and .vtp in XML."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.meshes.common import CUT_OFF, Damaged, build, build_boundary
from neura_desktop.mesh.surface import Mesh
from neura_desktop.mesh.tetrahedra import TetrahedralMesh

_TRIANGLE, _STRIP, _POLYGON, _QUAD, _TETRAHEDRON = 5, 6, 7, 9, 10
_POINTS_AND_LINES = (0, 1, 2, 3, 4)
_HEAD_BYTES = 4096
_LEGACY_COUNTS = re.compile(
    rb"\n(?:POINTS|POLYGONS|CELLS|CELL_TYPES|LINES|VERTICES|TRIANGLE_STRIPS|POINT_DATA|CELL_DATA)"
    rb"[ \t]+(-?\d+)(?:[ \t]+(-?\d+))?",
    re.I,
)
_XML_COUNTS = re.compile(rb"NumberOf\w+=[\"']\s*(-?\d+)")
_MOST_COMPRESSION = 20
"""No real mesh has more cells than this for each byte of its file."""
_LEGACY_VERSION = 42
"""The later version's layout of cells is unknown to most other programs."""


def read(path: Path) -> Mesh:
    data = path.read_bytes()
    with _complaints() as log:
        reader = _reader_for(data)
        reader.Update()
    if log.GetOutput() or reader.GetErrorCode():
        raise Damaged("It is cut off or damaged.")
    return _surface(reader.GetOutput(), data[:_HEAD_BYTES].decode("latin-1"))


def write(mesh: Mesh | TetrahedralMesh, path: Path, comment: str) -> None:
    from vtkmodules import vtkIOLegacy, vtkIOXML

    legacy = path.name.lower().endswith(".vtk")
    as_grid = isinstance(mesh, TetrahedralMesh) or path.name.lower().endswith(".vtu")
    data = _data_set(mesh, as_grid)
    if legacy:
        writer = vtkIOLegacy.vtkUnstructuredGridWriter() if as_grid else vtkIOLegacy.vtkPolyDataWriter()
        writer.SetHeader(comment)
        writer.SetFileVersion(_LEGACY_VERSION)
        writer.SetFileTypeToBinary()
    else:
        writer = vtkIOXML.vtkXMLUnstructuredGridWriter() if as_grid else vtkIOXML.vtkXMLPolyDataWriter()
        writer.SetDataModeToBinary()
        data.GetFieldData().AddArray(_array(np.ones(1), comment))
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    with _complaints() as log:
        written = writer.Write()
    if not written or log.GetOutput() or writer.GetErrorCode():
        raise NeuraError(f"Cannot write {path.name}. Check that there is room on the disk.")


@contextmanager
def _complaints() -> Iterator[Any]:
    """VTK prints its errors and carries on with what it has; this collects them instead."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    usual, log = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(log)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield log
    finally:
        vtkOutputWindow.SetInstance(usual)
        vtkLogger.SetStderrVerbosity(verbosity)


def _reader_for(data: bytes) -> Any:
    """VTK allocates whatever a header claims, so the claims are checked first."""
    from vtkmodules import vtkIOLegacy, vtkIOXML

    head = data[:_HEAD_BYTES].lower()
    if b"<vtkfile" in head:
        claims, most = _XML_COUNTS.findall(data), _MOST_COMPRESSION * len(data)
        readers = {
            b"polydata": vtkIOXML.vtkXMLPolyDataReader,
            b"unstructuredgrid": vtkIOXML.vtkXMLUnstructuredGridReader,
        }
    else:
        claims, most = [count for pair in _LEGACY_COUNTS.findall(data) for count in pair if count], len(data)
        readers = {
            b"polydata": vtkIOLegacy.vtkPolyDataReader,
            b"unstructured_grid": vtkIOLegacy.vtkUnstructuredGridReader,
        }
    kind = re.search(rb"(?:\n\s*dataset\s+|<vtkfile[^>]*\stype=.)(\w+)", head)
    if not kind or kind[1] not in readers:
        raise Damaged("It is no VTK file of polygons or of an unstructured grid.")
    if not all(0 <= float(claim) <= most for claim in claims):
        raise Damaged(CUT_OFF)
    reader = readers[kind[1]]()
    reader.ReadFromInputStringOn()
    reader.SetInputArray(_bytes_array(data.removeprefix(b"\xef\xbb\xbf")))
    return reader


def _bytes_array(data: bytes) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import VTK_CHAR

    return numpy_to_vtk(np.frombuffer(data, np.int8), deep=True, array_type=VTK_CHAR)


def _surface(data: Any, head: str) -> Mesh:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if not data.GetNumberOfPoints() or not data.GetNumberOfCells():
        raise Damaged("It holds no triangles.")
    vertices = np.array(vtk_to_numpy(data.GetPoints().GetData()), float)
    if data.IsA("vtkPolyData"):
        polygons, strips = _cells(data.GetPolys()), _cells(data.GetStrips())
    else:
        (corners, sizes), types = _cells(data.GetCells()), np.array(vtk_to_numpy(data.GetCellTypes()))
        if len(types) != len(sizes):
            raise Damaged(CUT_OFF)
        if not np.isin(types, (*_POINTS_AND_LINES, _TRIANGLE, _STRIP, _POLYGON, _QUAD, _TETRAHEDRON)).all():
            raise Damaged("It has cells other than polygons and tetrahedra, which Neura does not read.")
        marks = (np.isin(types, kinds) for kinds in ((_TRIANGLE, _POLYGON, _QUAD), _STRIP, _TETRAHEDRON))
        polygons, strips, solids = ((corners[np.repeat(mark, sizes)], sizes[mark]) for mark in marks)
        if (solids[1] != 4).any():
            raise Damaged("A tetrahedron does not have four corners.")
        if len(solids[1]):
            return build_boundary(vertices, solids[0], head)
    triangles = _strip_triangles(*strips)
    sizes = np.concatenate([polygons[1], np.full(len(triangles), 3)])
    return build(vertices, np.concatenate([polygons[0], triangles.ravel()]), sizes, head)


def _cells(cells: Any) -> tuple[np.ndarray, np.ndarray]:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if cells is None or not cells.IsValid():
        raise Damaged("Its list of cells is damaged.")
    corners, offsets = cells.GetConnectivityArray(), cells.GetOffsetsArray()
    return np.array(vtk_to_numpy(corners), np.int64), np.diff(np.array(vtk_to_numpy(offsets), np.int64))


def _strip_triangles(corners: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    place = np.arange(len(corners)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    last = np.flatnonzero(place >= 2)
    odd = place[last] % 2  # every other triangle of a strip runs the other way round
    return corners[np.column_stack([last - 2 + odd, last - 1 - odd, last])]


def _data_set(mesh: Mesh | TetrahedralMesh, as_grid: bool) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtkIdTypeArray
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData, vtkUnstructuredGrid

    rows = mesh.triangles if isinstance(mesh, Mesh) else mesh.tetrahedra
    points, cells = vtkPoints(), vtkCellArray()
    points.SetData(_array(mesh.vertices, "Points"))
    offsets = np.arange(0, rows.size + 1, rows.shape[1], dtype=np.int64)
    cells.SetData(
        numpy_to_vtkIdTypeArray(offsets, deep=True), numpy_to_vtkIdTypeArray(rows.ravel(), deep=True)
    )
    data = vtkUnstructuredGrid() if as_grid else vtkPolyData()
    data.SetPoints(points)
    if as_grid:
        data.SetCells(_TRIANGLE if isinstance(mesh, Mesh) else _TETRAHEDRON, cells)
    else:
        data.SetPolys(cells)
    for name, values in (mesh.scalars if isinstance(mesh, Mesh) else {}).items():
        data.GetPointData().AddArray(_array(values, name))
    return data


def _array(values: np.ndarray, name: str) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk

    array = numpy_to_vtk(np.ascontiguousarray(values, float), deep=True)
    array.SetName(name)
    return array
