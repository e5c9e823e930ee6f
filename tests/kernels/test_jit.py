import os
import runpy
import subprocess
import sys

import pytest

from neura_desktop.errors import Cancelled
from neura_desktop.kernels.cpu import jit, lanes
from neura_desktop.progress import Progress

MODULE = """
from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.kernels.cpu.lanes import FLOATS

@kernel
def imported_constant():
    return FLOATS
"""


def test_a_new_release_does_not_run_the_last_ones_cached_kernels(tmp_path, monkeypatch):
    path = tmp_path / "cached.py"
    path.write_text(MODULE)

    def run():
        return runpy.run_path(str(path), run_name=__name__)["imported_constant"]()

    before = run()
    monkeypatch.setattr(lanes, "FLOATS", -1)
    assert run() == before  # from the disk
    monkeypatch.setattr(jit, "__version__", "99.0.0")
    assert run() == -1


def test_slabs_cover_the_range_in_order_and_a_huge_job_is_not_queued_whole():
    assert jit.in_slabs(lambda *ends: ends, 5000, slabs=2500) == [(n, n + 2) for n in range(0, 5000, 2)]
    started, cancelled = [], Progress()
    cancelled.cancel()
    with pytest.raises(Cancelled):
        jit.in_slabs(lambda start, _: started.append(start), 10**5, slabs=10**5, progress=cancelled)
    assert len(started) <= 64 * jit.core_count()


def test_kernels_run_where_no_folder_can_be_written(tmp_path):
    # Files in the place of folders stop root too.
    (tmp_path / "cached.py").write_text(MODULE)
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    environment = os.environ | dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home")
    )
    command = [sys.executable, "-c", "import cached; print(cached.imported_constant())"]
    result = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
    )
    assert result.stdout.strip() == str(lanes.FLOATS), result.stderr
