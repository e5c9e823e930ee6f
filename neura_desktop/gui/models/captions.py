"""The lines that describe the image, the voxel under the mouse, and a step of the history."""

from __future__ import annotations

import numpy as np

from neura_desktop.control.steps import Apply, Step
from neura_desktop.gui.models.planes import Plane
from neura_desktop.gui.models.voxel_space import VoxelSpace
from neura_desktop.volume import Volume

_MOST_WORDS = 9


def image_facts(volume: Volume) -> str:
    space = VoxelSpace(volume)
    (unit, per_unit), axes = space.shown_unit, 2 if volume.is_plane else 3
    sides = " × ".join(f"{side:.3g}" for side in space.voxel_size[:axes] / per_unit)
    size = f"Voxel {sides} {unit}" if volume.calibrated else "Voxel size unknown"
    lines = [f"{' × '.join(map(str, space.counts[:axes]))}, {volume.dtype}", size]
    if source := volume.source:
        chosen = {"channel": source.channel, "time point": source.time, "scene": source.scene}
        parts = [f"{name} {n}" for name, n in chosen.items() if n or (name == "channel" and volume.channels)]
        lines.append(", ".join(parts).capitalize())
    return "\n".join(filter(None, lines))


def readout(space: VoxelSpace, plane: Plane, point: np.ndarray, pixels: np.ndarray | None) -> str:
    """The position of a point, and the value that a view of `plane` shows there."""
    if not space.contains(point):
        return ""
    (unit, per_unit), voxel = space.shown_unit, space.voxel(point)
    x, y, z = point / per_unit
    parts = [] if unit == "voxels" else [f"x {x:.2f}  y {y:.2f}  z {z:.2f} {unit}"]
    if pixels is not None and pixels.shape == tuple(space.counts[plane.axes][::-1]):
        value = pixels[tuple(voxel[plane.axes][::-1])]
        shown = f"{value:.6g}" if pixels.dtype.kind == "f" else str(value)
        parts += ["voxel {}, {}, {}".format(*voxel), f"value {shown}"]
    return "   ·   ".join(parts)


def step_line(step: Step) -> str:
    """The title, and which spines it concerned."""
    values = step.operator.values if isinstance(step, Apply) else {}
    ids = values.get("ids") or ([values["id"]] if "id" in values else [])
    return f"{step.title}: {', '.join(map(str, ids[:_MOST_WORDS]))}" if ids else step.title


def step_details(step: Step) -> str:
    if not isinstance(step, Apply):
        return getattr(step, "path", step.title)
    lines = [step.title]
    for parameter in step.operator.parameters():
        words = parameter.words(step.operator.values[parameter.name])
        shown = [*words[:_MOST_WORDS], "…"] if len(words) > _MOST_WORDS else words
        lines.append(f"{parameter.name}: {' '.join(shown)}")
    return "\n".join(lines)
