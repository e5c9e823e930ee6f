"""An analysis as tables and totals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from neura_desktop.notices import Notice, summary_entries
from neura_desktop.spines.estimates.totals import why_not_estimated
from neura_desktop.spines.puncta.placing import placement_of
from neura_desktop.spines.puncta.tables import puncta_summary
from neura_desktop.spines.records.classes import CLASSES
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA
from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.spines.records.spine import Spine
from neura_desktop.spines.segments import segments_of
from neura_desktop.spines.tables.cautions import flag_counts, ranked
from neura_desktop.spines.tables.columns import (
    ESTIMATE_COLUMNS,
    PUNCTA_COLUMNS,
    SEGMENT_COLUMNS,
    SHAFT_COLUMNS,
    SpineRow,
    spine_columns,
)
from neura_desktop.spines.tables.dendrite_row import DendriteRow
from neura_desktop.spines.tables.quality import quality
from neura_desktop.table import Cell, Table, record_of, rounded
from neura_desktop.version import __version__

DENDRITE_NAMES = ("dendrite_id", *(column.name for column in SHAFT_COLUMNS))
_ESTIMATES = tuple(column.name for column in ESTIMATE_COLUMNS)
_LATEST = (*_ESTIMATES, *(column.name for column in PUNCTA_COLUMNS))
_LEADING = ("segment_id", "dendrite_id", "name", "length_um", "spine_count", "spines_per_um", "label")
SEGMENT_NAMES = tuple(
    sorted(
        dict.fromkeys([*_LEADING, "branch_order", *DENDRITE_NAMES, *(each.name for each in SEGMENT_COLUMNS)]),
        key=_LATEST.__contains__,  # they are newer than the others, whose places must stay
    )
)


def spine_table(analysis: MeasuredSpines) -> Table:
    columns = spine_columns(max((len(spine.intensities) for spine in analysis.spines), default=1))
    segments, neighbours = segments_of(analysis), _nearest_neighbours(analysis.spines)
    puncta = dict(enumerate(placement_of(analysis).counts.tolist())) if analysis.puncta else {}
    rows = (SpineRow(s, segments, neighbours.get(s.id), puncta.get(s.id)) for s in analysis.spines)
    records = [record_of(columns, row) for row in rows]
    return Table.from_records([column.name for column in columns], records, "Spines").explained_by(columns)


def dendrite_table(analysis: MeasuredSpines) -> Table:
    ids, records = analysis.shafts.dendrite_ids, []
    for number in np.unique(ids).tolist():
        spines = [spine for spine in analysis.spines if spine.dendrite_id == number]
        shaft = DendriteRow(analysis, np.flatnonzero(ids == number), 1.0, spines)
        records.append({"dendrite_id": number} | record_of(SHAFT_COLUMNS, shaft))
    return Table.from_records(DENDRITE_NAMES, records, "Dendrites").explained_by(SHAFT_COLUMNS)


def segment_table(analysis: MeasuredSpines) -> Table:
    records = [
        record_of(SEGMENT_COLUMNS, each)
        | record_of(
            SHAFT_COLUMNS,
            DendriteRow(analysis, each.stretch.rows, each.stretch.shares, each.spines, [each.segment.id]),
        )
        for each in segments_of(analysis).placed
    ]
    return Table.from_records(SEGMENT_NAMES, records, "Segments").explained_by(
        [*SEGMENT_COLUMNS, *SHAFT_COLUMNS]
    )


def summary(analysis: MeasuredSpines, cautions: Iterable[Notice] = ()) -> dict[str, Any]:
    """Totals of the whole image, and under "segments" those that a study uses.

    `cautions` are those that the analysis itself cannot know of.
    """
    (warnings, notes), found = ranked(analysis, cautions), quality(analysis)
    segments, edges = segments_of(analysis), np.arange(len(analysis.dendrites))
    whole = DendriteRow(analysis, edges, 1.0, analysis.spines)
    totals, motion = record_of(SHAFT_COLUMNS, whole), analysis.reading.motion
    counted = [spine for spine in analysis.spines if spine.id in segments.segment_ids]
    optics, settings = analysis.optics, asdict(analysis.settings)
    rules, fitted = settings.pop("rules"), bool(len(analysis.dendrites))
    step, height, width = analysis.steps
    return {
        "spine_count": totals["spine_count"],
        "dendrite_count": len(analysis.dendrites.roots),
        "dendrite_length_um": totals["length_um"],
        "dendrite_volume_um3": totals["volume_um3"],
        "spines_per_um": totals["spines_per_um"],
        "spines_in_length_analysis": totals["spines_in_length_analysis"],
        "mean_spine_length_um": totals["mean_spine_length_um"],
        "total_spine_length_um": totals["total_spine_length_um"],
        "spines_by_type": {
            kind: sum(spine.type == kind for spine in analysis.spines) if whole.has_classes else None
            for kind in CLASSES
        },
        "spines_reviewed": sum(spine.reviewed for spine in analysis.spines) + len(analysis.edits.deleted),
        "spines_to_review": sum(not spine.reviewed for spine in counted),
        "corrected": analysis.is_corrected,
        "edits": _edit_counts(analysis),
        "hidden_length_um": totals["hidden_length_um"],
        "traced_by": analysis.given_tracing and analysis.given_tracing.provenance.get("method", "the user"),
        "tracing_edited": bool(analysis.present_tracing.provenance.get("edited")),
        "spines_with_path_distance": sum(map(bool, segments.branch_orders.values())),
        "segments": {"chosen": segments.are_chosen, "count": len(segments.placed)}
        | record_of(
            SHAFT_COLUMNS,
            DendriteRow(
                analysis, edges, segments.covered, counted, {each.segment.id for each in segments.placed}
            ),
        ),
        **summary_entries(warnings=warnings, notes=notes),
        "spine_flags": flag_counts(analysis),
        "dendrite_volume_low_um3": totals["volume_low_um3"],
        "dendrite_volume_high_um3": totals["volume_high_um3"],
        **{name: totals[name] for name in _ESTIMATES},
        "not_estimated_because": why_not_estimated(analysis),
        "image_quality": found and found.grade,
        "quality": found
        and {
            "blurred_share": rounded(found.blurred_share),
            "noisy_share": rounded(found.noisy_share),
            "saturated_share": rounded(found.saturated_share),
            "contrast_to_noise": rounded(found.contrast_to_noise),
            "smallest_seen_um3": rounded(found.smallest_seen),
        },
        "recording": analysis.recording and {k: rounded(v) for k, v in asdict(analysis.recording).items()},
        "motion_undone": {"odd_lines_px": motion.odd_lines, "slices_px": list(map(list, motion.slices))},
        "classes_supported": fitted and analysis.supports_classes,
        "weights": analysis.reading.weights or None,
        "light_weight": analysis.reading.light_weight,
        "puncta": puncta_summary(analysis),
        "version": __version__,
        "parameters": settings | rules,
        "voxel_size_um": {"x": width, "y": height, "z": None if analysis.is_plane else step},
        "resolution_um": {
            "xy": rounded(FWHM_PER_SIGMA * optics.lateral) if fitted else None,
            "z": rounded(FWHM_PER_SIGMA * optics.axial) if fitted and not analysis.is_plane else None,
        },
    }


def _edit_counts(analysis: MeasuredSpines) -> dict[str, Cell]:
    """The spines cannot be counted if release 1.0.0 made some of the corrections."""
    edits, present = analysis.edits, {spine.id for spine in analysis.spines}
    counts = {
        "added": len(present.intersection(edits.added).difference(edits.split_off)),
        "deleted": len(edits.deleted) - len(edits.merged),
        "changed": len(present.intersection(edits.changed)),
        "merged": len(edits.merged),
        "split_off": len(present.intersection(edits.split_off)),
    }
    known: dict[str, Cell] = {name: count if edits.is_complete else None for name, count in counts.items()}
    return known | {"blind_steps": edits.blind_steps, "open_steps": edits.open_steps}


def _nearest_neighbours(spines: Sequence[Spine]) -> dict[int, float]:
    """From head to head, among the spines of one dendrite."""
    distances: dict[int, float] = {}
    for dendrite in {spine.dendrite_id for spine in spines}:
        heads = {spine.id: spine.head for spine in spines if spine.dendrite_id == dendrite}
        points = list(heads.values())
        distances.update(zip(heads, cKDTree(points).query(points, k=2)[0][:, 1].tolist(), strict=True))
    return distances
