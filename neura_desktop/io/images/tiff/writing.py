"""Writing ImageJ and OME TIFF, slice by slice."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import recorded
from neura_desktop.io.images.whole import Hyperstack
from neura_desktop.io.images.writing import slabs
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume, value_range

_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_CLASSIC_TIFF_BYTES = 2**32 - 2**25
_DIRECTORY_BYTES = 256
_LEAST_PACKED_BYTES = 1 << 20
_MOST_PACKED_SHARE = 0.25
"""Of voxels that are not zero."""
_SAMPLED_SLICES = 8


def write(volume: Volume, path: Path, progress: Progress) -> None:
    if volume.dtype.name not in _IMAGEJ_TYPES:
        progress.note(f"An ImageJ TIFF cannot hold {volume.dtype} values, so {path.name} is an OME-TIFF.")
        write_ome(volume, path, progress)
        return
    z, y, x = volume.spacing or (None, None, None)
    metadata: dict[str, Any] = {"unit": "micron"}
    if not (y and x):
        z, y, x = volume.steps
        metadata = {} if z == y == x else {"unit": "pixel"}
    if z and metadata:
        metadata["spacing"] = z
    # Past 4 GB, ImageJ's own form has one directory entry followed by all the slices.
    options = {"truncate": _is_big(volume), "resolution": (1 / x, 1 / y), "metadata": metadata}
    # With the samples named, a width of one voxel is not mistaken for them.
    metadata["axes"], options["shape"] = "ZYXS", (*volume.shape, 1)
    with tifffile.TiffWriter(path, byteorder="<", imagej=True) as file:
        _write_slices(file, volume, volume.dtype, path, progress, **options)


def write_ome(volume: Volume, path: Path, progress: Progress) -> None:
    metadata = _ome_facts(volume)
    with tifffile.TiffWriter(path, byteorder="<", ome=True, bigtiff=_is_big(volume)) as file:
        _write_slices(
            file,
            volume,
            _ome_type(volume),
            path,
            progress,
            shape=volume.shape,
            metadata=metadata | {"axes": "ZYX"},
        )


def write_whole(whole: Hyperstack, path: Path) -> None:
    metadata, (times, channels, depth, *_) = _ome_facts(whole.first) | {"axes": "TCZYX"}, whole.shape
    if any(whole.channel_names):
        metadata["Channel"] = {"Name": whole.channel_names}
    if whole.seconds and times > 1:
        metadata["Plane"] = {"DeltaT": np.repeat(whole.seconds, channels * depth).tolist()}
    dtype = _ome_type(whole.first)
    planes = (plane.astype(dtype.newbyteorder("<"), copy=False).tobytes() for _, plane in whole.planes())
    with tifffile.TiffWriter(
        path, byteorder="<", ome=True, bigtiff=_is_big(whole.first, times * channels)
    ) as file:
        layout = {"photometric": "minisblack", "rowsperstrip": whole.shape.Y, "shape": tuple(whole.shape)}
        file.write(planes, dtype=dtype, metadata=metadata, **layout)


def _ome_facts(volume: Volume) -> dict[str, Any]:
    sides = dict(zip("ZYX", volume.spacing or (), strict=False))
    metadata: dict[str, Any] = {f"PhysicalSize{axis}": side for axis, side in sides.items() if side}
    if not volume.spacing and len(set(volume.steps)) > 1:
        for axis, step in zip("ZYX", volume.steps, strict=True):
            metadata |= {f"PhysicalSize{axis}": step, f"PhysicalSize{axis}Unit": "pixel"}
    if volume.recorded:
        metadata["MapAnnotation"] = {recorded.KEY: recorded.as_text(volume)}
    return metadata


def _write_slices(
    file: Any, volume: Volume, dtype: np.dtype, path: Path, progress: Progress, **options: Any
) -> None:
    planes: Iterator[Any] = (plane for slab in slabs(volume, path, progress, dtype) for plane in slab)
    if _is_worth_packing(volume):
        options |= {"compression": "zlib", "compressionargs": {"level": 1}, "maxworkers": 1}
    else:
        # As bytes, because NumPy's own writing hides why it failed, such as that the disk is full.
        planes = (plane.tobytes() for plane in planes)
    file.write(planes, dtype=dtype, photometric="minisblack", rowsperstrip=volume.shape[1], **options)


def _is_worth_packing(volume: Volume) -> bool:
    """Masks and labels. ImageJ reads deflate only without a predictor, and not in its form for over 4 GB."""
    if (
        volume.dtype.kind == "f"
        or volume.size * volume.dtype.itemsize < _LEAST_PACKED_BYTES
        or _is_big(volume)
    ):
        return False
    planes = volume.sampled_slices(_SAMPLED_SLICES)
    return bool(np.mean([np.count_nonzero(plane) / plane.size for plane in planes]) <= _MOST_PACKED_SHARE)


def _is_big(volume: Volume, copies: int = 1) -> bool:
    return (
        copies * (volume.size * volume.dtype.itemsize + volume.shape[0] * _DIRECTORY_BYTES)
        > _CLASSIC_TIFF_BYTES
    )


def _ome_type(volume: Volume) -> np.dtype:
    """OME has no 64-bit integers."""
    if volume.dtype.kind == "f" or volume.dtype.itemsize < 8:
        return volume.dtype
    low, high = value_range(volume)
    for dtype in (np.int32, np.uint32):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            return np.dtype(dtype)
    raise NeuraError("A TIFF cannot hold whole numbers this large. Write NRRD, NIfTI or OME-Zarr instead.")
