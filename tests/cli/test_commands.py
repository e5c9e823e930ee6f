import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import neura_desktop
from neura_desktop.io.images.tiff import writing
from tests.cli.running import neura

IMAGE = np.random.default_rng(0).integers(0, 4000, (4, 12, 16), dtype=np.uint16)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    neura_desktop.write(neura_desktop.Volume(IMAGE, (1, 0.2, 0.1)), "in.tif")
    (tmp_path / "empty.tif").touch()
    (tmp_path / "cut.tif").write_bytes((tmp_path / "in.tif").read_bytes()[:900])
    return tmp_path


def test_apply_equals_the_python_interface():
    result = neura("apply", "in.tif", "out.tif", "gaussian", "sigma=1.5", "--voxel-size", 1, 1, 2)
    assert (result.code, result.out) == (0, "")
    expected = neura_desktop.apply(neura_desktop.Volume(IMAGE, (2, 1, 1)), "gaussian", sigma=1.5)
    np.testing.assert_array_equal(neura_desktop.read("out.tif"), expected, strict=False)
    assert neura_desktop.read("out.tif").spacing == pytest.approx((2, 1, 1))


def test_convert_keeps_values_and_voxel_size():
    assert neura("convert", "in.tif", "out.nrrd").code == 0
    converted = neura_desktop.read("out.nrrd")
    np.testing.assert_array_equal(converted, IMAGE)
    assert converted.spacing == pytest.approx((1, 0.2, 0.1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("apply missing.tif out.tif invert", "missing.tif"),
        ("apply empty.tif out.tif invert", "empty"),
        ("apply cut.tif out.tif invert", "cut.tif"),
        ("apply in.tif out.tif invret", "Did you mean invert"),
        ("apply in.tif out.tif gaussian sigma=-1", "sigma must be"),
        ("apply in.tif out.tif gaussian sigma", "name=value"),
        ("apply in.tif out.tif gaussian size=3", "no parameter 'size'"),
        ("apply in.tif out.tif marching_cubes", "gives a mesh"),
        ("apply in.tif out.tif invert --channel 3", "channel"),
        ("apply in.tif out.tif invert --voxel-size 0 1 1", "voxel size"),
        ("apply in.tif out.tif invert --voxel-size 1e-7 1e-7 5e-7", "in µm"),
        ("apply in.tif out.stl tetrahedralise", "gives tetrahedra"),
        ("apply in.tif out.tif invert self=1", "no parameter 'self'"),
        ("apply missing.tif in.tif/out.tif invert", "Cannot write"),
        (f"convert in.tif {'x' * 300}.tif", "xxx.tif"),
        ("convert ~nobody.tif out.tif", "no file"),
        ("info cell.swc", "neura measure"),
        ("apply in.tif out.tif invert --device tpu", "no device"),
        ("apply in.tif out.tif invert --device cuda:99", "GPU"),
        ("apply in.tif out.tif invert --memory much", "memory budget"),
        ("apply in.tif ./in.tif invert", "--overwrite"),
        ("convert in.tif in.tif", "--overwrite"),
        ("convert in.tif out.obj", "same kind"),
        ("measure in.tif", "neither a tracing"),
        ("operators nothing", "no operator"),
        ("run missing.nsc", "missing.nsc"),
        ("missing.tif", "no file"),
    ],
)
def test_a_mistake_gives_one_message_and_status_2(folder, arguments, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = neura(*arguments.split())
    assert result.code == 2
    assert result.err.count("Error:") == 1 and cause in result.err.partition("Error:")[2]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_input_is_replaced_when_asked():
    assert neura("apply", "in.tif", "in.tif", "mirror", "--overwrite").code == 0
    np.testing.assert_array_equal(neura_desktop.read("in.tif"), IMAGE[..., ::-1])


def test_ctrl_c_while_writing_says_so_and_leaves_nothing(folder, monkeypatch):
    before = set(folder.iterdir())
    monkeypatch.setattr(writing, "slabs", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    result = neura("convert", "in.tif", "new/out.tif")
    assert (result.code, result.err.splitlines()[-1]) == (130, "Cancelled.")
    assert set(folder.iterdir()) == before


def test_the_work_goes_on_when_its_messages_have_no_reader():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as closed:
        command = [sys.executable, "-m", "neura_desktop", "convert", "in.tif", "out.tif"]
        subprocess.run(command, stdout=closed, stderr=closed, check=True)
    np.testing.assert_array_equal(neura_desktop.read("out.tif"), IMAGE)


def test_devices_and_operators_describe_themselves():
    assert neura("devices").out.startswith("cpu: ")
    assert "structure = " in neura("operators", "diffusion").out


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], ["numpy"]),
        (
            ["apply", "in.tif", "out.obj", "marching_cubes"],
            ["PySide6", "pyvista", "vtkmodules.vtkRenderingOpenGL2"],
        ),
    ],
)
def test_heavy_libraries_load_only_when_used(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "neura_desktop", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "typer" in loaded and not loaded.intersection(unwanted)
