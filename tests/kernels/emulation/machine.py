"""The part of CuPy that Neura uses, on NumPy. Like CuPy it keeps host and device arrays apart."""

import threading
import weakref
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy import ndimage

from tests.kernels.emulation.modules import HostKernel

# Functions that CuPy has under the same name and with the same arguments, besides NumPy's ufuncs.
SHARED_FUNCTIONS = ("clip", "where", "interp", "take", "searchsorted", "zeros", "zeros_like", "full_like")
_POISON = 0xFF
"""Fills fresh memory: as a float it is NaN."""


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status, text):
        super().__init__(text)
        self.status = status


@dataclass
class Gpu:
    """One emulated card. Tests may change `memory` and `launches_left`, and read the counters."""

    memory: int = 1 << 30
    launches_left: float = float("inf")
    """Kernel launches and array operations, after which it fails for good."""
    used: int = 0
    pooled: int = 0
    """Bytes freed by the program but not yet given back to the driver."""
    peak: int = 0
    launches: int = 0
    downloads: int = 0
    faulted: bool = False
    calls_since_fault: int = 0

    def before_call(self):
        """As in CUDA, a fault comes back from every later call."""
        if self.faulted:
            self.calls_since_fault += 1
            raise CUDARuntimeError(719, "cudaErrorLaunchFailure: unspecified launch failure")

    def before_launch(self):
        self.faulted |= self.launches_left <= 0
        self.before_call()
        self.launches_left -= 1
        self.launches += 1

    def claim(self, size):
        self.before_call()
        if self.used + size > self.memory:
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        self.used += size
        self.pooled = max(self.pooled - size, 0)
        self.peak = max(self.peak, self.used)

    def release(self, size):
        self.used -= size
        self.pooled += size


class DeviceArray(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, machine, memory):
        self._machine, self._gpu, self._memory = machine, machine.gpu, memory
        self.shape, self.dtype, self.size, self.ndim = memory.shape, memory.dtype, memory.size, memory.ndim
        if memory.flags.owndata:
            self._gpu.claim(memory.nbytes)
            weakref.finalize(memory, self._gpu.release, memory.nbytes)

    def on_current_gpu(self):
        if self._gpu is not self._machine.gpu:
            raise ValueError("the array is on another device")
        return self._memory

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        return self._machine.run(getattr(ufunc, method), *inputs, **options)

    def __getitem__(self, key):
        return self._machine.run(lambda array, key: array[key], self, key)

    def __setitem__(self, key, value):
        self._machine.run(np.ndarray.__setitem__, self, key, value)

    def astype(self, dtype, copy=True):
        return self._machine.run(np.ndarray.astype, self, dtype, copy=copy)

    def min(self):
        return self._machine.run(np.min, self)

    def __float__(self):
        return float(self.on_current_gpu())

    def reshape(self, *shape):
        return self._machine.run(np.ndarray.reshape, self, *shape)


class Machine:
    """Stands in for the module `cupy`. `gpus` is the list of its cards."""

    ndarray = DeviceArray

    def __init__(self, gpus):
        self.gpus = gpus
        self.driver_error = None
        self._thread = threading.local()
        runtime = SimpleNamespace(getDeviceCount=self._count, getDeviceProperties=self._properties)
        self.cuda = SimpleNamespace(Device=lambda index=None: _Device(self, index), runtime=runtime)
        self.ndimage = SimpleNamespace(correlate1d=self._shared(ndimage.correlate1d))

    def __getattr__(self, name):
        function = getattr(np, name, None)
        if isinstance(function, np.ufunc) or name in SHARED_FUNCTIONS:
            return self._shared(function)
        raise AttributeError(f"cupy.{name} is not emulated")

    @property
    def index(self):
        return getattr(self._thread, "index", 0)

    @index.setter
    def index(self, index):
        self._thread.index = index

    @property
    def gpu(self):
        return self.gpus[self.index]

    def run(self, function, *arguments, **options):
        self.gpu.before_launch()
        given = []
        result = function(
            *self._unwrap(arguments, given),
            **{name: self._unwrap(value, given) for name, value in options.items()},
        )
        for array in given:
            if result is array.on_current_gpu():
                return array
        return None if result is None else DeviceArray(self, np.asarray(result))

    def asarray(self, array, dtype=None):
        if isinstance(array, DeviceArray):
            return array.astype(dtype or array.dtype, copy=False)
        return DeviceArray(self, np.array(array, dtype))

    def asnumpy(self, array):
        self.gpu.before_call()
        self.gpu.downloads += 1
        return array.on_current_gpu().copy()

    def empty(self, shape, dtype):
        memory = np.empty(shape, dtype)
        memory.view(np.uint8).fill(_POISON)
        return DeviceArray(self, memory)

    def RawModule(self, code, options):
        return SimpleNamespace(get_function=lambda name: HostKernel(self, code, name))

    def get_default_memory_pool(self):
        return SimpleNamespace(
            free_all_blocks=lambda: setattr(self.gpu, "pooled", 0),
            free_bytes=lambda: self.gpu.pooled,
            total_bytes=lambda: self.gpu.pooled + self.gpu.used,
        )

    def get_default_pinned_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: None)

    def _shared(self, function):
        return lambda *arguments, **options: self.run(function, *arguments, **options)

    def _unwrap(self, value, given):
        if isinstance(value, tuple):
            return tuple(self._unwrap(item, given) for item in value)
        if isinstance(value, np.ndarray):
            raise TypeError("Unsupported type <class 'numpy.ndarray'>")
        if isinstance(value, DeviceArray):
            given.append(value)
            return value.on_current_gpu()
        return value

    def _count(self):
        if self.driver_error:
            raise self.driver_error
        return len(self.gpus)

    def _properties(self, index):
        return {"name": f"Emulated GPU {index}".encode(), "totalGlobalMem": self.gpus[index].memory}


class _Device:
    def __init__(self, machine, index):
        self._machine = machine
        self.id = machine.index if index is None else index

    def __enter__(self):
        self._before, self._machine.index = self._machine.index, self.id
        return self

    def __exit__(self, *_):
        self._machine.index = self._before

    @property
    def mem_info(self):
        gpu = self._machine.gpus[self.id]
        gpu.before_call()
        return gpu.memory - gpu.used - gpu.pooled, gpu.memory

    def synchronize(self):
        self._machine.gpus[self.id].before_call()
