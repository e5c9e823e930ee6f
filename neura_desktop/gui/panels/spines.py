"""The spine workflow: detect, review, correct, export."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QTabWidget, QWidget

from neura_desktop.gui.exports import Exports
from neura_desktop.gui.models.marks import Layer
from neura_desktop.gui.models.review import Review
from neura_desktop.gui.models.spine_edits import SpineEdits
from neura_desktop.gui.models.spine_state import outdated_note, tracing_differs
from neura_desktop.gui.models.summaries import Summary, spine_rows, spine_summary
from neura_desktop.gui.panels.previews import SpinePreview
from neura_desktop.gui.panels.spine_decisions import Decisions
from neura_desktop.gui.panels.spine_dendrogram import SpineDendrogramPlot
from neura_desktop.gui.panels.spine_profiles import SpineProfiles
from neura_desktop.gui.panels.step_box import StepBox
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import button, column, fill, frame, icon_button, label, row, say
from neura_desktop.gui.widgets.bound import tool_button
from neura_desktop.gui.widgets.questions import confirm
from neura_desktop.gui.widgets.selection_menu import SelectionMenu
from neura_desktop.gui.widgets.summary import SummaryCard
from neura_desktop.gui.widgets.table import TableView
from neura_desktop.spines.records.classes import CLASS_COLOURS
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.table import Table

_INTRODUCTION = (
    "Finds the dendrites and their spines in 3D, and measures each one. No setting is needed.\n\n"
    "You can then review the spines, correct them, and export the report."
)
_TITLES = {"spine_id": "No.", "type": "Class", "confidence": "Conf."}


class SpinePanel(QWidget):
    dendrites_wanted, batch_wanted = Signal(), Signal()

    def __init__(self, session: Session, exports: Exports) -> None:
        super().__init__()
        self._session, self._view = session, session.view
        self._analysis: SpineAnalysis | None = None
        self._tabulator = session.new_worker()
        self.review, self.edits = Review(session), SpineEdits(session, partial(confirm, self))
        self.detection = StepBox(
            session,
            "spines",
            "Detect spines",
            "spines",
            primary=True,
            needs_voxel_size=True,
            done=self._detected,
        )
        self.summary, self.decisions = SummaryCard(), Decisions(session, self.review)
        self.detection.extras.addWidget(SpinePreview(session, self.detection.form))
        self.outdated = label(role="warning")
        self.table = TableView(_TITLES, CLASS_COLOURS)
        self.table.show_all_columns(False)
        self.table.setMinimumHeight(110)
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.dendrogram, self.lists = SpineDendrogramPlot(session), QTabWidget(documentMode=True)
        self.lists.addTab(self.table, "Table")
        self.lists.addTab(self.dendrogram, "Dendrogram")
        self.profiles = SpineProfiles(session, exports)
        self.lists.addTab(self.profiles, "Profile")
        self.start_review = button(
            "Review", self._toggle_review, "review", "Step through the spines, least confident first (R)."
        )
        self.start_review.setCheckable(True)
        self.add = tool_button(self._view, self.edits.add_tool, "add", "Add")
        self.outline = tool_button(self._view, self.edits.outline_tool, "outline", "Outline")
        self.more = self._more_menu()
        self.export = button(
            "Export the report…",
            exports.spine_report,
            "export",
            "Write the report, the tables and the label image.",
        )
        self.print = icon_button("print", "Print the report", exports.print_report)
        batch = button("Analyse a folder…", self.batch_wanted.emit, tip="Analyse many stacks alike.")
        self._introduction = frame(column(label(_INTRODUCTION, "muted"), None))
        tools = (self.start_review, self.add, self.outline, self.more.button())
        for tool in tools[:3]:
            tool.setStyleSheet("padding-left: 3px; padding-right: 3px;")  # or they would widen the dock
        results = column(
            self.summary,
            self.outdated,
            row(*tools),
            self.decisions,
            self.lists,
        )
        results.setStretchFactor(self.lists, 1)
        self._results = frame(results)
        layout = column(
            self.detection, self._introduction, self._results, row(self.export, self.print, None, batch)
        )
        layout.setStretchFactor(self._introduction, 1)
        layout.setStretchFactor(self._results, 1)
        fill(self, layout)
        self._connect()
        self._refresh()

    def detect(self) -> None:
        self.detection.run()

    def showEvent(self, _event: QShowEvent) -> None:
        self._hide_tracing_of_dendrites()

    def _hide_tracing_of_dendrites(self) -> None:
        """Detection also makes the dendrites the tracing, whose nodes would get in the way here."""
        if self._analysis and not tracing_differs(self._session.workspace.value):
            self._view.show_layer(Layer.SKELETON, False)

    def _connect(self) -> None:
        self.table.chosen.connect(self._chosen_in_table)
        self.dendrogram.chosen.connect(self._chosen_in_table)
        self.table.customContextMenuRequested.connect(self._show_more)
        self._session.workspace.connect(self._refresh)
        self._session.document.changed.connect(self._show_outdated)
        self._session.opened.connect(self.review.stop)
        self._view.selected_spines.connect(lambda: self.table.select_keys(self._view.selected_spines.value))
        self.review.changed.connect(lambda: self.start_review.setChecked(self.review.active))
        self.review.finished.connect(self._view.fit)

    def _more_menu(self) -> SelectionMenu:
        edits, view = self.edits, self._view
        commands = (
            ("Split into two spines", edits.split, 1),
            ("Merge the selected spines", edits.merge, 2),
            ("Take back the outline, base, neck and tip", edits.reset_shape, 1),
            ("Leave out of the length analysis", partial(edits.count_length, False), 1),
            ("Take into the length analysis", partial(edits.count_length, True), 1),
            ("Let Neura choose the class again", partial(self.review.classify, "auto"), 1),
            ("Edit the dendrites", self.dendrites_wanted.emit, 0),
            ("Detect again along the edited dendrites", self._detect_along_tracing, 0),
            ("Brighten a dim region", partial(view.take_up, edits.brighten_tool), 0),
            ("Erase a disturbing region", partial(view.take_up, edits.erase_tool), 0),
        )
        menu = SelectionMenu(
            "&More corrections",
            self,
            lambda: None if self._analysis is None else len(view.selected_spines.value),
            commands,
        )
        menu.addSeparator()
        every_column = menu.addAction("Show all columns of the table")
        every_column.setCheckable(True)
        every_column.toggled.connect(self.table.show_all_columns)
        return menu

    def _detect_along_tracing(self) -> None:
        if (values := self.detection.form.values()) is not None:
            self._session.apply("spines", {**values, "use_skeleton": True}, self._detected)

    def _show_more(self, position: QPoint) -> None:
        self.more.popup(self.table.viewport().mapToGlobal(position))

    def _toggle_review(self) -> None:
        if self.review.active:
            self.review.stop()
        else:
            self.review.start()
        self.start_review.setChecked(self.review.active)

    def _detected(self) -> None:
        self.review.stop()
        self._view.show_layer(Layer.SPINES, True)

    def _chosen_in_table(self, ids: tuple[int, ...]) -> None:
        if len(ids) == 1:
            self.review.show(ids[0])
        else:
            self._view.select(spines=ids)

    def _refresh(self) -> None:
        before, analysis = self._analysis, self._session.workspace.value.spines
        self._analysis = analysis
        self._introduction.setVisible(analysis is None)
        for widget in (self._results, self.export, self.print):
            widget.setVisible(analysis is not None)
        if analysis is None:
            self._tabulator.discard()
            self._show((Summary({}), Table((), ())))
        elif analysis is not before:
            self.summary.expect()
            self._hide_tracing_of_dendrites()
            self._tabulate(analysis)

    def _tabulate(self, analysis: SpineAnalysis) -> None:
        self._tabulator.replace(lambda _: (spine_summary(analysis), spine_rows(analysis)), self._show)

    def _show_outdated(self) -> None:
        say(self.outdated, outdated_note(self._session.workspace.value, self._session.document.done_steps))

    def _show(self, results: tuple[Summary, Table]) -> None:
        self.summary.show_summary(results[0])
        self.table.show_table(results[1])
        self.table.select_keys(self._view.selected_spines.value)
