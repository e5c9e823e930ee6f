"""Starting a study: analysing every stack in a folder."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QPlainTextEdit, QProgressBar, QWidget

from neura_desktop.control.settings import ComputeSettings
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.gui import settings
from neura_desktop.gui.dialogs.study_changes import NOT_FOR_STUDIES, show_options
from neura_desktop.gui.dialogs.voxel_size import VoxelSizeEdit
from neura_desktop.gui.models.failures import error_text
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import GAP, Fold, button, label, row, say, tooltip
from neura_desktop.gui.widgets.fields import PathField
from neura_desktop.gui.widgets.form import OperatorForm
from neura_desktop.gui.widgets.questions import FormDialog, ask, confirm
from neura_desktop.notices import for_the_window
from neura_desktop.operators import registry
from neura_desktop.operators.parameters import InputFile, OutputFolder
from neura_desktop.progress import Progress
from neura_desktop.remedies import Remedy
from neura_desktop.study_lock import is_study
from neura_desktop.wording import counted

if TYPE_CHECKING:
    from neura_desktop.gui.models.planning import Planning
    from neura_desktop.studies.running import Outcome

_INTRODUCTION = "Measures every stack in a folder in the same way, and compares them."
_WHAT_IS_KEPT = (
    "Stacks that you corrected, or that were analysed in just this way, are kept. The rest is measured again."
)
_WHAT_IS_A_SERIES = (
    "Each file with a time axis is a series, and so is each folder of images. Or the sheet of groups says "
    "which files belong together, in the columns series and time."
)
_KINDS = {
    "Spines": ("spines", "Dendrites and their spines."),
    "Spines over time": ("series", _WHAT_IS_A_SERIES),
    "Whole neurons": ("neurons", "Traced from images, or read from a folder of tracings such as SWC files."),
}
_WHAT_THE_CHANNEL_IS = (
    "A name means that channel in every file, wherever it stands. A number counts from 0. Left to Neura, it "
    "is chosen for each file, and the report says if the choices differ."
)
_AUTOMATIC = "chosen by Neura"
_BAR_STEPS = 1000


class BatchDialog(FormDialog):
    """It has a thread of its own, so the window stays free for other work meanwhile."""

    review_wanted = Signal(object)
    """With the study's folder."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, "Analyse a folder", "Start")
        self.setMinimumWidth(540)
        self._session, self._worker, self._looker = session, session.new_worker(), session.new_worker()
        self._suggested = ""
        self.stacks, self.results = PathField(OutputFolder(help="")), PathField(OutputFolder(help=""))
        self.groups = PathField(InputFile("", help="", suffixes=(".csv", ".xlsx")))
        self.groups.edit.setPlaceholderText("optional")
        self.design_words = label(role="muted")
        self.design = button(
            "Design…", self._edit_design, tip="Factors, pairing, primary measures and the figure."
        )
        self._plan: dict[str, Any] | None = None
        """As the dialog has it; until then, the study's own."""
        self.kind, self.channel, self.voxel_size = QComboBox(), QComboBox(editable=True), VoxelSizeEdit()
        for number, (title, (name, tip)) in enumerate(_KINDS.items()):
            self.kind.addItem(title, name)
            self.kind.setItemData(number, tooltip(tip), Qt.ItemDataRole.ToolTipRole)
        self.channel.addItem(_AUTOMATIC)
        self.only_if_missing = QCheckBox("Only for files that give none")
        self.only_if_missing.setChecked(True)
        self.form, self.following, self.tracing, self.sholl = (
            OperatorForm(registry.find(name), session.view, without=NOT_FOR_STUDIES)
            for name in ("spines", "timelapse", "trace", "trace_report")
        )
        self._folds = Fold("Detection options", self.form), Fold("Tracing options", self.tracing)
        self.state, self.log = label(role="muted"), QPlainTextEdit(readOnly=True)
        self.bar = QProgressBar(textVisible=False, maximum=_BAR_STEPS)
        rows, self._design_row = QFormLayout(), row(self.design_words, self.design)
        self._design_row.setStretchFactor(self.design_words, 1)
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
            ("Measure", self.kind, "What the study is about."),
            ("Channel", self.channel, _WHAT_THE_CHANNEL_IS),
            ("Voxel size", self.voxel_size, "Leave it empty to use the voxel size in each file."),
            ("", self.only_if_missing, "Otherwise it replaces the voxel size of every file."),
        ):
            widget.setToolTip(tooltip(tip))
            rows.addRow(title, widget)
            if widget is self.groups:
                rows.addRow("", self._design_row)
        self._rows = rows
        for edit in self.voxel_size.edits:
            edit.setPlaceholderText("from file")
        self.set_contents(
            label(_INTRODUCTION),
            rows,
            self.following,
            self.sholl,
            *self._folds,
            self.bar,
            self.state,
            self.log,
        )
        for unused in (self.bar, self.state, self.log):
            unused.hide()
        self._show_forms()
        self.kind.currentIndexChanged.connect(self._show_forms)
        self.stacks.edited.connect(self._list_channels)
        self.results.edited.connect(self._recall)
        self.groups.edited.connect(self._show_design)
        session.blinded.connect(self._show_design)
        self.stacks.edited.connect(self._suggest_results)
        self._worker.advanced.connect(self._advanced)
        self._worker.said.connect(self._said)
        session.blinded.connect(self.log.clear)

    @property
    def running(self) -> bool:
        return self._worker.busy

    @property
    def _forms(self) -> list[OperatorForm]:
        by_kind = {"spines": [self.form], "series": [self.form, self.following]}
        return by_kind.get(self.kind.currentData(), [self.tracing, self.sholl])

    def accept(self) -> None:
        values, sides = [form.values() for form in self._forms], self.voxel_size.sides
        if not (self.stacks.value() and self.results.value()):
            say(self.state, "Choose the folder of stacks, and one for the results.")
        elif sides is None and not self.voxel_size.untouched:
            say(self.state, "Give all three sides of the voxel size, or none.")
        elif None in values:
            say(self.state, "Check the options.")
        elif self._may_write(folder := Path(self.results.value()).expanduser()):
            options = {name: value for each in values for name, value in (each or {}).items()}
            channel = self.channel.currentText().strip()
            options["channel"] = None if channel in ("", _AUTOMATIC) else channel
            if sides:
                options["default_voxel_size" if self.only_if_missing.isChecked() else "voxel_size"] = sides
            self._start(Path(self.stacks.value()).expanduser(), folder, options)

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
            self._suggested = str(stacks.parent / f"{stacks.name}_{self.kind.currentData()}")
            self.results.set_value(self._suggested)
            self._recall()

    def _show_forms(self) -> None:
        for shown, form in zip(
            (*self._folds, self.following, self.sholl),
            (self.form, self.tracing, self.following, self.sholl),
            strict=True,
        ):
            shown.setVisible(form in self._forms)
        if not is_study(Path(self.results.value()).expanduser()):
            self._suggest_results()
        self._show_design()

    def _planning(self) -> Planning:
        from neura_desktop.gui.models.planning import Planning
        from neura_desktop.statistics.plan import Plan
        from neura_desktop.studies.kinds import KINDS

        sheet, kind = Path(self.groups.value()).expanduser(), KINDS[self.kind.currentData()]
        planning = Planning.of_sheet(sheet, kind, Plan.from_json(self._plan))
        self._plan = self._plan and vars(planning.plan)
        return planning

    def _show_design(self) -> None:
        """In words, so that a misread sheet shows before anything runs."""
        is_shown = Path(self.groups.value()).expanduser().is_file() and not self._session.is_blind
        texts: list[str] = []
        try:
            if is_shown:
                planning = self._planning()
                design = planning.design
                texts = [design.words, *design.notices] if design else [planning.trouble or ""]
        except NeuraError as error:
            texts = [error_text(error)]
        self.design_words.setText("\n".join(for_the_window(text, Remedy.FACTORS) for text in texts))
        room = self.groups.width() - self.design.sizeHint().width() - GAP
        height = self.design_words.heightForWidth(max(room, 200))  # -1 without a text
        self.design_words.setMinimumHeight(max(height, 0))  # a form would clip it
        self._rows.setRowVisible(self._design_row, is_shown)
        self.adjustSize()

    def _edit_design(self) -> None:
        from neura_desktop.gui.dialogs.design import DesignDialog

        with suppress(NeuraError):  # it stands beside the button
            if DesignDialog(self, planning := self._planning()).confirmed():
                self._plan = vars(planning.plan)
        self._show_design()

    def _list_channels(self) -> None:
        folder = Path(self.stacks.value()).expanduser()

        def look(progress: Progress) -> list[str]:
            from neura_desktop.studies.inputs import channels_in

            return channels_in(folder, progress)

        def show(channels: list[str]) -> None:
            chosen = self.channel.currentText()
            self.channel.clear()
            self.channel.addItems([_AUTOMATIC, *([] if self._session.is_blind else channels)])
            self.channel.setCurrentText(chosen)

        if self.stacks.value():
            self._looker.replace(look, show, lambda _: None)

    def _recall(self) -> None:
        """A study that is run again starts from the options that it remembers."""
        folder = Path(self.results.value()).expanduser()
        if not (self.results.value() and is_study(folder)):
            return
        from neura_desktop.studies.roster import Roster

        try:
            roster = Roster.read(folder)
        except NeuraError:
            return
        self.kind.setCurrentIndex(self.kind.findData(roster.kind.name))
        for form in self._forms:
            show_options(form, roster)
        channel, size = roster.options.get("channel"), roster.options.get("voxel_size")
        self.channel.setCurrentText(_AUTOMATIC if channel is None else str(channel))
        self.only_if_missing.setChecked(not size)
        self.voxel_size.fill_in(size or roster.options.get("default_voxel_size") or ())
        self.groups.edit.setPlaceholderText("as the last time" if roster.sheet else "optional")
        self._plan = dict(roster.plan) or self._plan
        self._show_design()

    def _start(self, stacks: Path, folder: Path, options: dict[str, Any]) -> None:
        kind, sheet = self.kind.currentData(), self.groups.value() or None
        plan, computing = self._plan if sheet else None, ComputeSettings(settings.device())

        def work(progress: Progress) -> Outcome:
            from neura_desktop.studies.kinds import KINDS
            from neura_desktop.studies.running import run_study

            return run_study(
                KINDS[kind],
                [stacks],
                folder,
                options,
                sheet=sheet,
                plan=plan,
                settings=computing,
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

    def _finished(self, result: Outcome) -> None:
        failures = f"; {len(result.failed)} could not be, as the list below says" if result.failed else ""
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
