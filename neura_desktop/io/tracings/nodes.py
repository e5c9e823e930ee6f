"""A tracing while it is being read."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from neura_desktop.notices import Notice
from neura_desktop.skeleton.graph import APICAL, AXON, DENDRITE, NO_PARENT, SOMA, Skeleton
from neura_desktop.skeleton.measures.cautions import shape_cautions
from neura_desktop.skeleton.somata import ball_of
from neura_desktop.units import MICROMETRES_IN

SOMA_NAME = re.compile(r"cell ?body|soma", re.IGNORECASE)
TREE_TYPES = {"axon": AXON, "dendrite": DENDRITE, "apical": APICAL, "apical dendrite": APICAL}
_STEM_REACH, _SAME_SOMA = (3.0, 10.0), 1.5
"""A tree belongs to a soma within so many radii and µm, and an outline within so many radii."""


class Nodes:
    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []
        """x, y, z, radius, type and the parent's row."""
        self.outlines: list[np.ndarray] = []
        """Of somata, (n, x y z)."""
        self.left_out: Counter[str] = Counter()
        self.unit = "um"
        self.notes: list[Notice] = []

    def add(self, point: Sequence[float], radius: float, kind: int, parent: int) -> int:
        """The row to go on from. A branch may begin by repeating its fork."""
        if parent != NO_PARENT and tuple(point) == self.rows[parent][:3]:
            return parent
        self.rows.append((*point, radius, kind, parent))
        return len(self.rows) - 1

    def skeleton(self, unit: str | None) -> Skeleton:
        table, balls = np.reshape(self.rows, (-1, 6)).astype(float), self._somata()
        if not len(table) + len(balls) or not np.isfinite(table).all():
            raise ValueError("it holds no trees" if not len(table) else "a number is undefined")
        is_root = table[:, 5] == NO_PARENT
        table[~is_root, 5] += len(balls)
        for row in np.flatnonzero(is_root) if len(balls) else ():
            distances = np.linalg.norm(balls[:, :3] - table[row, :3], axis=1)
            if distances.min() < _STEM_REACH[0] * balls[distances.argmin(), 3] + _STEM_REACH[1]:
                table[row, 5] = distances.argmin()
        table = np.vstack([np.column_stack([balls, np.tile((SOMA, NO_PARENT), (len(balls), 1))]), table])
        unit = unit or self.unit
        sizes = table[:, :4] * MICROMETRES_IN.get(unit, 1.0)
        skeleton = Skeleton.build(
            sizes[:, :3],
            table[:, 5],
            sizes[:, 3].clip(0),
            types=table[:, 4],
            unit="voxels" if unit == "voxels" else "um",
        )
        unread = ", ".join(f"{count} {what}" for what, count in self.left_out.items())
        notes = [
            Notice("objects_left_out", "Only trees and somata are read. Left out: {objects}.", objects=unread)
        ] * bool(unread)
        return skeleton.replace(notes=(*self.notes, *notes, *shape_cautions(skeleton)))

    def _somata(self) -> np.ndarray:
        """(n, x y z radius). The outlines of one soma in several slices count as its widest."""
        balls: list[np.ndarray] = []
        for ball in sorted(map(ball_of, self.outlines), key=lambda ball: -ball[3]):
            if all(np.linalg.norm(ball[:3] - other[:3]) > _SAME_SOMA * other[3] for other in balls):
                balls.append(ball)
        return np.reshape(balls, (-1, 4))
