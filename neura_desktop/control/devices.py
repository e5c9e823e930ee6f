"""The devices that take tiles: the CPU with all its cores, or one for each GPU."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Protocol

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import TiledOperator
from neura_desktop.progress import Progress
from neura_desktop.volume import Subimage

if TYPE_CHECKING:
    from neura_desktop.kernels.cuda.devices import GpuReport

# The rest is left to the driver and to fragmentation.
_USABLE_GPU_SHARE = 0.8


class Device(Protocol):
    @property
    def name(self) -> str: ...

    def budget(self) -> int | None:
        """Bytes of its own memory that a tile may use; `None` if it works in the host's."""

    def session(self) -> AbstractContextManager[None]:
        """Entered by its worker thread before the first tile."""

    def compute(self, operator: TiledOperator, tile: Subimage, progress: Progress) -> np.ndarray:
        """Raises `MemoryError` when the tile is too large."""


class Cpu:
    name = "the CPU"

    def budget(self) -> int | None:
        return None

    @contextmanager
    def session(self) -> Iterator[None]:
        yield

    def compute(self, operator: TiledOperator, tile: Subimage, progress: Progress) -> np.ndarray:
        return operator.cpu(tile, progress)


@dataclass(frozen=True)
class Gpu:
    index: int

    @property
    def name(self) -> str:
        return f"GPU {self.index}"

    def budget(self) -> int | None:
        from neura_desktop.kernels.cuda import devices

        return int(devices.free_memory(self.index) * _USABLE_GPU_SHARE)

    def session(self) -> AbstractContextManager[None]:
        from neura_desktop.kernels.cuda import devices

        return devices.use(self.index)

    def compute(self, operator: TiledOperator, tile: Subimage, progress: Progress) -> np.ndarray:
        from neura_desktop.kernels.cuda import devices

        try:
            return operator.cuda(tile, progress)
        except Exception as error:
            if devices.is_out_of_memory(error):
                raise MemoryError from None
            raise


@cache
def gpu_reports() -> list[GpuReport]:
    """Each GPU is probed once in a process."""
    from neura_desktop.kernels.cuda import devices

    return devices.survey()


def choose_gpus(choice: str, progress: Progress) -> list[Gpu]:
    """The GPUs that `--device` asks for. Under auto, one that fails its probe is passed over."""
    if choice == "cpu":
        return []
    reports = gpu_reports()
    present = {report.index: report for report in reports if report.index is not None}
    if choice != "auto" and not present:
        cause = reports[0].problem if reports else "No GPU was found."
        raise NeuraError(f"--device {choice} needs a GPU. {cause} Or use --device cpu.")
    wanted = dict.fromkeys(map(int, choice.partition(":")[2].split(","))) if ":" in choice else present
    usable = []
    for index in wanted:
        if index not in present:
            raise NeuraError(f"There is no GPU {index}. `neura devices` lists those that were found.")
        if not (problem := present[index].problem):
            usable.append(Gpu(index))
        elif choice == "auto":
            progress.warn(f"GPU {index} is passed over: {problem}")
        else:
            raise NeuraError(f"GPU {index} cannot be used: {problem} Choose another with --device.")
    return usable
