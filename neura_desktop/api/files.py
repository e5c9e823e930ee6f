"""Reading and writing from Python."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from neura_desktop.api.running import as_workspace, reported
from neura_desktop.control.controller import Controller
from neura_desktop.errors import NeuraError
from neura_desktop.geometry import first_axis
from neura_desktop.io import dispatch
from neura_desktop.notices import SERIOUS, as_notice
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume

_PROJECT, _SPINE_REPORTS = ".neura", (".html", ".pdf", ".zip")


def read(
    path: str | Path,
    *,
    channel: int | None = None,
    time: int | None = None,
    scene: int | None = None,
    voxel_size: Sequence[float] | None = None,
    raw_shape: Sequence[int] | None = None,
    planes_are: str | None = None,
) -> Any:
    """Read an image, a surface, a tracing or a project.

    Parameters
    ----------
    path : str or Path
        A file, or a folder of slices.
    channel, time, scene : int, optional
        Which part of an image, each counted from 0. A warning says what was chosen without them.
    voxel_size : (x, y, z), optional
        In µm, in place of the file's.
    raw_shape : (x, y, z), optional
        The voxels along each axis of a raw file.
    planes_are : {"time", "z"}, optional
        What the planes are, whatever the file calls them.

    Returns
    -------
    Volume, Mesh, Skeleton or Workspace
        The last for a ``.neura`` project, as it was saved.

    Examples
    --------
    >>> neura.read("dendrite.tif").is_plane
    False
    """
    options: dict[str, Any] = {"channel": channel, "time": time, "scene": scene, "voxel_size": voxel_size}
    options |= {"raw_shape": raw_shape, "planes_are": planes_are}
    with reported() as progress:
        if str(path).lower().endswith(_PROJECT):
            return _project(path, options, progress)
        workspace = Controller(undo_memory=0).read(path, **options)
        for note in workspace.volume.notes if workspace.volume else ():
            progress.warn(note)
        for notice in map(as_notice, workspace.skeleton.notes if workspace.skeleton else ()):
            if notice.severity >= SERIOUS:
                progress.warn(notice)
        return workspace.require("volume" if workspace.volume else dispatch.kind_to_read(path))


def write(data: Any, path: str | Path) -> None:
    """Write any result, in the format that the end of the name asks for.

    Parameters
    ----------
    data
        An image, `Mesh`, `Skeleton`, `Table`, `SpineAnalysis` or `SpineHistory`; or a `Workspace` or a tuple
        of these.
    path : str or Path
        ``.csv`` or ``.xlsx`` gives the main table of any result. Spines can also be written as a label image,
        their dendrites as ``.swc``, and, as ``(volume, spines)``, as ``.html``, ``.pdf`` or ImageJ's
        ``.zip``.

    Examples
    --------
    >>> volume = neura.read("dendrite.tif")
    >>> spines = neura.detect_spines(volume)
    >>> neura.write(spines, "spines.csv")
    >>> neura.write((volume, spines), "report.html")
    """
    workspace, name = as_workspace(data), str(path).lower()
    if name.endswith(_PROJECT):
        raise NeuraError(
            "A project holds the steps that led to its results, and a result in Python has none. Write the "
            "results themselves, or save the project in the window."
        )
    with reported() as progress:
        if workspace.spines is not None and name.endswith(_SPINE_REPORTS):
            if workspace.volume is None:
                raise NeuraError(f"{Path(path).name} needs the image too. Give (volume, spines).")
            Controller(workspace=workspace, undo_memory=0).apply("save_spines", {"path": path}, progress)
        else:
            completed = _with_what_is_written(workspace, dispatch.kind_to_write(path))
            Controller(workspace=completed, undo_memory=0).write(path, progress)


def _project(path: str | Path, options: dict[str, Any], progress: Progress) -> Workspace:
    from neura_desktop.project.opening import open_project

    if given := [name for name, value in options.items() if value is not None]:
        raise NeuraError(f"{Path(path).name} is a project; {given[0]} is for images. Leave it out.")
    with open_project(path, progress=progress) as controller:
        return controller.workspace


def _with_what_is_written(workspace: Workspace, kind: dispatch.FileKind) -> Workspace:
    """A table, a tracing or an image is made from the most advanced result, if there is none."""
    from neura_desktop.spines.shapes import LabelImage

    spines, richest = (
        workspace.spines,
        workspace.history or workspace.spines or workspace.skeleton or workspace.mesh,
    )
    if getattr(workspace, kind) is not None or richest is None:
        return workspace
    if kind == "table":
        return workspace.replace(table=richest.table())
    if spines is not None and kind == "skeleton":
        return workspace.replace(skeleton=spines.dendrites)
    if spines is not None and kind == "volume":
        return workspace.replace(
            volume=Volume(LabelImage(spines), spines.steps[first_axis(spines.is_plane) :])
        )
    return workspace
