"""Compiling the .cu files, launching their kernels, and moving arrays to and from the current GPU."""

from __future__ import annotations

import importlib
import math
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.progress import SILENT, Progress

DeviceArray = Any

BLOCK = (32, 8)
"""Threads along x and y. A warp reads one row of neighbouring voxels."""
C_TYPES = {
    "uint8": "unsigned char",
    "uint16": "unsigned short",
    "uint32": "unsigned int",
    "uint64": "unsigned long long",
    "float32": "float",
    "float64": "double",
}
OPTIONS = ("--std=c++17",)
_STEPS_PER_LAUNCH = 1 << 35
"""A fraction of a second on a modest GPU: Windows resets a display GPU whose kernel runs for two."""


def load_cupy() -> Any:
    return importlib.import_module("cupy")


def source_code(file: str, constants: Mapping[str, object]) -> str:
    """One text with no #include, since CuPy's disk cache would not notice a changed header."""
    definitions = {"BLOCK_X": BLOCK[0], "BLOCK_Y": BLOCK[1], **constants}
    folder = resources.files(__package__)
    parts = [f"#define {name} {value}" for name, value in definitions.items()]
    return "\n".join([*parts, *((folder / name).read_text("ascii") for name in ("common.cuh", f"{file}.cu"))])


@cache
def _module(cupy: Any, device: int, file: str, constants: tuple[tuple[str, object], ...]) -> Any:
    return cupy.RawModule(code=source_code(file, dict(constants)), options=OPTIONS)


def launch(
    file: str,
    kernel: str,
    shape: Sequence[int],
    *arguments: Any,
    constants: Mapping[str, object] | None = None,
    per_block: tuple[int, int, int] = (1, BLOCK[1], BLOCK[0]),
    steps_per_voxel: float = 1,
    progress: Progress = SILENT,
) -> None:
    """Run a kernel over a (z, y, x) `shape`, of which each block covers `per_block`.

    The kernel's first parameters are `GRID_PARAMETERS`. CuPy checks none of the others: they must be
    contiguous device arrays, or NumPy scalars of exactly the declared type. Long work is cut into several
    launches, with progress between them; otherwise this returns without waiting for the GPU.
    """
    cupy = load_cupy()
    device = cupy.cuda.Device()
    function = _module(cupy, device.id, file, tuple((constants or {}).items())).get_function(kernel)
    blocks = math.prod(-(-size // side) for size, side in zip(shape, per_block, strict=True))
    at_once = max(1, int(_STEPS_PER_LAUNCH / steps_per_voxel / math.prod(per_block)))
    for first in range(0, blocks, at_once):
        if first:
            wait(progress, first / blocks)
        grid = tuple(np.int32(number) for number in (first, *shape))
        function((min(at_once, blocks - first),), BLOCK, (*grid, *arguments))


def wait(progress: Progress, fraction: float) -> None:
    """Let the GPU catch up, so that progress is true and Cancel has no long queue to sit out."""
    load_cupy().cuda.Device().synchronize()
    progress.advance(fraction)


def upload(array: np.ndarray) -> DeviceArray:
    return load_cupy().asarray(np.ascontiguousarray(array))


def upload_floats(array: np.ndarray, offset: float = 0, scale: float = 1) -> DeviceArray:
    """(array - offset) * scale as a new float32 array. It crosses the bus in its own, often smaller, type."""
    values = upload(array).astype(np.result_type(array.dtype, np.float32), copy=False)
    if offset:
        values -= offset
    values = values.astype(np.float32, copy=False)
    if scale != 1:
        values *= np.float32(scale)
    return values


def download(values: DeviceArray, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Float32 values on the host, rounded first if `dtype` is uint8 or uint16. They may be overwritten."""
    cupy = load_cupy()
    if np.dtype(dtype) in (np.uint8, np.uint16):
        cupy.rint(values, out=values)
        values = cupy.clip(values, 0, np.iinfo(np.dtype(dtype).name).max, out=values).astype(dtype)
    return cupy.asnumpy(values)
