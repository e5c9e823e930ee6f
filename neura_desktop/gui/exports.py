"""Everything that leaves the window as a file or on paper."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QImage
from PySide6.QtWidgets import QWidget

from neura_desktop.control.steps import input_paths
from neura_desktop.errors import NeuraError
from neura_desktop.files import atomic_path, protecting, write_text
from neura_desktop.gui.dialogs import choosers
from neura_desktop.gui.dialogs.questions import ask, confirm
from neura_desktop.gui.printing import dendrogram_pages, print_pages, spine_pages
from neura_desktop.gui.session import Session
from neura_desktop.io import dispatch
from neura_desktop.progress import Progress

SCRIPTS = [("Neura scripts", (".nsc",))]
_PICTURES = [("PNG", (".png",)), ("JPEG", (".jpg", ".jpeg"))]
_SPINE_FILES = [
    ("Spine table, CSV", (".csv",)),
    ("Workbook, Excel", (".xlsx",)),
    ("Report, PDF", (".pdf",)),
    ("Report, web page", (".html",)),
    ("ImageJ ROIs", (".zip",)),
    ("Label image", (".tif",)),
]


class Exports:
    def __init__(self, window: QWidget, session: Session) -> None:
        self._window, self._session = window, session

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
        self._report("spine_report", "_spines")

    def tracing_report(self) -> None:
        self._report("trace_report", "_neuron")

    def history(self) -> None:
        if path := self._choose("Save the history as a script", ".nsc", SCRIPTS):
            self._save(path, lambda: write_text(path, self._session.controller.script()))

    def picture(self, picture: QImage) -> None:
        def write(path: Path) -> None:
            with atomic_path(path) as partial:
                if not picture.save(str(partial), quality=-1 if path.suffix.lower() == ".png" else 95):
                    raise NeuraError(f"Cannot write {path}. Check that the disk has room.")

        if chosen := self._choose("Save the view as a picture", "_view.png", _PICTURES):
            self._save(chosen, lambda: write(chosen))

    def print_report(self) -> None:
        if self._session.workspace.value.spines is None:
            self.print_dendrogram()
        else:
            print_pages(self._window, self._session, spine_pages)

    def print_dendrogram(self) -> None:
        print_pages(self._window, self._session, dendrogram_pages)

    def _choose(self, title: str, ending: str, kinds: choosers.FileKinds) -> Path | None:
        return choosers.file_to_save(self._window, title, self._session.document.stem + ending, kinds)

    def _write(self, kind: dispatch.Kind, title: str, ending: str) -> None:
        if path := self._choose(title, ending, _one_kind_each(dispatch.write_suffixes()[kind], ending)):
            self._session.write(path)

    def _save(self, path: Path, write: Callable[[], object]) -> None:
        def work(progress: Progress) -> None:
            with protecting(
                source for step in self._session.controller.steps for source in input_paths(step)
            ):
                write()
            progress.note(f"Saved {path}.")

        self._session.run(f"Save {path.name}", work)

    def _report(self, operator: str, ending: str) -> None:
        name = self._session.document.stem + ending
        parent = choosers.folder(self._window, f"Choose where to put the folder {name}")
        if parent is None:
            return
        folder = parent if parent.name == name else parent / name
        if folder.exists() and not confirm(
            self._window, f"{folder} exists already.", "Replace the report in it?", "Replace"
        ):
            return
        self._session.apply(
            operator, {"folder": folder}, lambda: offer_to_open(self._window, folder / "report.html")
        )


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
