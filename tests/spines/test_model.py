"""A model is a folder of data."""

import json
import shutil

import numpy as np
import pytest

import neura_desktop as neura
from neura_desktop.control.controller import Controller
from neura_desktop.errors import NeuraError
from neura_desktop.spines.network.interface import ImageKind
from neura_desktop.spines.network.model import checksum, load_model, weight_files
from tests.spines import drawn
from tests.spines.test_replay import replayed


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(load_model().folder, tmp_path / "my model")


def edit(folder, change):
    description = json.loads((folder / "model.json").read_text())
    change(description, description["networks"]["coarse"])
    (folder / "model.json").write_text(json.dumps(description))


def test_the_networks_of_release_1_1_keep_the_names_in_its_logs():
    names = [network.name for network in load_model("1.1.0").networks.values()]
    assert names == ["plane-8298089c", "fine-6011fc41", "coarse-c654092d"]


def test_the_numbers_in_the_folder_count_and_change_its_name(folder):
    usual = neura.detect_spines(drawn.volume(), model=folder)
    assert usual.reading.weights == load_model().networks[ImageKind.COARSE].name
    edit(
        folder,
        lambda _, coarse: coarse["calibration"].update(
            spine_interval=2 * coarse["calibration"]["spine_interval"]
        ),
    )
    wider = neura.detect_spines(drawn.volume(), model=folder)
    assert wider.reading.weights != usual.reading.weights
    for one, other in zip(usual.spines, wider.spines, strict=True):
        assert other.volume_interval[1] / other.volume == pytest.approx(
            (one.volume_interval[1] / one.volume) ** 2
        )


def test_the_log_replays_with_its_model_and_corrections_use_it(tmp_path):
    neura.write(drawn.volume(), tmp_path / "stack.tif")
    controller = Controller()
    controller.read(tmp_path / "stack.tif")
    controller.apply("spines", {"model": "1.1.0"})
    controller.apply("move_spine_tip", {"id": 1, "point": (3, 5.7, 2.8)})
    workspace, said = replayed(controller.script(), tmp_path)
    assert (workspace.spines.reading.weights, said) == ("coarse-c654092d", "")
    assert "not calibrated" in workspace.spines.summary()["not_estimated_because"]


def test_a_correction_under_another_network_says_why_the_estimates_have_gone(monkeypatch):
    found = neura.detect_spines(drawn.volume())
    monkeypatch.setenv("NEURA_MODEL", "1.1.0")
    moved = neura.apply((drawn.volume(), found), "move_spine_tip", id=1, point=(3, 5.7, 2.8))
    assert "another network" in moved.summary()["not_estimated_because"]


def test_an_unchanged_program_gets_its_model_from_the_environment(monkeypatch):
    monkeypatch.setenv("NEURA_MODEL", "1.1.0")
    assert neura.detect_spines(drawn.volume()).reading.weights == "coarse-c654092d"


def with_other_weights(folder, suffix, write):
    write(folder / f"coarse{suffix}")
    digest = checksum(*(path.read_bytes() for path in weight_files(folder, ImageKind.COARSE)))
    edit(folder, lambda _, coarse: coarse.update(sha256=digest))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (shutil.rmtree, "is no folder"),
        (lambda f: (f / "model.json").unlink(), "has no model.json"),
        (lambda f: (f / "model.json").write_text("{"), "cannot be used"),
        (lambda f: (f / "model.json").write_text("[1]"), "another program's"),
        (lambda f: (f / "fine.onnx").unlink(), "fine.onnx is missing"),
        (lambda f: shutil.copy(f / "fine.npz", f / "coarse.npz"), "not the weights"),
        (lambda f: edit(f, lambda all, _: all.update(format_version=99)), "later Neura"),
        (lambda f: edit(f, lambda _, own: own["thresholds"].pop("one_head")), "lacks 'one_head'"),
        (lambda f: edit(f, lambda _, own: own["thresholds"].update(light_weight=7)), "from 0 to 1, not 7"),
        (lambda f: with_other_weights(f, ".onnx", lambda p: p.write_bytes(b"no graph")), "take and give"),
        (lambda f: with_other_weights(f, ".npz", lambda p: np.savez(p, w=np.ones(3))), "take and give"),
        (lambda f: with_other_weights(f, ".npz", lambda p: np.savez(p, w=np.array([{}]))), "pickle"),
    ],
)
def test_a_wrong_folder_gets_one_clear_message(folder, damage, words):
    damage(folder)
    with pytest.raises(NeuraError, match=words):
        neura.detect_spines(drawn.volume(), model=folder)
