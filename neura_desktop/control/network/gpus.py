"""The GPUs that ONNX Runtime could run the spine network on."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from neura_desktop.control.network.drivers import Adapter
from neura_desktop.control.network.process import GpuFailure, GpuProcess
from neura_desktop.control.network.server import CUDA, WEBGPU
from neura_desktop.progress import Progress

PROVIDER_OPTIONS = {
    # In its default layout, WebGPU gives wrong values and no error.
    WEBGPU: {"preferredLayout": "NCHW"},
    # TF32 keeps three digits, and the default search would be repeated for every size of tile.
    CUDA: {"use_tf32": "0", "cudnn_conv_algo_search": "HEURISTIC"},
}
SOFTWARE_VARIABLE = "ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER"
_NOT_INSTALLED = {
    WEBGPU: 'The extra gpu is not installed. Run pip install ".[gpu]" in the folder of Neura.',
    CUDA: "ONNX Runtime has no CUDA provider here. Choose the device gpu, which takes a GPU of any make, or "
    "install onnxruntime-gpu in place of onnxruntime.",
}
_NOT_FOUND = {
    WEBGPU: "No GPU was found. Install the current driver of your graphics card; on Linux, with Vulkan.",
    CUDA: "No NVIDIA GPU was found. Check nvidia-smi and CUDA_VISIBLE_DEVICES.",
}
_LINUX_DEVICE_FILES = ("dri/renderD*", "nvidia[0-9]*", "dxg")


@dataclass(frozen=True)
class NetworkGpu:
    provider: str
    index: int
    adapter: Adapter

    @property
    def name(self) -> str:
        return f"{self.adapter.name} (cuda:{self.index})" if self.provider == CUDA else self.adapter.name

    @property
    def options(self) -> dict[str, str]:
        return PROVIDER_OPTIONS[self.provider] | (
            {"device_id": str(self.index)} if self.provider == CUDA else {}
        )

    @contextmanager
    def loaded(self, graph: bytes, progress: Progress) -> Iterator[LoadedGpu]:
        """Its memory is given back afterwards."""
        with closing(GpuProcess()) as process:
            process.ask(progress, "load", self.provider, self.options, graph)
            yield LoadedGpu(self.name, process)


@dataclass(frozen=True)
class LoadedGpu:
    """A worker of the scheduler."""

    name: str
    process: GpuProcess

    @contextmanager
    def session(self) -> Iterator[None]:
        yield

    def run_graph(self, progress: Progress, inputs: dict[str, np.ndarray]) -> list[np.ndarray]:
        outputs = self.process.ask(progress, "run", inputs)
        # A device that is lost, or out of memory, may leave its buffers as they were.
        if not all(np.isfinite(output).all() and output.any() for output in outputs):
            raise GpuFailure("gave values that are no numbers, or none at all")
        return outputs


@dataclass(frozen=True)
class GpuInventory:
    gpus: tuple[NetworkGpu, ...] = ()
    problem: str = ""
    """Why there is none, and the remedy."""


_found: dict[str, GpuInventory] = {}


def is_installed(provider: str) -> bool:
    if provider == WEBGPU:
        return find_spec("onnxruntime_ep_webgpu") is not None
    import onnxruntime

    return provider in onnxruntime.get_available_providers()


def may_have_hardware() -> bool:
    """False where it is plain, without starting a process, that there is no GPU."""
    return sys.platform != "linux" or any(any(Path("/dev").glob(name)) for name in _LINUX_DEVICE_FILES)


def find_gpus(provider: str, progress: Progress) -> GpuInventory:
    """The drivers are asked once in a process."""
    if not is_installed(provider):
        return GpuInventory(problem=_NOT_INSTALLED[provider])
    if provider not in _found:
        _found[provider] = _asked(provider, progress)
    return _found[provider]


def _asked(provider: str, progress: Progress) -> GpuInventory:
    try:
        with closing(GpuProcess()) as process:
            adapters = process.ask(progress, "adapters", provider)
    except GpuFailure as failure:
        return GpuInventory(
            problem=f"The search for a GPU {failure}. Update the driver of your graphics card."
        )
    gpus = tuple(
        NetworkGpu(provider, index, adapter)
        for index, adapter in enumerate(adapters)
        if adapter.is_hardware or os.environ.get(SOFTWARE_VARIABLE) == "1"
    )
    return GpuInventory(gpus, "" if gpus else _NOT_FOUND[provider])
