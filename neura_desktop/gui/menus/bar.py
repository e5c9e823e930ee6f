"""Putting the menu bar and the toolbar together."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt

from neura_desktop.gui.menus import analysis, general, viewing
from neura_desktop.gui.menus.builder import Menus
from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.view import Layout

if TYPE_CHECKING:
    from neura_desktop.gui.window import MainWindow

_MENUS = {
    "&File": general.fill_file,
    "&Edit": general.fill_edit,
    "&View": viewing.fill_view,
    "&Image": analysis.fill_image,
    "&Spines": analysis.fill_spines,
    "&Neuron": analysis.fill_neuron,
    "S&urface": analysis.fill_surface,
    "&Help": general.fill_help,
}
_TOOLBAR_GROUPS = (
    ("Open", "Save project"),
    ("Undo", "Redo"),
    tuple(layout.value for layout in Layout),
    ("Fit", "Save the view as a picture"),
)


def build_menus(window: MainWindow) -> Menus:
    session, view = window.session, window.session.view
    menus = Menus(window, session)
    for title, fill in _MENUS.items():
        menu = window.menuBar().addMenu(title)
        menu.aboutToShow.connect(menus.refresh)
        fill(window, menus, menu)
    _build_toolbar(window, menus)
    on_any(menus.refresh, session.document.changed, session.jobs.started, window.spines.review.changed)
    on_any(menus.refresh, view.layout, view.projected, view.hidden, view.selected_spines, view.selected_nodes)
    menus.refresh()
    return menus


def _build_toolbar(window: MainWindow, menus: Menus) -> None:
    bar = window.addToolBar("Toolbar")
    bar.setObjectName("Toolbar")
    bar.setMovable(False)
    bar.setIconSize(QSize(20, 20))
    bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    bar.toggleViewAction().setVisible(False)
    for group in _TOOLBAR_GROUPS:
        if bar.actions():
            bar.addSeparator()
        bar.addActions([menus.actions[name] for name in group])
    menus.actions["Save project"].setIconText("Save")
    menus.actions["Save the view as a picture"].setIconText("Picture")
