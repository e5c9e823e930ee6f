"""How quickly the window starts, changes slice, and keeps answering while it works.

    python scripts/benchmark_window.py            (without a display: xvfb-run -a python ...)

The stacks are generated. Run it on an idle machine: the figures are wall-clock times.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from PySide6.QtCore import QEventLoop, Qt, QTimer

from neura_desktop.gui.app import make_application
from neura_desktop.gui.models.planes import Plane
from neura_desktop.gui.window import MainWindow

SIDE = 2048
SLICE_CHANGES = 60
REVIEWED = 15
FIRST_WINDOW = """
import os
from neura_desktop.gui.panels.welcome import Welcome
Welcome.paintEvent = lambda *_: os._exit(0)
from neura_desktop.cli.main import main
main([])
"""
MAKE_DENDRITES = """
import sys, neura_desktop
import numpy
from neura_desktop.spines.simulation import Anatomy, Microscope, Sample
microscope = Microscope("two-photon", (1, 0.12, 0.12), aperture=0.8, wavelength=0.92)
part = Sample.of((10, 256, 512), anatomy=Anatomy(azimuth=0.02, density=0.4), microscope=microscope).volume
stack = numpy.pad(numpy.tile(part, (1, 4, 2)), ((10, 10), (0, 0), (0, 0)), mode="edge")
neura_desktop.write(part.with_data(stack), sys.argv[1])
"""


def run_until(condition):
    """Run the event loop, and return the time between each two of its turns, in ms."""
    turns, loop = [time.perf_counter()], QEventLoop()

    def turn():
        turns.append(time.perf_counter())
        if condition():
            loop.quit()

    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(turn)
    timer.start()
    loop.exec()
    timer.stop()
    return 1000 * np.diff(turns)


def finish(window):
    return np.concatenate([run_until(lambda: window.session.idle) for _ in range(3)])


def report(what, milliseconds, target):
    median, most = np.median(milliseconds), np.max(milliseconds)
    print(f"{what}: median {median:.0f} ms, longest {most:.0f} ms (aim: under {target} ms)", flush=True)


def time_first_window():
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", FIRST_WINDOW], check=True)
        seconds.append(time.perf_counter() - start)
    print(f"From the command to the first painted window: {min(seconds):.2f} s (best of 3)", flush=True)


def time_analysis(window, folder):
    subprocess.run([sys.executable, "-c", MAKE_DENDRITES, folder / "dendrites.tif"], check=True)
    window.files.open(folder / "dendrites.tif")
    finish(window)
    window.spines.detect()
    stalls, workspace = finish(window), window.session.workspace.value
    shape, count = " x ".join(map(str, workspace.volume.shape)), len(workspace.spines.spines)
    report(f"Event loop while {shape} is analysed ({count} spines)", stalls, 100)
    window.spines.review.start()
    finish(window)
    decisions = []
    for number in range(REVIEWED):
        (window.spines.review.keep if number % 2 else window.spines.review.delete)()
        decisions.append(finish(window).sum())
    report("From a decision in the review until views and totals have followed", decisions, 100)


def time_slices(window, folder, gigabytes):
    depth = round(gigabytes * 2**30 / (2 * SIDE**2))
    noise = np.random.default_rng(0).integers(0, 4096, (SIDE, SIDE), np.uint16)
    planes = (np.roll(noise, z, axis=0) for z in range(depth))
    sizes = {"axes": "ZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.5}
    path = folder / "large.ome.tif"
    tifffile.imwrite(path, planes, shape=(depth, SIDE, SIDE), dtype=np.uint16, bigtiff=True, metadata=sizes)
    window.files.open(path)
    report(
        f"Event loop while {depth} x {SIDE} x {SIDE} (16 bit) is opened and projected", finish(window), 100
    )
    canvas, view, changes = window.viewer.slices[Plane.XY], window.session.view, []
    view.projected.set(False)
    for z in np.random.default_rng(1).permutation(depth)[:SLICE_CHANGES].tolist():
        start = time.perf_counter()
        view.set_slice(Plane.XY, z)
        run_until(lambda z=z: np.array_equal(canvas.pixels[z % SIDE], noise[0]))
        canvas.viewport().repaint()
        changes.append(1000 * (time.perf_counter() - start))
    report(f"Change to a random slice of {gigabytes:g} GB, painted (file in the system's cache)", changes, 50)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2, help="size of the large stack")
    gigabytes = parser.parse_args().gigabytes
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        os.environ.update(NEURA_SETTINGS=name, NEURA_RECOVERY=name)
        time_first_window()
        _application = make_application()
        for measure in (time_analysis, lambda *arguments: time_slices(*arguments, gigabytes)):
            window = MainWindow()
            window.resize(1366, 700)
            window.show()
            window.session.said.connect(lambda level, text: level in ("error", "detail") and print(text))
            measure(window, folder)
            window.close_without_asking()


if __name__ == "__main__":
    main()
