"""Linear filters that work along one axis at a time, on the current GPU."""

from __future__ import annotations

import importlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.kernels.cuda.launch import (
    DeviceArray,
    download,
    launch,
    load_cupy,
    upload,
    upload_floats,
    wait,
)
from neura_desktop.kernels.weights import AxisFilter, Band, active_axes
from neura_desktop.progress import SILENT, Progress


def filter_axes(
    array: np.ndarray,
    filters: Sequence[AxisFilter],
    dtype: DTypeLike = np.float32,
    progress: Progress = SILENT,
) -> np.ndarray:
    """As `kernels.cpu.separable.filter_axes`."""
    if not active_axes(filters, array.shape):
        return array.astype(dtype if array.dtype == dtype else np.float32)
    return download(filter_on_device(upload_floats(array), filters, progress), dtype)


def filter_on_device(values: DeviceArray, filters: Sequence[AxisFilter], progress: Progress) -> DeviceArray:
    """The float32 `values` are left as they are, and are the result if there is nothing to do."""
    axes = active_axes(filters, values.shape)
    for done, axis in enumerate(axes, 1):
        how = filters[axis]
        if isinstance(how, tuple):
            for band in how:
                values = _apply_band(values, band, axis)
        else:
            values = correlate(values, how, axis)
        wait(progress, done / len(axes))
    return values


def correlate(values: DeviceArray, taps: np.ndarray, axis: int) -> DeviceArray:
    ndimage = importlib.import_module("cupyx.scipy.ndimage")
    return ndimage.correlate1d(values, upload(taps.astype(np.float32)), axis=axis, mode="reflect")


def _apply_band(values: DeviceArray, band: Band, axis: int) -> DeviceArray:
    rows = len(band.starts) - 1
    shape = (*values.shape[:axis], rows, *values.shape[axis + 1 :])
    result = load_cupy().empty(shape, np.float32)
    arguments = np.int32(axis), np.int32(values.shape[axis]), *map(upload, band), values, result
    launch("band", "apply_band", shape, *arguments, steps_per_voxel=len(band.weights) / rows)
    return result
