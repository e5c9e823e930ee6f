"""Agreement with a reference."""

from __future__ import annotations

from dataclasses import astuple

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.models.shared import IMAGE_SUFFIXES, read_on_grid
from neura_desktop.operators.parameters import Flag, InputFile
from neura_desktop.operators.workspace import Workspace
from neura_desktop.table import Table

_MOST_LABELS = 1024
_COLUMNS = ("dice", "sensitivity", "specificity", "kappa", "voxels", "reference_voxels")


class CompareMasks(Operator):
    """Compare the current mask with a reference: Dice, sensitivity, specificity and Cohen's kappa.

    Every value above 0 counts as object. The two are matched voxel by voxel, so they must have the same
    grid. Specificity and kappa count the background too, and so depend on how much of it there is.
    """

    name = "compare_masks"
    index = 229
    title = "Compare with a reference mask"
    category = Category.MODEL
    produces = "table"

    reference = InputFile(suffixes=IMAGE_SUFFIXES, help="The mask that is taken to be right.")
    labels = Flag(False, help="Compare label by label, with a last row for the kappa of all labels together.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.segmenters.overlap import confusion, kappa, overlap

        volume = workspace.require_volume()
        reference = read_on_grid(self.reference, volume, context.progress)
        size = _MOST_LABELS if self.labels else 2
        counts = np.zeros((size, size), dtype=np.int64)
        for z in range(volume.shape[0]):
            context.progress.advance(z / volume.shape[0])
            ours, theirs = (self._classes(image.read((slice(z, z + 1),))) for image in (volume, reference))
            used = int(max(ours.max(), theirs.max())) + 1
            counts[:used, :used] += confusion(ours, theirs, used)
        if not self.labels:
            return workspace.replace(table=Table(_COLUMNS, (astuple(overlap(counts)),), "Agreement"))
        present = [label for label in range(1, size) if counts[label].any() or counts[:, label].any()]
        rows = [(label, *astuple(overlap(counts, label))) for label in present]
        total = ("all", None, None, None, kappa(counts), int(counts[1:].sum()), int(counts[:, 1:].sum()))
        return workspace.replace(table=Table(("label", *_COLUMNS), (*rows, total), "Agreement"))

    def _classes(self, values: np.ndarray) -> np.ndarray:
        if not self.labels:
            return values > 0
        if values.min() < 0 or values.max() >= _MOST_LABELS or (values != np.rint(values)).any():
            raise NeuraError(f"Labels must be whole numbers from 0 to {_MOST_LABELS - 1}. Use label images.")
        return values.astype(np.intp)
