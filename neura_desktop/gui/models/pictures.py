"""Finished pictures with their marks: close-ups, straightened segments, and the panels of a figure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from neura_desktop.gui.models.channels import ChannelLook, overlaid
from neura_desktop.gui.models.marks import Dots, Lines, OverlayItem, TextMarks, polyline
from neura_desktop.gui.models.overlays import spine_colour, spine_points
from neura_desktop.gui.models.planes import Plane, strongest
from neura_desktop.progress import Progress
from neura_desktop.spines.records.spine import Spine
from neura_desktop.volume import Volume

if TYPE_CHECKING:
    from neura_desktop.spines.segments import PlacedSegment

_CLOSE_UP_SIDE, _CLOSE_UP_PIXELS = 5.0, 150
"""In µm at least; a long spine gets more room."""
_BEYOND_THE_SPINE = 0.5
"""In µm: how far a slab reaches past the spine's centre line."""


@dataclass(frozen=True, eq=False)
class Picture:
    """Places are points (x, y, z) of which `plane` picks the two that are seen."""

    rgb: np.ndarray | None
    corner: np.ndarray
    extent: np.ndarray
    """These two are across and down."""
    marks: Sequence[OverlayItem] = ()
    plane: Plane = Plane.XY
    depth: float = 0.0
    near: float = np.inf
    """Marks further than this from that depth are drawn faint."""


def close_ups(spine: Spine, looks: Sequence[ChannelLook], is_dark: bool) -> list[Picture]:
    """Thin slabs from above and from the side, both turned so that the spine points to the right.

    A single plane has no side view.
    """
    dx, dy, _ = np.subtract(spine.tip, spine.base)
    cos, sin = np.cos(angle := np.arctan2(dy, dx)), np.sin(angle)
    turn, centre = (
        np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]),
        np.mean([spine.base, spine.tip], axis=0),
    )
    course, head = ((points - centre) @ turn.T for points in (spine.course, np.array([spine.head])))
    side, colour = max(_CLOSE_UP_SIDE, 1.5 * float(np.ptp(course, axis=0).max())), spine_colour(spine)
    across = (np.arange(_CLOSE_UP_PIXELS) + 0.5) * side / _CLOSE_UP_PIXELS - side / 2
    marks: list[OverlayItem] = [
        Lines(polyline(course), colour, 1, fades=False),
        Dots(course[[0, -1]], colour, 4, fades=False),
    ]
    pictures = []
    for plane in (Plane.XY, Plane.XZ)[: 1 if looks[0].volume.is_plane else 2]:
        seen = np.vstack([course, head])[:, plane.depth]
        depths = np.linspace(seen.min() - _BEYOND_THE_SPINE, seen.max() + _BEYOND_THE_SPINE, 9)
        places = np.stack(np.meshgrid(depths, across, across, indexing="ij"), axis=-1)
        points = places[..., ::-1] @ turn[list(plane.value)] + centre
        rgb = overlaid(looks, partial(_projected, points, is_dark))
        pictures.append(Picture(rgb, np.full(2, -side / 2), np.full(2, side), marks, plane))
    return pictures


def straightened(
    placed: PlacedSegment, looks: Sequence[ChannelLook], is_dark: bool, progress: Progress
) -> Picture:
    from neura_desktop.spines.shapes.straightened import Straightening

    pixel = min(looks[0].volume.steps[1:])
    straightening = Straightening.along(placed.stretch.line, pixel)
    rgb = overlaid(looks, partial(straightening.pixels, progress=progress, is_dark=is_dark))
    heads = np.insert(straightening.places(spine_points(placed.spines, "head")), 2, 0, axis=1)
    tips = np.insert(straightening.places(spine_points(placed.spines, "tip")), 2, 0, axis=1)
    colours = np.array([spine_colour(spine) for spine in placed.spines])
    marks: list[OverlayItem] = [
        Dots(heads[colours == colour], colour, 4) for colour in sorted(set(colours.tolist()))
    ]
    marks.append(TextMarks(tips, tuple(str(spine.id) for spine in placed.spines), tips * (0, 1, 0)))
    corner = np.array([0, straightening.offsets[0]]) - pixel / 2
    return Picture(rgb, corner, np.array(rgb.shape[1::-1]) * pixel, marks)


def _projected(points: np.ndarray, is_dark: bool, volume: Volume) -> np.ndarray:
    """Along the first axis of points (..., x y z); NaN beyond the image."""
    from neura_desktop.spines.shapes.straightened import sampled

    return strongest(sampled(volume, points), is_dark)
