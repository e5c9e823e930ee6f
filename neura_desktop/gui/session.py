"""One window's controller and state, and the threads that work for it."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject

from neura_desktop.control.controller import Controller
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.gui.models.document import Document
from neura_desktop.gui.models.events import Event, Value
from neura_desktop.gui.models.overlays import Overlays
from neura_desktop.gui.models.planes import Histogram, project, sample_histogram
from neura_desktop.gui.models.view import ViewState, grid_of
from neura_desktop.gui.models.wording import error_text, without_options
from neura_desktop.gui.worker import Worker
from neura_desktop.operators import registry
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume


class Session(QObject):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.document = Document()
        self.view = ViewState()
        self.workspace: Value[Workspace] = Value(self.controller.workspace)
        """What the widgets show. It follows the controller whenever a job ends."""
        self.said = Event()
        """With a level ("step", "note", "warning", "error" or "detail") and a text."""
        self.opened = Event()
        self._workers: list[Worker] = []
        self.jobs = self.new_worker()
        """Everything that changes the workspace runs here, in order."""
        self.jobs.said.connect(lambda level, text: self.said.emit(level, without_options(text)))
        self.jobs.started.connect(lambda: self.said.emit("step", self.jobs.title))
        self._surveyor = self.new_worker()
        self._surveyed: Volume | None = None
        self._overlays = Overlays(self.workspace, self.view)

    @property
    def controller(self) -> Controller:
        return self.document.controller

    @property
    def idle(self) -> bool:
        return not any(worker.busy for worker in self._workers)

    def new_worker(self) -> Worker:
        self._workers.append(Worker(self, self.report))
        return self._workers[-1]

    def close(self) -> None:
        for worker in self._workers:
            worker.discard()
        for worker in self._workers:
            worker.close()
        self.controller.close()

    def report(self, error: Exception) -> None:
        if isinstance(error, Cancelled):
            self.said.emit("note", "Cancelled.")
            return
        self.said.emit("error", error_text(error))
        if not isinstance(error, NeuraError):
            self.said.emit("detail", "".join(traceback.format_exception(error)))

    def run(
        self,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object] | None = None,
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        """Queue work that may use the controller."""

        def succeeded(result: Any) -> None:
            self._follow_controller()
            if done:
                done(result)

        def went_wrong(error: Exception) -> None:
            self._follow_controller()
            (failed or self.report)(error)

        self.jobs.submit(work, succeeded, went_wrong, title)

    def apply(self, name: str, values: dict[str, Any], done: Callable[[], object] | None = None) -> None:
        self.apply_later(name, lambda: values, done)

    def apply_later(
        self, name: str, values: Callable[[], dict[str, Any]], done: Callable[[], object] | None = None
    ) -> None:
        """The values are asked for when the step's turn has come."""
        self.run(
            registry.find(name).title,
            lambda progress: self.controller.apply(name, values(), progress),
            lambda _: done and done(),
        )

    def write(self, path: Path) -> None:
        self.run(
            f"Save {path.name}",
            lambda progress: self.controller.write(path, progress),
            lambda _: self.said.emit("note", f"Saved {path}."),
        )

    def set_voxel_size(self, sides: Sequence[float], done: Callable[[], object] | None = None) -> None:
        self.run(
            "Set the voxel size",
            lambda progress: self.controller.set_voxel_size(sides, progress),
            lambda _: done and done(),
        )

    def undo(self) -> None:
        self.run("Undo", self.document.undo)

    def redo(self) -> None:
        self.run("Redo", lambda progress: self.controller.redo(progress))

    def go_to(self, position: int) -> None:
        self.run("Go to a step of the history", lambda progress: self.controller.go_to(position, progress))

    def adopt(self, controller: Controller, project_path: Path | None = None, *, saved: bool = True) -> None:
        """Drop the present work for that of another controller."""
        self.jobs.discard()  # they were meant for the work that is dropped
        self.view.reset()
        self.document.adopt(controller, project_path, saved=saved)
        self._follow_controller()
        self.view.fit()
        self.opened.emit()

    def _follow_controller(self) -> None:
        workspace = self.controller.workspace
        if workspace is not self.workspace.value:
            # The views read the workspace as soon as the grid changes, so the two change together.
            self.workspace.value = workspace
            self._survey(workspace.volume)
            self.workspace.emit()
        self.document.follow_controller()

    def _survey(self, volume: Volume | None) -> None:
        is_new, self._surveyed = volume is not self._surveyed, volume
        if is_new:
            self._surveyor.discard()
            self.view.projections.value = {}
            self.view.preview.value = None
        self.view.set_grid(grid_of(self.workspace.value))
        if is_new and volume is not None:
            self._surveyor.submit(lambda progress: sample_histogram(volume, progress), self._show_histogram)
            self._surveyor.submit(lambda progress: project(volume, progress), self.view.projections.set)

    def _show_histogram(self, histogram: Histogram) -> None:
        before = self.view.histogram.value
        if before is None or not before.suits(histogram):
            self.view.contrast.set(histogram.contrast)
        self.view.histogram.set(histogram)
