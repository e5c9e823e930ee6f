"""One command makes a whole model. PyTorch is not among the test requirements, as it is large."""

import json

import pytest

import neura_desktop as neura
from neura_desktop.spines.network.model import load_model
from tests.spines import drawn

pytest.importorskip("torch", reason="training needs the extra `train`")
pytest.importorskip("onnx", reason="training needs the extra `train`")


def test_a_few_steps_give_a_folder_that_neura_loads(tmp_path):
    from training.__main__ import main

    options = "--networks coarse --steps 2 --phantoms 3 --calibration-phantoms 3 --simulated-only --seed 4"
    main([str(tmp_path / "model"), *options.split(), "--cache", str(tmp_path / "cache")])
    made = json.loads((tmp_path / "model" / "model.json").read_text())["networks"]
    before = load_model("1.1.0").description["networks"]
    assert made["fine"] == before["fine"]
    assert made["coarse"]["sha256"] != before["coarse"]["sha256"]
    assert made["coarse"]["thresholds"] == load_model().description["networks"]["coarse"]["thresholds"]
    recipe = made["coarse"]["recipe"][-1]
    assert (recipe["start"], recipe["steps"], recipe["seed"]) == ("coarse-c654092d", 2, 4)
    assert 0 < made["coarse"]["scores"]["recall"] <= 1
    summary = neura.detect_spines(drawn.volume(), model=tmp_path / "model").summary()
    assert summary["spine_count"] == len(drawn.SPINES)
    assert summary["estimated_spines_per_um"] > 0
