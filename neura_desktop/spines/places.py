"""Finding the spines that a logged correction meant, in an analysis that may number them otherwise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from neura_desktop.spines.analysis import Point, SpineAnalysis

_SAME_SPINE = 0.5
"""In µm, in the plane. Along z it is as much again as the blur is."""
_SAME_PLACE = 0.01


def ids_at(analysis: SpineAnalysis, ids: Sequence[int], places: Sequence[Point]) -> list[int | None]:
    """For each place the id of the spine whose head is there, or `None`."""
    heads = {spine.id: spine.head for spine in analysis.spines}
    if all(
        n in heads and np.allclose(heads[n], place, atol=_SAME_PLACE)
        for n, place in zip(ids, places, strict=True)
    ):
        return list(ids)
    reach = _SAME_SPINE + np.array([0, 0, analysis.optics.axial])
    distances = cdist(np.array(places) / reach, np.reshape(list(heads.values()), (-1, 3)) / reach)
    found: list[int | None] = [None] * len(places)
    for row, column in zip(*linear_sum_assignment(np.minimum(distances, 1)), strict=True):
        if distances[row, column] < 1:
            found[row] = analysis.spines[column].id
    return found
