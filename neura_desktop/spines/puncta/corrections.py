"""Keeping, deleting, adding and assigning puncta by hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.errors import NeuraError
from neura_desktop.geometry import projected
from neura_desktop.spines.puncta.light import Light
from neura_desktop.spines.puncta.placing import placement_of, require_puncta
from neura_desktop.spines.puncta.spots import spot_near
from neura_desktop.spines.records.measured import AnyAnalysis, MeasuredSpines
from neura_desktop.spines.records.puncta import SEARCHED, Assignment, Puncta, Spots
from neura_desktop.spines.records.spine import THICK_SLICES, Coordinates, as_point
from neura_desktop.volume import Volume

_SAME_SPOT = 0.1
"""In µm beyond half the blur's sigma in the plane, and beyond all of it along z."""
_CLICK_DEPTH = 1.5
"""In µm. In a projection, a click has the depth of the fill and not of the marker."""
_FARTHEST_SPINE = 2.0
"""In µm: a punctum further from a spine cannot be given to it."""


def rows_of(puncta: Puncta, ids: Sequence[int]) -> np.ndarray:
    if missing := np.setdiff1d(ids, puncta.ids).tolist():
        raise NeuraError(f"There is no punctum {missing[0]}. Use a punctum_id from the table of puncta.")
    return np.searchsorted(puncta.ids, ids)


def ids_at(analysis: MeasuredSpines, places: Sequence[Coordinates]) -> list[int | None]:
    """For each place in the marker's channel the id of the spot that is there, or `None`."""
    puncta = require_puncta(analysis)
    rows = _matches(np.reshape(places, (-1, 3)), puncta.spots.points, analysis)
    return [None if row < 0 else int(puncta.ids[row]) for row in rows]


def keep(analysis: AnyAnalysis, ids: Sequence[int]) -> AnyAnalysis:
    puncta = require_puncta(analysis)
    rows_of(puncta, ids)
    return analysis.replace(puncta=puncta.replace(reviewed=tuple(sorted({*puncta.reviewed, *ids}))))


def delete(analysis: AnyAnalysis, places: Sequence[Coordinates]) -> AnyAnalysis:
    """A place without a spot is remembered too, in case one is found there later."""
    puncta, ids = require_puncta(analysis), {*ids_at(analysis, places)}
    is_left = ~np.isin(puncta.ids, [*filter(None, ids)])
    puncta = puncta.replace(
        spots=puncta.spots[is_left],
        ids=puncta.ids[is_left],
        reviewed=tuple(number for number in puncta.reviewed if number not in ids),
        assignments=tuple(each for each in puncta.assignments if each.punctum_id not in ids),
        rejected=(*puncta.rejected, *places),
    )
    return analysis.replace(puncta=puncta)


def add(analysis: AnyAnalysis, volume: Volume, point: Coordinates) -> tuple[AnyAnalysis, int]:
    """With its id. A spot that was found already, as one taken for another cell's, is kept instead."""
    puncta, click = require_puncta(analysis), projected(point, analysis.is_plane)
    light = Light.of(analysis, volume, puncta.settings)
    if volume.is_beyond(click).any():
        raise NeuraError("That point lies outside the image. Give x, y, z in µm.")
    if not (np.linalg.norm((analysis.dendrites.points - click) * THICK_SLICES, axis=1) <= SEARCHED).any():
        raise NeuraError(f"That point is more than {SEARCHED:g} µm from every dendrite. Check it, and its z.")
    reach = np.maximum(1.5 * _same_spot_reach(analysis), (0, 0, _CLICK_DEPTH))
    spot = spot_near(light, puncta.bleed_through, click, reach)
    (number,) = ids_at(analysis, [as_point(spot.points[0])])
    if number is None:
        number, rejected = puncta.next_id, np.reshape(puncta.rejected, (-1, 3))
        puncta = puncta.replace(
            spots=Spots.joined(puncta.spots, spot),
            ids=np.append(puncta.ids, number),
            next_id=number + 1,
            rejected=tuple(map(as_point, rejected[_matches(rejected, spot.points, analysis) < 0])),
        )
    elif all(each.id != number for each in placement_of(analysis).listed):
        significances = np.where(puncta.ids == number, np.nan, puncta.spots.significances)
        puncta = puncta.replace(spots=replace(puncta.spots, significances=significances))
    return keep(analysis.replace(puncta=puncta), [number]), number


def assign(analysis: AnyAnalysis, ids: Sequence[int], spine_id: int | None) -> AnyAnalysis:
    """To a spine, or with `None` to the shaft."""
    puncta, head = require_puncta(analysis), None
    positions = puncta.positions[rows_of(puncta, ids)]
    if spine_id is not None:
        spine = analysis.spine(spine_id)
        head, parts = spine.head, np.vstack([spine.course, spine.heads])
        if (KDTree(parts * THICK_SLICES).query(positions * THICK_SLICES)[0] > _FARTHEST_SPINE).any():
            raise NeuraError(
                f"Spine {spine_id} is more than {_FARTHEST_SPINE:g} µm from a punctum. Choose a nearer one."
            )
    others = (each for each in puncta.assignments if each.punctum_id not in ids)
    assignments = (*others, *(Assignment(number, spine_id, head) for number in dict.fromkeys(ids)))
    return keep(analysis.replace(puncta=puncta.replace(assignments=assignments)), ids)


def carried_over(previous: Puncta, found: Puncta, analysis: MeasuredSpines) -> Puncta:
    """Spots that are found again keep their ids. Those that were kept stay, and the deleted stay away."""
    before = np.vstack([previous.spots.points, np.reshape(previous.rejected, (-1, 3))])
    rows = _matches(found.spots.points, before, analysis)
    ids = np.append(previous.ids, np.zeros(len(previous.rejected) + 1, int))[rows]
    ids[rows < 0] = previous.next_id + np.arange(np.sum(rows < 0))
    is_added = np.isin(ids, previous.ids[np.isnan(previous.spots.significances)])
    spots = replace(found.spots, significances=np.where(is_added, np.nan, found.spots.significances))
    is_lost = np.isin(previous.ids, np.setdiff1d(previous.reviewed, ids))
    spots, ids = Spots.joined(spots, previous.spots[is_lost]), np.append(ids, previous.ids[is_lost])
    order = np.argsort(ids)[np.sum(ids == 0) :]
    return found.replace(
        spots=spots[order],
        ids=ids[order],
        next_id=previous.next_id + int(np.sum(rows < 0)),
        reviewed=previous.reviewed,
        assignments=previous.assignments,
        rejected=previous.rejected,
    )


def _same_spot_reach(analysis: MeasuredSpines) -> np.ndarray:
    """Half axes x, y, z in µm."""
    lateral = max(analysis.optics.lateral, *analysis.steps[1:]) / 2
    return _SAME_SPOT + np.array([lateral, lateral, analysis.optics.axial])


def _matches(points: np.ndarray, others: np.ndarray, analysis: MeasuredSpines) -> np.ndarray:
    """For each point the row of the other that is the same spot, or -1. Each is the other's nearest."""
    if not (len(points) and len(others)):
        return np.full(len(points), -1)
    own, theirs = (KDTree(each / _same_spot_reach(analysis)) for each in (points, others))
    distances, rows = theirs.query(own.data)
    is_mutual = own.query(theirs.data[rows])[1] == np.arange(len(points))
    return np.where((distances < 1) & is_mutual, rows, -1)
