"""The menus, their shortcuts, and the toolbar."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QApplication, QMenu, QToolButton, QWidget

from neura_desktop.gui import settings
from neura_desktop.gui.dialogs.batch import show_batch
from neura_desktop.gui.dialogs.help import show_about, show_shortcuts
from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.marks import Layer
from neura_desktop.gui.models.planes import Plane
from neura_desktop.gui.models.summaries import step_line
from neura_desktop.gui.models.view import Layout
from neura_desktop.gui.theme import THEMES, apply_theme, current_theme, set_icon
from neura_desktop.gui.widgets.basic import tooltip
from neura_desktop.spines.classes import CLASSES

if TYPE_CHECKING:
    from neura_desktop.gui.window import MainWindow

Condition = Callable[[], object]
_Key = QKeySequence.StandardKey
_ZOOM_STEP = 1.5
_LAYOUT_ICONS = {
    Layout.SINGLE: "single",
    Layout.ORTHOGONAL: "orthogonal",
    Layout.SPLIT: "split",
    Layout.SCENE: "cube",
}
_NUDGES = {
    "Left": (-1, 0, 0), "Right": (1, 0, 0), "Up": (0, -1, 0), "Down": (0, 1, 0),
    "PgUp": (0, 0, -1), "PgDown": (0, 0, 1),
}  # fmt: skip
_RESULT_LAYERS = frozenset(Layer) - {Layer.IMAGE, Layer.SCALE_BAR}


class Menus:
    def __init__(self, window: MainWindow) -> None:
        self.actions: dict[str, QAction] = {}
        """By their text, without the marks for mnemonics and dialogs."""
        self._window, self._session, self._view = window, window.session, window.session.view
        self._updates: list[Callable[[], None]] = []
        self._menu = QMenu()
        for title, build in (
            ("&File", self._file), ("&Edit", self._edit), ("&View", self._look), ("&Image", self._image),
            ("&Spines", self._spines), ("&Neuron", self._neuron), ("S&urface", self._surface),
            ("&Help", self._help),
        ):  # fmt: skip
            self._menu = window.menuBar().addMenu(title)
            self._menu.aboutToShow.connect(self.refresh)
            build()
        self._toolbar()
        view, session = self._view, self._session
        states = (
            view.layout,
            view.projected,
            view.hidden,
            view.selected_spines,
            view.selected_nodes,
            view.tool,
        )
        on_any(
            self.refresh,
            session.document.changed,
            session.jobs.started,
            window.spines.review.changed,
            *states,
        )
        self.refresh()

    def refresh(self) -> None:
        for update in self._updates:
            update()

    def _add(
        self,
        text: str,
        act: Callable[[], object],
        keys: str | QKeySequence.StandardKey | Sequence[str] = (),
        icon: str = "",
        *,
        when: Condition | None = None,
        checked: Condition | None = None,
    ) -> QAction:
        action = self.actions[text.replace("&", "").rstrip("…")] = self._menu.addAction(text)
        self._window.addAction(action)
        if isinstance(keys, _Key):
            action.setShortcuts(keys)
        else:
            action.setShortcuts([QKeySequence(key) for key in ([keys] if isinstance(keys, str) else keys)])
        if icon:
            set_icon(action, icon)
            action.setIconVisibleInMenu(False)
        shortcut = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(action.iconText() + (f" ({shortcut})" if shortcut else ""))
        action.setCheckable(checked is not None)
        action.triggered.connect(lambda: act())
        if when:
            self._updates.append(lambda: action.setEnabled(bool(when())))
        if checked:
            self._updates.append(lambda: action.setChecked(bool(checked())))
            action.triggered.connect(lambda: action.setChecked(bool(checked())))
        return action

    def _has(self, slot: str) -> Condition:
        return lambda: getattr(self._session.workspace.value, slot) is not None

    def _has_work(self) -> bool:
        return bool(self._session.document.steps)

    def _file(self) -> None:
        window, add, has = self._window, self._add, self._has
        files, exports = window.files, window.exports
        add("&New window", window.open_another, _Key.New)
        add("&Open…", files.choose, _Key.Open, "open")
        add("Open a &folder of slices…", files.choose_folder)
        recent = self._menu.addMenu("Open &recent")
        recent.aboutToShow.connect(partial(self._list_recent, recent))
        add("&Try the sample", files.open_sample)
        self._menu.addSeparator()
        add("&Save project", window.saving.save, _Key.Save, "save", when=self._has_work)
        add("Save project &as…", window.saving.save_as, "Ctrl+Shift+S", when=self._has_work)
        self._menu.addSeparator()
        add("Export the &image…", exports.image, when=has("volume"))
        add(
            "Save the &view as a picture…",
            lambda: exports.picture(window.viewer.picture()),
            "Ctrl+Shift+P",
            "camera",
            when=self._has_work,
        )
        add("Save the &history as a script…", exports.history, when=self._has_work)
        add(
            "&Print the report…",
            exports.print_report,
            _Key.Print,
            when=lambda: has("spines")() or has("skeleton")(),
        )
        self._menu.addSeparator()
        add("&Close window", window.close, "Ctrl+W")
        add("&Quit", QApplication.closeAllWindows, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in settings.recent_files():
            menu.addAction(str(path).replace("&", "&&"), partial(self._window.files.open, path))
        if menu.isEmpty():
            menu.addAction("No files yet").setEnabled(False)

    def _edit(self) -> None:
        session, view, add = self._session, self._view, self._add
        add(
            "&Undo",
            session.undo,
            _Key.Undo,
            "undo",
            when=lambda: session.document.can_undo or session.jobs.busy,
        )
        add("&Redo", session.redo, ("Ctrl+Shift+Z", "Ctrl+Y"), "redo", when=lambda: session.document.undone)
        self._updates.append(self._name_undo_and_redo)
        self._menu.addSeparator()
        add(
            "&Delete the selection", self._delete, ("Del", "Backspace", "D"), when=self._has_selection
        ).setAutoRepeat(False)
        add("&Finish or deselect", self._escape, "Esc")
        add("&Cancel the running step", session.jobs.cancel, "Ctrl+.", when=lambda: session.jobs.busy)

    def _name_undo_and_redo(self) -> None:
        document = self._session.document
        for name, steps in (("Undo", document.changes[1:][-1:]), ("Redo", document.undone[:1])):
            text = ": ".join([name, *map(step_line, steps)])
            self.actions[name].setText("&" + text.replace("&", "&&"))
            self.actions[name].setIconText(name)
            self.actions[name].setToolTip(tooltip(text))

    def _has_selection(self) -> bool:
        return bool(self._view.selected_spines.value or self._view.selected_nodes.value)

    def _delete(self) -> None:
        if self._view.selected_spines.value:
            self._window.spines.review.delete()
        else:
            self._window.neuron.edits.delete()

    def _escape(self) -> None:
        review = self._window.spines.review
        if self._view.tool.value:
            self._view.take_up(None)
        elif review.active:
            review.stop()
        else:
            self._window.notices.dismiss()
            self._view.select()

    def _look(self) -> None:
        window, view, add, shown = self._window, self._view, self._add, self._has_work
        for number, (layout, icon) in enumerate(_LAYOUT_ICONS.items(), start=1):
            is_shown = partial(lambda wanted: view.layout.value is wanted, layout)
            add(
                layout.value,
                partial(view.layout.set, layout),
                f"Ctrl+{number}",
                icon,
                when=shown,
                checked=is_shown,
            )
        self._menu.addSeparator()
        image = self._has("volume")
        add(
            "&Projection",
            lambda: view.projected.set(not view.projected.value),
            "P",
            when=image,
            checked=lambda: view.projected.value,
        )
        add("Previous slice", partial(view.step_slice, Plane.XY, -1), ("PgUp", ","), when=image)
        add("Next slice", partial(view.step_slice, Plane.XY, 1), ("PgDown", "."), when=image)
        add("Zoom in", partial(view.zoom, _ZOOM_STEP), ("Ctrl++", "Ctrl+=", "+"), when=shown)
        add("Zoom out", partial(view.zoom, 1 / _ZOOM_STEP), ("Ctrl+-", "-"), when=shown)
        add("&Fit", self._fit, ("Ctrl+0", "F"), "fit", when=shown)
        add(
            "&Overlays",
            self._toggle_overlays,
            "O",
            when=shown,
            checked=lambda: _RESULT_LAYERS - view.hidden.value,
        )
        self._menu.addSeparator()
        for dock in window.docks.values():
            self._menu.addAction(dock.toggleViewAction())
            dock.toggleViewAction().triggered.connect(dock.raise_)
        window.docks["Log"].toggleViewAction().setShortcut("Ctrl+L")
        add("&Reset the layout", window.reset_layout, when=shown)
        self._menu.addSeparator()
        for name, theme in THEMES.items():
            add(
                f"{name.title()} theme",
                partial(self._set_theme, name),
                checked=partial(lambda t: current_theme() is t, theme),
            )

    def _fit(self) -> None:
        self._view.fit()
        self._window.viewer.scene.look_at_all()

    def _toggle_overlays(self) -> None:
        hidden = self._view.hidden.value
        self._view.hidden.set(hidden | _RESULT_LAYERS if _RESULT_LAYERS - hidden else hidden - _RESULT_LAYERS)

    def _set_theme(self, name: str) -> None:
        settings.write("theme", name)
        if isinstance(application := QApplication.instance(), QApplication):
            apply_theme(application, name)

    def _image(self) -> None:
        window, add, image = self._window, self._add, self._has("volume")
        add("&Voxel size…", window.files.ask_voxel_size, when=image)
        add("Another &channel, time point or scene…", window.files.reopen, when=window.files.can_reopen)
        add("&Automatic contrast", window.display.contrast.set_automatically, "Ctrl+Shift+C", when=image)
        self._menu.addSeparator()
        add("&Find an operator…", partial(self._choose_operator, ""), _Key.Find, when=self._has_work)
        for text, name in (("C&rop…", "crop"), ("&Brush…", "brush"), ("&Eraser…", "erase")):
            add(text, partial(self._choose_operator, name), when=image)
        self._menu.addSeparator()
        add("Edit and run &scripts…", partial(window.show_dock, "Script"))

    def _choose_operator(self, name: str) -> None:
        self._window.show_task(self._window.workbench)
        self._window.workbench.choose(name)

    def _in(self, panel: QWidget, act: Callable[[], object]) -> Callable[[], None]:
        """An action that first brings its panel to the front."""

        def show_and_act() -> None:
            self._window.show_task(panel)
            act()

        return show_and_act

    def _spines(self) -> None:
        window, add, analysed = self._window, self._add, self._has("spines")
        panel, selected = window.spines, lambda: self._view.selected_spines.value
        review = panel.review
        add("&Detect spines", self._in(panel, panel.detect), "Ctrl+D", when=self._has("volume"))
        add("&Review", self._in(panel, review.start), "R", when=analysed)
        add("&Add a missed spine", self._in(panel, panel.add.click), "A", when=analysed)
        self._menu.addSeparator()
        add("&Keep", review.keep, "K", when=selected).setAutoRepeat(False)
        for number, kind in enumerate(CLASSES, start=1):
            add(kind.title(), partial(review.classify, kind), str(number), when=selected).setAutoRepeat(False)
        add("Previous spine", partial(review.step, -1), "Left", when=lambda: review.active)
        add("Next spine", partial(review.step, 1), "Right", when=lambda: review.active)
        self._menu.addSeparator()
        self._menu.addMenu(panel.more)
        self._menu.addSeparator()
        add("&Export the report…", window.exports.spine_report, "Ctrl+E", when=analysed)
        add("Export one &table or file…", window.exports.spine_file, when=analysed)
        add("Analyse a &folder…", lambda: show_batch(window, self._session), "Ctrl+B")

    def _neuron(self) -> None:
        window, add, traced = self._window, self._add, self._has("skeleton")
        panel, selected = window.neuron, lambda: self._view.selected_nodes.value
        add("&Trace automatically", self._in(panel, panel.trace), "Ctrl+T", when=self._has("volume"))
        add(
            "Trace &click by click",
            self._in(panel, panel.tools["trace"].click),
            "T",
            when=self._has("volume"),
        )
        add("Select and &move nodes", self._in(panel, panel.tools["select"].click), "M", when=traced)
        self._menu.addSeparator()
        add("Set the &soma", panel.edits.set_soma, "S", when=selected)
        add("Mark tips as &uncertain", panel.edits.toggle_uncertain, "U", when=selected)
        self._menu.addMenu(panel.more)
        menu, self._menu = self._menu, self._menu.addMenu("&Nudge by one voxel")
        for key, voxels in _NUDGES.items():
            text = f"{'−+'[sum(voxels) > 0]}{'xyz'[voxels.index(sum(voxels))]}"
            add(text, partial(panel.edits.nudge, voxels), f"Alt+{key}", when=selected)
        self._menu = menu
        menu.addSeparator()
        add("&Export the tracing…", window.exports.tracing, when=traced)
        add("Export the tracing &report…", window.exports.tracing_report, when=traced)

    def _surface(self) -> None:
        panel = self._window.surface
        self._add("E&xtract the surface", self._in(panel, panel.extract), "Ctrl+U", when=self._has("volume"))
        self._add("&Export the surface…", self._window.exports.mesh, when=self._has("mesh"))

    def _help(self) -> None:
        self._add("&Mouse and keyboard", lambda: show_shortcuts(self._window, self.actions.values()), "F1")
        self._add("&About Neura", partial(show_about, self._window)).setMenuRole(QAction.MenuRole.AboutRole)

    def _toolbar(self) -> None:
        bar = self.toolbar = self._window.addToolBar("Toolbar")
        bar.setObjectName("Toolbar")
        bar.setMovable(False)
        bar.setIconSize(QSize(20, 20))
        bar.toggleViewAction().setVisible(False)
        layouts = [layout.value for layout in Layout]
        for group in (
            ["Open", "Save project"],
            ["Undo", "Redo"],
            layouts,
            ["Fit", "Save the view as a picture"],
        ):
            if bar.actions():
                bar.addSeparator()
            for name in group:
                bar.addAction(self.actions[name])
                button = bar.widgetForAction(self.actions[name])
                if isinstance(button, QToolButton):
                    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.actions["Save project"].setIconText("Save")
        self.actions["Save the view as a picture"].setIconText("Picture")
