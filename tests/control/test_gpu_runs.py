import numpy as np
import pytest

import neura_desktop as neura
from neura_desktop.control.device_check import compare_with_cpu
from neura_desktop.operators.point.curves import Invert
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
