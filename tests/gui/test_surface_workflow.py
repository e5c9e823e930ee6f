import numpy as np
import pytest

import neura_desktop
from neura_desktop.gui.models.outlines import mesh_outline
from neura_desktop.gui.models.planes import Plane
from tests.cli.running import neura
from tests.gui.samples import BALL_CENTRE, BALL_RADIUS
from tests.gui.user import fill_in


def test_extract_split_optimise_measure_colour_export_reopen_and_replay(at_ball, new_user, tmp_path):
    user, panel = at_ball, at_ball.window.surface
    user.show_task("Surface")
    user.click(panel.steps["extract"].options.heading)
    fill_in(panel.steps["extract"].form.fields["level"].edit, "110")
    user.settle()
    inside = user.view.preview.value.tint[..., 3] > 0
    assert np.array_equal(inside, np.asarray(user.workspace.volume).max(axis=0) >= 110)
    user.click(panel.steps["extract"].button)
    assert panel.summary.figures["pieces"] == "2"

    user.click(panel.steps["split"].button)
    assert len(user.window.measurements.table.keys) == 2
    assert user.view.surface_colouring.value == "component"
    user.click(panel.steps["keep"].button)
    fine = user.workspace.mesh
    for plane in Plane:
        ends = mesh_outline(fine, plane, BALL_CENTRE[plane.depth] + 0.01)
        assert np.linalg.norm(ends - BALL_CENTRE, axis=-1) == pytest.approx(BALL_RADIUS, abs=0.1)

    user.click(panel.steps["optimise"].button)
    assert len(user.workspace.mesh.triangles) < len(fine.triangles)
    volume, unit = panel.summary.figures["volume"].split()
    assert (float(volume), unit) == (pytest.approx(4 / 3 * np.pi * BALL_RADIUS**3, rel=0.02), "µm³")
    user.click(panel.steps["curvature"].button)
    curvature = user.workspace.mesh.scalars[user.view.surface_colouring.value]
    assert np.median(curvature) == pytest.approx(1 / BALL_RADIUS, rel=0.1)

    with user.answering(tmp_path / "ball.ply"):
        user.click(panel.export)
    with user.answering(tmp_path / "ball.nsc"):
        user.click(user.window.history.save)
    exported = (tmp_path / "ball.ply").read_bytes()
    (tmp_path / "ball.ply").unlink()
    assert neura("run", tmp_path / "ball.nsc").code == 0
    assert (tmp_path / "ball.ply").read_bytes() == exported

    with user.answering(tmp_path / "ball.neura"):
        user.press("Ctrl+S")
    later = new_user()
    later.open(tmp_path / "ball.neura")
    assert later.window.surface.isVisible()
    assert later.window.surface.summary.figures == panel.summary.figures
    later.press("Ctrl+Z", "Ctrl+Z")
    assert np.array_equal(later.workspace.mesh.vertices, fine.vertices)


def test_a_mesh_opens_without_an_image_and_fills_the_view(user, stacks, tmp_path):
    neura_desktop.write(
        neura_desktop.apply(neura_desktop.read(stacks / "ball.tif"), "surface"), tmp_path / "m.ply"
    )
    user.open(tmp_path / "m.ply")
    pixels = user.canvas().screen_map.to_pixels(user.workspace.mesh.vertices)
    size = user.canvas().screen_map.size
    assert (pixels >= 0).all() and (pixels <= size).all()
    assert (np.ptp(pixels, axis=0) / size).max() > 0.9
    assert not user.window.surface.steps["extract"].button.isEnabled()
