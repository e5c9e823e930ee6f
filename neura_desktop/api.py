"""The Python interface: read, apply and write."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import Settings, parse_memory
from neura_desktop.errors import NeuraError
from neura_desktop.io import dispatch
from neura_desktop.operators import registry
from neura_desktop.operators.workspace import Slot, Workspace
from neura_desktop.progress import Level, Progress
from neura_desktop.volume import Volume
from neura_desktop.volume.numbers import has_non_finite


def read(
    path: str | Path,
    *,
    channel: int | None = None,
    time: int | None = None,
    scene: int | None = None,
    voxel_size: Sequence[float] | None = None,
    raw_shape: Sequence[int] | None = None,
) -> Any:
    """An image as a `Volume`, a surface file as a `Mesh`, an SWC file as a `Skeleton`.

    `voxel_size` (µm) and `raw_shape` are x, y, z. Channel, time point and scene count from 0.
    """
    workspace = Controller(undo_memory=0).read(
        path, channel=channel, time=time, scene=scene, voxel_size=voxel_size, raw_shape=raw_shape
    )
    if workspace.volume is None:
        return workspace.require(dispatch.kind_to_read(path))
    for note in workspace.volume.notes:
        warnings.warn(note, stacklevel=2)
    return workspace.volume


def apply(
    data: Any,
    operator: str,
    /,
    *,
    device: str = "auto",
    memory: str | int | None = None,
    cluster: str | None = None,
    **parameters: Any,
) -> Any:
    """Run an operator and return its main result. `data` is left as it was.

    `data` is a `Volume`, an array, a `Mesh`, a `Skeleton`, a spine analysis, or a tuple of these for an
    operator that needs several. Given a `Workspace`, the whole next workspace is returned.
    """
    produces = registry.find(operator).produces
    settings = Settings(device, parse_memory(memory), cluster)
    messages: list[tuple[Level, str]] = []
    with Controller(settings, workspace=_as_workspace(data), undo_memory=0) as controller:
        result = controller.apply(
            operator, parameters, Progress(on_message=lambda *said: messages.append(said))
        )
    _pass_on(messages)
    if isinstance(data, Workspace):
        return result
    return result.require(produces) if produces else None


def write(data: Any, path: str | Path) -> None:
    """Write an image, mesh, tracing or table in the format that the end of the name asks for."""
    messages: list[tuple[Level, str]] = []
    controller = Controller(workspace=_as_workspace(data), undo_memory=0)
    controller.write(path, Progress(on_message=lambda *said: messages.append(said)))
    _pass_on(messages)


def _pass_on(messages: list[tuple[Level, str]]) -> None:
    for level, text in messages:
        if level == "warning":
            warnings.warn(text, stacklevel=3)
        else:
            logging.getLogger(__package__).info(text)


def _as_workspace(data: Any) -> Workspace:
    if not isinstance(data, Workspace):
        parts = data if isinstance(data, tuple) else (data,)
        contents = {str(_slot(part)): part for part in parts}
        if len(contents) < len(parts):
            raise NeuraError("An operator takes one image, mesh or tracing at a time. Apply it to each.")
        data = Workspace().replace(**contents)
    return data if data.volume is None else data.replace(volume=_checked(data.volume))


def _slot(content: Any) -> Slot:
    from neura_desktop.mesh.surface import Mesh
    from neura_desktop.mesh.tetrahedra import TetrahedralMesh
    from neura_desktop.skeleton.graph import Skeleton
    from neura_desktop.spines.analysis import SpineAnalysis
    from neura_desktop.table import Table

    slots: dict[type, Slot] = {
        Mesh: "mesh",
        TetrahedralMesh: "tetrahedra",
        Skeleton: "skeleton",
        SpineAnalysis: "spines",
        Table: "table",
    }
    return slots.get(type(content), "volume")


def _checked(image: Any) -> Volume:
    """What stays in a file is checked as it is read; an array may have come from anywhere."""
    volume = image if isinstance(image, Volume) else Volume(image)
    if volume.dtype.kind == "f" and (volume.source is None or isinstance(volume.data, np.ndarray)):
        for _, slab in volume.slabs():
            if has_non_finite(slab):
                raise NeuraError(
                    "The image holds NaN, infinite or huge values. Replace them, as with "
                    "numpy.nan_to_num(array, posinf=0, neginf=0)."
                )
    return volume
