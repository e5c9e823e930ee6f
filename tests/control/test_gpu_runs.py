import numpy as np
import pytest

import neura_desktop as neura
from neura_desktop.control.controller import Controller
from neura_desktop.control.device_check import compare_with_cpu
from neura_desktop.control.devices import gpu_reports
from neura_desktop.kernels.cpu import jit
from neura_desktop.operators.point.curves import Invert
from neura_desktop.progress import Progress
from tests.kernels.emulation.fixtures import cupy, emulated_cupy
from tests.kernels.emulation.machine import Gpu

__all__ = ["cupy", "emulated_cupy"]

IMAGE = np.random.default_rng(0).integers(0, 255, (9, 41, 53), dtype=np.uint8)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        *[(name, {}) for name in ("normalise", "equalise", "invert", "gamma", "log", "exp", "threshold")],
        ("brighten", {"region": "1,2,3,30,20,6"}),
        ("gradation_curve", {"points": "0,0,64,160,255,255"}),
    ],
)
def test_point_operators_match_the_cpu(cupy, name, values, dtype):
    on_gpu, on_cpu = (neura.apply(IMAGE.astype(dtype), name, device=d, **values) for d in ("cuda", "cpu"))
    assert on_gpu.dtype == on_cpu.dtype
    np.testing.assert_allclose(on_gpu, on_cpu, atol=1e-3 if dtype == np.float32 else 1)


def test_two_small_gpus_share_the_tiles_and_give_their_memory_back(emulated_cupy):
    emulated_cupy.gpus[:] = [Gpu(memory=40_000), Gpu(memory=40_000)]
    np.testing.assert_array_equal(
        neura.apply(IMAGE, "median", device="cuda"), neura.apply(IMAGE, "median", device="cpu")
    )
    assert sum(gpu.launches for gpu in emulated_cupy.gpus) > 8
    assert [(gpu.used, gpu.pooled) for gpu in emulated_cupy.gpus] == [(0, 0)] * 2


def test_the_device_check_passes_good_kernels_and_catches_a_wrong_one(emulated_cupy, monkeypatch):
    monkeypatch.setattr(Invert, "cuda", lambda self, tile, progress: tile.data)
    results = {result.operator: result.passed for result in compare_with_cpu(0, (7, 19, 21))}
    assert {"diffusion", "sharpen", "median", "local_otsu", "gaussian"} < set(results)
    assert [name for name, passed in results.items() if not passed] == ["invert"]


@pytest.mark.parametrize("memory", [1 << 30, 400_000])
def test_a_gpu_that_faults_is_retired_for_the_process(emulated_cupy, memory):
    (gpu,) = emulated_cupy.gpus
    gpu.memory = memory
    gpu_reports()
    gpu.launches_left = 5
    expected, said = neura.apply(IMAGE, "median", radius=4, device="cpu"), []
    progress = Progress(on_message=lambda _, text: said.append(text))
    with Controller(workspace=neura.Workspace(neura.Volume(IMAGE))) as controller:
        controller.apply("diffusion", {}, progress)
        assert any("CPU takes over" in text for text in said)
        calls = gpu.calls_since_fault
        controller.undo()
        np.testing.assert_array_equal(controller.apply("median", {"radius": 4}, progress).volume, expected)
    with pytest.raises(neura.NeuraError, match="until Neura is started again"):
        neura.apply(IMAGE, "median", device="cuda")
    assert gpu.calls_since_fault == calls > 0


def test_a_gpu_that_dies_between_operators_is_passed_over(emulated_cupy):
    gpu_reports()
    emulated_cupy.gpu.faulted = True
    with pytest.warns(UserWarning, match="does not answer"):
        found = neura.apply(IMAGE, "diffusion")
    np.testing.assert_array_equal(found, neura.apply(IMAGE, "diffusion", device="cpu"))


@pytest.mark.parametrize(
    ("device", "name", "values", "on_gpu"),
    [
        ("auto", "invert", {}, False),
        ("auto", "threshold", {}, False),
        ("auto", "gaussian", {}, False),
        ("auto", "diffusion", {"steps": 1}, True),
        ("cuda", "invert", {}, True),
        ("cuda", "local_otsu", {"radius": 2}, True),
        ("cuda", "local_otsu", {"radius": 3}, False),
        ("cuda", "median", {"radius": 20}, False),
    ],
)
def test_work_goes_where_it_is_done_sooner(emulated_cupy, monkeypatch, device, name, values, on_gpu):
    monkeypatch.setattr(jit, "core_count", lambda: 4)
    gpu_reports()
    before = emulated_cupy.gpu.launches
    neura.apply(IMAGE, name, device=device, **values)
    assert (emulated_cupy.gpu.launches > before) == on_gpu
