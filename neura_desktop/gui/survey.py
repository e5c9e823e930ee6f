"""Keeps the grid, the histogram and the projections in step with the image."""

from __future__ import annotations

from neura_desktop.gui.models.grid import grid_of
from neura_desktop.gui.models.planes import Histogram, project, sample_histogram
from neura_desktop.gui.models.view import ViewState
from neura_desktop.gui.worker import Worker
from neura_desktop.operators.workspace import Workspace
from neura_desktop.volume import Volume


class Survey:
    def __init__(self, view: ViewState, worker: Worker) -> None:
        self._view, self._worker = view, worker
        self._volume: Volume | None = None

    def follow(self, workspace: Workspace) -> None:
        before, volume = self._volume, workspace.volume
        self._volume = volume
        is_new = volume is not before
        if (volume and volume.source) != (before and before.source):
            self._view.left_image.emit()
        if is_new:
            self._worker.discard()
            self._view.projections.value = {}
            self._view.preview.value = None
        self._view.set_grid(grid_of(workspace))
        if is_new and volume is not None:
            self._worker.submit(lambda progress: sample_histogram(volume, progress), self._show_histogram)
            self._worker.submit(lambda progress: project(volume, progress), self._view.projections.set)

    def _show_histogram(self, histogram: Histogram) -> None:
        before = self._view.histogram.value
        if before is None or not before.suits(histogram):
            self._view.contrast.set(histogram.contrast)
        self._view.histogram.set(histogram)
