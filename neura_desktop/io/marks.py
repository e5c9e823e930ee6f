"""Spines that a person has marked: ImageJ's ROIs, or a table of points."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.sheets import Rows, heading_word, is_comment, readings
from neura_desktop.io.text import parse_number
from neura_desktop.spines.agreement import Marks

ROI_SUFFIXES = (".roi", ".zip")
SUFFIXES = (*ROI_SUFFIXES, ".csv", ".tsv", ".txt", ".xlsx")

_PREFIXES = ("head", "", "tip", "position", "centroid", "center", "centre")
"""Of the columns that hold a mark's place, the likeliest first."""
_UNITS: dict[str, str | None] = {
    "um": "um",
    "μm": "um",
    "micron": "um",
    "microns": "um",
    "nm": "nm",
    "": None,
}
_UNITS |= dict.fromkeys(("px", "pix", "pixel", "pixels", "voxel", "voxels"), "pixels")
_SLICES = ("slice", "zposition", "pos")
"""ImageJ counts these from 1."""
_MOST_ROI_BYTES = 256 << 20


@dataclass(frozen=True)
class Mark:
    """In the unit of its file. In pixels, 0 is the centre of the first."""

    x: float
    y: float
    z: float = np.nan
    other_end: tuple[float, float] = (np.nan, np.nan)
    """The base, if the point is a tip."""
    outline: np.ndarray | None = None
    cells: dict[str, str] = field(default_factory=dict)
    """Its whole row, by the folded headings."""


@dataclass(frozen=True)
class MarkFile:
    marks: Sequence[Mark]
    unit: str | None
    """um, nm or pixels; `None` if the file does not say."""
    z_in_slices: bool = False
    ends_are_ordered: bool = True
    """False for lines, which may have been drawn from either end."""

    def in_um(self, unit: str, voxel: Sequence[float]) -> Marks:
        """`voxel` is x, y, z in µm."""
        scale = np.array(voxel if unit == "pixels" else [1e-3 if unit == "nm" else 1.0] * 3)
        scale[2] = voxel[2] if self.z_in_slices else scale[2]
        return Marks(
            np.reshape([(mark.x, mark.y, mark.z) for mark in self.marks], (-1, 3)) * scale,
            np.reshape([mark.other_end for mark in self.marks], (-1, 2)) * scale[:2],
            tuple(None if mark.outline is None else mark.outline * scale[:2] for mark in self.marks),
        )


def read_marks(path: Path, channels: int = 1) -> MarkFile:
    """`channels` is that of the image, as ImageJ numbers the planes of all channels in one row."""
    if path.suffix.lower() in ROI_SUFFIXES:
        return MarkFile(
            [mark for roi in _rois(path) for mark in _of_roi(roi, channels)], "pixels", True, False
        )
    tables = readings(path)
    for rows in tables:
        for at, (_, cells) in enumerate(rows):
            if found := _under_headings(path, cells, rows[at + 1 :]):
                return found
    for rows in tables:
        numbers = [
            [parse_number(cell) for cell in cells if cell] for _, cells in rows if not is_comment(cells)
        ]
        if {len(row) for row in numbers} in ({2}, {3}) and not any(None in row for row in numbers):
            return MarkFile([Mark(*row) for row in numbers], None)  # type: ignore[arg-type]
    raise NeuraError(
        f"{path} has no columns for x and y. Head them x_um and y_um, or x_px and y_px; z is optional."
    )


def _under_headings(path: Path, headings: list[str], rows: Rows) -> MarkFile | None:
    words = [heading_word(cell) for cell in headings]
    axes = [word for word in words if re.fullmatch(r"axis\d", word)]  # napari's, with x last
    names: list[tuple[str | None, ...]] = [(*[*axes[::-1], ""][:3], "", "", "pixels" if axes else None)] * (
        len(axes) > 1
    )
    names += [
        (
            *(prefix + axis + suffix for axis in "xyz"),
            *(f"base{axis}{suffix}" * is_tip for axis in "xy"),
            unit,
        )
        for prefix in _PREFIXES
        for is_tip in [prefix in ("", "tip")]
        for suffix, unit in (_UNITS | {"m": None}).items()  # ImageJ's XM is a centre of mass
    ]
    if (found := next((each for each in names if {each[0], each[1]} <= set(words)), None)) is None:
        return None
    *wanted, unit = found
    slices = (
        None if wanted[2] and wanted[2] in words else next((name for name in _SLICES if name in words), None)
    )
    wanted[2] = slices or wanted[2]
    columns = [words.index(name) if name and name in words else None for name in wanted]
    marks = []
    for line, cells in rows:
        if is_comment(cells) or cells == headings:
            continue
        texts = [cells[column] if column is not None and column < len(cells) else "" for column in columns]
        numbers = [parse_number(text) if text or n < 2 else np.nan for n, text in enumerate(texts)]
        if None in numbers or any(cells[len(headings) :]):
            raise NeuraError(
                f"{path}, line {line}: its position cannot be read as numbers. Correct or remove it."
            )
        x, y, z, *base = np.array(numbers, float).tolist()
        marks.append(
            Mark(x, y, z - bool(slices), (base[0], base[1]), None, dict(zip(words, cells, strict=False)))
        )
    return MarkFile(marks, unit, bool(slices))


def _rois(path: Path) -> list[Any]:
    from roifile import ImagejRoi

    if not path.is_file():
        raise NeuraError(f"There is no file {path}. Check its name and folder.")
    try:
        if path.suffix.lower() == ".roi":
            return [ImagejRoi.frombytes(path.read_bytes())]
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if re.search(r"(^|/)(?!\._)[^/]*\.roi$", name, re.I)]
            if not names or sum(archive.getinfo(name).file_size for name in names) > _MOST_ROI_BYTES:
                raise ValueError("it holds no ROIs" if not names else "it is far too large")
            return [ImagejRoi.frombytes(archive.read(name)) for name in names]
    except Exception as error:  # zipfile and roifile each fail in many ways
        raise NeuraError(
            f"Cannot read {path} as ImageJ ROIs: {error}. Save them again from its ROI Manager."
        ) from error


def _of_roi(roi: Any, channels: int) -> Iterator[Mark]:
    from roifile import ROI_TYPE

    z = (roi.z_position or roi.position or np.nan) - 1
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL) and not roi.composite:
        corners = np.array(
            [(roi.left, roi.top), (roi.right, roi.top), (roi.right, roi.bottom), (roi.left, roi.bottom)]
        )
        x, y = corners.mean(axis=0) - 0.5
        yield Mark(x, y, z, outline=corners - 0.5)
        return
    points = np.vstack(roi.coordinates(multi=True)).astype(float)
    if roi.roitype == ROI_TYPE.POINT:
        planes = np.zeros(len(points)) if roi.counter_positions is None else roi.counter_positions
        for (x, y), plane in zip(points, planes, strict=True):
            yield Mark(x, y, (int(plane) - 1) // channels if plane else z)
    elif roi.roitype in (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE):
        yield Mark(points[-1, 0], points[-1, 1], z, tuple(points[0]))
    else:
        # ImageJ measures areas from the first pixel's corner, but points and lines from its centre.
        x, y = _centroid(points) - 0.5
        yield Mark(x, y, z, outline=points - 0.5)


def _centroid(polygon: np.ndarray) -> np.ndarray:
    following = np.roll(polygon, -1, axis=0)
    areas = polygon[:, 0] * following[:, 1] - polygon[:, 1] * following[:, 0]
    return (
        areas @ (polygon + following) / (3 * areas.sum()) if abs(areas.sum()) > 1e-6 else polygon.mean(axis=0)
    )
