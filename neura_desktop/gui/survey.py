"""Keeps the grid, the histograms, the projections and the channels in step with the image."""

from __future__ import annotations

from functools import partial
from itertools import cycle

from neura_desktop.gui.models.channels import COLOURS, Channel
from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.grid import grid_of
from neura_desktop.gui.models.planes import Histogram, Plane, Projection, project, sample_histogram
from neura_desktop.gui.models.view import ViewState
from neura_desktop.gui.worker import Worker
from neura_desktop.operators.workspace import Workspace
from neura_desktop.volume import Volume


class Survey:
    def __init__(self, view: ViewState, worker: Worker, channel_worker: Worker) -> None:
        self._view, self._worker, self._channel_worker = view, worker, channel_worker
        self._analysed_channel: int | None = None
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
            self._list_channels(before, volume)
        self._view.set_grid(grid_of(workspace))
        if is_new and volume is not None:
            self._worker.submit(lambda progress: sample_histogram(volume, progress), self._show_histogram)
            self._worker.submit(lambda progress: project(volume, progress), self._view.projections.set)
        self._show_analysed_channel(workspace)

    def _list_channels(self, before: Volume | None, volume: Volume | None) -> None:
        """Each keeps the colour and the tick that it had in the last image, as a study's stacks are alike."""
        view, numbers = self._view, range(len(volume.channels) if volume else 0)
        if before and volume and before.channels is volume.channels and before.source == volume.source:
            return
        self._channel_worker.discard()
        earlier, channels = {channel.number: channel for channel in view.channels.value}, []
        for number, colour in zip((n for n in numbers if n != _opened(volume)), cycle(COLOURS)):
            assert volume is not None
            channels.append(channel := Channel(number, volume.in_channel(number), colour))
            channel.shown.connect(partial(self._survey_channel, channel))
            on_any(
                view.looks_changed.emit,
                channel.shown,
                channel.colour_map,
                channel.contrast,
                channel.histogram,
            )
            if number in earlier:
                channel.colour_map.value = earlier[number].colour_map.value
                channel.shown.value = earlier[number].shown.value
                self._survey_channel(channel)
        view.channels.set(tuple(channels))

    def _survey_channel(self, channel: Channel) -> None:
        def show(found: tuple[Histogram, dict[Plane, Projection]]) -> None:
            channel.contrast.value, channel.projections.value = found[0].contrast, found[1]
            channel.histogram.set(found[0])

        if channel.shown.value and self._view.colour_map.value == "Grey":
            self._view.colour_map.set("Green")
        if channel.shown.value and channel.histogram.value is None:
            volume = channel.volume
            self._channel_worker.submit(lambda p: (sample_histogram(volume, p), project(volume, p)), show)

    def _show_analysed_channel(self, workspace: Workspace) -> None:
        """Detection may have taken another channel than the open one."""
        before = self._analysed_channel
        self._analysed_channel = workspace.spines.reading.channel if workspace.spines else None
        for channel in self._view.channels.value:
            if before != channel.number == self._analysed_channel:
                channel.shown.set(True)

    def _show_histogram(self, histogram: Histogram) -> None:
        before = self._view.histogram.value
        if before is None or not before.suits(histogram):
            self._view.contrast.set(histogram.contrast)
        self._view.histogram.set(histogram)


def _opened(volume: Volume | None) -> int | None:
    return volume.source.channel if volume and volume.source else None
