"""Rough curves along the cores of the lines, cut where no dendrite would go on."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.centrelines import centre_lines
from neura_desktop.spines.detection.lines import Lines
from neura_desktop.spines.detection.shafts import NODE_SPACING, Shaft, shafts_of, unit

# Lengths are in µm.
SHORTEST_CORE = 1.0
SHORTEST_TWIG = 2.0  # cores end an arm's length short, so this is longer than any spine
WIDEST_GAP = 1.0
CORNER_ARM = 1.5
CORNER_ANGLE = np.radians(60)
FADED_SHARE = 0.3
FADING_SPAN = 3.0


def find_cores(lines: Lines, progress: Progress = SILENT) -> list[Shaft]:
    """The one with the most light comes first."""
    steps = tuple(lines.contrast.steps)
    forest = centre_lines(
        lines.ridges, lines.strength, steps, min_length=SHORTEST_TWIG, max_gap=WIDEST_GAP, progress=progress
    )
    curves = shafts_of(forest.replace(points=forest.points + lines.contrast.origin))
    pieces = [piece for curve in curves for piece in _cut_at_corners(curve.smoothed(0.5, 1.0).resampled())]
    pieces = [piece for piece in pieces if piece.length >= SHORTEST_CORE]
    return sorted(pieces, key=lambda piece: -piece.length * brightness(piece, lines) ** 2)


def brightness(shaft: Shaft, lines: Lines) -> float:
    return float(np.quantile(lines.contrast.at(shaft.points), 0.4))


def within_stack(shaft: Shaft, lines: Lines) -> Shaft:
    """Without the ends where it has left the stack, and only its glow runs on along the outermost slice."""
    contrast = lines.contrast
    if contrast.is_plane:
        return shaft
    light = ndimage.median_filter(contrast.at(shaft.points), round(FADING_SPAN / NODE_SPACING))
    depths = shaft.points[:, 2]
    outermost = np.minimum(depths, contrast.far_corner[2] - depths) < 1.5 * contrast.steps[0]
    seen = np.flatnonzero(~outermost | (light >= FADED_SHARE * np.quantile(light, 0.9)))
    return shaft.part(slice(seen[0], seen[-1] + 1)) if len(seen) > 1 else shaft


def _cut_at_corners(curve: Shaft) -> list[Shaft]:
    """A corner is where the path has turned into a spine or another fibre. True ones are joined again."""
    nodes, arm = np.arange(len(curve.points)), round(CORNER_ARM / NODE_SPACING)
    points = curve.points * (1, 1, 0.5)
    before = unit(points - points[np.maximum(nodes - arm, 0)])
    after = unit(points[np.minimum(nodes + arm, nodes[-1])] - points)
    turns = np.arccos(np.clip((before * after).sum(axis=1), -1, 1))
    turns[:2] = turns[-2:] = 0
    corners = np.flatnonzero((turns > CORNER_ANGLE) & (turns == ndimage.maximum_filter1d(turns, arm)))
    return [Shaft(curve.points[part], curve.radii[part]) for part in np.split(nodes, corners)]
