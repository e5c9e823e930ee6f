"""All of blinding. The session puts these two between a study and the window, which hides nothing itself."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neura_desktop.control.controller import Controller
from neura_desktop.control.history import History, HistoryEntry
from neura_desktop.control.steps import (
    Apply,
    Read,
    Step,
    Write,
    files_read,
    only_writes,
    path_values,
    with_values,
)
from neura_desktop.files import protecting
from neura_desktop.notices import Name, Notice, as_notice, own_words
from neura_desktop.operators.parameters import InputFile, InputFiles, OutputFile, OutputFolder
from neura_desktop.operators.timelapse import series_in
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume import Source, Volume

if TYPE_CHECKING:
    from neura_desktop.spines.result import SpineAnalysis
    from neura_desktop.tracking.series import Series
    from neura_desktop.tracking.timelapse import Timelapse, TimePointSource

HIDDEN = "(hidden)"
_NOWHERE = Path(os.sep).absolute() / "blind review"
_SUFFIXES = {"volume": ".tif", "skeleton": ".swc", "mesh": ".ply"}
"""The format could tell the groups apart too."""
_SHORTEST_NAME = 3
"""A shorter name, like one without a letter, is an ordinary word or number in most messages."""


class NameFilter:
    """Takes a study's names out of what is said.

    All become the same word: a stack's alias would give it away wherever the order of the names is known.
    """

    def __init__(self, names: Iterable[str | Path]) -> None:
        patterns = set()
        for name in names:
            forms = {str(name)}
            if isinstance(name, Path):
                forms |= {name.as_posix(), name.name}
                if stem := name.name.partition(".")[0]:  # the files that go with it
                    patterns.add(re.escape(stem) + r"[\w-]*\.[a-z]\w*")
            patterns |= {
                re.escape(form)
                for form in forms
                if len(form) >= _SHORTEST_NAME and any(map(str.isalpha, form))
            }
        longest_first = "|".join(sorted(patterns, key=len, reverse=True)) or "(?!)"
        self._names = re.compile(rf"(?<![^\W_])(?:{longest_first})(?![^\W_])")

    def __call__(self, text: str) -> str:
        if isinstance(text, Notice):
            return _anonymous(text)
        # The whole of a path goes if any part of it is a name.
        return re.sub(r"[\w/\\:.\0-]*\0(?:\S*[\w\0])?", HIDDEN, self._names.sub("\0", text))


class BlindController(Controller):
    """Has the steps and the results of another controller, in which every file is named after `alias`.

    Changes are passed on to that one. Exports are made from what this one holds, so they name nothing either.
    """

    def __init__(self, named: Controller, alias: str) -> None:
        super().__init__(named.settings, undo_memory=0)
        self.named, self._alias = named, alias
        self._paths: dict[str, str] = {}
        self._steps: dict[int, tuple[Step, Step]] = {}
        self._mirrored = Workspace()
        self._mirror()

    def close(self) -> None:
        super().close()
        self.named.close()

    def run(self, step: Step, progress: Progress = SILENT) -> Workspace:
        if only_writes(step):
            with protecting(files_read(self.named.done_steps)):
                super().run(step, progress)
        else:
            self.named.run(step, progress)
        return self._mirror()

    def go_to(self, position: int, progress: Progress = SILENT) -> Workspace:
        self.named.go_to(position, progress)
        return self._mirror()

    def series(self) -> Series:
        series = series_in(self.named.workspace)
        moments = tuple(map(self._moment, series.moments))
        return replace(series, moments=moments, read=lambda index: self._volume(series.read(index)))

    def _mirror(self) -> Workspace:
        entries, workspace = self.named.history.entries, self.named.workspace
        history = History(0, [HistoryEntry(self._step(entry.step), None) for entry in entries])
        history.position, self.history = self.named.history.position, history
        if workspace is not self._mirrored:
            self._workspace, self._mirrored = self._results(workspace), workspace
        return self._workspace

    def _results(self, workspace: Workspace) -> Workspace:
        """The window tells what has changed by identity, so what has not keeps its stand-in."""
        aliasing: dict[str, Any] = {
            "volume": self._volume,
            "skeleton": _without_names,
            "spines": _analysis_without_names,
            "tracks": self._tracks,
        }
        contents = {}
        for slot, aliased in aliasing.items():
            if (content := getattr(workspace, slot)) is getattr(self._mirrored, slot):
                contents[slot] = getattr(self._workspace, slot)
            elif content is not None:
                contents[slot] = aliased(content)
        if workspace.spines and workspace.skeleton is workspace.spines.tracing:
            contents["skeleton"] = contents["spines"].tracing
        return workspace.replace(**contents)

    def _volume(self, volume: Volume) -> Volume:
        source = volume.source and Source(self._path(volume.source.path), volume.source.channel)
        return replace(_without_names(volume), source=source)

    def _tracks(self, timelapse: Timelapse) -> Timelapse:
        times = tuple(replace(time, moment=self._moment(time.moment)) for time in timelapse.times)
        return _without_names(timelapse).replace(times=times)

    def _moment(self, moment: TimePointSource) -> TimePointSource:
        return replace(moment, path=moment.path and self._path(moment.path))

    def _step(self, step: Step) -> Step:
        if id(step) not in self._steps:
            self._steps[id(step)] = step, self._renamed(step)  # held, so that its id is not used again
        return self._steps[id(step)][1]

    def _renamed(self, step: Step) -> Step:
        match step:
            case Read():
                path = self._path(step.path, _SUFFIXES[step.kind])
                return Read(path, step.channel, voxel_size=step.voxel_size)
            case Write():
                return replace(step, path=self._output(step.path))
            case Apply():
                values: dict[str, Any] = dict.fromkeys(
                    path_values(step, OutputFolder), _NOWHERE / self._alias
                )
                for name, path in path_values(step, OutputFile).items():
                    values[name] = self._output(path)
                for name, path in path_values(step, InputFile).items():
                    values[name] = self._path(path, Path(path).suffix)
                for name, paths in path_values(step, InputFiles).items():
                    values[name] = [self._path(path) for path in paths]
                return with_values(step, **values) if values else step
        return step

    def _path(self, path: str, suffix: str = _SUFFIXES["volume"]) -> str:
        if path not in self._paths:
            name = f"{self._alias}, file {len(self._paths) + 1}" if self._paths else self._alias
            self._paths[path] = str(_NOWHERE / (name + suffix))
        return self._paths[path]

    def _output(self, path: str) -> str:
        return str(_NOWHERE / f"{self._alias}, exported{Path(path).suffix}")


def _without_names(result: Any) -> Any:
    """Notes are all the text in a result that comes from its file."""
    if not result.notes:
        return result
    return replace(result, notes=tuple(_anonymous(as_notice(note)) for note in result.notes))


def _analysis_without_names(analysis: SpineAnalysis) -> SpineAnalysis:
    if analysis.given_tracing and analysis.given_tracing.notes:
        analysis = analysis.replace(given_tracing=_without_names(analysis.given_tracing))
    return _without_names(analysis)


def _anonymous(notice: Notice) -> Notice:
    values = dict(notice.values)
    for name, value in values.items():
        if isinstance(value, Name):
            values[name] = own_words(value.stand_in)
        elif isinstance(value, Notice):
            values[name] = _anonymous(value)
    return Notice(notice.code, notice.problem, notice.remedy, severity=notice.severity, **values)
