import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neura_desktop
from evaluation.phantoms import shapes
from neura_desktop.io.meshes import read_mesh
from tests.cli.running import neura

SPACING = (0.5, 0.25, 0.25)


@pytest.fixture
def ball(tmp_path):
    neura_desktop.write(neura_desktop.Volume(shapes.ball(4, SPACING), SPACING), tmp_path / "ball.tif")
    return tmp_path / "ball.tif"


def measured(path):
    return json.loads(neura("measure", path, "--json").out)


def test_a_mask_becomes_a_measured_surface_with_no_options(ball, tmp_path):
    result = neura("surface", ball, "-o", tmp_path / "ball.stl")
    figures = measured(tmp_path / "ball.stl")
    assert (result.code, figures["closed"], figures["components"], figures["unit"]) == (0, True, 1, "um")
    assert (figures["area"], figures["volume"]) == pytest.approx((64 * np.pi, 256 / 3 * np.pi), rel=0.015)
    printed = dict(zip(*(line.split() for line in result.out.splitlines()), strict=True))
    assert float(printed["volume_um3"]) == pytest.approx(figures["volume"], rel=1e-5)


def test_a_small_memory_budget_gives_the_same_surface(ball, tmp_path):
    assert neura("surface", ball, "-o", tmp_path / "whole.obj").code == 0
    assert neura("surface", ball, "-o", tmp_path / "slabs.obj", "--memory", "1MB").code == 0
    whole, slabs = measured(tmp_path / "whole.obj"), measured(tmp_path / "slabs.obj")
    assert slabs == whole | {key: pytest.approx(whole[key]) for key in ("area", "volume")}


def test_the_printed_figures_are_those_of_the_optimised_mesh(ball, tmp_path):
    result = neura("surface", ball, "-o", tmp_path / "a.obj", "--triangles", 300, "--largest")
    assert result.out.splitlines()[1].split()[0] == "300" == str(measured(tmp_path / "a.obj")["triangles"])


def test_the_original_script_runs_as_it_stands(ball, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.nsc").write_text(
        "read_tiff ball.tif\nimprop marching_cubes\n  int      1 1\n  float    6 0.0 0.0 0.0 1.0 1.0 1.0\n"
        "  string   1 data/mesh.txt\n  apply\n"
    )
    result = neura("run", "a.nsc")
    assert (result.code, measured("data/mesh.txt")["closed"]) == (0, True)
    assert "too far out" in result.err
    assert read_mesh("data/mesh.txt").vertices.mean(axis=0) == pytest.approx((4.5, 4.5, 5), abs=0.01)


def test_the_example_script_runs(ball, tmp_path):
    script = Path(__file__).parents[2] / "resources" / "examples" / "surface.nsc"
    assert neura("run", script, f"INPUT={ball}", f"OUTPUT={tmp_path / 'out'}").code == 0
    volumes = [measured(tmp_path / "out" / name)["volume"] for name in ("surface.ply", "optimised.vtp")]
    assert volumes[1] == pytest.approx(volumes[0], rel=1e-5)


@pytest.mark.parametrize(
    ("output", "more", "message"), [("a.dxf", (), "End the name"), ("a.obj", ("--level", 999), "no surface")]
)
def test_a_mistake_writes_nothing(ball, tmp_path, output, more, message):
    result = neura("surface", ball, "-o", tmp_path / output, *more)
    assert (result.code, message in result.err, (tmp_path / output).exists()) == (2, True, False)


def test_neither_qt_nor_opengl_is_loaded(ball, tmp_path):
    program = (
        "import sys, neura_desktop as n\n"
        "n.write(n.apply(n.read(sys.argv[1]), 'surface'), sys.argv[2])\n"
        "print([m for m in sys.modules if any(w in m for w in ('PySide', 'OpenGL', 'pyvista', 'Render'))])"
    )
    command = [sys.executable, "-c", program, ball, tmp_path / "a.vtu"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == "[]"


@pytest.mark.parametrize(
    ("name", "unit"),
    [("medical/ct_engine.nii.gz", "mm"), ("medical/ct_bonsai.nii.gz", "mm"), ("neurons/OP_1.tif", "um")],
)
def test_real_stacks_give_closed_surfaces_around_their_bright_voxels(public_data, tmp_path, name, unit):
    result = neura("surface", public_data / name, "-o", tmp_path / "a.ply", "--level", 80)
    figures, volume = measured(tmp_path / "a.ply"), neura_desktop.read(public_data / name)
    assert (result.code, figures["closed"], figures["unit"], figures["warnings"]) == (0, True, unit, [])
    voxel = np.prod(volume.steps) / (1e9 if unit == "mm" else 1)
    assert figures["volume"] == pytest.approx((np.asarray(volume) >= 80).sum() * voxel, rel=0.08)
