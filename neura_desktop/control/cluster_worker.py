"""What a Dask worker does with one tile."""

from __future__ import annotations

import shutil
import signal
from pathlib import Path

import zarr

from neura_desktop.control.devices import Cpu, Device, choose_gpus
from neura_desktop.control.tiles import TileJob
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.files import write_error
from neura_desktop.progress import Progress
from neura_desktop.volume import Box, Volume, cast

INPUT = "input.zarr"
RUNNING = "running"
"""A file that exists for as long as the results are wanted."""


def dask_setup(_: object) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches those too, but is for their parent to answer."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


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
    device = _own_device(job, choice, progress)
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


def _own_device(job: TileJob, choice: str, progress: Progress) -> Device:
    """Local workers are numbered and take a GPU each; others see theirs through CUDA_VISIBLE_DEVICES."""
    from distributed import get_worker

    gpus = choose_gpus(choice, progress) if job.operator.has_cuda() else []
    name = get_worker().name
    return gpus[name % len(gpus) if isinstance(name, int) else 0] if gpus else Cpu()
