import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neura_desktop as neura
from neura_desktop.control.controller import Controller
from neura_desktop.progress import Progress
from neura_desktop.project import layout, opening
from neura_desktop.project.opening import ImageMissing, open_project
from neura_desktop.project.recovery import Autosave, recoverable
from neura_desktop.project.results import ResultReader, ResultWriter
from neura_desktop.project.saving import save_project
from neura_desktop.table import Table

IMAGE = np.pad(np.random.default_rng(0).integers(100, 900, (4, 6, 8), dtype=np.uint16), 2)


@pytest.fixture
def work(tmp_path):
    folder = tmp_path / "work"
    neura.write(neura.Volume(IMAGE, (1, 0.2, 0.1)), folder / "stack.tif")
    controller = Controller()
    controller.read(folder / "stack.tif")
    controller.apply("mirror")
    controller.apply("threshold", {"level": 50})
    controller.apply("marching_cubes", {"output": tmp_path / "mesh.obj"})
    controller.apply("count_components")
    controller.apply("invert")
    controller.undo()
    save_project(controller, folder / "work.neura")
    return controller, folder / "work.neura"


@pytest.mark.parametrize("with_voxels", [True, False])
def test_results_and_history_come_back(work, tmp_path, with_voxels):
    saved, path = work
    save_project(saved, path, with_voxels=with_voxels)
    (tmp_path / "mesh.obj").unlink()
    opened = open_project(path)
    assert opened.script() == saved.script()
    assert opened.workspace.table == saved.workspace.table
    assert opened.workspace.volume.spacing == saved.workspace.volume.spacing
    np.testing.assert_array_equal(opened.workspace.mesh.vertices, saved.workspace.mesh.vertices)
    for position in (5, 6, 4, 2, 1):
        np.testing.assert_array_equal(
            opened.go_to(position).volume, saved.go_to(position).volume, strict=True
        )
    assert not (tmp_path / "mesh.obj").exists()


def test_an_image_that_moves_with_its_project_is_found(work, tmp_path):
    moved = work[1].parent.rename(tmp_path / "elsewhere")
    assert open_project(moved / "work.neura").done_steps[0].path == str(moved / "stack.tif")


def test_a_moved_image_is_asked_for_and_another_is_refused(work, tmp_path):
    _, path = work
    shutil.move(path.with_name("stack.tif"), tmp_path / "moved.tif")
    with pytest.raises(ImageMissing, match="no longer at"):
        open_project(path)
    other = IMAGE.copy()
    other[0, 0, 0] += 1
    neura.write(other, tmp_path / "other.tif")
    with pytest.raises(ImageMissing, match="other voxels"):
        open_project(path, image=tmp_path / "other.tif")
    np.testing.assert_array_equal(open_project(path, image=tmp_path / "moved.tif").go_to(1).volume, IMAGE)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["project.json"])
    change(manifest, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"project.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m, _: m.update(version=99), "newer Neura"),
        (lambda m, _: m.update(position=99), "damaged"),
        (lambda _, members: members.update({"../outside": b""}), "points outside"),
        (lambda m, _: m["volume"].update(shape=[10**5] * 3), "not of the size"),
        (lambda m, _: m["objects"][0].update(dtype="O"), "no number type"),
        (lambda m, _: m["objects"][0].update(shape=[10**12]), "damaged"),
        (lambda m, _: m["objects"].append({"class": "Path", "fields": {}}), "damaged"),
    ],
)
def test_absurd_projects_are_refused(work, change, cause):
    with pytest.raises(neura.NeuraError, match=cause):
        open_project(rewritten(work[1], change))


def test_a_member_past_the_limit_is_not_unpacked(work, monkeypatch):
    monkeypatch.setitem(opening._MOST_BYTES, "arrays.bin", 10)
    with pytest.raises(neura.NeuraError, match="would unpack to"):
        open_project(work[1])


@settings(max_examples=60)
@given(st.floats(0, 1), st.binary(min_size=1, max_size=8), st.booleans())
def test_damage_gives_our_own_error_or_no_change(work, place, junk, cut):
    saved, path = work
    content = path.read_bytes()
    at = int(place * len(content))
    damaged = path.with_name("damaged.neura")
    damaged.write_bytes(content[:at] + junk + (b"" if cut else content[at + len(junk) :]))
    try:
        opened = open_project(damaged).workspace
    except neura.NeuraError:
        return
    np.testing.assert_array_equal(opened.volume, saved.workspace.volume)
    np.testing.assert_array_equal(opened.mesh.vertices, saved.workspace.mesh.vertices)


@given(st.lists(st.tuples(st.floats(allow_nan=False), st.text(), st.none() | st.integers(), st.booleans())))
def test_any_table_reads_back(rows):
    table, writer = Table(("a", "b", "c", "d"), tuple(rows)), ResultWriter()
    stored, objects = json.loads(json.dumps([writer.encode(table), writer.objects], allow_nan=False))
    assert ResultReader(objects, b"", layout.VERSION).decode(stored) == table


def test_only_the_autosaves_of_dead_processes_are_offered(work, tmp_path):
    saved, path = work
    Autosave(tmp_path / "recovery").save(saved)
    assert not recoverable(tmp_path / "recovery")
    crash = (
        "import os, sys; from neura_desktop.project import opening, recovery; "
        "recovery.Autosave(sys.argv[1]).save(opening.open_project(sys.argv[2]), sys.argv[2]); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", crash, tmp_path / "recovery", path]).returncode == 9
    [found] = recoverable(tmp_path / "recovery")
    assert found.project == path and open_project(found.path).script() == saved.script()
    found.discard()
    assert not recoverable(tmp_path / "recovery")


@pytest.mark.parametrize(
    ("spacing", "changed"), [((1, 0.2, 0.1), False), ((2, 0.2, 0.1), True), (None, True)]
)
def test_an_image_calibrated_anew_is_not_taken_in_silence(work, spacing, changed):
    controller, path = work
    save_project(controller, path, with_voxels=False)
    neura.write(neura.Volume(IMAGE, spacing), path.parent / "stack.tif")
    said = []
    open_project(path, progress=Progress(on_message=lambda _, text: said.append(text)))
    assert any("another voxel size" in text for text in said) == changed
