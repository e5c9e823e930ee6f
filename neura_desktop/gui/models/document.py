"""The work in one window: its controller, its project file, and whether it has been saved."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import Apply, Read, SetVoxelSize, Step, only_writes, opens_image
from neura_desktop.gui.models.events import Event
from neura_desktop.progress import Progress

_MANY_STEPS = 5
"""Fewer undone steps were a slip. More are work that may only have been put aside for a look back."""


class Document:
    def __init__(self) -> None:
        self.controller = Controller()
        self.path: Path | None = None
        self.done_steps: tuple[Step, ...] = ()
        self.undone: tuple[Step, ...] = ()
        self.changed = Event()
        self.title = ""
        """What a study calls it."""
        self.saves_itself = False
        self._saved: list[Step] | None = []
        self._saved_undone: tuple[Step, ...] = ()

    @property
    def changes(self) -> list[Step]:
        """The steps in effect, without exports."""
        return _changes(self.done_steps)

    @property
    def modified(self) -> bool:
        if self._saved is None or list(map(id, self.changes)) != list(map(id, self._saved)):
            return True
        return self.much_undone and list(map(id, self.undone)) != list(map(id, self._saved_undone))

    @property
    def much_undone(self) -> bool:
        return len(_changes(self.undone)) >= _MANY_STEPS

    @property
    def source(self) -> Path | None:
        """The project, or else the image on show (a script can read another), or else the first file."""
        reads = [step for step in self.done_steps if isinstance(step, Read)]
        candidates = [*reads[:1], *filter(opens_image, reads)]
        return self.path or (Path(candidates[-1].path) if candidates else None)

    @property
    def typed_voxel_size(self) -> tuple[float, ...] | None:
        """What the user gave for the image as it was read, before any step that may have scaled it."""
        size, as_read = None, False
        for step in self.changes:
            if isinstance(step, Read) and opens_image(step):
                size, as_read = step.voxel_size, True
            elif isinstance(step, SetVoxelSize) and as_read:
                size = step.size
            else:
                as_read = False
        return size

    @property
    def changes_since_table(self) -> list[Step]:
        return list(takewhile(lambda step: not _measures(step), reversed(self.changes)))[::-1]

    @property
    def name(self) -> str:
        return self.title or (self.source.name if self.source else "Untitled")

    @property
    def stem(self) -> str:
        """What the names of exported files start with. Each part of an image's file has its own."""
        volume, analysis = self.controller.workspace.volume, self.controller.workspace.spines
        source = (analysis.image_in(volume) if analysis else volume).source if volume else None
        if self.source is None:
            return self.name
        stem = Path(self.source.name.removesuffix(".gz")).stem.removesuffix(".ome")
        if source is None or self.path:
            return stem
        parts = {"scene": source.scene, "t": source.time, "ch": source.channel}
        return stem + "".join(f"_{name}{number}" for name, number in parts.items() if number)

    @property
    def can_undo(self) -> bool:
        return _can_undo(self.done_steps)

    def undo(self, progress: Progress) -> None:
        if _can_undo(self.controller.done_steps):
            self.controller.undo(progress)

    def adopt(self, controller: Controller, path: Path | None, *, saved: bool, title: str = "") -> None:
        self.controller.close()
        self.controller, self.path, self.title, self.saves_itself = controller, path, title, False
        self._saved = _changes(controller.done_steps) if saved else None
        self._saved_undone = controller.undone_steps

    def continue_with(self, controller: Controller) -> None:
        """The same work, in steps that name their files otherwise."""
        self._saved = None if self.modified else _changes(controller.done_steps)
        self.controller, self._saved_undone = controller, controller.undone_steps

    def retitle(self, title: str) -> None:
        self.title = title
        self.changed.emit()

    def mark_saved(self, path: Path | None) -> None:
        self.path, self._saved, self._saved_undone = path, self.changes, self.undone
        self.changed.emit()

    def follow_controller(self) -> None:
        self.done_steps, self.undone = self.controller.done_steps, self.controller.undone_steps
        self.changed.emit()


def _measures(step: Step) -> bool:
    """Whether it leaves a table."""
    return isinstance(step, Apply) and "table" in step.operator.results()


def _changes(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if not only_writes(step)]


def _can_undo(steps: Sequence[Step]) -> bool:
    """The first step opened the file, and one undo too many should not close it."""
    return len(_changes(steps)) > 1
