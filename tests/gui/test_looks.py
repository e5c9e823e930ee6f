"""How an image is shown follows that image, and not the last one."""

import numpy as np
import pytest
import tifffile
from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QTextDocument

import neura_desktop as neura
from neura_desktop.gui.dialogs.manual import ManualWindow
from neura_desktop.gui.models.planes import Plane
from tests.gui.samples import BALL_CENTRE, FORK, NEURON_LENGTH, SOMA, TIPS, ball, neuron
from tests.gui.user import click, fill_in, picture_of


def colour_at(user, point):
    at = user.position_of(point)
    return picture_of(user.canvas())[at.y(), at.x()]


@pytest.fixture
def golgi(user, tmp_path):
    neura.write(neura.Volume(255 - np.asarray(neuron()), neuron().spacing), tmp_path / "golgi.tif")
    user.open(tmp_path / "golgi.tif")
    return user


def test_a_dark_neuron_is_projected_by_its_darkest_values(golgi, stacks):
    user, voxels = golgi, np.asarray(golgi.workspace.volume)
    assert user.window.display.dark.isChecked()
    user.press("Ctrl+2")
    for plane, expected in zip(Plane, (voxels.min(0), voxels.min(1), voxels.min(2).T), strict=True):
        assert np.array_equal(user.canvas(plane).pixels, expected)
    user.press("Ctrl+1")
    user.click(user.window.display.dark)
    assert np.array_equal(user.canvas().pixels, voxels.max(0))
    user.click(user.window.display.dark)
    assert colour_at(user, FORK).mean() < 120 < colour_at(user, (20, 5, 0)).mean()
    user.open(stacks / "neuron.tif")
    assert not user.window.display.dark.isChecked()


def test_a_dark_neuron_is_traced_by_clicks(golgi):
    golgi.press("T")
    for point in (SOMA, *TIPS):
        golgi.click_at(point)
    tracing = golgi.workspace.skeleton
    assert tracing.edge_lengths.sum() == pytest.approx(NEURON_LENGTH, rel=0.06) and not golgi.warnings
    assert tracing.points[tracing.tips] == pytest.approx(TIPS, abs=1)
    refitted = neura.apply((golgi.workspace.volume, tracing), "fit_radii")
    for radii in (tracing.radii, refitted.radii):  # the half width of the glow
        assert np.median(radii) == pytest.approx((1.3 * np.log(2)) ** 0.5, abs=0.15)


def test_colours_do_not_carry_over_to_the_next_image(user, stacks, tmp_path):
    for name in ("first.tif", "second.tif"):
        voxels, calibration = np.stack([ball(), ball()], axis=1), {"spacing": 0.5, "unit": "um"}
        tifffile.imwrite(
            tmp_path / name, voxels, imagej=True, resolution=(5, 4), metadata={"axes": "ZCYX"} | calibration
        )
    user.open(tmp_path / "first.tif", "Open")
    user.press("C")
    assert user.view.colour_map.value == "Green"
    user.press("C")
    assert user.view.colour_map.value == "Grey"
    for path, replies in ((tmp_path / "second.tif", ["Open"]), (stacks / "ball.tif", [])):
        user.press("C")
        user.window.display.channels[0].colours.setCurrentText("Red")
        user.window.display.gamma.setValue(5)
        user.open(path, *replies)
        assert np.ptp(colour_at(user, BALL_CENTRE)) == 0 and user.window.display.gamma.value() == 0
        assert all(each.colour_map.value == "Magenta" for each in user.view.channels.value)


def test_the_manual_opens_from_help_with_its_pictures_and_links(user, monkeypatch):
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: pytest.fail(f"left the manual for {url}"))
    user.press("F1")
    manual = user.window.findChild(ManualWindow)
    pages = manual.pages
    assert manual.isVisible() and pages.toPlainText().startswith("Neura")
    pages.anchorClicked.emit(QUrl("docs/window.md#mouse-and-keys"))
    user.settle()
    assert pages.toPlainText().startswith("The window") and pages.verticalScrollBar().value() > 1000
    picture = QUrl("../resources/screenshots/window.png")
    assert pages.document().resource(QTextDocument.ResourceType.ImageResource, picture).width() == 700
    pages.anchorClicked.emit(QUrl("timelapse.md"))
    assert pages.toPlainText().startswith("Spines over time")
    click(manual.back)
    assert pages.toPlainText().startswith("The window")
    fill_in(manual.search, "outline_spine")
    found = [manual.contents.topLevelItem(n) for n in range(manual.contents.topLevelItemCount())]
    manual.contents.setCurrentItem(next(item for item in found if item.text(0) == "Operators").child(0))
    assert pages.source().fileName() == "operators.md" and pages.verticalScrollBar().value() > 1000
