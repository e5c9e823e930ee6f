import numpy as np
import pytest

from neura_desktop import Volume, write
from tests.cli.running import neura


@pytest.fixture
def ball(tmp_path, monkeypatch):
    monkeypatch.setenv("NEURA_LOG", str(tmp_path / "logs" / "neura.log"))
    inside = np.linalg.norm(np.indices((20, 20, 20)) - 9.5, axis=0) < 6
    write(Volume(inside * np.uint8(200), (1, 1, 1)), tmp_path / "ball.tif")
    return tmp_path / "ball.tif"


@pytest.mark.parametrize(
    ("command", "name"),
    [("apply IN OUT gaussian sigma=1.5", "smooth.tif"), ("surface IN -o OUT", "ball.obj")],
)
def test_the_log_file_makes_a_result_again(ball, tmp_path, command, name):
    output, log = tmp_path / name, tmp_path / "logs" / "neura.log"
    log.unlink(missing_ok=True)
    assert neura(*({"IN": ball, "OUT": output}.get(word, word) for word in command.split())).code == 0
    first = output.read_bytes()
    output.unlink()
    assert neura("run", log.rename(tmp_path / "copied.nsc")).code == 0
    assert output.read_bytes() == first


def test_a_log_that_cannot_be_written_costs_no_result(ball, tmp_path, monkeypatch):
    monkeypatch.setenv("NEURA_LOG", str(ball / "neura.log"))
    assert neura("apply", ball, tmp_path / "out.tif", "invert").code == 0
    assert (tmp_path / "out.tif").exists()
