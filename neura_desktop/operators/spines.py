"""Detecting, measuring and reporting spines."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from neura_desktop.errors import NeuraError
from neura_desktop.io.tracings import READ_SUFFIXES
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.geometry.grids import GridOperator
from neura_desktop.operators.parameters import (
    AutoFloat,
    AutoPoint,
    Choice,
    Flag,
    Float,
    InputFile,
    Int,
    ModelFolder,
    OutputFile,
    OutputFolder,
    Text,
)
from neura_desktop.operators.puncta import ChannelChoice, FindPuncta, as_before, of_puncta, puncta_settings
from neura_desktop.operators.skeletons.for_spines import tracing_for_spines
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.spines.records.classes import ClassRules

if TYPE_CHECKING:
    from neura_desktop.reports.spine_views import SpineViews
    from neura_desktop.skeleton.result import Skeleton
    from neura_desktop.spines.network.segmenters import Segmenters
    from neura_desktop.spines.records.settings import DetectionSettings
    from neura_desktop.spines.result import SpineAnalysis
    from neura_desktop.volume import Volume

_SAVED_AS = (".csv", ".xlsx", ".html", ".pdf", ".tif", ".zip", ".svg")
_OLD_BYTES_PER_VOXEL = 16


class Spines(Operator):
    """Find the dendrites and their spines, and measure both.

    A calibrated image needs no setting. Use it as it came from the microscope: volumes and diameters
    rest on its brightness, which filters change. The dendrites also become the skeleton, so that you can
    edit them and detect again with use_skeleton. Spines that you kept, corrected or deleted stay so.
    """

    name = "spines"
    index = 170
    title = "Detect spines"
    category = Category.SPINES
    produces = "spines"
    by_products = ("skeleton",)

    method = Choice(
        "network",
        ("default", "spinelab", "network"),
        help="network is the learned segmentation; spinelab follows SpineLab on the projection; default is "
        "the detector of Neura 1.0.0, kept to replay its scripts.",
    )
    sensitivity = Float(0.5, minimum=0, maximum=1, help="Higher finds fainter spines, and more false ones.")
    use_skeleton = Flag(False, help="Take the present skeleton as the dendrites instead of finding them.")
    keep_corrections = Flag(True, help="Keep the corrections made since an earlier detection.")
    resolution_xy = AutoFloat(
        minimum=0.02,
        maximum=3,
        unit="µm",
        advanced=True,
        help="Width of a tiny bead's image at half its height. By default it is read from the image.",
    )
    steepest = Float(
        60,
        minimum=0,
        maximum=90,
        unit="°",
        advanced=True,
        help="Spines that rise from the image plane more steeply are left out of the length analysis.",
    )
    neck_ratio = Float(
        ClassRules.neck_ratio, minimum=1, advanced=True, help="A head is this many times wider than its neck."
    )
    mushroom_head = Float(
        ClassRules.mushroom_head,
        above=0,
        unit="µm",
        advanced=True,
        help="The narrowest head of a mushroom spine.",
    )
    thin_ratio = Float(
        ClassRules.thin_ratio,
        above=0,
        advanced=True,
        help="Without a neck, a spine this many times longer than wide is thin, and a shorter one stubby.",
    )
    filopodium_length = Float(
        ClassRules.filopodium_length,
        above=0,
        unit="µm",
        advanced=True,
        help="A spine without a head is a filopodium if it is longer than this.",
    )

    dendrites_are = Choice(
        "auto",
        ("auto", "bright", "dark"),
        advanced=True,
        help="Against their background: bright with a fluorescent dye, dark with a Golgi stain.",
    )
    weights = Text(
        "",
        advanced=True,
        help="The log names the network here, and a replay with another one gives a warning.",
    )
    threshold = AutoFloat(
        unit="grey value", help="SpineLab: what is brighter in the cleaned projection is dendrite or spine."
    )
    median = Int(
        1,
        minimum=0,
        maximum=20,
        unit="pixels",
        advanced=True,
        help="SpineLab: radius of the median that cleans the projection, whose pixels are merged up to "
        "0.135 µm.",
    )
    background_sigma = Float(
        0,
        minimum=0,
        maximum=1000,
        unit="pixels",
        advanced=True,
        help="SpineLab: if not 0, subtract a background blurred this much (60 to 100) before the threshold.",
    )
    model = ModelFolder(
        "",
        advanced=True,
        help="The folder of another model, or 1.1.0 for the one of that release. By default the newest.",
    )
    correct_motion = Flag(
        True,
        advanced=True,
        help="First move back slices that have shifted, and lines of a scan out of phase.",
    )
    puncta = ChannelChoice(
        "", help="Also find the puncta of a synaptic marker in this channel: its number or name."
    )
    puncta_sensitivity, puncta_diameter = of_puncta(FindPuncta.sensitivity), of_puncta(FindPuncta.diameter)
    puncta_reach, puncta_shift = of_puncta(FindPuncta.reach), of_puncta(FindPuncta.shift)
    whole_cell = Flag(
        False, help="First trace the cell with its soma, so that each spine gets its distance from that."
    )
    soma = AutoPoint(
        unit="µm", advanced=True, help="A point in the soma, or from which to measure. It implies whole_cell."
    )
    tracing = InputFile(
        "", suffixes=READ_SUFFIXES, advanced=True, help="A file with a tracing, along which to detect."
    )

    def validate(self) -> None:
        if self.method != "spinelab" and (self.threshold, self.median, self.background_sigma) != (None, 1, 0):
            raise NeuraError(
                "threshold, median and background_sigma are for the method spinelab. Choose that, or leave "
                "them out."
            )
        if self.method != "network" and (self.whole_cell or self.soma):
            raise NeuraError(
                "whole_cell and soma are for the method network. Choose that, or leave them out."
            )

    @property
    def pins_ids(self) -> bool:
        """Whether it says which detector is meant, so that ids are the same in every release."""
        return bool(self.method != "network" or self.model or self.weights or os.environ.get("NEURA_MODEL"))

    def for_the_log(self, workspace: Workspace, progress: Progress) -> Operator:
        from neura_desktop.spines.network.segmenter import network_for

        present = network_for(workspace.require_volume(), self.model).name
        if self.weights not in ("", present):
            progress.warn(
                f"This analysis was first made with the network {self.weights}, and is repeated with "
                f"{present}. Its numbers will differ; corrections go to the spines at their recorded places."
            )
        return self.with_values(weights=present, **as_before(self, workspace))

    def memory_needed(self, workspace: Workspace) -> int:
        from neura_desktop.spines.network.segmenter import memory_needed

        volume = workspace.require_volume()
        volume.require_calibration("measuring spines")
        if self.whole_cell or self.soma:
            from neura_desktop.spines.shaft_tracing import memory_for_the_soma

            return memory_needed(volume) + memory_for_the_soma(volume)
        return memory_needed(volume) + (0 if self.method == "network" else _OLD_BYTES_PER_VOXEL * volume.size)

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.spines.puncta.finding import with_puncta
        from neura_desktop.spines.records.settings import DetectionSettings

        volume = workspace.require_volume()
        rules = ClassRules(self.neck_ratio, self.mushroom_head, self.thin_ratio, self.filopodium_length)
        settings = DetectionSettings(
            self.method,
            self.sensitivity,
            self.resolution_xy,
            self.steepest,
            rules,
            self.use_skeleton,
            self.dendrites_are,
            self.threshold,
            self.median,
            self.background_sigma,
            self.model,
            self.correct_motion,
        )
        previous = workspace.spines if self.keep_corrections else None
        marker = puncta_settings(self, volume)
        channel = marker.channel if marker else None
        progress = context.progress.part(0, 0.85 if marker else 1)
        dendrites, progress = tracing_for_spines(self, workspace, context, settings, channel, progress)
        analysis = analysed(volume, settings, dendrites, previous, progress, context.segmenters, channel)
        if marker:
            earlier = previous.puncta if previous and previous.fits(volume) else None
            analysis = with_puncta(analysis, volume, marker, earlier, context.progress.part(0.85, 1))
        if workspace.tracks is not None:
            context.progress.warn("The tracks over time rested on the earlier spines, and were put aside.")
        return workspace.with_skeleton(analysis.tracing).replace(spines=analysis, tracks=None)


class SpineReport(Operator):
    """Write the report, the tables and all other results of the spine analysis into a folder.

    The files are report.html, report.pdf, spines.csv, dendrites.csv, segments.csv, profiles.csv,
    spines.xlsx, summary.json, skeleton.swc, spine_labels.tif, spine_rois.zip (for ImageJ), dendrogram.svg,
    puncta.csv if puncta were sought, and replay.nsc, which repeats the analysis with every correction. All
    are written, or none.
    """

    name = "spine_report"
    index = 171
    title = "Export spine report"
    category = Category.SPINES
    needs = ("volume", "spines")
    produces = None

    folder = OutputFolder(help="Where the files go. It is made if need be.")
    distance_step = AutoFloat(minimum=1, unit="µm", help="Of the bins of distance from the soma; else 10.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.reports.spine_files import write_folder

        decoded = workspace.replace(volume=context.segmenters.quickest(workspace.require_volume()))
        write_folder(
            spine_views(decoded, context.applied_operators(), self.distance_step),
            self.folder,
            context.replay_script(),
            context.progress,
        )
        return workspace


class SaveSpines(Operator):
    """Save one result of the spine analysis, chosen by the end of the file's name.

    .csv is the table of spines, .xlsx the workbook with dendrites and segments too, .html and .pdf the
    report, .tif the labels, .zip the outlines as ImageJ ROIs, and .svg the dendrogram.
    """

    name = "save_spines"
    index = 172
    title = "Save spines"
    category = Category.SPINES
    needs = ("volume", "spines")
    produces = None

    path = OutputFile(suffixes=_SAVED_AS, help="The file to write.")

    def validate(self) -> None:
        if not self.path.lower().endswith(_SAVED_AS):
            raise NeuraError(f"end the name in one of {', '.join(_SAVED_AS)}.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.reports.spine_files import write_file

        write_file(spine_views(workspace, context.applied_operators()), self.path)
        return workspace


def analysed(
    volume: Volume,
    settings: DetectionSettings,
    dendrites: Skeleton | None,
    previous: SpineAnalysis | None,
    progress: Progress,
    segmenters: Segmenters,
    marker: int | None = None,
) -> SpineAnalysis:
    """By the method that the settings name."""
    if settings.method == "network":
        from neura_desktop.spines.pipeline import analyse

        return analyse(volume, settings, dendrites, previous, progress, segmenters, marker)
    from neura_desktop.compat.spines import analyse_as_release_1

    return analyse_as_release_1(volume, settings, dendrites, previous, progress, segmenters)


def spine_views(workspace: Workspace, applied: list[Operator], step: float | None = None) -> SpineViews:
    """What a report shows; `applied` are the operators since the image was opened."""
    from neura_desktop.reports.spine_views import SpineViews

    detection = max((n for n, operator in enumerate(applied) if isinstance(operator, Spines)), default=0)
    before, after = _filters(applied[:detection]), _filters(applied[detection:])
    return SpineViews(workspace.require_spines(), workspace.require_volume(), before, after, step)


def _filters(operators: list[Operator]) -> list[str]:
    """The names of those that change grey values."""
    return [
        operator.name
        for operator in operators
        if operator.produces == "volume" and not isinstance(operator, GridOperator)
    ]
