"""What was released keeps working. The fixtures are added to, never changed."""

import json
import shutil

import numpy as np
import pytest

import neura_desktop
from neura_desktop.control.controller import Controller
from neura_desktop.mesh import measures
from neura_desktop.project.opening import open_project
from neura_desktop.project.saving import save_project
from neura_desktop.script.interpreter import run_script
from neura_desktop.script.parser import load_script
from neura_desktop.spines import tables
from tests.cli.running import neura
from tests.release.surface import FIXTURES, PINNED, breaks, surface


def test_the_public_surface_is_as_pinned(tmp_path):
    pinned, present = json.loads(PINNED.read_text("utf-8")), surface(tmp_path)
    assert breaks(pinned, present) == []
    assert present == pinned, "pin the additions: python -m tests.release.surface"


def test_a_removal_or_a_reordering_counts_as_a_break():
    assert not breaks({"a": [1, 2]}, {"a": [1, 2, 3], "b": 1})
    assert len(breaks({"a": [1, 2], "b": 1, "c": 1}, {"a": [2, 1], "c": 2})) == 3


@pytest.fixture
def saved(tmp_path):
    return shutil.copytree(FIXTURES, tmp_path / "saved")


def test_a_project_of_version_1_opens_whole(saved):
    expected = json.loads((saved / "version_1.json").read_text("utf-8"))
    controller = open_project(saved / "version_1.neura")
    work = controller.workspace
    assert (len(controller.done_steps), len(controller.undone_steps)) == (expected["steps"], 1)
    assert int(np.asarray(work.volume).sum()) == expected["voxel_sum"]
    assert len(work.skeleton.ids) == expected["nodes"]
    assert len(work.mesh.triangles) == expected["triangles"]
    assert measures.summary(work.mesh)["volume"] == pytest.approx(expected["mesh_volume"])
    assert len(work.tetrahedra.tetrahedra) == expected["tetrahedra"]
    assert [list(row) for row in work.table.rows] == expected["table"]
    spines = tables.spine_table(work.spines)
    assert {name: spines.column(name) for name in expected["spines"]} == expected["spines"]

    first = expected["spines"]["spine_id"][0]
    assert len(controller.apply("delete_spines", {"ids": [first]}).spines.spines) == len(spines.rows) - 1
    np.testing.assert_array_equal(controller.go_to(1).volume, neura_desktop.read(saved / "dendrite.tif"))


def test_a_script_of_version_1_runs(saved, monkeypatch):
    monkeypatch.chdir(saved)
    result = neura("run", "version_1.nsc", "OUTPUT=out")
    assert result.code == 0, result.err
    image = np.asarray(neura_desktop.read("dendrite.tif"))
    np.testing.assert_array_equal(neura_desktop.read("out/mask.dat"), (image[:, :, ::-1] >= 60) * 255)
    assert measures.summary(neura_desktop.read("out/mesh.txt"))["closed"]
    assert json.loads((saved / "out/spines/summary.json").read_text(encoding="utf-8"))["spine_count"] > 0


def test_a_script_of_version_1_corrects_the_same_physical_spines(saved, monkeypatch):
    """It edits the dendrite, detects again, and names spines that only the second detection found."""
    monkeypatch.chdir(saved)
    controller = Controller()
    run_script(load_script("version_1_corrected.nsc"), controller)
    expected = json.loads((saved / "version_1_corrected.json").read_text("utf-8"))
    spines = controller.workspace.spines.spines
    assert [str(spine.id) for spine in spines] == list(expected)
    for spine, then in zip(spines, expected.values(), strict=True):
        assert spine.head == pytest.approx(then["head"], abs=0.02)
        assert (spine.reviewed, spine.chosen_type) == (then["reviewed"], then["chosen_type"])


def test_a_project_of_version_1_says_that_its_volumes_are_old_until_all_are_measured_anew(saved):
    controller = open_project(saved / "version_1.neura")
    save_project(controller, saved / "again.neura")
    for opened in (controller, open_project(saved / "again.neura")):
        assert "old method" in tables.summary(opened.workspace.spines)["warnings"][0]
    old = controller.go_to(5).spines  # before the image was thresholded
    new = controller.apply("move_spine_tip", {"id": 1, "point": old.spine(1).tip}).spines
    assert "old method" not in str(tables.summary(new))
    assert [spine.id for spine in new.spines] == [spine.id for spine in old.spines]
    assert all(spine.volume_interval for spine in new.spines)


@pytest.mark.parametrize("name", ["crowded.tif", "dendrite.tif"])
def test_the_tracer_of_release_1_gives_its_nodes_the_same_ids(name):
    places = json.loads((FIXTURES / "version_1_traced.json").read_text("utf-8"))[name]
    found = neura_desktop.apply(neura_desktop.read(FIXTURES / name), "trace", method="auto3d", min_length=0.3)
    for node, place in places.items():
        assert found.points[found.row(int(node))] == pytest.approx(place, abs=0.02)


def test_a_project_and_a_script_of_version_2_open_whole(saved, monkeypatch):
    monkeypatch.chdir(saved)
    expected = json.loads((saved / "version_2.json").read_text("utf-8"))
    work = open_project("version_2.neura").workspace
    for name, columns in expected["tables"].items():
        table = work.history.table() if name == "tracks" else work.spines.table(name)
        assert {column: table.column(column) for column in columns} == columns
    assert list(work.mesh.patches.names) == expected["patches"]

    replayed = Controller()
    run_script(load_script("version_2.nsc"), replayed)
    assert replayed.workspace.spines.table().column("spine_id") == expected["tables"]["spines"]["spine_id"]
    assert replayed.workspace.spines.table("segments").column("name") == ["chosen"]


def test_a_program_of_release_1_1_gets_its_ids_and_numbers_with_its_model(monkeypatch):
    monkeypatch.setenv("NEURA_MODEL", "1.1.0")
    table = neura_desktop.detect_spines(neura_desktop.read(FIXTURES / "dendrite.tif")).table()
    for column, then in json.loads((FIXTURES / "version_2_detected.json").read_text("utf-8")).items():
        assert table.column(column) == pytest.approx(then, rel=1e-3)
