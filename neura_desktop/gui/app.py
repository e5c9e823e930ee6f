"""Starting the application."""

from __future__ import annotations

import gc
import os
import signal
import sys
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QApplication

from neura_desktop.gui import opengl, settings
from neura_desktop.gui.frame import Frame
from neura_desktop.gui.theme import THEMES, application_icon, apply_theme
from neura_desktop.gui.window import MainWindow
from neura_desktop.mesh.vtk_access import using_vtk
from neura_desktop.version import __version__

_SWITCH_SECONDS = 0.0005
"""How long a worker may keep the interpreter. Painting asks for it many times, so the default stutters."""
_COLLECT_MS = 500
_YOUNG_COLLECTIONS_PER_FULL = 240


def launch(path: str | None) -> int:
    """Open the window, with a file if one is named, and return the exit status once it is closed."""
    if os.environ.get(opengl.PROBE_VARIABLE):
        return opengl.probe()
    application = make_application()
    sys.excepthook = _show_unexpected
    signal.signal(signal.SIGINT, lambda *_: application.closeAllWindows())
    window = MainWindow()
    window.show()
    if path:
        window.files.open(Path(path))
    QTimer.singleShot(0, window.offer_recovery)
    return application.exec()


def make_application() -> QApplication:
    opengl.request_format()
    application = QApplication(sys.argv[:1])
    prepare(application)
    return application


def prepare(application: QApplication) -> None:
    """Everything that must be set before the first window is made."""
    application.setApplicationName("Neura")
    application.setApplicationVersion(__version__)
    application.setDesktopFileName("neura")
    application.setWindowIcon(application_icon())
    application.setStyle("Fusion")
    light_desktop = application.styleHints().colorScheme() == Qt.ColorScheme.Light
    theme = settings.read("theme", "")
    apply_theme(application, theme if theme in THEMES else "light" if light_desktop else "dark")
    sys.setswitchinterval(_SWITCH_SECONDS)
    _Collector(application)
    if sys.platform == "darwin":
        application.installEventFilter(_FinderOpens(application))


class _Collector(QObject):
    """Collects garbage on the GUI thread alone: a widget that is freed on a worker thread crashes Qt."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._windows = 0
        gc.disable()
        self.startTimer(_COLLECT_MS)

    @using_vtk()
    def timerEvent(self, _event: QEvent) -> None:
        young, _, since_full = gc.get_count()
        before, self._windows = self._windows, len(MainWindow.all)
        if self._windows < before:
            gc.collect()  # a closed window holds its image until then
        elif young > gc.get_threshold()[0]:
            gc.collect(2 if since_full > _YOUNG_COLLECTIONS_PER_FULL else 1)


class _FinderOpens(QObject):
    """On macOS a double-clicked file arrives as an event, not as an argument."""

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent) and (window := _front_window()):
            window.files.open(Path(event.file()))
            return True
        return False


def _front_window() -> Frame | None:
    return next((w for w in MainWindow.all if w.isActiveWindow()), next(iter(MainWindow.all), None))


def _show_unexpected(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if isinstance(error, Exception) and (window := _front_window()):
        window.session.report(error)
    else:
        sys.__excepthook__(kind, error, trace)
