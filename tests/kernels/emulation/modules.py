"""`cupy.RawModule`, built by the host's C++ compiler, with the checks that CuPy leaves out."""

import ctypes
import re
import shutil
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np

COMPILER = shutil.which("c++") or shutil.which("g++") or shutil.which("clang++")
MOST_THREADS = 1024

# The header keeps the running thread's indices in global variables.
_ONE_AT_A_TIME = threading.Lock()


class KernelFault(AssertionError):
    """What would be a crash or a silently wrong result on a GPU."""


@cache
def _library(code):
    barriers = str("__syncthreads" in code).lower()
    exports = [f"EXPORT({name}, {barriers})" for name in re.findall(r"^KERNEL (\w+)", code, re.MULTILINE)]
    text = "\n".join([Path(__file__).with_name("host.h").read_text("utf-8"), code, *exports])
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / "kernels.so"
        command = [COMPILER, "-std=c++17", "-O1", "-shared", "-fPIC", "-x", "c++", "-", "-o", target]
        built = subprocess.run(command, input=text, text=True, capture_output=True, check=False)
        assert built.returncode == 0, built.stderr
        return ctypes.CDLL(str(target))


class HostKernel:
    def __init__(self, machine, code, name):
        self._machine, self._name = machine, name
        with _ONE_AT_A_TIME:
            library = _library(code)
        text = ctypes.create_string_buffer(256)
        library[f"describe_{name}"](text)
        self._parameters = re.findall("(.)(..)", text.value.decode())
        self._launch = library[f"launch_{name}"]
        self._launch.restype = ctypes.c_char_p

    def __call__(self, grid, block, args):
        self._machine.gpu.before_launch()
        (blocks,), (columns, rows) = grid, block
        self._require(0 < blocks < 2**31 and 0 < columns * rows <= MOST_THREADS, "has an impossible grid")
        self._require(len(args) == len(self._parameters), f"takes {len(self._parameters)} arguments")
        held = [self._checked(value, *kind, args) for value, kind in zip(args, self._parameters, strict=True)]
        pointers = (ctypes.c_void_p * len(held))(*(value.ctypes.data for value in held))
        with _ONE_AT_A_TIME:
            fault = self._launch(blocks, columns, rows, pointers)
        self._machine.gpu.faulted |= bool(fault)
        self._require(not fault, f"failed: {fault}")

    def _checked(self, value, role, dtype, everything):
        wanted = (
            f"wants {'a scalar' if role == 's' else 'a device array'} of {np.dtype(dtype)}, not {value!r}"
        )
        kind = np.generic if role == "s" else self._machine.ndarray
        self._require(isinstance(value, kind) and value.dtype == dtype, wanted)
        if role == "s":
            return np.array(value)
        memory = value.on_current_gpu()
        self._require(memory.flags.c_contiguous, "ignores strides")
        sharing = [
            other
            for other in everything
            if isinstance(other, kind) and np.may_share_memory(memory, other.on_current_gpu())
        ]
        self._require(role == "i" or len(sharing) == 1, "writes to memory that another argument points to")
        return np.array([memory.ctypes.data, memory.size], np.int64)

    def _require(self, condition, complaint):
        if not condition:
            raise KernelFault(f"{self._name} {complaint}")
