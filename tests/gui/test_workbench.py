import threading

import numpy as np
import pytest
from PySide6.QtTest import QTest

import neura_desktop as neura
from neura_desktop.gui.models.planes import Plane
from neura_desktop.gui.widgets.form import OperatorForm
from neura_desktop.operators import registry
from tests.gui.samples import SPECK_CENTRE, ball
from tests.gui.user import click, fill_in, wait_until


def find(user, words):
    user.press("Ctrl+F")
    QTest.keyClicks(user.window.workbench.search, words)
    user.press("Return")
    return user.window.workbench.page


def test_every_form_gives_back_its_operators_defaults_and_explains_each_field(user):
    for operator in registry.all_operators():
        optional = [parameter for parameter in operator.parameters() if not parameter.required]
        required = [parameter.name for parameter in operator.parameters() if parameter.required]
        form = OperatorForm(operator, user.view, without=required)
        assert form.values() == {p.name: p.check(p.default) for p in optional}, operator.name
        assert all("Allowed" in field.toolTip() for field in form.fields.values())
        form.deleteLater()


def test_preview_shows_what_apply_then_gives_and_changes_nothing(at_ball):
    user, page = at_ball, find(at_ball, "gaussian")
    fill_in(page.form.fields["sigma"].edit, "2,5")
    user.click(page.preview)
    expected = np.asarray(neura.apply(ball(), "gaussian", sigma=2.5))
    assert np.array_equal(user.canvas().pixels, expected[11])
    user.press("PgUp")
    assert np.array_equal(user.canvas().pixels, expected[10])
    assert len(user.session.document.done_steps) == 1

    user.click(page.apply)
    assert np.array_equal(user.workspace.volume, expected)
    history = user.window.history.list
    user.click(history.viewport(), history.visualItemRect(history.item(0)).center())
    assert np.array_equal(user.canvas().pixels, np.asarray(ball())[10])
    user.press("Ctrl+Z")
    assert user.workspace.volume is not None  # the file stays open
    user.press("Ctrl+Shift+Z")
    assert np.array_equal(user.workspace.volume, expected)


def test_a_mask_is_previewed_over_the_image(at_ball):
    page, voxels = find(at_ball, "threshold"), np.asarray(ball())[11]
    fill_in(page.form.fields["level"].edit, "150")
    at_ball.click(page.preview)
    assert np.array_equal(at_ball.canvas().pixels, voxels)
    assert np.array_equal(at_ball.view.preview.value.tint[..., 3] > 0, voxels >= 150)
    at_ball.show_task("Spines")
    assert at_ball.view.preview.value is None


def test_a_wrong_value_is_explained_in_the_form_and_nothing_runs(at_ball):
    page = find(at_ball, "gaussian")
    fill_in(page.form.fields["sigma"].edit, "-1")
    at_ball.click(page.apply)
    assert "sigma must be a number" in page.form.problem.text()
    assert len(at_ball.session.document.done_steps) == 1


def test_a_seed_and_a_region_are_picked_with_the_mouse(at_ball):
    user, page = at_ball, find(at_ball, "region_growing")
    user.click(page.form.fields["seed"].button)
    user.click_at(SPECK_CENTRE)
    assert page.form.values()["seed"] == pytest.approx((75, 36, 6), abs=1)
    user.click(page.apply)
    grown = np.asarray(user.workspace.volume)
    assert (grown[6, 36, 75], grown[12, 16, 30]) == (255, 0)

    user.press("Ctrl+2")
    page = find(user, "crop")
    user.click(page.form.fields["region"].button)
    user.drag((12, 6, 0), (17, 11, 0))
    user.drag((12, 0, 1), (17, 0, 5), Plane.XZ)
    assert page.form.values()["region"] == (60, 24, 2, 85, 44, 10)
    user.click(page.apply)
    assert np.array_equal(user.workspace.volume, grown[2:11, 24:45, 60:86])


def test_a_brush_stroke_is_one_step_on_the_current_slice(at_ball):
    user = at_ball
    user.choose("Brush")
    user.click(user.window.workbench.page.apply)
    user.drag((11, 2, 0), (16, 4, 0))
    changed = np.argwhere(np.asarray(user.workspace.volume) != np.asarray(ball()))
    assert set(changed[:, 0]) == {11}
    assert user.workspace.volume.to_points(changed).mean(axis=0)[:2] == pytest.approx((13.5, 3), abs=0.15)
    user.press("Ctrl+Z")
    assert np.array_equal(user.workspace.volume, ball())


def test_work_runs_off_the_gui_thread_and_cancel_leaves_all_as_it_was(at_ball, monkeypatch):
    user, threads = at_ball, []

    def endless(self, workspace, context):
        threads.append(threading.current_thread())
        while True:
            context.progress.advance(0.5, "Halfway")
            threading.Event().wait(0.01)

    monkeypatch.setattr(registry.find("gaussian"), "run", endless)
    before, status = user.workspace, user.window.status
    click(find(user, "gaussian").apply)
    wait_until(lambda: status.cancel.isVisible() and status.message.text() == "Halfway…")
    user.press("PgDown", settle=False)
    wait_until(lambda: np.array_equal(user.canvas().pixels, np.asarray(ball())[12]))
    user.click(status.cancel)
    assert threads != [threading.main_thread()]
    assert user.workspace is before and not status.cancel.isVisible()


def test_a_fault_of_our_own_shows_a_message_and_the_window_carries_on(at_ball, monkeypatch):
    monkeypatch.setattr(registry.find("gaussian"), "run", lambda *_: 1 / 0)
    at_ball.click(find(at_ball, "gaussian").apply)
    assert "Your work is as it was" in at_ball.window.notices.text.text()
    assert "ZeroDivisionError" in at_ball.window.log.toPlainText()
    at_ball.errors.clear()
    at_ball.click(find(at_ball, "threshold").apply)
    assert not at_ball.window.notices.isVisible()
    assert set(np.unique(at_ball.workspace.volume)) == {0, 255}


def test_a_script_is_opened_mended_and_run(at_ball, tmp_path):
    user, panel = at_ball, at_ball.window.script
    (tmp_path / "mask.nsc").write_text("improp threshold\nset levle $LEVEL\napply\n")
    user.open(tmp_path / "mask.nsc")
    fill_in(panel.variables, "LEVEL=200")
    user.click(panel.run)
    assert "line 2" in user.errors.pop()
    QTest.keyClicks(panel.editor, "set level $LEVEL")  # the faulty line is selected
    user.click(panel.run)
    assert np.array_equal(np.asarray(user.workspace.volume) > 0, np.asarray(ball()) >= 200)
    with user.answering("Cancel"):
        user.press("Ctrl+W")
    assert user.window.isVisible()
