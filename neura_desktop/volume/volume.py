"""A 3D image with its calibration (NeuRA2's C3DImage)."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from neura_desktop.errors import NeuraError
from neura_desktop.geometry import first_axis
from neura_desktop.notices import Notice, own_words
from neura_desktop.remedies import Remedy
from neura_desktop.volume.recorded import Corners, regridded

Index3 = tuple[int, int, int]
Spacing = tuple[float, float, float]

_SLAB_BYTES = 16 << 20
# Projects store fingerprints, so this cannot change.
_FINGERPRINT_BYTES = 1 << 27
_UM_PER_MM, _PREVIEWED_SLICES = 1000, 32
# Outside these a side was given in another unit than µm.
_FINEST_SIDE_UM, _COARSEST_SIDE_UM = 1e-5, 1e5
# Whatever the format, voxels finer than the first come from a microscope; coarser than the second, not.
_FINEST_SCANNER_UM, _COARSEST_MICROSCOPE_UM = 5.0, 100.0


class Voxels(Protocol):
    """A NumPy array, a memory map, a Zarr array, or anything else that slices into arrays."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, key: Any, /) -> Any: ...


@dataclass(frozen=True)
class Source:
    """The file that a volume was read from, and which part of it."""

    path: str
    channel: int = 0
    time: int = 0
    scene: int = 0
    planes_are: str | None = None
    """Either "time" or "z", if the user has overruled the file."""


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """Voxels in (z, y, x) order and in the file's own number type. A plane has one slice.

    Neura never changes the voxels of a volume: operators return a new one.
    """

    data: Voxels
    spacing: Sequence[float | None] | None = None
    """Voxel sides (z, y, x) in µm. `None`, for one axis or for all, is unknown."""
    aspect: Spacing | None = None
    """Proportions (z, y, x) of the voxel sides, for files that give them without a unit."""
    display_unit: Literal["um", "mm"] = "um"
    """Reports on CT and MRI show mm and ml."""
    affine: np.ndarray | None = None
    """4 x 4 map from voxel (x, y, z) to the scanner's RAS coordinates, as NIfTI has it."""
    source: Source | None = None
    channels: tuple[Voxels, ...] = ()
    """Every channel as it was read, on the same grid; empty if the file has only one."""
    notes: tuple[str, ...] = ()
    """What the reader chose or changed, to be shown to the user."""
    channel_is_open: bool = False
    """Whether nobody asked for this channel, so that an analysis may take a better one."""
    recorded: tuple[Corners, ...] = ()
    """Of a stitched image, the boxes that its tiles fill. What lies outside them is only background."""

    def __post_init__(self) -> None:
        if isinstance(self.data, Volume) and self.spacing is None:
            object.__setattr__(self, "spacing", self.data.spacing)
        object.__setattr__(self, "data", _as_stack(self.data))
        object.__setattr__(self, "spacing", _checked_spacing(self.spacing))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data[:, :, :], dtype=dtype, copy=copy or None)

    def __repr__(self) -> str:
        return f"Volume(shape={self.shape}, dtype={self.dtype}, spacing={self.spacing})"

    def __getitem__(self, key: Any) -> Any:
        """A part, indexed z, y, x, with its first voxel as the origin. Three numbers give a value."""
        sides = _sides(key, self.shape)
        spans = [side if isinstance(side, range) else range(side, side + 1) for side in sides]
        box = tuple(slice(min(span), max(span) + 1) for span in spans)

        def cut(voxels: Voxels) -> np.ndarray:
            return np.asarray(voxels[box])[tuple(slice(None, None, span.step) for span in spans)]

        if not any(isinstance(side, range) for side in sides):
            return cut(self.data)[0, 0, 0]
        strides, placed = (
            [abs(span.step) for span in spans],
            np.diag([*(span.step for span in spans[::-1]), 1]),
        )
        placed[:3, 3] = [span.start for span in spans[::-1]]
        data = cut(self.data)
        return replace(
            self,
            data=data,
            spacing=self.spacing
            and [side and side * n for side, n in zip(self.spacing, strides, strict=True)],
            aspect=None if self.calibrated else tuple(np.multiply(self.steps, strides).tolist()),
            affine=None if self.affine is None else self.affine @ placed,
            source=None,
            channels=tuple(data if each is self.data else cut(each) for each in self.channels),
            notes=(),
            recorded=regridded(
                self.recorded, data.shape, range(3), [s.start for s in spans], [s.step for s in spans]
            ),
        )

    def _repr_html_(self) -> str:
        from neura_desktop.notebook import card, photograph

        depth, height, width = self.shape
        sides = " × ".join(f"{side:.4g}" for side in self.steps[::-1][: 3 - self.is_plane])
        facts = {"voxels (x, y, z)": f"{width} × {height} × {depth}", "type": str(self.dtype)}
        facts["voxel size"] = f"{sides} µm" if self.calibrated else "unknown"
        projection = np.fmax.reduce(list(self.sampled_slices(_PREVIEWED_SLICES)))
        return card("Volume", facts, photograph(projection, (width * self.steps[2], height * self.steps[1])))

    @property
    def shape(self) -> Index3:
        depth, height, width = self.data.shape
        return depth, height, width

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.data.dtype).newbyteorder("=")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_plane(self) -> bool:
        return self.shape[0] == 1

    @property
    def calibrated(self) -> bool:
        """Whether lengths can be given in µm. A plane needs no z step."""
        return self.spacing is not None and None not in self.spacing[first_axis(self.is_plane) :]

    @property
    def unit(self) -> Literal["um", "voxels"]:
        """The unit of `steps` and of every point computed from this volume."""
        return "um" if self.calibrated else "voxels"

    @property
    def steps(self) -> Spacing:
        """Voxel sides (z, y, x) to compute with: in µm if calibrated, else in voxel widths."""
        z, y, x = self.spacing or (None, None, None)
        if self.calibrated and y and x:
            return z or x, y, x
        z, y, x = self.aspect or (1.0, 1.0, 1.0)
        return z / x, y / x, 1.0

    def require_calibration(self, purpose: str) -> None:
        if not self.calibrated:
            missing = "z step" if self.spacing and all(self.spacing[1:]) else "voxel size"
            raise NeuraError(
                Notice(
                    "uncalibrated",
                    "The {missing} of this image is unknown, and {purpose} needs it.",
                    "Give it in µm {how}.",
                    missing=own_words(missing),
                    purpose=own_words(purpose),
                    how=Remedy.VOXEL_SIZE_ANYWHERE,
                )
            )

    def to_points(self, indices: ArrayLike) -> np.ndarray:
        """Array indices (..., z y x) as points (..., x y z) in `unit`."""
        return (np.asarray(indices, dtype=float) * self.steps)[..., ::-1].copy()

    def to_indices(self, points: ArrayLike) -> np.ndarray:
        """Points (..., x y z) in `unit` as fractional array indices (..., z y x)."""
        return np.asarray(points, dtype=float)[..., ::-1] / self.steps

    def is_beyond(self, points: ArrayLike) -> np.ndarray:
        """For points (..., x y z), along which axes (..., z y x) they lie outside the outermost voxels."""
        indices = self.to_indices(points)
        return (indices < -0.5) | (indices > np.subtract(self.shape, 0.5))

    def read(self, box: tuple[slice, ...] = ()) -> np.ndarray:
        """A part (by default all) as a contiguous array in native byte order. Do not write to it."""
        return np.ascontiguousarray(self.data[box + (slice(None),) * (3 - len(box))], dtype=self.dtype)

    def slabs(self) -> Iterator[tuple[int, np.ndarray]]:
        """The first z and the voxels of runs of slices small enough for any memory budget."""
        depth, height, width = self.shape
        thickness = max(1, _SLAB_BYTES // (height * width * self.dtype.itemsize))
        for z in range(0, depth, thickness):
            yield z, self.read((slice(z, min(z + thickness, depth)),))

    def sampled_slices(self, count: int) -> Iterator[np.ndarray]:
        """At most `count` slices (y, x), spread evenly over the depth."""
        for z in np.unique((np.arange(count) + 0.5) * self.shape[0] // count).astype(int).tolist():
            yield self.read((slice(z, z + 1),))[0]

    def fingerprint(self) -> str:
        """A quick sign of which image this is: its shape and its voxels, or some slices of a large one."""
        digest = hashlib.sha256(repr(self.shape).encode())
        stride = math.ceil(self.size * self.dtype.itemsize / _FINGERPRINT_BYTES)
        for z in range(min(stride, self.shape[0]) // 2, self.shape[0], stride):
            digest.update(self.read((slice(z, z + 1),)).astype(self.dtype.newbyteorder("<"), copy=False).data)
        return digest.hexdigest()

    def with_data(self, data: Voxels) -> Volume:
        """Other values on the same grid."""
        return replace(self, data=data, notes=(), channel_is_open=False)

    def in_channel(self, channel: int) -> Volume:
        """Another of the `channels`, as it was read."""
        source = self.source and replace(self.source, channel=channel)
        return replace(self, data=self.channels[channel], source=source, channel_is_open=False)

    def with_voxel_size(self, size: Sequence[float]) -> Volume:
        """The same voxels with the sides x, y, z in µm. The orientation keeps its directions and origin."""
        x, y, z = checked_voxel_size(size)
        resized = replace(self, spacing=(z, y, x), aspect=None).with_fitting_unit()
        if self.affine is None:
            return resized
        affine = self.affine.astype(float)
        affine[:3, :3] *= np.array([x, y, z]) / _UM_PER_MM / np.linalg.norm(affine[:3, :3], axis=0)
        return replace(resized, affine=affine)

    def with_fitting_unit(self) -> Volume:
        width = self.spacing[2] if self.spacing else None
        if width is None or _FINEST_SCANNER_UM <= width < _COARSEST_MICROSCOPE_UM:
            return self
        return replace(self, display_unit="um" if width < _FINEST_SCANNER_UM else "mm")


def checked_voxel_size(size: Sequence[float]) -> Spacing:
    """A size x, y, z in µm that someone typed."""
    with suppress(TypeError, ValueError):
        x, y, z = map(float, size)
        if all(_FINEST_SIDE_UM <= side <= _COARSEST_SIDE_UM for side in (x, y, z)):
            return x, y, z
    raise NeuraError(
        f"A voxel size is three numbers x, y, z in µm, each from {_FINEST_SIDE_UM:.5f} to "
        f"{_COARSEST_SIDE_UM:.0f}, not {size}. For a single plane, give the width again as z."
    )


def _sides(key: Any, shape: Index3) -> list[range | int]:
    keys = list(key) if isinstance(key, tuple) else [key]
    at = next((place for place, each in enumerate(keys) if each is Ellipsis), len(keys))
    keys[at : at + 1] = [slice(None)] * (len(shape) - len(keys) + (at < len(keys)))
    if len(keys) != len(shape) or not all(isinstance(each, slice | int | np.integer) for each in keys):
        raise NeuraError(
            "Index a Volume by up to three numbers or slices, z, y, x. For more, use numpy.asarray."
        )
    sides = [range(size)[each] for size, each in zip(shape, keys, strict=True)]
    if any(isinstance(side, range) and not side for side in sides):
        raise NeuraError(f"That part of the image is empty. Its shape is {shape}, as z, y, x.")
    return sides


def _as_stack(data: Any) -> Voxels:
    if isinstance(data, Volume):
        return data.data
    if isinstance(data, str | os.PathLike):
        raise NeuraError(f"{data} is a file's name where an image is needed. Read it with neura.read first.")
    if not hasattr(data, "shape") or len(data.shape) == 2:
        data = np.asarray(data)
        data = data[np.newaxis] if data.ndim == 2 else data
    if len(data.shape) != 3 or 0 in data.shape:
        raise NeuraError(
            f"An image must have the axes (z, y, x) or (y, x) and at least one voxel, not the shape "
            f"{tuple(data.shape)}. Choose one channel and one time point."
        )
    if data.dtype == bool:
        return np.asarray(data).astype(np.uint8) * np.uint8(255)
    if data.dtype == np.float16:
        return np.asarray(data, dtype=np.float32)
    if data.dtype == np.longdouble and np.dtype(data.dtype).itemsize > 8:
        return np.asarray(data, dtype=np.float64)
    if np.dtype(data.dtype).kind not in "uif":
        raise NeuraError(f"Voxels must be real numbers, not {data.dtype}. Convert the image first.")
    return data


def _checked_spacing(spacing: Sequence[float | None] | None) -> tuple[float | None, ...] | None:
    if spacing is None:
        return None
    with suppress(TypeError, ValueError):
        sides = tuple(None if side is None else float(side) for side in spacing)
        if all(side is None for side in sides):
            return None
        if len(sides) in (2, 3) and all(side is None or 0 < side < math.inf for side in sides):
            return (None,) * (3 - len(sides)) + sides
    raise NeuraError(f"A voxel size is three numbers above zero, in µm, not {spacing}. Check the values.")
