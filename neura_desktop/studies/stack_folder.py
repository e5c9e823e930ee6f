"""One stack's results within a study: its tables and report, and the project that they were made from.

A correction is first saved into the project, which is quick. The tables follow, and a stamp says whether
they have, so that nothing is lost or left out if the program is killed in between.
"""

from __future__ import annotations

import hashlib
import json
import shutil
import threading
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import Settings
from neura_desktop.control.steps import only_writes
from neura_desktop.errors import NeuraError
from neura_desktop.files import STAGING_PREFIX, require_writable, write_text
from neura_desktop.io.images import inspect_image
from neura_desktop.operators import registry
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import SILENT, Progress
from neura_desktop.project.opening import open_project
from neura_desktop.project.saving import save_project
from neura_desktop.script.parser import load_script
from neura_desktop.studies.inputs import Stack
from neura_desktop.studies.receipt import Receipt
from neura_desktop.studies.saved import read_json, require_uncorrected
from neura_desktop.volume import Volume

PROJECT = "analysis.neura"
_STAMP = ".neura-export.json"
_stamping = threading.Lock()


@dataclass(frozen=True)
class Workflow:
    """The operators that every stack of a study goes through, with their values."""

    analysis: str
    parameters: dict[str, Any]
    report: str
    report_parameters: dict[str, Any]
    tables: tuple[str, ...]
    """Files without which a stack is not finished."""
    following: dict[str, Any] | None = None
    """The values of `timelapse`, if that comes between the two."""


@dataclass(frozen=True)
class StackFolder:
    stack: Stack
    study: Path
    workflow: Workflow

    @property
    def path(self) -> Path:
        return self.study / self.stack.folder_name

    @property
    def tables_lag(self) -> bool:
        """Whether the project holds corrections that the tables lack."""
        return read_json(self.path / _STAMP).get("exported") is False

    def receipt(self) -> Receipt:
        wanted = self.workflow.parameters | self.workflow.report_parameters
        if following := self._following():
            wanted["following"] = following | {"stacks": [Path(path).name for path in self.stack.later]}
        return Receipt(self.stack, self.path, wanted, self.workflow.tables)

    def memory_needed(self) -> int:
        """0 if the file cannot be analysed, which the attempt will then explain."""
        import numpy as np

        reading = self.stack.reading
        try:
            info = inspect_image(
                self.stack.path, reading.scene, raw_shape=reading.raw_shape, planes_are=reading.planes_are
            )
            blank = np.broadcast_to(np.zeros((), info.dtype), info.shape[2:])
            volume = Volume(blank, (reading.voxel_size or info.voxel_size)[::-1])
            operator = registry.find(self.workflow.analysis)(**self.workflow.parameters)
            return operator.memory_needed(Workspace(volume)) + blank.nbytes * info.shape.C * (
                2 if self.workflow.following else 1
            )
        except NeuraError:
            return 0

    def analyse(self, settings: Settings, progress: Progress) -> None:
        if not self.study.is_dir():
            raise NeuraError(
                f"A worker cannot see {self.study}. Keep the images and the results on a disk that all "
                "machines share under the same path."
            )
        require_uncorrected(self.path, settings)
        require_writable(self.path / "report.html")
        receipt = self.receipt()
        receipt.withdraw()
        (self.path / _STAMP).unlink(missing_ok=True)
        for leftover in self.path.glob(f"{STAGING_PREFIX}*"):
            shutil.rmtree(leftover, ignore_errors=True)
        with Controller(settings, undo_memory=0) as controller:
            controller.read(self.stack.path, **asdict(self.stack.reading), progress=progress.part(0, 0.05))
            following = self._following()
            analysed = 0.2 if following else 0.85
            controller.apply(self.workflow.analysis, self.workflow.parameters, progress.part(0.05, analysed))
            if following:
                controller.apply("timelapse", following, progress.part(analysed, 0.85))
            save_project(controller, self.path / PROJECT)
            self._export(controller, progress.part(0.85, 1))
        self._stamp(exported=True, replay=self._digest())
        receipt.write()

    def load(self, settings: Settings | None = None, progress: Progress = SILENT) -> Controller:
        """Results that came from elsewhere, such as an export or release 1.0.0, are replayed."""
        stamp = read_json(self.path / _STAMP)
        if (
            (self.path / PROJECT).exists()
            and stamp
            and (self.tables_lag or stamp.get("replay") == self._digest())
        ):
            return open_project(self.path / PROJECT, settings, self.stack.path, progress)
        variables = {"INPUT": str(self.stack.path)}
        steps = [step for _, step in load_script(self.path / "replay.nsc", variables).steps]
        controller = Controller(settings)
        for number, step in enumerate(steps):
            if not only_writes(step):
                controller.run(step, progress.part(number / len(steps), (number + 1) / len(steps)))
        return controller

    def save(self, controller: Controller) -> None:
        """Quick enough to follow every correction. `catch_up` brings the tables up to date."""
        with _stamping:
            if not self.tables_lag:  # a project that the tables have left behind must not come to count
                (self.path / _STAMP).unlink(missing_ok=True)
            save_project(controller, self.path / PROJECT, with_voxels=False)
            self._stamp(exported=False, edition=uuid.uuid4().hex)

    def catch_up(self, settings: Settings | None = None, progress: Progress = SILENT) -> None:
        """Another thread may save meanwhile; the tables then still lag."""
        if (stamp := read_json(self.path / _STAMP)).get("exported") is False:
            with self.load(settings, progress.part(0, 0.3)) as controller:
                self._export(controller, progress.part(0.3, 1))
            with _stamping:
                if read_json(self.path / _STAMP) == stamp:
                    self._stamp(exported=True, replay=self._digest())

    def _following(self) -> dict[str, Any] | None:
        timed = (
            {"times": self.stack.minutes, "interval": None, "time_unit": "min"} if self.stack.minutes else {}
        )
        return self.workflow.following and self.workflow.following | {"stacks": self.stack.later} | timed

    def _export(self, controller: Controller, progress: Progress) -> None:
        values = {"folder": self.path} | self.workflow.report_parameters
        controller.apply(self.workflow.report, values, progress)

    def _stamp(self, **content: object) -> None:
        write_text(self.path / _STAMP, json.dumps(content))

    def _digest(self) -> str | None:
        replay = self.path / "replay.nsc"
        return hashlib.sha256(replay.read_bytes()).hexdigest() if replay.is_file() else None
