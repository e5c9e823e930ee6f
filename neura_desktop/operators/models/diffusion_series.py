"""Operators on the diffusion series that the current image was read from."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.parameters import InputFile
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume

if TYPE_CHECKING:
    from neura_desktop.segmenters.tubes.tensors import Tensors

TENSOR_BYTES_PER_VOXEL = 160
_LEAST_VOLUMES = 7


class SeriesOperator(Operator):
    """Reads the other volumes of the series from the image's file."""

    category = Category.MODEL

    bval = InputFile(
        "", suffixes=(".bval", ".bvals", ".txt"), help="The b-values. Empty: the file beside the image."
    )
    bvec = InputFile("", suffixes=(".bvec", ".bvecs", ".txt"), help="The directions. Empty: likewise.")

    def fit_tensors(self, volume: Volume, progress: Progress, required: bool) -> Tensors | None:
        """`None` if the image is no diffusion series, unless one is `required` or its tables were given."""
        from neura_desktop.io.gradients import read_gradients
        from neura_desktop.io.series import read_series
        from neura_desktop.segmenters.tubes.tensors import fit_tensors

        count = _series_length(volume)
        bval, bvec = self._table_file(volume, "bval"), self._table_file(volume, "bvec")
        if count < _LEAST_VOLUMES:
            problem = f"The image was not read from a series of at least {_LEAST_VOLUMES} volumes."
        elif not (bval and bvec):
            problem = f"There is no {'bvec' if bval else 'bval'} file beside this series."
        elif not _as_read(volume):
            problem = "The image has been changed since the series was read."
        else:
            assert volume.source is not None
            gradients = read_gradients(bval, bvec, count)
            progress.note(
                f"Tensors are fitted to all {count} volumes, with {Path(bval).name} and {Path(bvec).name}."
            )
            return fit_tensors(
                read_series(volume.source, progress), gradients.b_values, gradients.directions[:, ::-1]
            )
        remedy = "To fit tensors, open the whole diffusion series, give bval and bvec, and run this first."
        if required or self.bval or self.bvec:
            raise NeuraError(f"{problem} {remedy}")
        if count >= _LEAST_VOLUMES:
            progress.warn(f"{problem} Its grey values are used. {remedy}")
        return None

    def _table_file(self, volume: Volume, kind: str) -> str:
        from neura_desktop.io.gradients import file_beside

        return self.values[kind] or str((volume.source and file_beside(volume.source.path, kind)) or "")


class FractionalAnisotropy(SeriesOperator):
    """Map how directed diffusion is, from 0 (equal in all directions) to 1 (along one line).

    Open the diffusion series and run this first. Voxels without signal are set to 0.
    """

    name = "fractional_anisotropy"
    index = 221
    title = "Fractional anisotropy"
    bytes_per_voxel = TENSOR_BYTES_PER_VOXEL

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        volume = workspace.require_volume()
        tensors = self.fit_tensors(volume, context.progress, required=True)
        assert tensors is not None
        return workspace.replace(volume=volume.with_data(tensors.anisotropy()))


def is_series(volume: Volume) -> bool:
    return _series_length(volume) >= _LEAST_VOLUMES


def _series_length(volume: Volume) -> int:
    from neura_desktop.io.images import inspect_image

    if volume.source is None:
        return 1
    try:
        return inspect_image(volume.source.path, volume.source.scene).shape.T
    except NeuraError:  # a raw file, or one that has gone since
        return 1


def _as_read(volume: Volume) -> bool:
    from neura_desktop.io.images import read_image

    source = volume.source
    assert source is not None
    stored = read_image(source.path, channel=source.channel, time=source.time, scene=source.scene)
    return np.array_equal(stored.read(), volume.read())
