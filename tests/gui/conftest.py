import gc
import os
import sys
import threading

import numpy as np
import pytest
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtWidgets import QApplication

import neura_desktop as neura
from neura_desktop.gui import opengl
from neura_desktop.gui.app import prepare
from neura_desktop.gui.window import MainWindow
from tests.gui.samples import ball, dendrite, neuron
from tests.gui.user import User

UNANSWERED_MILLISECONDS = 30_000

if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="package")
def application(qapp, tmp_path_factory):
    interval = sys.getswitchinterval()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NEURA_SETTINGS", str(tmp_path_factory.mktemp("settings")))
        qapp.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
        opengl.request_format()
        prepare(qapp)
        yield qapp
    gc.collect()
    gc.enable()
    sys.setswitchinterval(interval)


@pytest.fixture
def no_dialog_left_open(application):
    """A dialog that nobody answers fails the test, instead of stopping the whole run."""
    unanswered, previous = [], [None]

    def look():
        dialog = QApplication.activeModalWidget()
        if dialog and dialog is previous[0]:
            unanswered.append(getattr(dialog, "text", dialog.windowTitle)())
            dialog.reject()
        previous[0] = dialog

    timer = QTimer(interval=UNANSWERED_MILLISECONDS)
    timer.timeout.connect(look)
    timer.start()
    yield
    timer.stop()
    assert unanswered == []


@pytest.fixture
def new_user(no_dialog_left_open, qtbot, tmp_path, monkeypatch):
    """Makes users, each at a new window. An error that the test did not take from `errors` fails it."""
    monkeypatch.setenv("NEURA_SETTINGS", str(tmp_path / "settings"))
    monkeypatch.setenv("NEURA_RECOVERY", str(tmp_path / "recovery"))
    threads, users = set(threading.enumerate()), []

    def make(window=None):
        users.append(User(window or MainWindow()))
        return users[-1]

    yield make
    for window in list(MainWindow.all):
        window.close_without_asking()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    # The kernels' own pool lives as long as the process; the window's threads must not.
    assert [t.name for t in set(threading.enumerate()) - threads if t.name.startswith("neura-worker")] == []
    assert [error for user in users for error in user.errors] == []


@pytest.fixture
def user(new_user):
    return new_user()


@pytest.fixture(scope="package")
def stacks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stacks")
    neura.write(dendrite().volume, folder / "dendrite.tif")
    neura.write(neuron(), folder / "neuron.tif")
    neura.write(ball(), folder / "ball.tif")
    neura.write(neura.Volume(np.asarray(ball())), folder / "uncalibrated.tif")
    return folder


@pytest.fixture
def at_ball(user, stacks):
    user.open(stacks / "ball.tif")
    return user


@pytest.fixture
def detected(user, stacks):
    user.open(stacks / "dendrite.tif")
    user.click(user.window.spines.detection.button)
    return user
