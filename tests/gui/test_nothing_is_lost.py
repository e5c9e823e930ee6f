import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from neura_desktop.gui.window import MainWindow
from neura_desktop.project.recovery import recoverable
from tests.gui.samples import ball
from tests.gui.user import hold_up, wait_until

INVERTED = 255 - np.asarray(ball())

# The real entry point, with a timer standing in for the user.
WORK_UNTIL_KILLED = """
import sys
from neura_desktop.gui import app
from neura_desktop.gui.window import MainWindow
from PySide6.QtCore import QTimer

def work(window):
    window.session.opened.connect(lambda: window.session.apply("invert", {}))
    timer = QTimer(window, interval=20)
    autosave = window.saving.safety_copy.autosave
    timer.timeout.connect(lambda: autosave.path.exists() and print("autosaved", flush=True))
    timer.start()

show = MainWindow.show
MainWindow.show = lambda window: (show(window), work(window))
app.launch(sys.argv[1])
"""


@pytest.fixture
def edited(user, stacks, tmp_path):
    user.open(Path(shutil.copy(stacks / "ball.tif", tmp_path)))
    assert not user.window.isWindowModified()
    user.session.apply("invert", {})
    user.settle()
    assert user.window.isWindowModified()
    return user


def test_opening_another_image_asks_first(edited, stacks):
    edited.open(stacks / "neuron.tif", "Cancel")
    assert np.array_equal(edited.workspace.volume, INVERTED)
    edited.open(stacks / "neuron.tif", "Discard")
    assert edited.session.document.name == "neuron.tif"
    assert not edited.window.isWindowModified()


def test_closing_asks_first_and_saves_before_it_closes(edited, new_user, tmp_path):
    with edited.answering("Cancel"):
        edited.press("Ctrl+W")
    assert edited.window.isVisible()
    with edited.answering("Save", tmp_path / "work.neura"):
        edited.press("Ctrl+W")
    assert MainWindow.all == []
    later = new_user()
    later.open(tmp_path / "work.neura")
    assert np.array_equal(later.workspace.volume, INVERTED)


def test_a_save_that_fails_keeps_the_window_and_the_work(edited, tmp_path):
    (tmp_path / "gone").mkdir()
    with edited.answering(tmp_path / "gone" / "work.neura"):
        edited.press("Ctrl+S")
    edited.press("Ctrl+Z")
    shutil.rmtree(tmp_path / "gone")
    (tmp_path / "gone").touch()
    with edited.answering("Save"):
        edited.press("Ctrl+W")
    assert "Cannot write" in edited.errors.pop()
    assert edited.window.isVisible() and edited.window.isWindowModified()


def test_undoing_back_to_the_saved_state_leaves_nothing_to_ask_about(edited):
    wait_until(edited.window.saving.safety_copy.autosave.path.exists)
    autosave = edited.window.saving.safety_copy.autosave.path
    edited.press("Ctrl+Z", "Ctrl+W")
    assert MainWindow.all == [] and not autosave.exists()


def test_a_look_far_back_in_the_history_loses_nothing_unasked(edited):
    session = edited.session
    for _ in range(4):
        session.apply("invert", {})
    session.go_to(1)
    edited.settle()
    with edited.answering("Cancel", "Cancel"):
        edited.press("Ctrl+W")
        session.apply("gaussian", {})
    assert len(session.document.undone) == 5
    with edited.answering("Drop them"):
        session.apply("invert", {})
    assert (len(session.document.done_steps), session.document.undone) == (2, ())


def test_work_done_while_a_save_waits_is_asked_about_before_closing(edited, tmp_path):
    with edited.answering("Save", tmp_path / "work.neura", "Cancel"), hold_up(edited.session.jobs):
        edited.press("Ctrl+W", settle=False)
        edited.session.apply("invert", {})
    assert edited.window.isVisible() and edited.window.isWindowModified()


def test_an_export_never_replaces_the_open_image(edited, tmp_path):
    before = (tmp_path / "ball.tif").read_bytes()
    with edited.answering(tmp_path / "ball.tif", "Yes"):
        edited.choose("Export the image")
    assert edited.errors.pop().endswith("Choose another name.")
    assert (tmp_path / "ball.tif").read_bytes() == before


def test_a_project_asks_where_its_image_went(edited, new_user, tmp_path):
    with edited.answering(tmp_path / "work.neura"):
        edited.press("Ctrl+S")
    (tmp_path / "elsewhere").mkdir()
    moved = (tmp_path / "ball.tif").rename(tmp_path / "elsewhere" / "renamed.tif")
    later = new_user()
    later.open(tmp_path / "work.neura", "Find the file…", moved)
    assert np.array_equal(later.workspace.volume, INVERTED)
    assert later.window.isWindowModified()  # the new place is worth saving


def test_work_is_recovered_after_the_process_is_killed(user, stacks):
    command = [sys.executable, "-c", WORK_UNTIL_KILLED, stacks / "ball.tif"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "autosaved\n"
            assert recoverable() == []  # its window is still open
        finally:
            process.kill()
    with user.answering("Recover"):
        user.window.offer_recovery()
    assert np.array_equal(user.workspace.volume, INVERTED)
    assert user.window.isWindowModified()
    wait_until(lambda: recoverable() == [])
    assert user.window.saving.safety_copy.autosave.path.exists()
    user.press("Ctrl+Z")
    assert np.array_equal(user.workspace.volume, ball())
