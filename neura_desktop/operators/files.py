"""Operators that only write files."""

from __future__ import annotations

from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.parameters import OutputFile
from neura_desktop.operators.workspace import Workspace


class SaveAllChannels(Operator):
    """Save all channels and time points of the open image's file, as OME-TIFF or OME-Zarr.

    They are copied as they are in the file, with the voxel size that the image has now.
    """

    name = "save_all_channels"
    index = 198
    title = "Save all channels and time points"
    category = Category.GEOMETRY
    produces = None

    path = OutputFile(suffixes=(".ome.tif", ".ome.zarr"), help="The file to write.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.io.images.whole import write_whole

        if any(operator.produces == "volume" for operator in context.applied_operators()):
            raise NeuraError(
                "The image has been processed, and its other channels have not. Export the image instead."
            )
        write_whole(workspace.require_volume(), Path(self.path), context.progress)
        return workspace
