"""Make the pictures of the window for the docs, from generated data.

python scripts/screenshots.py [FOLDER]        (without a display: xvfb-run -a python ...)
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image
from PySide6.QtWidgets import QApplication
from scipy.ndimage import gaussian_filter

import neura_desktop as neura
from neura_desktop import run_study
from neura_desktop.gui.app import make_application
from neura_desktop.gui.dialogs.batch import BatchDialog
from neura_desktop.gui.models.overlays import placed_segments
from neura_desktop.gui.models.view import Layout
from neura_desktop.gui.theme import apply_theme
from neura_desktop.gui.window import MainWindow
from neura_desktop.spines.simulation import Anatomy, Detector, Microscope, simulate
from neura_desktop.spines.simulation.series import Visit, simulate_series
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.tutorial import write_experiment

SIZE, EXPERIMENT = (1366, 740), "experiment"
DEFAULT_FOLDER = Path(__file__).parents[1] / "resources" / "screenshots"


def settle(window):
    quiet_turns = 0
    while quiet_turns < 10:
        QApplication.processEvents()
        time.sleep(0.01)
        quiet_turns = quiet_turns + 1 if window.session.idle else 0


def generated_neuron():
    rng, spacing = np.random.default_rng(4), np.array([1.0, 0.4, 0.4])
    light = np.zeros((28, 360, 360))
    soma = np.array(light.shape) * spacing / 2
    growing = [(soma, angle, 0) for angle in np.linspace(0, 2 * np.pi, 5, endpoint=False)]
    while growing:
        point, angle, order = growing.pop()
        climb = rng.uniform(-0.15, 0.15)
        for _ in range(rng.integers(110, 190)):
            angle += rng.normal(0, 0.025)
            point = point + 0.12 * np.array([climb, np.sin(angle), np.cos(angle)])
            light[tuple(np.rint(point / spacing).astype(int))] += 0.8**order
        if order < 2:
            growing += [
                (point, angle + turn, order + 1) for turn in (-0.45 + 0.1 * order, 0.45 - 0.1 * order)
            ]
    light[np.linalg.norm(np.moveaxis(np.indices(light.shape), 0, -1) * spacing - soma, axis=-1) < 5] = 0.4
    return neura.Volume(
        rng.poisson(3 + 450 * gaussian_filter(light, (0.9, 1.3, 1.3))).astype(np.uint16), spacing
    )


def generated_nucleus():
    z, y, x = (np.indices((60, 120, 140)).T * (0.25, 0.125, 0.125) - (7.5, 7.5, 8.75)).T
    folds = 0.1 * np.sin(1.1 * x + 0.4 * y) * np.cos(0.9 * y) + 0.06 * np.sin(1.2 * z + x)
    depth = 1 + folds - np.sqrt((x / 7) ** 2 + (y / 5.5) ** 2 + (z / 5) ** 2)
    return neura.Volume(np.rint(110 + 100 * np.tanh(15 * depth)).astype(np.uint8), (0.25, 0.125, 0.125))


def open_generated(window, volume, path):
    neura.write(volume, path)
    window.files.open(path)
    settle(window)


def show_spines(window, _folder):
    window.files.open_sample()
    settle(window)
    window.spines.detect()
    window.session.view.layout.set(Layout.SPLIT)
    settle(window)
    spine = max(window.session.workspace.value.spines.spines, key=lambda spine: spine.head_diameter or 0)
    window.session.view.select(spines=[spine.id])
    window.session.view.look_at(np.array(spine.head), 24)


def show_tutorial(window, folder):
    """Yields the name and the widget of each picture."""
    folder = folder / EXPERIMENT
    write_experiment(folder)
    neura.write(neura.stitch(sorted((folder / "tiles").iterdir())), folder / "stacks" / "m01.ome.tif")
    window.show_batch()
    dialog = window.findChild(BatchDialog)
    paths = {dialog.stacks: "stacks", dialog.results: "study", dialog.groups: "groups.csv"}
    home = dict.fromkeys(("HOME", "USERPROFILE"), str(folder.parent))
    with mock.patch.dict(os.environ, home):  # so that the sheet is found under a short path
        for field, path in paths.items():
            field.set_value(f"~/{EXPERIMENT}/{path}")
        yield "tutorial-start", dialog
    dialog.close()
    run_study([folder / "stacks"], folder / "study", groups=folder / "groups.csv")
    Roster.read(folder / "study").changed(shuffle=1)
    window.files.open(folder / "study")
    review = window.spines.review
    for number in range(12):
        settle(window)
        longest = max(placed_segments(window.session.workspace.value.spines), key=lambda s: s.stretch.length)
        start, end = longest.stretch.line[[4, -4]].tolist()
        window.session.edit("add_segment", {"start": start, "end": end, "label": "basal"})
        settle(window)
        if number == 1:
            window.show_task(window.segments)
            window.session.view.select(segments=[1])
            yield "tutorial-segment", window
        window.show_task(window.spines)
        review.start()
        while review.active:
            if (number, review.position) == (1, 3):
                yield "study", window
            review.keep()
            settle(window)
        window.study.go_to(min(number + 1, 11))
    settle(window)


def show_timelapse(window, folder):
    setup = ((28, 240, 440), 0, Anatomy(branches=1), Microscope(), Detector())
    rng, count = np.random.default_rng(1), len(simulate(setup[2], setup[3], setup[0]).spines)
    present = np.logical_xor.accumulate([rng.random(count) < share for share in (0.8, 0.1, 0.1, 0.1, 0.1)])
    visits = [
        Visit(sizes * 1.0, (0, 0.3 * n, -0.4 * n), 0.01 * n, brightness=0.9**n)
        for n, sizes in enumerate(present)
    ]
    paths = [folder / f"day {2 * number}.tif" for number in range(len(visits))]
    for path, sample in zip(paths, simulate_series(visits, *setup), strict=True):
        neura.write(sample.volume, path)
    window.files.open(paths[0])
    settle(window)
    window.show_task(window.time)
    window.session.apply("timelapse", {"stacks": paths[1:], "interval": 2, "time_unit": "days"})
    settle(window)
    window.session.view.gamma.set(0.6)
    window.track_review.start()
    window.track_review.step(1)


def show_neuron(window, folder):
    open_generated(window, generated_neuron(), folder / "neuron.tif")
    window.show_task(window.neuron)
    window.neuron.trace()
    window.session.view.layout.set(Layout.ORTHOGONAL)


def show_surface(window, folder):
    open_generated(window, generated_nucleus(), folder / "nucleus.tif")
    window.show_task(window.surface)
    for step in ("extract", "curvature"):
        window.surface.steps[step].run()
        settle(window)
    window.session.view.projected.set(False)


def save(widget, window, path):
    settle(window)
    window.notices.dismiss()
    widget.grab().save(str(path))
    with Image.open(path) as picture:
        picture.convert("RGB").save(path, optimize=True)
    print(path)


def main():
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.update(NEURA_SETTINGS=name, NEURA_RECOVERY=name, NEURA_LOG=str(folder / "neura.log"))
        application = make_application()
        for title, theme, show in (
            ("window", "dark", show_spines),
            ("study", "dark", show_tutorial),
            ("timelapse", "dark", show_timelapse),
            ("neuron", "dark", show_neuron),
            ("surface", "light", show_surface),
        ):
            apply_theme(application, theme)
            window = MainWindow()
            window.resize(*SIZE)
            window.show()
            for picture, widget in show(window, folder) or [(title, window)]:
                save(widget, window, target / f"{picture}.png")
            window.close_without_asking()
        folder /= EXPERIMENT
        run_study([folder / "stacks"], folder / "study", groups=folder / "groups.csv")
        shutil.copy(folder / "study" / "figure.svg", target / "tutorial-groups.svg")


if __name__ == "__main__":
    main()
