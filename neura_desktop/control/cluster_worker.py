"""What a Dask worker does with one tile, or with one task."""

from __future__ import annotations

import os
import shutil
import signal
from pathlib import Path
from typing import TYPE_CHECKING

import zarr

from neura_desktop.control.devices import Cpu, Device, choose_gpus, wants_gpu
from neura_desktop.control.settings import ComputeSettings
from neura_desktop.control.tasks import Task
from neura_desktop.control.tiles import TileJob
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.files import write_error
from neura_desktop.progress import Level, Progress
from neura_desktop.volume import Box, Volume, cast

if TYPE_CHECKING:
    from neura_desktop.spines.network.segmentation import TilePrediction
    from neura_desktop.spines.network.tasks import TileTask

CORES_VARIABLE = "NEURA_WORKER_CORES"
"""A local worker's share. Dask sets a worker's variables only after it has imported the main program, which
may have loaded Numba, so the worker applies the limit itself."""
INPUT = "input.zarr"
RUNNING = "running"
"""A file that exists for as long as the results are wanted."""


def dask_setup(_: object) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches those too, but is for their parent to answer."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if cores := os.environ.get(CORES_VARIABLE):
        from neura_desktop.kernels.cpu.jit import limit_cores

        limit_cores(int(cores))


def result_path(store: Path, number: int) -> Path:
    return store / f"tile-{number}.zarr"


def compute_tile(job: TileJob, folder: str, number: int, core: Box, needed: Box, choice: str) -> list[str]:
    """Returns the warnings; the voxels go to the store."""
    store = Path(folder)
    if not (store / RUNNING).exists():
        raise NeuraError(
            f"A worker cannot see {store.parent}. Set NEURA_SCRATCH to a folder that all machines share "
            "under the same path."
        )

    def stop_if_unwanted(*_: object) -> None:
        if not (store / RUNNING).exists():
            raise Cancelled

    warnings: list[str] = []
    progress = Progress(stop_if_unwanted, lambda _, text: warnings.append(text))
    voxels = zarr.open_array(store / INPUT, mode="r")
    device = _own_device(job, Volume(voxels), choice, progress)
    with device.session():
        values = job.compute(voxels, core, needed, device, progress)
    if not job.operator.blend:
        values = cast(values, job.operator.output_dtype(Volume(voxels)))
    try:
        stop_if_unwanted()
        zarr.create_array(result_path(store, number), data=values, compressors=None, overwrite=True)
    except OSError as error:
        raise write_error(store.parent, error) from error
    finally:
        if not (store / RUNNING).exists():  # cancelled meanwhile, and writing made the folder again
            shutil.rmtree(store, ignore_errors=True)
    return warnings


def answer_tiles(
    tasks: list[TileTask], settings: ComputeSettings
) -> tuple[list[TilePrediction], list[tuple[Level, str]]]:
    """The spine network's, on this worker's cores or its GPU; and what there was to say."""
    from neura_desktop.control.network.tiles import run_on_this_machine
    from neura_desktop.spines.network.tasks import NetworkJob

    answers: dict[int, TilePrediction] = {}
    messages: list[tuple[Level, str]] = []
    sizes = [task.crop.normalised.size for task in tasks]
    job = NetworkJob(tasks[0].network, sizes, tasks.__getitem__, answers.__setitem__)
    run_on_this_machine(job, settings, Progress(on_message=lambda *said: messages.append(said)))
    return [answers[number] for number in range(len(tasks))], messages


def do_task(task: Task, settings: ComputeSettings) -> tuple[str | None, list[tuple[Level, str]]]:
    """Why it failed, if it did, and what it had to say."""
    messages: list[tuple[Level, str]] = []
    return task.attempt(settings, Progress(on_message=lambda *said: messages.append(said))), messages


def _own_device(job: TileJob, volume: Volume, choice: str, progress: Progress) -> Device:
    """Local workers are numbered and take a GPU each; others see theirs through CUDA_VISIBLE_DEVICES."""
    from distributed import get_worker

    gpus = choose_gpus(choice, progress) if wants_gpu(choice, job.operator, volume) else []
    name = get_worker().name
    return gpus[name % len(gpus) if isinstance(name, int) else 0] if gpus else Cpu()
