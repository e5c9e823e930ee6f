import sys

import numpy as np
import pytest

from neura_desktop.kernels.cuda import devices
from tests.kernels.emulation.machine import CUDARuntimeError, Gpu


def test_without_cupy_the_report_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    (report,) = devices.survey()
    assert report.index is None
    assert "not installed" in report.problem
    assert ".[cuda12]" in report.problem


@pytest.mark.parametrize(
    ("status", "words"), [(35, "no NVIDIA driver"), (100, "CUDA_VISIBLE_DEVICES"), (999, "some error")]
)
def test_a_driver_that_fails_is_explained(emulated_cupy, status, words):
    emulated_cupy.driver_error = CUDARuntimeError(status, "some error")
    (report,) = devices.survey()
    assert report.index is None
    assert words in report.problem


def test_each_gpu_is_probed_by_itself(emulated_cupy):
    emulated_cupy.gpus[:] = [Gpu(launches_left=0), Gpu(memory=5000), Gpu(memory=10)]
    broken, good, full = devices.survey()
    assert good == devices.GpuReport(1, "Emulated GPU 1", 5000, None)
    assert "cudaErrorLaunchFailure" in broken.problem
    assert "Close other programs" in full.problem


def test_use_chooses_the_gpu_and_gives_its_memory_back(emulated_cupy):
    emulated_cupy.gpus.append(Gpu(memory=5000))
    with devices.use(1):
        assert (
            devices.elementwise(lambda xp, values: xp.sqrt(values), np.full(100, 4.0)).tolist() == [2] * 100
        )
        assert emulated_cupy.gpus[1].pooled == 1600
        assert devices.free_memory(1) == 5000
    assert (emulated_cupy.index, emulated_cupy.gpus[0].peak, emulated_cupy.gpus[1].pooled) == (0, 0, 0)


def test_running_out_of_memory_is_told_from_other_failures():
    runtime = pytest.importorskip("cupy").cuda.runtime
    assert devices.is_out_of_memory(runtime.CUDARuntimeError(2))
    assert not devices.is_out_of_memory(runtime.CUDARuntimeError(719))
