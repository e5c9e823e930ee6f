"""The main window: the frame, with the menus that act on it."""

from __future__ import annotations

from functools import partial

from neura_desktop.gui.frame import Frame
from neura_desktop.gui.menus.bar import build_menus
from neura_desktop.gui.menus.context import show_context_menu


class MainWindow(Frame):
    def _build_menus(self) -> None:
        self.menus = build_menus(self)
        self.session.view.menu_wanted.connect(partial(show_context_menu, self, self.menus))
