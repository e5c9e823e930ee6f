"""The median of a box, on the current GPU."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.kernels.cuda.windows import visit_windows
from neura_desktop.kernels.ranks import from_keys, to_keys
from neura_desktop.progress import SILENT, Progress


def median(array: np.ndarray, radii: Sequence[int], progress: Progress = SILENT) -> np.ndarray:
    """As `kernels.cpu.median.median`."""
    keys = to_keys(array)
    found = visit_windows("median", keys, radii, (), keys.dtype, 8 * keys.itemsize, progress)
    return from_keys(found, array.dtype)
