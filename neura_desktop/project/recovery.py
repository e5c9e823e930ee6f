"""Autosaves, and finding those that a crash left behind."""

from __future__ import annotations

import json
import os
import uuid
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import platformdirs
import psutil

from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import Read
from neura_desktop.files import write_text
from neura_desktop.project.layout import SUFFIX
from neura_desktop.project.saving import save_project

# A process's start time as the system reports it can move a little when the clock is set.
_START_TOLERANCE_SECONDS = 5


def default_folder() -> Path:
    return Path(os.environ.get("NEURA_RECOVERY") or platformdirs.user_state_path("neura") / "recovery")


@dataclass(frozen=True)
class Recovery:
    path: Path
    """The autosave, which opens like any project."""
    project: Path | None
    """Where the user last saved this work."""
    title: str
    saved: datetime

    def discard(self) -> None:
        _remove(self.path)


class Autosave:
    """One window's safety copy. It holds no voxels, so that it is quick enough to follow every edit."""

    def __init__(self, folder: Path | None = None) -> None:
        self.path = Path(folder or default_folder()) / f"{uuid.uuid4().hex}{SUFFIX}"

    def save(self, controller: Controller, project: str | Path | None = None, title: str = "") -> None:
        opened = [step.path for step in controller.done_steps if isinstance(step, Read)]
        owner = {
            "process": os.getpid(),
            "started": psutil.Process().create_time(),
            "project": str(project) if project else None,
            "title": title or Path(project or (opened[-1] if opened else "Untitled")).name,
        }
        write_text(self.path.with_suffix(".json"), json.dumps(owner))
        save_project(controller, self.path, with_voxels=False)

    def discard(self) -> None:
        _remove(self.path)


def recoverable(folder: Path | None = None) -> list[Recovery]:
    """The autosaves of processes that no longer run, newest first."""
    found = []
    for path in Path(folder or default_folder()).glob(f"*{SUFFIX}"):
        try:
            owner = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
            if _is_running(owner["process"], owner["started"]):
                continue
            project, title = owner["project"] and Path(owner["project"]), str(owner["title"])
        except (OSError, ValueError, KeyError, TypeError):
            project, title = None, "Untitled"
        if path.exists():
            found.append(Recovery(path, project, title, datetime.fromtimestamp(path.stat().st_mtime)))
    return sorted(found, key=lambda recovery: recovery.saved, reverse=True)


def _is_running(number: int, started: float) -> bool:
    try:
        process = psutil.Process(number)
        same = abs(process.create_time() - started) < _START_TOLERANCE_SECONDS
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _remove(path: Path) -> None:
    path.unlink(missing_ok=True)
    path.with_suffix(".json").unlink(missing_ok=True)
