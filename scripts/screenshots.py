"""Make the pictures of the window for the docs, from generated data.

python scripts/screenshots.py [FOLDER]        (without a display: xvfb-run -a python ...)
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtWidgets import QApplication
from scipy.ndimage import gaussian_filter

import neura_desktop as neura
from neura_desktop.gui.app import prepare
from neura_desktop.gui.models.view import Layout
from neura_desktop.gui.theme import apply_theme
from neura_desktop.gui.window import MainWindow

SIZE = (1366, 740)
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


def main():
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        os.environ.update(NEURA_SETTINGS=name, NEURA_RECOVERY=name)
        application = QApplication([])
        prepare(application)
        for title, theme, show in (
            ("window", "dark", show_spines),
            ("neuron", "dark", show_neuron),
            ("surface", "light", show_surface),
        ):
            apply_theme(application, theme)
            window = MainWindow()
            window.resize(*SIZE)
            window.show()
            show(window, Path(name))
            settle(window)
            window.notices.dismiss()
            path = target / f"{title}.png"
            window.grab().save(str(path))
            with Image.open(path) as picture:
                picture.convert("RGB").save(path, optimize=True)
            window.close_without_asking()
            print(path)


if __name__ == "__main__":
    main()
