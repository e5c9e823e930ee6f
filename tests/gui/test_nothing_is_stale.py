"""What is shown, and what a step is given, must belong to the image and the results as they are now."""

import numpy as np

from neura_desktop.gui.models.planes import Plane
from tests.gui.samples import BALL_CENTRE, ball
from tests.gui.user import button_named, click, fill_in, hold_up, wait_until


def test_an_edit_is_left_out_if_its_spine_is_replaced_before_its_turn(detected):
    user, spines = detected, detected.workspace.spines.spines
    user.click_at(spines[0].head)
    with hold_up(user.session.jobs):
        user.press("Ctrl+D", "Del", settle=False)
    user.settle()
    assert "changed meanwhile" in user.errors.pop()
    assert len(user.workspace.spines.spines) == len(spines)


def test_old_totals_do_not_stand_while_new_ones_are_worked_out(detected, monkeypatch):
    user, summary = detected, detected.window.spines.summary
    monkeypatch.setattr("neura_desktop.gui.panels.spines.spine_summary", lambda _: 1 / 0)
    user.click_at(user.workspace.spines.spines[0].head)
    user.press("Del")
    wait_until(lambda: summary.figures["spines"] == "…")
    user.errors.clear()


def test_edited_dendrites_are_pointed_out_and_not_replaced_unasked(detected):
    user, panel = detected, detected.window.spines
    whole = user.workspace.skeleton
    assert not panel.outdated.isVisible()
    user.session.apply("delete_nodes", {"nodes": whole.ids[len(whole) // 2 :].tolist()})
    user.settle()
    assert panel.outdated.isVisible()
    with user.answering("Along the tracing"):
        user.press("Ctrl+D")
    assert np.ptp(user.workspace.spines.dendrites.points[:, 0]) < 0.7 * np.ptp(whole.points[:, 0])
    assert not panel.outdated.isVisible()

    steps = user.session.document.done_steps
    with user.answering("Cancel"):
        user.press("Ctrl+D")
    assert user.session.document.done_steps == steps


def test_spines_say_that_the_image_has_changed_beneath_them(detected):
    detected.session.apply("invert", {})
    detected.settle()
    assert "Invert" in detected.window.spines.outdated.text()
    detected.press("Ctrl+Z")
    assert not detected.window.spines.outdated.isVisible()


def test_a_picked_point_follows_the_voxel_size_and_stays_behind_with_its_image(at_ball, stacks):
    user, soma = at_ball, at_ball.window.neuron.tracing.form.fields["soma"]
    soma.set_value(BALL_CENTRE)
    user.session.set_voxel_size(2 * np.array(ball().spacing[::-1]))
    user.settle()
    assert soma.value() == "12 8 12"
    user.press("Ctrl+Z")
    user.open(stacks / "uncalibrated.tif", "Open")
    assert soma.value() == ""


def test_a_region_is_forgotten_once_it_has_been_cropped_to(at_ball):
    at_ball.choose("Crop")
    page = at_ball.window.workbench.page
    fill_in(page.form.fields["region"].edit, "10 5 2 40 30 20")
    at_ball.click(page.apply)
    assert at_ball.workspace.volume.shape == (19, 26, 31)
    assert page.form.fields["region"].value() == ""


def test_closed_options_say_that_they_are_changed(at_ball):
    at_ball.show_task("Surface")
    step = at_ball.window.surface.steps["extract"]
    step.form.fields["level"].set_value(50)
    assert "changed" in step.options.heading.text()
    at_ball.click(step.options.heading)
    click(button_named(step, "Back to the defaults"))
    assert "changed" not in step.options.heading.text()
    assert step.form.values()["level"] is None


def test_a_table_says_that_it_is_older_than_the_last_step(at_ball):
    outdated = at_ball.window.measurements.outdated
    at_ball.session.apply("surface", {})
    at_ball.session.apply("measure_mesh", {})
    at_ball.settle()
    assert outdated.text() == ""
    at_ball.session.apply("invert", {})
    at_ball.settle()
    assert "Invert" in outdated.text()


def test_the_readout_follows_the_slice_under_a_mouse_that_rests(at_ball):
    at_ball.press("P")
    at_ball.hover(BALL_CENTRE)
    at_ball.view.set_slice(Plane.XY, 0)
    at_ball.settle()
    assert at_ball.view.readout.value.endswith("voxel 30, 16, 0   ·   value 10")


def test_the_window_is_named_after_the_image_that_a_script_read(at_ball, stacks):
    user = at_ball
    user.window.script.editor.setPlainText(f'read "{(stacks / "neuron.tif").as_posix()}"')
    user.window.script.run.click()
    user.settle()
    assert user.session.document.stem == "neuron"
