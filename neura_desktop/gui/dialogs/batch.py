"""Analysing the spines of every stack in a folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QFormLayout, QPlainTextEdit, QProgressBar, QSpinBox, QWidget

from neura_desktop.errors import Cancelled
from neura_desktop.gui.dialogs.questions import FormDialog, ask, confirm
from neura_desktop.gui.dialogs.voxel_size import VoxelSizeEdit
from neura_desktop.gui.models.failures import error_text
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import Fold, label, say, tooltip
from neura_desktop.gui.widgets.fields import PathField
from neura_desktop.gui.widgets.form import OperatorForm
from neura_desktop.notices import for_the_window
from neura_desktop.operators import registry
from neura_desktop.operators.parameters import InputFile, OutputFolder
from neura_desktop.progress import Progress
from neura_desktop.remedies import Remedy
from neura_desktop.wording import counted

_INTRODUCTION = "Detects and measures the spines of every stack in a folder, and compares them."
_WHAT_IS_KEPT = (
    "Stacks that you corrected, or that were analysed in just this way, are kept. The rest is replaced."
)
_WHAT_IS_A_SERIES = (
    "Each file with a time axis is a series, and so is each folder of images. Or the sheet of groups says "
    "which files belong together, in the columns series and time."
)
_BAR_STEPS = 1000
_ONLY_FOR_ONE_STACK = ("use_skeleton", "keep_corrections")


class BatchDialog(FormDialog):
    """It has a thread of its own, so the window stays free for other work meanwhile."""

    review_wanted = Signal(object)
    """With the study's folder."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, "Analyse a folder", "Start")
        self.setMinimumWidth(540)
        self._session, self._worker = session, session.new_worker()
        self._suggested = ""
        self.stacks, self.results = PathField(OutputFolder(help="")), PathField(OutputFolder(help=""))
        self.groups = PathField(InputFile("", help="", suffixes=(".csv", ".xlsx")))
        self.groups.edit.setPlaceholderText("optional")
        self.channel, self.voxel_size = QSpinBox(), VoxelSizeEdit()
        self.only_if_missing = QCheckBox("Only for files that give none")
        self.only_if_missing.setChecked(True)
        self.form = OperatorForm(registry.find("spines"), session.view, without=_ONLY_FOR_ONE_STACK)
        self.over_time = QCheckBox("Follow the spines over time")
        self.following = OperatorForm(registry.find("timelapse"), session.view, without=("stacks",))
        self.over_time.toggled.connect(self.following.setVisible)
        self.state, self.log = label(role="muted"), QPlainTextEdit(readOnly=True)
        self.bar = QProgressBar(textVisible=False, maximum=_BAR_STEPS)
        rows = QFormLayout()
        for title, widget, tip in (
            ("Folder of stacks", self.stacks, "Every image in it is analysed alike."),
            (
                "Folder for the results",
                self.results,
                "Gets a report for each stack, and tables of all together.",
            ),
            (
                "Sheet of groups",
                self.groups,
                "A table that gives each file its group, to compare the groups.",
            ),
            ("Channel", self.channel, "Counted from 0."),
            ("Voxel size", self.voxel_size, "Leave it empty to use the voxel size in each file."),
            ("", self.only_if_missing, "Otherwise it replaces the voxel size of every file."),
            ("", self.over_time, _WHAT_IS_A_SERIES),
        ):
            widget.setToolTip(tooltip(tip))
            rows.addRow(title, widget)
        for edit in self.voxel_size.edits:
            edit.setPlaceholderText("from file")
        self.set_contents(
            label(_INTRODUCTION),
            rows,
            self.following,
            Fold("Detection options", self.form),
            self.bar,
            self.state,
            self.log,
        )
        for unused in (self.following, self.bar, self.state, self.log):
            unused.hide()
        self.stacks.edited.connect(self._suggest_results)
        self._worker.advanced.connect(self._advanced)
        self._worker.said.connect(self._said)
        session.blinded.connect(self.log.clear)

    @property
    def running(self) -> bool:
        return self._worker.busy

    def accept(self) -> None:
        parameters, sides = self.form.values(), self.voxel_size.sides
        if not (self.stacks.value() and self.results.value()):
            say(self.state, "Choose the folder of stacks, and one for the results.")
        elif sides is None and not self.voxel_size.untouched:
            say(self.state, "Give all three sides of the voxel size, or none.")
        elif self.over_time.isChecked() and self.following.values() is None:
            say(self.state, "Check the times.")
        elif parameters is not None and self._may_write(folder := Path(self.results.value()).expanduser()):
            self._start(Path(self.stacks.value()).expanduser(), folder, parameters, sides)

    def reject(self) -> None:
        if not self.running:
            super().reject()
        elif may_stop_batch(self.parentWidget() or self):
            self._worker.cancel()

    def _may_write(self, folder: Path) -> bool:
        in_use = (folder / "report.html").exists()
        return not in_use or confirm(self, f"{folder} holds results already.", _WHAT_IS_KEPT, "Go on")

    def _suggest_results(self) -> None:
        if self.stacks.value() and self.results.value() in ("", self._suggested):
            stacks = Path(self.stacks.value())
            self._suggested = str(stacks.parent / f"{stacks.name}_spines")
            self.results.set_value(self._suggested)

    def _start(
        self, stacks: Path, folder: Path, parameters: dict[str, Any], sides: tuple[float, ...] | None
    ) -> None:
        groups, channel = self.groups.value() or None, self.channel.value() or None
        size, default_size = (None, sides) if self.only_if_missing.isChecked() else (sides, None)
        following = self.following.values() if self.over_time.isChecked() else None

        def work(progress: Progress) -> Any:
            from neura_desktop.control.settings import Settings
            from neura_desktop.studies.batch import run_study
            from neura_desktop.studies.inputs import Reading
            from neura_desktop.studies.series import run_series_study

            reading = Reading(size, channel)
            if following is not None:
                values = (
                    registry.find("spines")(**parameters).values,
                    registry.find("timelapse")(**following).values,
                )
                return run_series_study(
                    [stacks], folder, *values, reading, default_size, Settings(), groups, progress
                )
            return run_study(
                [stacks],
                folder,
                parameters=parameters,
                groups=groups,
                reading=reading,
                default_voxel_size=default_size,
                progress=progress,
            )

        self.accept_button.setEnabled(False)
        self.log.clear()
        self.bar.show()
        self.log.show()
        self.reject_button.setText("Stop")
        self._worker.submit(work, self._finished, self._failed)

    def _advanced(self, fraction: float, doing: str) -> None:
        self.bar.setValue(round(fraction * _BAR_STEPS))
        say(self.state, doing)

    def _said(self, _level: str, text: str) -> None:
        self.log.appendPlainText(for_the_window(text, Remedy.VOXEL_SIZE))

    def _finished(self, result: Any) -> None:
        failures = f"; {len(result.failed)} could not be, as the list below says" * bool(result.failed)
        self._end(f"{counted(len(result.done), 'stack')} analysed{failures}.")
        if not result.done:
            return
        question = "For a blind review, do not look at the report first."
        answer = ask(self, self.state.text(), question, "Review the stacks", "Open the report", "Close")
        if answer == "Review the stacks":
            self.hide()
            self.review_wanted.emit(result.report.parent)
        elif answer == "Open the report":
            QDesktopServices.openUrl(QUrl.fromLocalFile(result.report))

    def _failed(self, error: Exception) -> None:
        self._session.log_trace(error)
        self._end("Cancelled." if isinstance(error, Cancelled) else error_text(error))

    def _end(self, text: str) -> None:
        self.accept_button.setEnabled(True)
        self.reject_button.setText("Close")
        self.bar.hide()
        say(self.state, text)


def may_stop_batch(window: QWidget) -> bool:
    dialog = window.findChild(BatchDialog)
    running = dialog is not None and dialog.running
    return not running or confirm(window, "A folder is still being analysed.", "Stop that?", "Stop")
