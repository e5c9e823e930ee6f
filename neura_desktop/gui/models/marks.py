"""What is drawn over the image. Positions are points (x, y, z), so every view shows the same marks."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

SELECTION_COLOUR = "#ffffff"
TOOL_COLOUR = "#ffe14d"


class Layer(Enum):
    """What can be switched off."""

    IMAGE = "Image"
    DENDRITES = "Dendrites"
    SEGMENTS = "Segments"
    SPINES = "Spines"
    OUTLINES = "Spine outlines"
    NUMBERS = "Spine numbers"
    PUNCTA = "Puncta"
    SKELETON = "Tracing"
    SURFACE = "Surface"
    SCALE_BAR = "Scale bar"


@dataclass(frozen=True, eq=False)
class Lines:
    ends: np.ndarray
    """(n, 2, 3): the two ends of each line."""
    colour: str
    width: float = 1.5
    fades: bool = True
    """Whether lines far from the slice on show are drawn faint."""
    zoomed_in: float = np.inf
    """A mark appears once a screen pixel stands for less than this, so that marks never crowd."""


@dataclass(frozen=True, eq=False)
class Dots:
    points: np.ndarray
    colour: str
    size: float = 6
    """Diameter in screen pixels."""
    radii: np.ndarray | None = None
    """True radii; a dot is drawn at its true size wherever that is larger than `size`."""
    filled: bool = True
    fades: bool = True
    zoomed_in: float = np.inf


@dataclass(frozen=True, eq=False)
class TextMarks:
    points: np.ndarray
    texts: tuple[str, ...]
    directions: np.ndarray
    """Each text stands a little way from its point, in this direction."""
    zoomed_in: float = np.inf
    fades: bool = True
    """Whether it is left out in the side views, and far from the slice on show."""

    @classmethod
    def above(cls, point: np.ndarray, text: str) -> TextMarks:
        return cls(point[np.newaxis], (text,), np.zeros((1, 3)), fades=False)


OverlayItem = Lines | Dots | TextMarks


def polyline(points: np.ndarray) -> np.ndarray:
    """The `Lines.ends` of a path through the points."""
    return np.stack([points[:-1], points[1:]], axis=1)


def box_edges(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The `Lines.ends` of the box with these opposite corners."""
    corners = np.where(np.indices((2, 2, 2)).reshape(3, -1).T, last, first)
    return corners[[(i, i | bit) for i in range(8) for bit in (1, 2, 4) if not i & bit]]
