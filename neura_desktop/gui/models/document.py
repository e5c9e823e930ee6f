"""The work in one window: its controller, its project file, and whether it has been saved."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import Read, Step, only_writes
from neura_desktop.gui.models.events import Event
from neura_desktop.progress import Progress


class Document:
    def __init__(self) -> None:
        self.controller = Controller()
        self.path: Path | None = None
        self.steps: tuple[Step, ...] = ()
        self.undone: tuple[Step, ...] = ()
        self.changed = Event()
        self._saved: list[Step] | None = []

    @property
    def changes(self) -> list[Step]:
        """The steps in effect, without exports."""
        return _changes(self.steps)

    @property
    def modified(self) -> bool:
        return self._saved is None or list(map(id, self.changes)) != list(map(id, self._saved))

    @property
    def source(self) -> Path | None:
        """The project, or else the file that the work began with."""
        first = next((step for step in self.steps if isinstance(step, Read)), None)
        return self.path or (Path(first.path) if first else None)

    @property
    def name(self) -> str:
        return self.source.name if self.source else "Untitled"

    @property
    def stem(self) -> str:
        """What the names of exported files start with."""
        return Path(self.name.removesuffix(".gz")).stem.removesuffix(".ome")

    @property
    def can_undo(self) -> bool:
        return _can_undo(self.steps)

    def undo(self, progress: Progress) -> None:
        if _can_undo(self.controller.steps):
            self.controller.undo(progress)

    def adopt(self, controller: Controller, path: Path | None, *, saved: bool) -> None:
        self.controller.close()
        self.controller, self.path = controller, path
        self._saved = _changes(controller.steps) if saved else None

    def mark_saved(self, path: Path, steps: Sequence[Step]) -> None:
        self.path, self._saved = path, _changes(steps)
        self.changed.emit()

    def follow_controller(self) -> None:
        self.steps, self.undone = self.controller.steps, self.controller.undone_steps
        self.changed.emit()


def _changes(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if not only_writes(step)]


def _can_undo(steps: Sequence[Step]) -> bool:
    """The first step opened the file, and one undo too many should not close it."""
    return len(_changes(steps)) > 1
