"""One spine. Points are x, y, z in µm; `None` is a value that cannot be measured."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from neura_desktop.geometry import nearest_along, point_along
from neura_desktop.mesh.result import Mesh
from neura_desktop.spines.records.bare_ids import ResultId

Coordinates = tuple[float, float, float]
LONGEST_SPINE, WIDEST_HEAD = 6.0, 1.5
"""In µm. A spine beyond either is flagged."""
FARTHEST_HEAD = LONGEST_SPINE + 1
"""In µm from the axis, which allows for the shaft's radius. No spine is found or added further out."""
FARTHEST = 10.0
"""In µm: no spine reaches further from its shaft."""
THICK_SLICES = (1, 1, 0.3)
"""Weights of x, y and z in a distance from a clicked point, whose depth is the least sure."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Mark:
    """Where a spine is and what the user has said about it: all that it is measured from."""

    id: int
    """Stays with the spine through corrections and a second detection, and is never given out again."""
    head: Coordinates
    confidence: float | None = None
    """The detector's, from 0 to 1; `None` for a spine that the user placed."""
    merged_heads: tuple[Coordinates, ...] = ()
    chosen_base: Coordinates | None = None
    chosen_tip: Coordinates | None = None
    chosen_type: str | None = None
    chosen_in_length_analysis: bool | None = None
    chosen_neck_end: Coordinates | None = None
    """Where the head begins."""
    chosen_outline: np.ndarray | None = None
    """(n, x y): the closed silhouette from above."""
    reviewed: bool = False
    """Kept or corrected by the user, so that a second detection leaves it alone."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "id", ResultId(self.id))

    @property
    def heads(self) -> tuple[Coordinates, ...]:
        return self.head, *self.merged_heads

    def as_mark(self, **changes: Any) -> Mark:
        return Mark(**{entry.name: getattr(self, entry.name) for entry in fields(Mark)} | changes)


@dataclass(frozen=True)
class Intensities:
    """Mean grey values of one channel, less the background around the spine."""

    head: float | None
    shaft: float | None
    ratio: float | None
    """`None` where the shaft does not stand out from the noise."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spine(Mark):
    """A measured spine, in µm, µm² and µm³."""

    dendrite_id: int
    course: np.ndarray
    """(n, x y z): the centre line, from the shaft's surface through neck and head to the tip."""
    length: float
    volume: float | None
    volume_interval: tuple[float, float] | None = None
    """Meant to hold the true volume nine times in ten."""
    fluorescence_volume: float | None
    area: float | None
    head_diameter: float | None
    neck_diameter: float | None
    measured_type: str | None
    is_resolved: bool = True
    """Whether the resolution supports that class."""
    position: float
    elevation: float | None
    """Degrees between the spine and the image plane."""
    intensities: tuple[float, ...]
    """The mean of its voxels, in each channel."""
    local_intensities: tuple[Intensities, ...] = ()
    flags: tuple[str, ...]
    """Keys of `cautions.SPINE_FLAGS`."""
    length_is_reliable: bool
    voxels: np.ndarray
    """(n, z y x) indices."""
    surface: Mesh
    outline: np.ndarray | None = None
    """(n, x y): the closed silhouette from above. Without one, that of the voxels serves."""

    @property
    def base(self) -> Coordinates:
        return as_point(self.course[0])

    @property
    def middle(self) -> Coordinates:
        return as_point(self.course[[(len(self.course) - 1) // 2, len(self.course) // 2]].mean(axis=0))

    @property
    def tip(self) -> Coordinates:
        return as_point(self.course[-1])

    @property
    def neck_length(self) -> float | None:
        """Along the course, from the base to where the head begins."""
        return neck_length_of(self.course, self.head_diameter, self.chosen_neck_end)

    @property
    def neck_end(self) -> Coordinates:
        along = self.length / 2 if self.neck_length is None else self.neck_length
        return as_point(point_along(self.course, along))

    @property
    def type(self) -> str | None:
        return self.chosen_type or (self.measured_type if self.is_resolved else None)

    @property
    def in_length_analysis(self) -> bool:
        chosen = self.chosen_in_length_analysis
        return self.length_is_reliable if chosen is None else chosen

    def __repr__(self) -> str:
        return f"Spine(id={self.id}, type={self.type}, length={self.length})"


def neck_length_of(
    course: np.ndarray, head_diameter: float | None, chosen_end: Coordinates | None
) -> float | None:
    if chosen_end is not None:
        return nearest_along(course, chosen_end, THICK_SLICES)
    length = float(np.linalg.norm(np.diff(course, axis=0), axis=1).sum())
    return None if head_diameter is None else max(length - head_diameter, 0.0)


def as_point(values: Iterable[float]) -> Coordinates:
    x, y, z = (float(value) for value in values)
    return x, y, z
