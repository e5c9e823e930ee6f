"""Area, volume and curvature."""

from __future__ import annotations

from dataclasses import replace

from neura_desktop.operators.base import Context
from neura_desktop.operators.parameters import Choice, Int
from neura_desktop.operators.surfaces.common import MeshOperator, announce
from neura_desktop.operators.workspace import Workspace


class MeasureMesh(MeshOperator):
    """Measure the area of the surface and the volume that it encloses.

    The volume follows from Gauss's theorem and leaves out cavities; the area includes their lining. An
    open surface has an area but no volume.
    """

    name = "measure_mesh"
    index = 110
    title = "Area and volume"
    produces = "table"

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.mesh.components import components
        from neura_desktop.mesh.measures import total_table

        pieces = components(workspace.require_mesh())
        announce(pieces, context.progress)
        return workspace.replace(table=total_table(pieces))


class Curvature(MeshOperator):
    """Compute the Gaussian and the mean curvature at every vertex, to colour the surface by.

    A ball of radius r has the mean curvature 1/r and the Gaussian curvature 1/r². The mean curvature is
    negative in hollows; the Gaussian curvature is negative on saddles, such as a spine's neck. The table
    gives averages over the area. Files of the kinds .ply, .vtk, .vtu and .vtp keep the values per vertex.
    """

    name = "curvature"
    index = 111
    title = "Curvature"
    by_products = ("table",)

    smoothing = Int(
        10,
        minimum=0,
        maximum=1000,
        help="Rounds of averaging with the neighbours; 10 reach about three edges. 0 gives the bare values.",
    )

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.mesh.components import components
        from neura_desktop.mesh.curvature import with_curvature
        from neura_desktop.mesh.units import shown_units, unit_remark

        mesh = components(workspace.require_mesh()).mesh
        mesh, table = with_curvature(mesh, self.smoothing, context.progress)
        (_, mean, gaussian), units = table.rows[0], shown_units(mesh)
        context.progress.note(
            f"Over the area, the mean curvature averages {mean:.4g} per {units.length.symbol}, and "
            f"the Gaussian curvature {gaussian:.4g} per {units.area.symbol}."
        )
        if remark := unit_remark(mesh):
            context.progress.warn(remark)
        return workspace.replace(mesh=mesh, table=table)


class MeshUnit(MeshOperator):
    """State the unit of a mesh whose file does not name one.

    Nothing is converted: the coordinates are taken to be in this unit. Sizes are then reported in µm and
    µm³ (for nm and µm) or in mm and ml (for the rest).
    """

    name = "mesh_unit"
    index = 112
    title = "Set the mesh's unit"

    unit = Choice(None, ("um", "nm", "mm", "cm", "m", "voxels"), help="What the coordinates are in.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.mesh.units import unit_name, with_unit

        mesh = workspace.require_mesh()
        if (before := unit_name(mesh)) not in ("unknown", self.unit):
            context.progress.warn(f"The mesh was in {before}. The same numbers now count as {self.unit}.")
        return workspace.with_mesh(with_unit(replace(mesh, scalars={}), self.unit))
