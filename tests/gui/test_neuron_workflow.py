import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtTest import QTest

import neura_desktop
from neura_desktop.gui.models.planes import Plane
from neura_desktop.skeleton.doubts import open_doubts
from neura_desktop.skeleton.measures.morphometry import summary
from tests.cli.running import neura
from tests.gui.samples import FORK, NEURON_LENGTH, SOMA, TIPS
from tests.gui.user import click, fill_in
from tests.skeleton.test_fields import PLANE_STEPS, field_with_gaps


@pytest.fixture
def at_neuron(user, stacks):
    user.open(stacks / "neuron.tif")
    user.show_task("Neuron")
    return user


@pytest.fixture
def traced(at_neuron):
    at_neuron.click(at_neuron.window.neuron.tracing.button)
    return at_neuron


def node_near(user, point):
    skeleton = user.workspace.skeleton
    row = skeleton.nearest(point)
    return int(skeleton.ids[row]), skeleton.points[row]


def click_in_plot(user, plot, x, y):
    user.click(plot.viewport(), plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y))))


def test_click_by_click_then_edit_save_reopen_replay_and_undo(at_neuron, new_user, tmp_path):
    user, panel = at_neuron, at_neuron.window.neuron
    user.press("T")
    for point in (SOMA, FORK, TIPS[0], FORK, TIPS[1]):
        user.click_at(point)
    user.press("Esc")
    drawn = user.workspace.skeleton
    assert drawn.edge_lengths.sum() == pytest.approx(NEURON_LENGTH, rel=0.08)
    assert drawn.points[drawn.tips] == pytest.approx(TIPS, abs=1.1)  # z comes from the projection

    user.click_at(drawn.points[0])
    user.press("S")
    assert user.workspace.skeleton.soma is not None
    tip, start = node_near(user, TIPS[0])
    user.click_at(start)
    user.press("U")
    assert user.workspace.skeleton.ids[user.workspace.skeleton.uncertain].tolist() == [tip]

    user.drag(start, np.add(start, (2, -3, 0)))
    user.press("Ctrl+2")
    user.drag(np.add(start, (2, -3, 0)), np.add(start, (2, -3, -2)), Plane.XZ)
    user.press("Alt+PgUp")
    assert node_near(user, np.add(start, (2, -3, -3))) == (
        tip,
        pytest.approx(np.add(start, (2, -3, -3)), abs=0.25),
    )

    user.press("M")
    before = user.workspace.skeleton
    user.drag((40, 21.5, 0), (58, 38, 0))
    boxed = before.ids[(before.points[:, 0] > 40) & (before.points[:, 1] > 21.5)]
    assert len(set(user.view.selected_nodes.value) ^ set(boxed.tolist())) <= 1 < len(boxed)
    user.press("Del")
    edited = user.workspace.skeleton
    assert panel.summary.figures["total length"] == f"{summary(edited)['total_length_um']:.1f} µm"
    assert edited.edge_lengths.sum() < before.edge_lengths.sum() - 10

    with user.answering(tmp_path / "cell.swc"):
        user.choose("Export the tracing")
    with user.answering(tmp_path / "cell.nsc"):
        user.choose("Save the history as a script")
    exported = (tmp_path / "cell.swc").read_text("utf-8")
    (tmp_path / "cell.swc").unlink()
    assert neura("run", tmp_path / "cell.nsc").code == 0
    assert (tmp_path / "cell.swc").read_text("utf-8") == exported

    with user.answering(tmp_path / "cell.neura"):
        user.press("Ctrl+S")
    later = new_user()
    later.open(tmp_path / "cell.neura")
    assert np.array_equal(later.workspace.skeleton.points, edited.points)
    later.press(*["Ctrl+Z"] * 6)
    assert np.array_equal(later.workspace.skeleton.points, drawn.points)


def test_dendrogram_sholl_plot_and_table_are_linked_to_the_image(traced):
    user, panel = traced, traced.window.neuron
    assert (panel.summary.figures["tips"], panel.summary.figures["branch point"]) == ("2", "1")
    charts = panel.dendrogram.charts
    start, end, height = charts.bars[-1]
    click_in_plot(user, panel.dendrogram, (start + end) / 2, height)
    number, nodes = list(charts.nodes.items())[-1]
    assert user.view.selected_nodes.value == tuple(nodes)
    assert panel.branches.selected_keys == (number,)

    user.click_at(node_near(user, (SOMA + FORK) / 2)[1])
    assert panel.dendrogram.chosen.getData()[0] == pytest.approx(charts.bars[0, :2])

    panel.charts.setCurrentWidget(panel.sholl.parentWidget())
    user.settle()
    marks_before = user.view.visible_marks()
    click_in_plot(user, panel.sholl, 35, 1)
    sphere, crossings = (mark for mark in user.view.visible_marks() if mark not in marks_before)
    assert sphere.radii == pytest.approx([35], abs=1)
    assert np.linalg.norm(crossings.points - SOMA, axis=1) == pytest.approx([35, 35], abs=3)


def test_an_operator_of_the_workbench_takes_the_selected_nodes(traced):
    node, point = node_near(traced, TIPS[1])
    traced.window.workbench.choose("set_radius")
    traced.show_task("Operators")
    traced.click_at(point)
    fill_in(traced.window.workbench.page.form.fields["radius"].edit, "7")
    traced.click(traced.window.workbench.page.apply)
    skeleton = traced.workspace.skeleton
    assert skeleton.ids[skeleton.radii == 7].tolist() == [node]


def test_spinelab_sliders_show_mask_and_axis_before_anything_is_traced(at_neuron):
    user, box = at_neuron, at_neuron.window.neuron.tracing
    user.click(box.options.heading)
    QTest.keyClicks(box.form.fields["method"].box, "s")
    covered = []
    for level in ("30", "100"):
        fill_in(box.form.fields["threshold"].edit, level)
        user.settle()
        covered.append(np.count_nonzero(user.view.preview.value.tint[..., 3]))
    assert covered[0] > covered[1] > 0
    slider = box.form.fields["zeta"].slider
    caption = user.view.preview.value.caption
    user.click(slider, slider.rect().center())
    assert user.view.preview.value.caption != caption
    assert user.workspace.skeleton is None

    fill_in(box.form.fields["threshold"].edit, "40")
    fill_in(box.form.fields["zeta"].edit, "15")
    user.click(box.button)
    assert user.view.preview.value is None
    assert user.workspace.skeleton.edge_lengths.sum() == pytest.approx(NEURON_LENGTH, rel=0.2)


def test_an_swc_in_voxels_lies_over_a_calibrated_stack_once_the_user_says_so(at_neuron, tmp_path):
    (tmp_path / "voxels.swc").write_text("1 3 20 50 6 1 -1\n2 3 70 50 6 1 1\n")

    def say_voxels(dialog):
        QTest.keyClicks(dialog.units, "V")
        click(dialog.accept_button)

    at_neuron.open(tmp_path / "voxels.swc", say_voxels)
    assert at_neuron.workspace.skeleton.points == pytest.approx(np.array([SOMA, FORK]))
    assert at_neuron.window.neuron.summary.figures["total length"] == "20.0 µm"

    with at_neuron.answering(tmp_path / "ours.swc"):
        at_neuron.choose("Export the tracing")
    at_neuron.open(tmp_path / "ours.swc")  # it states its unit, so nothing is asked
    assert at_neuron.session.document.done_steps[-1].operator.name == "load_swc"
    assert at_neuron.workspace.skeleton.points == pytest.approx(np.array([SOMA, FORK]))


def test_selected_nodes_can_be_edited_while_the_overlays_are_off(traced):
    node = int(traced.workspace.skeleton.ids[-1])
    traced.view.select(nodes=[node])
    traced.press("O", "U")
    skeleton = traced.workspace.skeleton
    assert skeleton.uncertain[skeleton.row(node)]
    traced.press("S")
    assert traced.session.document.done_steps[-1].operator.values["node"] == node


def test_labelling_an_axon_and_choosing_the_sholl_step(traced):
    user, panel = traced, traced.window.neuron
    user.window.session.view.select(nodes=[node_near(user, TIPS[0])[0]])
    next(action for action in panel.more.actions() if "as axon" in action.text()).trigger()
    panel.sholl_step.setValue(7)
    user.settle()
    assert summary(user.workspace.skeleton)["axon_length_um"] == pytest.approx(
        np.linalg.norm(np.subtract(TIPS[0], FORK)), rel=0.15
    )
    assert "axon" in panel.summary.figures
    assert panel.sholl.charts.radii[:2].tolist() == [7, 14]


def test_stepping_through_the_doubtful_places(user, tmp_path):
    neura_desktop.write(neura_desktop.Volume(field_with_gaps(), PLANE_STEPS), tmp_path / "gaps.tif")
    user.open(tmp_path / "gaps.tif")
    user.show_task("Neuron")
    panel = user.window.neuron
    user.click(panel.tracing.button)
    panel.charts.setCurrentWidget(panel.doubts)
    first, second = open_doubts(user.workspace.skeleton)
    user.click(panel.doubts.next)
    assert node_near(user, first.point)[0] in user.window.session.view.selected_nodes.value
    user.click(panel.doubts.accept)
    assert open_doubts(user.workspace.skeleton) == [second]
    assert node_near(user, second.point)[0] in user.window.session.view.selected_nodes.value
    user.press("Ctrl+Z")
    assert open_doubts(user.workspace.skeleton) == [first, second]
