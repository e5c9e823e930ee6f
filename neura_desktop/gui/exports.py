"""Everything that leaves the window as a file or on paper."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from neura_desktop.control.steps import input_paths
from neura_desktop.files import protecting, write_text
from neura_desktop.gui.dialogs.figure import FigureDialog
from neura_desktop.gui.printing import dendrogram_pages, print_pages, spine_pages
from neura_desktop.gui.session import Session
from neura_desktop.gui.study_keeper import StudyKeeper
from neura_desktop.gui.views.figure import FigurePanel, save_figure
from neura_desktop.gui.widgets import choosers
from neura_desktop.gui.widgets.questions import ask, confirm
from neura_desktop.io import dispatch
from neura_desktop.progress import Progress

SCRIPTS = [("Neura scripts", (".nsc",))]
_FIGURES = [
    ("PNG", (".png",)),
    ("TIFF", (".tif", ".tiff")),
    ("SVG, editable", (".svg",)),
    ("PDF, editable", (".pdf",)),
    ("JPEG", (".jpg", ".jpeg")),
]
_SPINE_FILES = [
    ("Spine table, CSV", (".csv",)),
    ("Workbook, Excel", (".xlsx",)),
    ("Report, PDF", (".pdf",)),
    ("Report, web page", (".html",)),
    ("ImageJ ROIs", (".zip",)),
    ("Label image", (".tif",)),
    ("Dendrogram", (".svg",)),
]


class Exports:
    def __init__(self, window: QWidget, session: Session, keeper: StudyKeeper) -> None:
        self._window, self._session, self._keeper = window, session, keeper
        self.distance_step: float | None = None
        """As chosen for the plot of the spines' profiles."""

    def image(self) -> None:
        self._write("volume", "Export the image", "_processed.tif")

    def mesh(self) -> None:
        self._write("mesh", "Export the surface", ".ply")

    def tracing(self) -> None:
        self._write("skeleton", "Export the tracing", ".swc")

    def table(self) -> None:
        self._write("table", "Export the table", "_measurements.csv")

    def spine_file(self) -> None:
        if path := self._choose("Export the spines", "_spines.csv", _SPINE_FILES):
            self._session.apply("save_spines", {"path": path})

    def spine_report(self) -> None:
        self._report("spine_report", "_spines", distance_step=self.distance_step)

    def timelapse_report(self) -> None:
        self._report("timelapse_report", "_timelapse")

    def tracing_report(self, sholl_step: float | None = None) -> None:
        self._report("trace_report", "_neuron", sholl_step=sholl_step)

    def history(self) -> None:
        if path := self._choose("Save the history as a script", ".nsc", SCRIPTS):
            self._save(path, lambda: write_text(path, self._session.controller.script()))

    def figure(self, panels: Callable[[int], list[FigurePanel]], ending: str = "_view") -> None:
        """`panels` is told how many pixels wide the figure is."""
        if not (on_screen := panels(0)):
            return
        dialog = FigureDialog(self._window, on_screen, self._session.view.space.value.shown_unit)
        if dialog.confirmed():
            sheet = dialog.sheet
            if path := self._choose("Save the figure", f"{ending}.png", _FIGURES):
                self._save(path, partial(save_figure, panels(int(sheet.pixels(on_screen)[0])), sheet, path))

    def print_report(self) -> None:
        if self._session.workspace.value.spines is None:
            self.print_dendrogram()
        else:
            print_pages(self._window, self._session, spine_pages)

    def print_dendrogram(self) -> None:
        print_pages(self._window, self._session, dendrogram_pages)

    def _choose(self, title: str, ending: str, kinds: choosers.FileKinds) -> Path | None:
        return choosers.file_to_save(self._window, title, self._session.document.stem + ending, kinds)

    def _write(self, kind: dispatch.FileKind, title: str, ending: str) -> None:
        if path := self._choose(title, ending, _one_kind_each(dispatch.write_suffixes()[kind], ending)):
            self._session.write(path)

    def _save(self, path: Path, write: Callable[[], object]) -> None:
        def work(progress: Progress) -> None:
            entries, _ = self._session.snapshot()
            with protecting(source for entry in entries for source in input_paths(entry.step)):
                write()
            progress.note(f"Saved {path}.")

        self._session.run(f"Save {path.name}", work)

    def _report(self, operator: str, ending: str, **values: object) -> None:
        name = self._session.document.stem + ending
        parent = choosers.folder(self._window, f"Choose where to put the folder {name}")
        if parent is None or self._goes_into_a_study(parent, operator):
            return
        folder = parent if parent.name == name else parent / name
        if folder.exists() and not confirm(
            self._window, f"{folder} exists already.", "Replace the report in it?", "Replace"
        ):
            return
        self._session.apply(
            operator,
            {"folder": folder, **values},
            lambda: offer_to_open(self._window, folder / "report.html"),
        )

    def _goes_into_a_study(self, chosen: Path, operator: str) -> bool:
        """The report on a study's stack replaces that stack's results, or it would not count."""
        from neura_desktop.studies.review import update_tables
        from neura_desktop.studies.roster import Roster, study_folder
        from neura_desktop.studies.running import opened

        session, study = self._session, study_folder(chosen) or study_folder(chosen.parent)
        if study and self._keeper.roster and study.samefile(self._keeper.roster.folder):
            self._keeper.bring_up_to_date(lambda: session.said.emit("note", "The study has these results."))
            return True
        volume = session.workspace.value.volume
        stack = study and volume and volume.source and (roster := Roster.read(study)).stack_of(volume.source)
        if not stack or roster.kind.report_operator != operator:
            return False

        def work(progress: Progress) -> None:
            with opened(roster.folder) as now:
                own = now.folder_of(now.named(stack.name))
                own.require_image(progress)
                own.replace_results(session.controller, progress.part(0, 0.5))
                update_tables(now.with_stack(replace(own.stack, failure="")), progress.part(0.5, 1))

        statement = f"That folder is a study, and {stack.name} is one of its stacks."
        if confirm(self._window, statement, "Replace its results there by these?", "Replace"):
            session.run(
                "Save into the study",
                work,
                lambda _: offer_to_open(self._window, roster.folder / "report.html"),
            )
        return True


def offer_to_open(parent: QWidget, report: Path) -> None:
    statement = f"The report and its tables are in {report.parent}."
    answer = ask(
        parent, statement, "Would you like to see it?", "Open the report", "Show the folder", "Close"
    )
    if answer != "Close":
        QDesktopServices.openUrl(QUrl.fromLocalFile(report if answer == "Open the report" else report.parent))


def _one_kind_each(suffixes: Sequence[str], first: str) -> choosers.FileKinds:
    ordered = sorted(suffixes, key=lambda suffix: not first.endswith(suffix))
    return [(suffix.lstrip(".").upper(), (suffix,)) for suffix in ordered]
