"""Finding the spines that a logged correction meant, in an analysis that may number them otherwise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.spines.records.spine import Coordinates

_SAME_SPINE = 0.5
"""In µm, in the plane. Along z it is as much again as the blur is."""
_SAME_PLACE = 0.01
"""In µm: above the rounding of a logged position."""


def same_spine_reach(axial: float) -> np.ndarray:
    """Half axes x, y, z in µm within which two heads are one spine, under a blur of this sigma along z."""
    return _SAME_SPINE + np.array([0, 0, axial])


def one_to_one(distances: np.ndarray) -> dict[int, int]:
    """The column paired with each row that has one at a distance under 1."""
    pairs = zip(*linear_sum_assignment(np.minimum(distances, 1)), strict=True)
    return {int(row): int(column) for row, column in pairs if distances[row, column] < 1}


def ids_at(analysis: MeasuredSpines, ids: Sequence[int], places: Sequence[Coordinates]) -> list[int | None]:
    """For each place the id of the spine whose head is there, or `None`."""
    heads = {spine.id: spine.head for spine in analysis.spines}
    if all(
        n in heads and np.allclose(heads[n], place, atol=_SAME_PLACE)
        for n, place in zip(ids, places, strict=True)
    ):
        return list(ids)
    reach = same_spine_reach(analysis.optics.axial)
    distances = cdist(np.array(places) / reach, np.reshape(list(heads.values()), (-1, 3)) / reach)
    pairs = one_to_one(distances)
    return [analysis.spines[pairs[row]].id if row in pairs else None for row in range(len(places))]
