"""A person at the window. Clicks go to the native window and keys to the focus; Qt routes them from there."""

import threading
import time
from contextlib import contextmanager
from functools import partial

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QAction, QImage, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QFileDialog,
    QLineEdit,
    QScrollArea,
    QWidget,
)

from neura_desktop.gui.models.planes import Plane

LEFT, PLAIN, SHIFT = (
    Qt.MouseButton.LeftButton,
    Qt.KeyboardModifier.NoModifier,
    Qt.KeyboardModifier.ShiftModifier,
)
PATIENCE_SECONDS = 300


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        QApplication.processEvents()
        if condition():
            return
        assert time.monotonic() < deadline, "the window never got there"
        time.sleep(0.004)


@contextmanager
def hold_up(worker):
    """What is asked of the worker meanwhile has to wait, as behind a long step."""
    released = threading.Event()
    worker.submit(lambda _: released.wait())
    try:
        yield
    finally:
        released.set()


def activate(window):
    def is_active():
        if not window.isActiveWindow():
            window.activateWindow()
        return window.isActiveWindow()

    wait_until(is_active)


def click(widget, position=None, modifier=PLAIN):
    assert widget.isVisible() and widget.isEnabled()
    parent = widget
    while parent := parent.parentWidget():
        if isinstance(parent, QScrollArea) and position is None:
            parent.ensureWidgetVisible(widget, 0, 0)
    if position is None:
        position = QPoint(min(widget.width() // 2, 12), widget.height() // 2)
    # A change of focus that arrived between press and release would undo the press.
    activate(widget.window())
    QTest.mouseClick(widget.window().windowHandle(), LEFT, modifier, widget.mapTo(widget.window(), position))


def fill_in(edit, text):
    edit.selectAll()
    QTest.keyClick(edit, Qt.Key.Key_Backspace)
    QTest.keyClicks(edit, text)


def button_named(parent, text):
    buttons = [button for button in parent.findChildren(QAbstractButton) if button.isVisible()]
    (found,) = [button for button in buttons if button.text().replace("&", "") == text]
    return found


def _reply(dialog, reply):
    """A button's text, a path for a file dialog, or a function of the dialog."""
    if callable(reply):
        reply(dialog)
    elif isinstance(reply, str):
        click(button_named(dialog, reply))
    else:
        assert isinstance(dialog, QFileDialog)
        name = dialog.findChild(QLineEdit, "fileNameEdit")
        name.setText(str(reply))
        QTest.keyClick(name, Qt.Key.Key_Return)


class User:
    def __init__(self, window):
        self.window, self.session, self.view = window, window.session, window.session.view
        self.errors, self.warnings = [], []
        self.session.said.connect(self._hear)
        window.resize(1366, 700)
        window.show()
        assert QTest.qWaitForWindowExposed(window)

    @property
    def workspace(self):
        return self.session.workspace.value

    def _hear(self, level, text):
        {"error": self.errors, "detail": self.errors, "warning": self.warnings}.get(level, []).append(text)

    def settle(self):
        for _ in range(3):  # one piece of work can start the next from a timer
            wait_until(lambda: self.session.idle)
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    @contextmanager
    def answering(self, *replies):
        """Answer the next dialogs in turn; all of them must come."""
        waiting, seen = list(replies), []

        def look():
            dialog = QApplication.activeModalWidget()
            if dialog and dialog not in seen and waiting and dialog.windowHandle().isExposed():
                seen.append(dialog)
                QTimer.singleShot(0, partial(_reply, dialog, waiting.pop(0)))

        timer = QTimer(interval=10)
        timer.timeout.connect(look)
        timer.start()
        try:
            yield
            wait_until(lambda: not waiting or self.errors)
            self.settle()
        finally:
            timer.stop()

    def open(self, path, *replies):
        with self.answering(path, *replies):
            self.press("Ctrl+O")

    def press(self, *keys, settle=True):
        activate(self.window)
        for key in keys:
            combination = QKeySequence(key)[0]
            # Not to the native window, which Qt replaces when a key starts the 3D view.
            QTest.keyClick(
                self.window.focusWidget() or self.window, combination.key(), combination.keyboardModifiers()
            )
            if settle:
                self.settle()

    def click(self, widget, position=None, modifier=PLAIN):
        click(widget, position, modifier)
        self.settle()

    def choose(self, text):
        """An entry of the menus."""
        action = self.window.menus.actions[text]
        self.window.menus.refresh()
        assert action.isEnabled()
        action.trigger()
        self.settle()

    def show_task(self, name):
        bar = self.window.tasks.tabBar()
        self.click(bar, bar.tabRect([bar.tabText(n) for n in range(bar.count())].index(name)).center())

    def shared_keys(self):
        """Those of more than one command that is available now, of which Qt would run none."""
        self.window.menus.refresh()
        actions = [action for action in self.window.menus.actions.values() if action.isEnabled()]
        keys = [key.toString() for action in actions for key in action.shortcuts()]
        return {key for key in keys if keys.count(key) > 1}

    def click_row(self, table, row, modifier=PLAIN):
        index = table.model().index(row, 0)
        table.scrollTo(index)
        self.click(table.viewport(), table.visualRect(index).center(), modifier)

    def canvas(self, plane=Plane.XY):
        return self.window.viewer.slices[plane]

    def position_of(self, point, plane=Plane.XY):
        position = QPointF(*self.canvas(plane).screen_map.to_pixels(np.array(point, float))).toPoint()
        assert self.canvas(plane).rect().contains(position)
        return position

    def click_at(self, point, plane=Plane.XY, modifier=PLAIN):
        self.click(self.canvas(plane), self.position_of(point, plane), modifier)

    def hover(self, point, plane=Plane.XY):
        position = self.canvas(plane).mapTo(self.window, self.position_of(point, plane))
        for offset in (QPoint(0, 1), QPoint()):
            QTest.mouseMove(self.window.windowHandle(), position + offset)
        self.settle()

    def drag(self, start, end, plane=Plane.XY, modifier=PLAIN):
        self.drag_in(
            self.canvas(plane), self.position_of(start, plane), self.position_of(end, plane), modifier
        )

    def drag_in(self, widget, start, end, modifier=PLAIN):
        handle = self.window.windowHandle()
        start, end = widget.mapTo(self.window, start), widget.mapTo(self.window, end)
        QTest.mouseMove(handle, start)
        QTest.mousePress(handle, LEFT, modifier, start)
        for share in (0.3, 0.6, 1.0):
            QTest.mouseMove(handle, start + (end - start) * share, 15)
        QTest.mouseRelease(handle, LEFT, modifier, end)
        self.settle()

    def stroke(self, points):
        handle = self.window.windowHandle()
        positions = [self.canvas().mapTo(self.window, self.position_of(point)) for point in points]
        QTest.mouseMove(handle, positions[0])
        QTest.mousePress(handle, LEFT, PLAIN, positions[0])
        for position in positions[1:]:
            QTest.mouseMove(handle, position, 2)
        QTest.mouseRelease(handle, LEFT, PLAIN, positions[-1])
        self.settle()

    def turn_wheel(self, point, notches, modifier=PLAIN):
        viewport, position = self.canvas().viewport(), QPointF(self.position_of(point))
        place = position, viewport.mapToGlobal(position)
        turn = QPoint(), QPoint(0, 120 * notches), Qt.MouseButton.NoButton
        QApplication.sendEvent(
            viewport, QWheelEvent(*place, *turn, modifier, Qt.ScrollPhase.NoScrollPhase, False)
        )
        self.settle()


def picture_of(widget):
    """RGB, with one pixel for each of the widget's own."""
    image = widget.grab().toImage().scaled(widget.size()).convertToFormat(QImage.Format.Format_RGBX8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def texts_in(window):
    """All that can be read, in closed docks and menus and in tooltips too."""
    for part in (window, *window.findChildren(QWidget), *window.findChildren(QAction)):
        for getter in ("text", "toolTip", "windowTitle", "toPlainText"):
            yield str(getattr(type(part), getter, id)(part))
        if isinstance(part, QAbstractItemView) and (model := part.model()):
            columns = len(getattr(getattr(model, "table", None), "columns", "1"))
            for index in (model.index(r, c) for r in range(model.rowCount()) for c in range(columns)):
                yield from (str(index.data(role)) for role in (Qt.DisplayRole, Qt.ToolTipRole))
