import runpy

from neura_desktop.kernels.cpu import jit, lanes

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
