"""From a marker's channel to the puncta of an analysis, keeping what the user has corrected before."""

from __future__ import annotations

import numpy as np

from neura_desktop.geometry import projected
from neura_desktop.notices import SERIOUS, Notice
from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.puncta.corrections import carried_over
from neura_desktop.spines.puncta.light import Light, bleed_through_of
from neura_desktop.spines.puncta.placing import DIRECTIONS, CellSurface, displaced, placement_of
from neura_desktop.spines.puncta.shift import shift_of
from neura_desktop.spines.puncta.spots import find_spots
from neura_desktop.spines.records.measured import AnyAnalysis, MeasuredSpines
from neura_desktop.spines.records.puncta import FARTHEST_REACH, BleedThrough, Puncta, PunctaSettings, Spots
from neura_desktop.spines.records.spine import as_point
from neura_desktop.volume import Volume

_TIGHT_REACH, _WIDE_REACH = 0.12, 0.4
"""In µm: among other cells' puncta; and where there are none, or the marker lies beside the cell."""
_CONFINED_FROM = 0.5
"""A marker is the cell's own if this share of its spots lie on the cell or in the fill."""
_LARGEST_SHIFT = np.array([0.4, 0.4, 1.2])
"""In µm along x, y and z. Lenses do not shift colours further."""


def with_puncta(
    analysis: AnyAnalysis,
    volume: Volume,
    settings: PunctaSettings,
    previous: Puncta | None = None,
    progress: Progress = SILENT,
) -> AnyAnalysis:
    """`previous` lends its corrections and its ids."""
    light, bleed_through, spots = Light.of(analysis, volume, settings), BleedThrough(), Spots.joined()
    if len(analysis.dendrites):
        progress.advance(0, "Measuring the bleed-through")
        bleed_through = bleed_through_of(light)
        spots = find_spots(
            light, bleed_through, settings.sensitivity, progress.part(0.2, 0.9, "Finding puncta")
        )
    shift, notes = _shift(spots, analysis, settings)
    cell, positions = CellSurface(analysis), spots.points - shift
    sites = cell.sites(positions, FARTHEST_REACH)
    is_confined = bool(((sites.gaps <= _WIDE_REACH) | spots.in_fill).sum() >= _CONFINED_FROM * len(spots))
    reach = settings.reach
    if reach is None:
        is_wide = is_confined or _lies_beside(positions, sites.gaps, cell, analysis)
        reach = _WIDE_REACH if is_wide else _TIGHT_REACH
    ids = np.arange(1, len(spots) + 1)
    puncta = Puncta(
        settings, spots, ids, len(ids) + 1, bleed_through, as_point(shift), reach, is_confined, notes=notes
    )
    # The cell's own get the first ids, along the dendrites.
    is_listed = np.isin(ids, [each.id for each in placement_of(analysis.replace(puncta=puncta)).listed])
    puncta = puncta.replace(spots=spots[np.lexsort([sites.shares, sites.edges, ~is_listed])])
    if previous and previous.settings.channel == settings.channel:
        puncta = carried_over(previous, puncta, analysis)
    elif previous and previous.is_corrected:
        problem = (
            "The puncta that you corrected were those of channel {channel}, so that work does not apply."
        )
        progress.warn(
            Notice("puncta_of_another_channel", problem, severity=SERIOUS, channel=previous.settings.channel)
        )
    return analysis.replace(puncta=puncta)


def _shift(
    spots: Spots, analysis: MeasuredSpines, settings: PunctaSettings
) -> tuple[np.ndarray, tuple[Notice, ...]]:
    if settings.shift is not None:
        return projected(settings.shift, analysis.is_plane), ()
    shift = shift_of(spots.points, analysis)
    if (np.abs(shift) <= _LARGEST_SHIFT).all():
        return shift, ()
    notice = Notice(
        "puncta_far_off",
        "The puncta lie {x:.2f}, {y:.2f}, {z:.2f} µm off the heads, which is more than lenses shift colours. "
        "That was not corrected, so many are given to no spine or to the wrong one.",
        "If beads show the same shift, give it as the puncta's shift.",
        severity=1,
        **dict(zip("xyz", shift.tolist(), strict=True)),
    )
    return np.zeros(3), (notice,)


def _lies_beside(
    positions: np.ndarray, gaps: np.ndarray, cell: CellSurface, analysis: MeasuredSpines
) -> bool:
    """Whether more of the spots that chance cannot explain lie just off the cell than on it."""

    def counts(gaps: np.ndarray) -> np.ndarray:
        return np.histogram(gaps, (-np.inf, _TIGHT_REACH, _WIDE_REACH))[0]

    chance = counts(cell.sites(np.vstack(displaced(positions, analysis)), _WIDE_REACH).gaps) / DIRECTIONS
    on, beside = counts(gaps) - chance
    return bool(beside > max(on, 3 * np.sqrt(chance[1] + 1)))
