"""NVRTC turns every kernel into machine code, which needs no GPU."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

from neura_desktop.kernels.cuda import diffusion, launch, sharpen, windows
from tests.kernels.emulation.machine import SHARED_FUNCTIONS

BUILDS = {
    "probe": [{}],
    "band": [{}],
    "sharpen": [sharpen.CONSTANTS],
    "diffusion_tensors": [diffusion.CONSTANTS],
    "diffusion_sweep": [diffusion.CONSTANTS],
    "ranks": [
        windows.constants(np.dtype(dtype), radii)
        for dtype, radii in [("uint8", (1, 1, 1)), ("uint16", (0, 1, 1)), ("float32", (3, 3, 3))]
    ],
}


@pytest.fixture(scope="module")
def nvrtc():
    nvrtc = pytest.importorskip("cupy_backends.cuda.libs.nvrtc")
    try:
        nvrtc.getVersion()
    except Exception as error:
        pytest.skip(f"NVRTC does not load: {error}")
    return nvrtc


def machine_code(nvrtc, source, architecture):
    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        try:
            nvrtc.compileProgram(program, [*launch.OPTIONS, "-ftz=true", f"-arch={architecture}"])
        except nvrtc.NVRTCError:
            pytest.fail(nvrtc.getProgramLog(program))
        assert "warning" not in nvrtc.getProgramLog(program)
        return nvrtc.getCUBIN(program)
    finally:
        nvrtc.destroyProgram(program)


def test_every_file_is_built():
    assert {path.stem for path in Path(launch.__file__).parent.glob("*.cu")} == set(BUILDS)


@pytest.mark.parametrize("architecture", ["sm_75", "sm_86", "sm_90"])
@pytest.mark.parametrize("file", BUILDS)
def test_nvrtc_compiles(nvrtc, file, architecture):
    for constants in BUILDS[file]:
        source = launch.source_code(file, constants)
        binary = machine_code(nvrtc, source, architecture)
        kernels = re.findall(r"^KERNEL (\w+)", source, re.MULTILINE)
        assert kernels
        assert all(f".text.{name}\0".encode() in binary for name in kernels)


def test_real_cupy_has_what_the_emulation_offers():
    cupy = pytest.importorskip("cupy")
    ndimage = pytest.importorskip("cupyx.scipy.ndimage")
    assert all(callable(getattr(cupy, name)) for name in (*SHARED_FUNCTIONS, "rint", "square", "sqrt"))
    inspect.signature(ndimage.correlate1d).bind("values", "taps", axis=0, mode="reflect")
    inspect.signature(cupy.clip).bind("values", 0, 1, out="values")
    assert hasattr(cupy.cuda.Device, "mem_info")
    assert all(hasattr(cupy.get_default_memory_pool(), name) for name in ("free_bytes", "free_all_blocks"))
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert (
        cupy.RawModule(code=launch.source_code("probe", {}), options=launch.OPTIONS).options == launch.OPTIONS
    )
