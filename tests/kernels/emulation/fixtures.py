"""Fixtures for tests that need a GPU. A conftest.py imports the ones that its folder uses."""

import sys

import pytest

from neura_desktop.control.devices import gpu_reports
from tests.kernels.emulation.machine import Gpu, Machine
from tests.kernels.emulation.modules import COMPILER


@pytest.fixture
def emulated_cupy(monkeypatch):
    """A `Machine` with one card in place of CuPy. Change its `gpus` before the first use."""
    if not COMPILER or sys.platform == "win32":
        pytest.skip("emulating CUDA needs a C++ compiler and POSIX's ucontext.h")
    machine = Machine([Gpu()])
    monkeypatch.setitem(sys.modules, "cupy", machine)
    monkeypatch.setitem(sys.modules, "cupyx.scipy.ndimage", machine.ndimage)
    gpu_reports.cache_clear()
    yield machine
    gpu_reports.cache_clear()


@pytest.fixture(params=["emulated", "hardware"])
def cupy(request):
    """Runs the test on the emulation, and again on real CuPy if there is a GPU."""
    if request.param == "emulated":
        return request.getfixturevalue("emulated_cupy")
    if gpu_reports()[0].problem:
        pytest.skip("there is no usable GPU")
    return sys.modules["cupy"]
