"""A study of whole neurons, traced from images or read from tracings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neura_desktop.control.steps import Read, Step
from neura_desktop.errors import NeuraError
from neura_desktop.io.swc import read_swc
from neura_desktop.io.text import read_json
from neura_desktop.operators.workspace import Workspace
from neura_desktop.skeleton.doubts import open_doubts
from neura_desktop.skeleton.measures.cell_measures import cells_of
from neura_desktop.skeleton.measures.morphometry import summary
from neura_desktop.skeleton.measures.sholl import sholl_profile
from neura_desktop.studies.kinds.kind import Measure, MeasuredRow, Results, StudyKind, total
from neura_desktop.studies.saved import Saved
from neura_desktop.studies.stack import Stack
from neura_desktop.table import Cell, Table

if TYPE_CHECKING:
    from neura_desktop.reports.study import Block

_SHOWN = ("total_length_um", "branch_points", "tips", "max_order", "sholl_max_crossings")


def _of_a_cell(name: str, **declared: bool) -> Measure:
    return Measure(name, lambda cell: (cell[name], 1), **declared)


MEASURES = (
    _of_a_cell("total_length_um", is_primary=True),
    *map(_of_a_cell, ("branch_points", "tips", "mean_branch_length_um", "max_path_distance_um")),
    _of_a_cell("sholl_area_um", is_primary=True),
    *map(_of_a_cell, ("sholl_max_crossings", "sholl_max_radius_um")),
)


class NeuronStudy(StudyKind):
    name, title = "neurons", "Traced neurons"
    operators = ("trace",)
    report_operator = "trace_report"
    needs = ("skeleton",)
    tables = ("cells", "branches", "sholl")
    workbook = "neurons.xlsx"
    measures = MEASURES
    takes_tracings = True
    to_review = "doubtful_places"

    @property
    def files(self) -> list[str]:
        return [*super().files, "neuron.swc"]

    def steps(self, stack: Stack, options: Mapping[str, Any]) -> list[Step]:
        return super().steps(stack, options) if self.measures_images(stack) else [Read(str(stack.path))]

    def is_edited_elsewhere(self, folder: Path) -> bool:
        from neura_desktop.reports.neuron_files import tracing_digest

        written = read_json(folder / "summary.json").get("tracing_digest")
        return (
            bool(written)
            and (folder / "neuron.swc").is_file()
            and tracing_digest(folder / "neuron.swc") != written
        )

    def saved(self, folder: Path, version: str = "", settings: Mapping[str, Any] | None = None) -> Saved:
        summary = read_json(folder / "summary.json")
        if "total_length_voxels" in summary:
            raise NeuraError("This tracing is in voxels, so it cannot be compared. Save it in µm.")
        if self.is_edited_elsewhere(folder):
            raise edited_elsewhere(folder)
        return super().saved(folder, version, settings)

    def verify(self, saved: Saved) -> None:
        if len(saved.tables["branches"].rows) != saved.summary["branches"]:
            raise ValueError
        self.rows({"": saved})

    def summary(self, workspace: Workspace) -> dict[str, Any]:
        skeleton = workspace.require_skeleton()
        return summary(skeleton) | {
            "doubtful_places": len(open_doubts(skeleton)),
            "parameters": dict(skeleton.provenance),
        }

    def overview(self, saved: Saved | None) -> dict[str, Cell]:
        totals = saved.summary if saved else {}
        numbers = {name: value for name, value in totals.items() if not isinstance(value, dict | list | str)}
        return dict.fromkeys(_SHOWN) | numbers

    def samples(self, results: Results) -> Iterator[tuple[str, MeasuredRow]]:
        """Each cell, with `radii` and `crossings` of the Sholl spheres that all cells share."""
        cells = [
            (name, row, cell)
            for name, saved in results.items()
            for row, cell in zip(
                saved.tables["cells"].records(),
                cells_of(read_swc(saved.folder / "neuron.swc")).values(),
                strict=True,
            )
        ]
        given = next(
            (saved.settings["sholl_step"] for saved in results.values() if saved.settings.get("sholl_step")),
            None,
        )
        radii = max(
            (sholl_profile(cell, given)[0] for *_, cell in cells),
            key=lambda r: r.max(initial=0),
            default=np.zeros(0),
        )
        step = float(radii[0]) if len(radii) else None
        for name, row, cell in cells:
            crossings = sholl_profile(cell, step)[1] if step else np.zeros(0, int)
            yield (
                name,
                row
                | {
                    "radii": radii.tolist(),
                    "crossings": np.pad(crossings, (0, len(radii) - len(crossings))).tolist(),
                    "sholl_area_um": step and step * float(crossings.sum()),
                    "sholl_max_crossings": int(crossings.max()) if len(crossings) else None,
                    "sholl_max_radius_um": float(radii[crossings.argmax()]) if len(crossings) else None,
                },
            )

    def measured(self, sample: MeasuredRow) -> MeasuredRow:
        return super().measured(sample) | {name: sample[name] for name in ("tree_id", "radii", "crossings")}

    def methods(self, results: Sequence[Saved]) -> str:
        from neura_desktop.reports.neuron_methods import methods

        cells = sum(len(saved.tables["cells"].rows) for saved in results)
        return methods([saved.summary for saved in results], results[0].settings, cells)

    def headlines(self, tables: Mapping[str, Table]) -> list[tuple[str, Cell]]:
        return [
            ("cells", len(tables["cells"].rows)),
            ("µm of fibre", float(total(tables["stacks"], "total_length_um"))),
        ]

    def blocks(self, tables: Mapping[str, Table]) -> list[Block]:
        from neura_desktop.reports.study import Heading, stack_listing

        return [Heading("Stacks"), stack_listing(tables["stacks"], _SHOWN)]


def edited_elsewhere(folder: Path) -> NeuraError:
    return NeuraError(
        f"The tracing in {folder} was edited in another program, so its tables no longer fit it. Move "
        "neuron.swc elsewhere, and give it to a study as a tracing."
    )
