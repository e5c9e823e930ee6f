import csv
import json
from pathlib import Path

import numpy as np
import pytest

import neura_desktop
from evaluation.phantoms.cells import draw, photograph, polylines
from tests.cli.running import neura

STEPS = (1.0, 0.4, 0.4)
FORK = polylines([(5, 20, 6), (25, 18, 10), (55, 6, 12)], [(25, 18, 10), (45, 34, 8)])
EXAMPLE = Path(__file__).parents[2] / "resources" / "examples" / "trace.nsc"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, image = tmp_path_factory.mktemp("trace"), photograph(draw(FORK, (18, 100, 150), STEPS))
    neura_desktop.write(neura_desktop.Volume(image, STEPS), folder / "a&b é.tif")
    neura_desktop.write(neura_desktop.Volume(image), folder / "uncalibrated.tif")
    return folder


def test_the_files_agree_with_each_other_and_replay(folder):
    out = folder / "out"
    assert neura("trace", folder / "a&b é.tif", "-o", out, "--soma", 5, 20, 6, "--sholl-step", 10).code == 0
    totals = json.loads((out / "summary.json").read_text("utf-8"))
    measured = json.loads(neura("measure", out / "neuron.swc", "--json").out)
    assert measured == {key: totals[key] for key in measured}
    assert totals["total_length_um"] == pytest.approx(FORK.edge_lengths.sum(), rel=0.03)
    with (out / "branches.csv").open(encoding="utf-8-sig") as file:
        assert sum(float(row["length_um"]) for row in csv.DictReader(file)) == pytest.approx(
            totals["total_length_um"]
        )
    assert np.loadtxt(out / "sholl.csv", delimiter=",", skiprows=1)[:4].tolist() == [
        [10, 1],
        [20, 1],
        [30, 2],
        [40, 2],
    ]
    nodes = np.loadtxt(out / "neuron.swc")
    assert (nodes[:, 6] < nodes[:, 0]).all() and nodes[0, 1] == 1
    assert np.median(nodes[:, 5]) == pytest.approx(0.6, abs=0.1)
    assert "a&amp;b é.tif" in (out / "report.html").read_text(encoding="utf-8")

    assert neura("run", out / "replay.nsc", f"OUTPUT={folder / 'again'}").code == 0
    for name in (
        "neuron.swc",
        "summary.json",
        "dendrogram.svg",
        "dendrogram.pdf",
        "branches.csv",
        "report.html",
    ):
        assert (folder / "again" / name).read_bytes() == (out / name).read_bytes(), name


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(folder):
    for output in (folder / "uncalibrated.tif", folder / "uncalibrated.tif" / "out"):
        result = neura("trace", folder / "a&b é.tif", "-o", output)
        assert result.code == 2 and "Cannot write" in result.err and "Trace neuron" not in result.err


def test_the_example_script(folder):
    assert neura("run", EXAMPLE, f"INPUT={folder / 'a&b é.tif'}", f"OUTPUT={folder / 'example'}").code == 0
    assert json.loads((folder / "example" / "summary.json").read_text("utf-8"))["tips"] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "--voxel-size"),
        (("--voxel-size", 0.4, 0.4, 1, "--soma", 120, 50, 6), "x from 0 to 59.6"),
        (("--method", "snake"), "auto3d, spinelab"),
        (("--voxel-size", 0.4, 0.4, 1, "--method", "spinelab", "--threshold", 999), "Lower the threshold"),
    ],
)
def test_a_mistake_writes_nothing(folder, arguments, message):
    result = neura("trace", folder / "uncalibrated.tif", "-o", folder / "never", *arguments)
    assert result.code == 2 and message in result.err and not (folder / "never").exists()
