"""The few figures that the panels show of each result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from neura_desktop.gui.models.grid import Grid
from neura_desktop.gui.models.wording import cell_text, without_options
from neura_desktop.mesh.surface import Mesh
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.analysis import SpineAnalysis
from neura_desktop.table import Table

_LEADING_SPINE_COLUMNS = ("spine_id", "type", "length_um", "volume_um3", "confidence", "reviewed")


@dataclass(frozen=True)
class Summary:
    figures: dict[str, str]
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What matters less than the cautions."""

    @classmethod
    def of(cls, figures: dict[str, str], cautions: Iterable[str], notes: Iterable[str] = ()) -> Summary:
        return cls(figures, tuple(map(without_options, cautions)), tuple(map(without_options, notes)))


def spine_summary(analysis: SpineAnalysis) -> Summary:
    from neura_desktop.spines.tables import summary

    totals = summary(analysis)
    figures = {
        "spines": str(totals["spine_count"]),
        "spines per µm": cell_text(totals["spines_per_um"]),
        "mean length": _with_unit(totals["mean_spine_length_um"], "µm"),
        "reviewed": str(totals["spines_reviewed"]),
        "dendrite length": _with_unit(totals["dendrite_length_um"], "µm"),
        "dendrite volume": _with_unit(totals["dendrite_volume_um3"], "µm³"),
    }
    if totals["image_quality"]:
        figures["image quality"] = totals["image_quality"]
    return Summary.of(figures, totals["warnings"], totals["notes"])


def spine_rows(analysis: SpineAnalysis) -> Table:
    """The exported table, with the columns that matter in a review at the front."""
    from neura_desktop.spines.tables import spine_table

    table = spine_table(analysis)
    columns = [
        *_LEADING_SPINE_COLUMNS,
        *(name for name in table.columns if name not in _LEADING_SPINE_COLUMNS),
    ]
    return Table.from_records(columns, table.records())


def tracing_summary(skeleton: Skeleton) -> Summary:
    from neura_desktop.skeleton.morphometry import summary

    totals, unit = summary(skeleton), Grid(unit=skeleton.unit).shown_unit[0]
    cautions = list(totals["warnings"])
    figures = {
        "total length": _with_unit(totals[f"total_length_{skeleton.unit}"], unit),
        "branch points": str(totals["branch_points"]),
        "tips": str(totals["tips"]),
        "trees": str(totals["trees"]),
    }
    if left_out := totals[f"uncertain_length_{skeleton.unit}"]:
        cautions.append(f"The length leaves out {_with_unit(left_out, unit)} of uncertain ends.")
    return Summary.of(figures, cautions)


def surface_summary(mesh: Mesh) -> Summary:
    from neura_desktop.mesh.components import components
    from neura_desktop.mesh.measures import warnings
    from neura_desktop.mesh.units import shown_units

    pieces, units = components(mesh), shown_units(mesh)
    figures = {
        "area": units.area.text(pieces.areas.sum()),
        "volume": "–" if pieces.volume is None else units.volume.text(pieces.volume),
        "pieces": f"{len(pieces):,}",
        "triangles": f"{len(mesh.triangles):,}",
    }
    return Summary.of(figures, warnings(pieces))


def _with_unit(value: float | None, unit: str) -> str:
    return "–" if value is None else f"{cell_text(value)} {unit}"
