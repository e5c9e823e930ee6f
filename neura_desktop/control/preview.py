"""What an operator would make of one slice."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from neura_desktop.control.devices import Cpu
from neura_desktop.control.tiles import TileJob
from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Context, Operator, TiledOperator
from neura_desktop.operators.workspace import Workspace
from neura_desktop.volume import Volume, cast

_NEARBY_SLICES = 8


def preview_slice(operator: Operator, volume: Volume, z: int, context: Context) -> np.ndarray:
    """Exact for a plain tiled operator; others see only the nearby slices."""
    if not operator.previewable:
        raise NeuraError(f"{operator.title} has no preview. Apply it, and undo if need be.")
    runs: Callable[..., Workspace] = type(operator).run
    if isinstance(operator, TiledOperator) and runs is TiledOperator.run:
        operator.prepare(volume, context)
        plane = (slice(z, z + 1), *(slice(0, size) for size in volume.shape[1:]))
        job = TileJob(operator, operator.halo(volume), volume.steps)
        values = job.compute(volume.data, plane, plane, Cpu(), context.progress)
        return cast(values[0], operator.output_dtype(volume))
    first = max(z - _NEARBY_SLICES, 0)
    nearby = replace(volume, data=volume.read((slice(first, z + _NEARBY_SLICES + 1),)), channels=())
    result = operator.run(Workspace(nearby), context).require_volume()
    return result.read((slice(z - first, z - first + 1),))[0]
