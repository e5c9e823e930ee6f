"""Operators that load, measure and save a skeleton."""

from __future__ import annotations

from neura_desktop.errors import NeuraError
from neura_desktop.io.tracings import READ_SUFFIXES, read_tracing, write_tracing
from neura_desktop.notices import SERIOUS, Notice
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.parameters import AutoFloat, AutoInt, Choice, InputFile, OutputFile, OutputFolder
from neura_desktop.operators.workspace import Workspace
from neura_desktop.skeleton import placing
from neura_desktop.skeleton.measures.branch_measures import branch_table
from neura_desktop.skeleton.measures.cautions import cautions
from neura_desktop.skeleton.measures.sholl import sholl_table

_FIGURE_SUFFIXES = (".svg", ".pdf", ".png")
_MOSTLY_INSIDE = 0.9
_SHOLL_STEP_HELP = "The distance between the Sholl spheres. Give one to compare cells."


class LoadSwc(Operator):
    """Read a tracing and lay it over the image, in the unit that you state.

    It may be SWC, ESWC, Neurolucida's ASC or XML, or SNT's .traces. Most SWC files do not say which unit they
    are in. Most are in µm; those of Vaa3D, neuTube and DIADEM count voxels.
    """

    name = "load_swc"
    index = 160
    title = "Load tracing"
    category = Category.SKELETON
    needs = ()
    produces = "skeleton"

    path = InputFile(suffixes=READ_SUFFIXES, help="The file.")
    unit = Choice(
        "auto",
        ("auto", "um", "nm", "mm", "voxels"),
        help="The file's unit; auto is what it states, or else µm.",
    )
    time = AutoInt(None, minimum=0, help="Of an SNT file with several time points, counted from 0.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        skeleton, volume = (
            read_tracing(self.path, None if self.unit == "auto" else self.unit, self.time),
            workspace.volume,
        )
        if volume is not None:
            if skeleton.unit == "voxels" and (self.unit == "voxels" or volume.calibrated):
                skeleton = placing.from_voxels(skeleton, volume)
            placing.require_same_unit(skeleton, volume)
            inside = placing.inside_image(skeleton.points, volume)
            if inside.sum() < _MOSTLY_INSIDE * len(inside):
                note = Notice(
                    "tracing_outside",
                    "{share:.0%} of the nodes lie outside the image.",
                    "Check the tracing's unit.",
                    severity=SERIOUS,
                    share=1 - inside.mean(),
                )
                skeleton = skeleton.replace(notes=(*skeleton.notes, note))
        for text in skeleton.notes:
            context.progress.warn(text)
        return workspace.with_skeleton(skeleton)


class SkeletonOperator(Operator):
    category = Category.SKELETON
    needs = ("skeleton",)


class Morphometry(SkeletonOperator):
    """Measure every branch: length, order, path distance, diameter, surface, volume and angle."""

    name = "morphometry"
    index = 161
    title = "Measure branches"
    produces = "table"

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        skeleton = workspace.require_skeleton()
        for text in cautions(skeleton):
            context.progress.warn(text)
        return workspace.replace(table=branch_table(skeleton))


class Sholl(SkeletonOperator):
    """Count the fibres that cross each of a series of spheres around the soma."""

    name = "sholl"
    index = 162
    title = "Sholl analysis"
    produces = "table"

    step = AutoFloat(above=0, unit="µm", help=_SHOLL_STEP_HELP)

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        skeleton = workspace.require_skeleton()
        for text in cautions(skeleton):
            context.progress.warn(text)
        return workspace.replace(table=sholl_table(skeleton, self.step))


class SaveSwc(SkeletonOperator):
    """Save the tracing as SWC, with the radii that are shown."""

    name = "save_swc"
    index = 163
    title = "Save tracing"
    produces = None

    path = OutputFile(suffixes=(".swc",), help="The file to write.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        write_tracing(workspace.require_skeleton(), self.path, context.progress)
        return workspace


class SaveDendrogram(SkeletonOperator):
    """Save the dendrogram, with the length of each branch and the angle at each bifurcation."""

    name = "save_dendrogram"
    index = 164
    title = "Save dendrogram"
    produces = None

    path = OutputFile(suffixes=_FIGURE_SUFFIXES, help="The file to write: .svg, .pdf or .png.")

    def validate(self) -> None:
        if not self.path.lower().endswith(_FIGURE_SUFFIXES):
            raise NeuraError(f"end the name in one of {', '.join(_FIGURE_SUFFIXES)}.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.reports.dendrogram import dendrogram_figure
        from neura_desktop.reports.figures import save_for_print

        save_for_print(dendrogram_figure(workspace.require_skeleton()), self.path)
        return workspace


class TraceReport(SkeletonOperator):
    """Write the report, the tables and the tracing into a folder.

    The files are report.html, neuron.swc, cells.csv, branches.csv, sholl.csv, doubts.csv, summary.json,
    dendrogram.svg, dendrogram.pdf, and replay.nsc, which repeats the tracing with every edit. All are
    written, or none.
    """

    name = "trace_report"
    index = 165
    title = "Export neuron report"
    produces = None

    folder = OutputFolder(help="Where the files go. It is made if need be.")
    sholl_step = AutoFloat(above=0, unit="µm", help=_SHOLL_STEP_HELP)

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.reports.neuron_files import write_folder

        skeleton, replay = workspace.require_skeleton(), context.replay_script()
        write_folder(skeleton, workspace.volume, self.folder, replay, self.sholl_step, context.progress)
        return workspace
