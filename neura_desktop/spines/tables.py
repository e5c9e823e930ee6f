"""An analysis as tables and totals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from neura_desktop.spines.analysis import FWHM_PER_SIGMA, Spine, SpineAnalysis
from neura_desktop.spines.cautions import Caution, flag_counts, ranked, supports_classes
from neura_desktop.spines.classes import CLASSES
from neura_desktop.spines.intervals import SHAFT_FACTOR, volume_interval
from neura_desktop.spines.quality import quality
from neura_desktop.table import Cell, Table
from neura_desktop.version import __version__

SPINE_COLUMNS = (
    *("spine_id", "dendrite_id", "head_x_um", "head_y_um", "head_z_um", "length_um", "volume_um3"),
    *("fluorescence_volume_um3", "head_diameter_um", "neck_diameter_um", "type", "position_um"),
    *("in_length_analysis", "area_um2", "nearest_neighbour_um", "elevation_deg"),
    *("base_x_um", "base_y_um", "base_z_um", "tip_x_um", "tip_y_um", "tip_z_um"),
    *("confidence", "reviewed", "warnings"),
)
DENDRITE_COLUMNS = (
    *("dendrite_id", "length_um", "volume_um3", "mean_diameter_um", "spine_count", "spines_per_um"),
    *(f"{kind}_per_um" for kind in CLASSES),
    *("spines_in_length_analysis", "mean_spine_length_um", "total_spine_length_um", "saturated_share"),
)
INTERVAL_COLUMNS = ("volume_low_um3", "volume_high_um3")
"""They end both tables. Results of release 1.0.0 lack them."""
_DECIMALS = 5


def spine_table(analysis: SpineAnalysis) -> Table:
    channels = max((len(spine.intensities) for spine in analysis.spines), default=1)
    neighbours = _nearest_neighbours(analysis.spines)
    rows = [
        (
            *(
                spine.id,
                spine.dendrite_id,
                *spine.head,
                spine.length,
                spine.volume,
                spine.fluorescence_volume,
            ),
            *(spine.head_diameter, spine.neck_diameter, spine.type, spine.position, spine.in_length_analysis),
            *(spine.area, neighbours.get(spine.id), spine.elevation, *spine.base, *spine.tip),
            *(spine.confidence, spine.reviewed, " ".join(spine.flags)),
            *(_significant(value) for value in spine.intensities),
            *[None] * (channels - len(spine.intensities)),
            *map(rounded, spine.volume_interval or (None, None)),
        )
        for spine in analysis.spines
    ]
    fixed = len(SPINE_COLUMNS)
    columns = SPINE_COLUMNS + tuple(f"mean_intensity_ch{channel}" for channel in range(channels))
    columns += INTERVAL_COLUMNS
    return Table(columns, tuple((*map(rounded, row[:fixed]), *row[fixed:]) for row in rows), "Spines")


def dendrite_table(analysis: SpineAnalysis) -> Table:
    ids, records = analysis.shafts.dendrite_ids, []
    for number in np.unique(ids).tolist():
        spines = [spine for spine in analysis.spines if spine.dendrite_id == number]
        records.append({"dendrite_id": number} | _totals(analysis, ids == number, spines))
    return Table.from_records(DENDRITE_COLUMNS + INTERVAL_COLUMNS, records, "Dendrites")


def summary(analysis: SpineAnalysis, cautions: Iterable[Caution] = ()) -> dict[str, Any]:
    """`cautions` are those that the analysis itself cannot know of."""
    (warnings, notes), found = ranked(analysis, cautions), quality(analysis)
    totals = _totals(analysis, np.ones(len(analysis.dendrites), bool), analysis.spines)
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
        "spines_by_type": {kind: sum(spine.type == kind for spine in analysis.spines) for kind in CLASSES},
        "spines_reviewed": sum(spine.reviewed for spine in analysis.spines),
        "corrected": analysis.is_corrected,
        "warnings": warnings,
        "notes": notes,
        "spine_flags": flag_counts(analysis),
        "dendrite_volume_low_um3": totals["volume_low_um3"],
        "dendrite_volume_high_um3": totals["volume_high_um3"],
        "image_quality": found and found.grade,
        "quality": found
        and {
            "blurred_share": rounded(found.blurred_share),
            "noisy_share": rounded(found.noisy_share),
            "saturated_share": rounded(found.saturated_share),
            "contrast_to_noise": rounded(found.contrast_to_noise),
            "smallest_seen_um3": rounded(found.smallest_seen),
        },
        "classes_supported": fitted and supports_classes(analysis),
        "weights": analysis.reading.weights or None,
        "version": __version__,
        "parameters": settings | rules,
        "voxel_size_um": {"x": width, "y": height, "z": None if analysis.is_plane else step},
        "resolution_um": {
            "xy": rounded(FWHM_PER_SIGMA * optics.lateral) if fitted else None,
            "z": rounded(FWHM_PER_SIGMA * optics.axial) if fitted and not analysis.is_plane else None,
        },
    }


def rounded(cell: Any) -> Cell:
    if not isinstance(cell, float):
        return cell
    return round(float(cell), _DECIMALS) + 0.0 if math.isfinite(cell) else None


def _significant(value: float) -> float | None:
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _totals(analysis: SpineAnalysis, nodes: np.ndarray, spines: Sequence[Spine]) -> dict[str, Cell]:
    skeleton = analysis.dendrites
    edges = skeleton.edge_lengths[nodes]
    near, far = skeleton.radii[nodes], skeleton.radii[skeleton.parents_or_self][nodes]
    length = float(edges.sum())
    lengths = [spine.length for spine in spines if spine.in_length_analysis]

    def per_length(amount: float) -> float | None:
        return float(amount) / length if length else None

    pieces, errors = np.pi / 3 * edges * (near**2 + near * far + far**2), analysis.shafts.radius_errors
    volume, low, high = None if analysis.is_plane else float(pieces.sum()), None, None
    if volume and errors is not None:
        low, high = volume_interval(volume, 2 * float(pieces @ errors[nodes]) / volume, SHAFT_FACTOR)
    totals = {
        "length_um": length,
        "volume_um3": volume,
        "volume_low_um3": low,
        "volume_high_um3": high,
        "mean_diameter_um": per_length(edges @ (near + far)),
        "spine_count": len(spines),
        "spines_per_um": per_length(len(spines)),
        **{f"{kind}_per_um": per_length(sum(spine.type == kind for spine in spines)) for kind in CLASSES},
        "spines_in_length_analysis": len(lengths),
        "mean_spine_length_um": sum(lengths) / len(lengths) if lengths else None,
        "total_spine_length_um": float(sum(lengths)),
        "saturated_share": per_length(edges @ analysis.shafts.saturated[nodes]),
    }
    return {name: rounded(value) for name, value in totals.items()}


def _nearest_neighbours(spines: Sequence[Spine]) -> dict[int, float]:
    """From head to head, among the spines of one dendrite."""
    distances: dict[int, float] = {}
    for dendrite in {spine.dendrite_id for spine in spines}:
        heads = {spine.id: spine.head for spine in spines if spine.dendrite_id == dendrite}
        points = list(heads.values())
        distances.update(zip(heads, cKDTree(points).query(points, k=2)[0][:, 1].tolist(), strict=True))
    return distances
