"""The Image, Spines, Neuron and Surface menus."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from neura_desktop.gui.dialogs.batch import show_batch
from neura_desktop.gui.menus.builder import Menus
from neura_desktop.spines.classes import CLASSES

if TYPE_CHECKING:
    from neura_desktop.gui.window import MainWindow

_NUDGES = (
    ("Left (−x)", "Left", (-1, 0, 0)),
    ("Right (+x)", "Right", (1, 0, 0)),
    ("Up (−y)", "Up", (0, -1, 0)),
    ("Down (+y)", "Down", (0, 1, 0)),
    ("To the previous slice (−z)", "PgUp", (0, 0, -1)),
    ("To the next slice (+z)", "PgDown", (0, 0, 1)),
)


def fill_image(window: MainWindow, menus: Menus, menu: QMenu) -> None:
    add = partial(menus.add, menu, when=menus.has("volume"))

    def choose(name: str) -> Callable[[], None]:
        return _in_panel(window, window.workbench, partial(window.workbench.choose, name))

    add("&Voxel size…", window.files.ask_voxel_size)
    add("Another &channel, time point or scene…", window.files.reopen, when=window.files.can_reopen)
    add("&Automatic contrast", window.display.contrast.set_automatically, "Ctrl+Shift+C")
    menu.addSeparator()
    add("&Find an operator…", choose(""), QKeySequence.StandardKey.Find, when=menus.has_work)
    for text, name in (("C&rop…", "crop"), ("&Brush…", "brush"), ("&Eraser…", "erase")):
        add(text, choose(name))
    menu.addSeparator()
    add("Edit and run &scripts…", partial(window.show_dock, "Script"), when=None)


def fill_spines(window: MainWindow, menus: Menus, menu: QMenu) -> None:
    panel, review, selection = window.spines, window.spines.review, window.session.view.selected_spines
    add, here = partial(menus.add, menu, when=menus.has("spines")), partial(_in_panel, window, panel)
    add("&Detect spines", here(panel.detect), "Ctrl+D", when=menus.has("volume"))
    add("&Review", here(review.start), "R")
    add("&Add a missed spine", here(panel.add.click), "A")
    menu.addSeparator()
    decisions: list[tuple[str, Callable[[], None], str]] = [("&Keep", review.keep, "K")]
    decisions += [
        (f"Keep as {kind}", partial(review.classify, kind), str(n)) for n, kind in enumerate(CLASSES, 1)
    ]
    for decision in decisions:
        add(*decision, when=lambda: selection.value).setAutoRepeat(False)
    add("Previous spine", partial(review.step, -1), "Left", when=lambda: review.active)
    add("Next spine", partial(review.step, 1), "Right", when=lambda: review.active)
    menu.addMenu(panel.more)
    menu.addSeparator()
    add("&Export the report…", window.exports.spine_report, "Ctrl+E")
    add("Export one &table or file…", window.exports.spine_file)
    add("Analyse a &folder…", partial(show_batch, window, window.session), "Ctrl+B", when=None)


def fill_neuron(window: MainWindow, menus: Menus, menu: QMenu) -> None:
    panel, edits = window.neuron, window.neuron.edits
    add, here = partial(menus.add, menu, when=menus.has("skeleton")), partial(_in_panel, window, panel)
    add("&Trace automatically", here(panel.trace), "Ctrl+T", when=menus.has("volume"))
    add("Trace &click by click", here(panel.tools["trace"].click), "T", when=menus.has("volume"))
    add("Select and &move nodes", here(panel.tools["select"].click), "M")
    menu.addSeparator()
    add("Set the &soma", edits.set_soma, "S", when=lambda: edits.selected)
    add("Mark tips as &uncertain", edits.toggle_uncertain, "U", when=lambda: edits.selected)
    nudges = menu.addMenu("Move by one &voxel")
    for text, key, voxels in _NUDGES:
        menus.add(nudges, text, partial(edits.nudge, voxels), f"Alt+{key}", when=lambda: edits.selected)
    menu.addMenu(panel.more)
    menu.addSeparator()
    add("&Export the tracing…", window.exports.tracing)
    add("Export the tracing &report…", window.exports.tracing_report)


def fill_surface(window: MainWindow, menus: Menus, menu: QMenu) -> None:
    extract = _in_panel(window, window.surface, window.surface.extract)
    menus.add(menu, "E&xtract the surface", extract, "Ctrl+U", when=menus.has("volume"))
    menus.add(menu, "&Export the surface…", window.exports.mesh, when=menus.has("mesh"))


def _in_panel(window: MainWindow, panel: QWidget, act: Callable[[], object]) -> Callable[[], None]:
    """An action that first brings its panel to the front."""

    def show_and_act() -> None:
        window.show_task(panel)
        act()

    return show_and_act
