import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
from hatchling.builders.wheel import WheelBuilder
from scipy import ndimage

import neura_desktop
from tests.cli.running import neura
from tests.release.surface import FIXTURES

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "resources" / "examples"


def wheel_of(project, folder):
    return next(WheelBuilder(str(project)).build(directory=str(folder), versions=["standard"]))


def test_the_wheel_carries_every_file_of_the_package_and_the_examples(tmp_path):
    with zipfile.ZipFile(wheel_of(ROOT, tmp_path)) as wheel:
        names = set(wheel.namelist())
    files = [
        path
        for path in (ROOT / "neura_desktop").rglob("*.*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    assert {".cu", ".cuh", ".html", ".svg"} < {path.suffix for path in files}
    assert {path.relative_to(ROOT).as_posix() for path in files if not path.name.startswith(".")} <= names
    assert {f"neura_desktop/examples/{path.name}" for path in EXAMPLES.glob("*.nsc")} <= names


def test_an_installed_wheel_finds_its_manual_with_all_that_it_links_to(tmp_path):
    with zipfile.ZipFile(wheel_of(ROOT, tmp_path)) as wheel:
        wheel.extractall(tmp_path / "site")
    code = "from neura_desktop.gui.models.manual import manual_folder; print(manual_folder())"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / "site", text=True)
    manual = Path(found.strip())
    pages = list(manual.rglob("*.md"))
    assert manual.is_relative_to(tmp_path) and len(pages) > len(list(ROOT.glob("docs/*.md")))
    for page in pages:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), target


def test_the_example_plugin_installs_and_runs_in_tiles_beside_a_broken_one(tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--target", site]
    subprocess.run([*install, wheel_of(EXAMPLES / "plugin", tmp_path)], check=True, capture_output=True)
    broken = site / "broken-1.0.dist-info"
    broken.mkdir()
    (broken / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (broken / "entry_points.txt").write_text("[neura_desktop.operators]\nbroken = missing_module:Operator\n")

    image = np.random.default_rng(0).integers(0, 999, (2, 300, 300), dtype=np.uint16)
    neura_desktop.write(image, tmp_path / "in.tif")
    command = [
        sys.executable,
        "-m",
        "neura_desktop",
        "apply",
        "in.tif",
        "out.tif",
        "top_hat",
        "radius=3",
        "--memory",
        "1MB",
    ]
    result = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, capture_output=True, text=True
    )
    assert result.returncode == 0 and "The plugin broken was left out" in result.stderr
    np.testing.assert_array_equal(
        neura_desktop.read(tmp_path / "out.tif"), ndimage.white_tophat(image, (1, 7, 7))
    )


def test_the_pipeline_example_gives_a_surface_round_its_mask(tmp_path):
    result = neura(
        "run", EXAMPLES / "neura2_pipeline.nsc", f"INPUT={FIXTURES / 'dendrite.tif'}", f"OUTPUT={tmp_path}"
    )
    assert result.code == 0, result.err
    # The generated dendrite crosses the whole field, which is 12 µm wide.
    assert np.ptp(neura_desktop.read(tmp_path / "mesh.txt").vertices[:, 0]) > 11.5
