"""Finding GPUs and working on one of them. This module imports without CuPy and without a driver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from neura_desktop.kernels.cuda.launch import launch, load_cupy, upload

_INSTALL = (
    'Install it with pip install ".[cuda12]" in the folder of Neura, or [cuda13] if nvidia-smi shows CUDA 13 '
    "or later."
)
_INSUFFICIENT_DRIVER, _NO_DEVICE = 35, 100
_EXHAUSTED = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY")
_PROBE_SHAPE = (2, 3, 5)


@dataclass(frozen=True)
class GpuReport:
    index: int | None
    """`None` in the one report that explains why there is no GPU at all."""
    name: str
    memory_bytes: int
    problem: str | None
    """Why it cannot be used, and the remedy."""


def survey() -> list[GpuReport]:
    """Every GPU, each tried with a tiny kernel: one that the driver counts may still fail to compile."""
    try:
        cupy = load_cupy()
    except Exception as error:  # a broken installation fails in many ways
        absent = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        cause = "is not installed" if absent else f"does not load ({_first_line(error)})"
        return [_no_gpu(f"CuPy, which runs the kernels on NVIDIA GPUs, {cause}. {_INSTALL}")]
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        status = getattr(error, "status", None)
        if status == _INSUFFICIENT_DRIVER:
            return [
                _no_gpu("There is no NVIDIA driver, or it is too old for this CuPy. Install a current one.")
            ]
        if status != _NO_DEVICE:
            return [_no_gpu(f"CUDA does not start ({_first_line(error)}). Check the driver with nvidia-smi.")]
        count = 0
    missing = _no_gpu("The driver shows no NVIDIA GPU. Check nvidia-smi and CUDA_VISIBLE_DEVICES.")
    return [_probe(index) for index in range(count)] or [missing]


@contextmanager
def use(index: int) -> Iterator[None]:
    """Make this GPU the thread's current one, and give its memory back to the driver afterwards."""
    cupy = load_cupy()
    with cupy.cuda.Device(index):
        try:
            yield
        finally:
            cupy.get_default_memory_pool().free_all_blocks()
            cupy.get_default_pinned_memory_pool().free_all_blocks()  # uploads are staged there


def free_memory(index: int) -> int:
    """Bytes that can be allocated, those that CuPy holds for reuse included."""
    cupy = load_cupy()
    with cupy.cuda.Device(index) as device:
        return int(device.mem_info[0] + cupy.get_default_memory_pool().free_bytes())


def lasting_fault(index: int) -> str | None:
    """The cause and remedy if the GPU no longer answers. A kernel that fails to compile leaves none."""
    try:
        with load_cupy().cuda.Device(index) as device:
            device.synchronize()
    except Exception as error:
        return f"It has failed ({_first_line(error)}), and stays unusable until Neura is started again."
    return None


def is_out_of_memory(error: BaseException) -> bool:
    """The pool raises a kind of `MemoryError`; loading or launching a kernel gives the driver's own code."""
    return isinstance(error, MemoryError) or str(error).startswith(_EXHAUSTED)


def elementwise(function: Callable[[Any, Any], Any], array: np.ndarray) -> np.ndarray:
    """`function(cupy, array on the current GPU)`, back on the host."""
    cupy = load_cupy()
    return cupy.asnumpy(function(cupy, upload(array)))


def _probe(index: int) -> GpuReport:
    cupy = load_cupy()
    name, memory, problem = "unknown", 0, None
    try:
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        name, memory = properties["name"].decode(errors="replace"), int(properties["totalGlobalMem"])
        with use(index):
            if not _counts_correctly():
                problem = "A test kernel gave a wrong result. Update the driver, and have the card checked."
    except Exception as error:
        remedy = (
            "Close other programs that use it."
            if is_out_of_memory(error)
            else f"Update the driver, or CuPy and its CUDA libraries. {_INSTALL}"
        )
        problem = f"A test kernel failed ({_first_line(error)}). {remedy}"
    return GpuReport(index, name, memory, problem)


def _counts_correctly() -> bool:
    """Tries one of our kernels and one of CuPy's, which needs the CUDA headers too."""
    cupy = load_cupy()
    numbers = cupy.empty(_PROBE_SHAPE, np.float32)
    launch("probe", "number_voxels", _PROBE_SHAPE, numbers)
    return np.array_equal(cupy.asnumpy(numbers * 2).ravel(), 2 * np.arange(numbers.size))


def _no_gpu(problem: str) -> GpuReport:
    return GpuReport(None, "", 0, problem)


def _first_line(error: BaseException) -> str:
    lines = (line.strip(" =.") for line in str(error).splitlines())
    return next((line for line in lines if line), type(error).__name__)
