"""Finds the dendrites: long bright lines, followed along their middles."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from skimage.graph import MCP_Geometric

from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.detection.centring import centred, extended
from neura_desktop.spines.detection.lines import Lines, find_lines
from neura_desktop.spines.detection.shafts import Shaft
from neura_desktop.spines.detection.stack import Stack

SHORTEST_DENDRITE = 4.0  # µm


def find_shafts(stack: Stack, progress: Progress = SILENT) -> list[Shaft]:
    lines = find_lines(stack, progress)
    shafts = []
    for shaft in _longest_paths(lines):
        shaft = centred(shaft.smoothed(0.9, 2.0), stack)
        for _ in range(2):
            shaft = extended(shaft.part(slice(None, None, -1)), lines.contrast)
        shafts.append(centred(shaft, stack))
    return shafts


def _longest_paths(lines: Lines) -> list[Shaft]:
    labels, _ = ndimage.label(lines.ridges, np.ones((3, 3, 3)))
    paths = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        inside = labels[box] == number
        strength = lines.strength[box]
        if strength[inside].max() < 0.2 * lines.strength.max():
            continue
        search = MCP_Geometric(np.where(inside, 1.0, -1.0), sampling=tuple(lines.contrast.steps))
        end = np.unravel_index(np.argmax(strength * inside), inside.shape)
        for _ in range(2):
            costs, _ = search.find_costs([end])
            end = np.unravel_index(np.argmax(np.where(np.isfinite(costs), costs, -1)), inside.shape)
        points = lines.contrast.to_points(np.array(search.traceback(end)) + [side.start for side in box])
        path = Shaft(points, np.zeros(len(points)))
        if path.length >= SHORTEST_DENDRITE:
            paths.append(path.resampled())
    return paths
