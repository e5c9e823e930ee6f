"""The columns of the tables of spines, dendrites and segments. New ones go at the end of their table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from neura_desktop.spines.puncta.tables import TOTAL_COLUMNS
from neura_desktop.spines.records.classes import CLASSES
from neura_desktop.spines.records.spine import Intensities, Spine
from neura_desktop.spines.segments import PlacedSegment, Segments
from neura_desktop.spines.segments.visibility import Hidden
from neura_desktop.spines.tables.dendrite_row import DendriteRow
from neura_desktop.table import Column


@dataclass(frozen=True, eq=False)
class SpineRow:
    spine: Spine
    segments: Segments
    nearest_neighbour: float | None
    puncta_count: int | None = None


@dataclass(frozen=True)
class ComparedColumn(Column[SpineRow]):
    """A spine measure whose mean a study gives for each stack, animal and group, and tests."""

    _: KW_ONLY
    mean: str
    """The name of that mean."""
    is_skewed: bool = False
    """Such a mean is tested on its logarithm."""
    is_primary: bool = False
    only: str | None = None
    """A column that must be true for a spine to count."""


def _position(name: str, meaning: str, point: Callable[[Any], Sequence[float]]) -> list[Column[Any]]:
    return [
        Column(f"{name}_{axis}_um", meaning, lambda row, n=n: float(point(row)[n]))  # type: ignore[misc]
        for n, axis in enumerate("xyz")
    ]


def _interval(end: int) -> Callable[[SpineRow], float | None]:
    return lambda row: row.spine.volume_interval and row.spine.volume_interval[end]


_OF_A_SPINE: list[Column[SpineRow]] = [
    Column("spine_id", "Stays with the spine through corrections", lambda row: row.spine.id),
    Column("dendrite_id", "The dendrite that it stands on", lambda row: row.spine.dendrite_id),
    *_position("head", "The centre of the head", lambda row: row.spine.head),
    ComparedColumn(
        "length_um",
        "In 3D from the shaft's surface along its own neck to the tip, without the blur",
        lambda row: row.spine.length,
        mean="mean_spine_length_um",
        only="in_length_analysis",
    ),
    ComparedColumn(
        "volume_um3",
        "The best estimate of the true volume, neck included",
        lambda row: row.spine.volume,
        mean="mean_spine_volume_um3",
        is_skewed=True,
        is_primary=True,
    ),
    ComparedColumn(
        "fluorescence_volume_um3",
        "The spine's fluorescence over that of 1 µm³ of the adjacent shaft. It follows the amount of label, "
        "where the volume also follows the shape",
        lambda row: row.spine.fluorescence_volume,
        mean="mean_fluorescence_volume_um3",
        is_skewed=True,
    ),
    ComparedColumn(
        "head_diameter_um",
        "Of a ball with the head's volume",
        lambda row: row.spine.head_diameter,
        mean="mean_head_diameter_um",
    ),
    Column(
        "neck_diameter_um",
        "At its narrowest. Empty if the neck is too faint to follow, or the head sits on the shaft",
        lambda row: row.spine.neck_diameter,
    ),
    Column(
        "type",
        "stubby, thin, mushroom or filopodium. Empty where the resolution cannot support classes",
        lambda row: row.spine.type,
    ),
    Column("position_um", "Along the dendrite from its root", lambda row: row.spine.position),
    Column(
        "in_length_analysis",
        "Whether its length counts towards the mean and the sum. The spine is counted either way",
        lambda row: row.spine.in_length_analysis,
    ),
    Column(
        "area_um2",
        "Of the likeliest surface that holds its volume, which is also its mesh, outline and label. It is "
        "smoother than the membrane and may lack a thin neck, so it is a lower bound",
        lambda row: row.spine.area,
    ),
    Column("nearest_neighbour_um", "From head to head, on one dendrite", lambda row: row.nearest_neighbour),
    Column("elevation_deg", "Between the spine and the image plane", lambda row: row.spine.elevation),
    *_position("base", "Where it leaves the shaft's surface", lambda row: row.spine.base),
    *_position("tip", "Its far end", lambda row: row.spine.tip),
    Column(
        "confidence",
        "The detector's, from 0 to 1. Empty if you added, split or merged it",
        lambda row: row.spine.confidence,
    ),
    Column("reviewed", "Whether you kept or corrected it", lambda row: row.spine.reviewed),
    Column("warnings", "Its flags, with spaces between them", lambda row: " ".join(row.spine.flags)),
]
_LATER_OF_A_SPINE: list[Column[SpineRow]] = [
    Column("volume_low_um3", "The true volume lies between low and high nine times in ten", _interval(0)),
    Column("volume_high_um3", "The true volume lies between low and high nine times in ten", _interval(1)),
    Column(
        "segment_id", "Empty outside your segments", lambda row: row.segments.segment_ids.get(row.spine.id)
    ),
    Column(
        "in_density",
        "Whether it stands on a segment, and not on a hidden stretch of it",
        lambda row: row.segments.in_density(row.spine),
    ),
]
LAST_OF_A_SPINE: list[Column[SpineRow]] = [
    Column(
        "neck_length_um",
        "From the base to where the head begins: the length less the head's diameter, unless you moved that",
        lambda row: row.spine.neck_length,
    ),
    Column(
        "label",
        "That of its segment, or else of the tracing there, such as apical or basal",
        lambda row: row.segments.labels.get(row.spine.id) or None,
    ),
    Column(
        "path_distance_um",
        "Along the tracing from the middle of the soma. Empty if its dendrite leads to no soma",
        lambda row: row.segments.path_distances.get(row.spine.id),
    ),
    Column(
        "branch_order",
        "1 from the soma to the first fork, and one more after each. Empty if its dendrite leads to no soma",
        lambda row: row.segments.branch_orders.get(row.spine.id),
    ),
    Column("puncta_count", "Empty unless puncta were sought", lambda row: row.puncta_count),
]
"""A new measure of a spine is declared at the end of this list."""
RELEASE_1_SPINE_COLUMNS = tuple(column.name for column in _OF_A_SPINE)


def spine_columns(channels: int) -> list[Column[SpineRow]]:
    def mean(row: SpineRow, n: int) -> float | None:
        return next(iter(row.spine.intensities[n:]), None)

    def local(row: SpineRow, n: int) -> Intensities:
        return next(iter(row.spine.local_intensities[n:]), Intensities(None, None, None))

    def in_channel(n: int) -> list[Column[SpineRow]]:
        getters: dict[str, tuple[str, Callable[[SpineRow], float | None]]] = {
            "mean_intensity": (
                "Mean grey value of its voxels, background included",
                lambda row: mean(row, n),
            ),
            "head_intensity": (
                "Mean over a disc as wide as the head, less the median 2 to 4 µm around it",
                lambda row: local(row, n).head,
            ),
            "shaft_intensity": (
                "Mean over 2 µm of the shaft beside it, less the same background",
                lambda row: local(row, n).shaft,
            ),
            "head_to_shaft": (
                "The head's intensity over the shaft's. Empty where the shaft does not stand out from the "
                "noise",
                lambda row: local(row, n).ratio,
            ),
        }
        return [Column(f"{name}_ch{n}", *entry, is_grey_value=True) for name, entry in getters.items()]

    each = [in_channel(n) for n in range(channels)]
    means, others = [columns[0] for columns in each], [column for columns in each for column in columns[1:]]
    return [*_OF_A_SPINE, *means, *_LATER_OF_A_SPINE, *others, *LAST_OF_A_SPINE]


def _estimate(name: str, meaning: str, getter: Callable[..., float | None]) -> list[Column[DendriteRow]]:
    ends = {"low": "The lower end of its 90% interval", "high": "The upper end of its 90% interval"}
    return [
        Column(name, meaning, partial(getter, end="value")),
        *(Column(f"{name}_{end}", words, partial(getter, end=end)) for end, words in ends.items()),
    ]


ESTIMATE_COLUMNS: list[Column[DendriteRow]] = [
    *_estimate(
        "estimated_spines_per_um",
        "The true density, allowing for the spines that the recording hides and for false finds",
        DendriteRow.estimated_density,
    ),
    *_estimate(
        "estimated_mean_spine_volume_um3",
        "The true mean volume, of the hidden spines too",
        DendriteRow.estimated_volume,
    ),
    Column(
        "completeness",
        "The share of the true spines that are estimated to be among those counted",
        lambda shaft: shaft.estimates.completeness if shaft.estimates else None,
    ),
]
PUNCTA_COLUMNS: list[Column[DendriteRow]] = [
    Column(c.name, c.meaning, lambda shaft, c=c: shaft.puncta and c.getter(shaft.puncta), c.is_grey_value)  # type: ignore[misc]
    for c in TOTAL_COLUMNS
]
SHAFT_COLUMNS: list[Column[DendriteRow]] = [
    Column("length_um", "Along the centre line", lambda shaft: shaft.length),
    Column("volume_um3", "Of the shaft, without its spines", lambda shaft: shaft.volume[0]),
    Column(
        "mean_diameter_um",
        "Of a circle with the area of the cross-section",
        lambda shaft: shaft.mean_of(shaft.diameters),
    ),
    Column("spine_count", "All spines that stand on it", lambda shaft: len(shaft.spines)),
    Column("spines_per_um", "Without the hidden stretches and their spines", lambda shaft: shaft.density()),
    *(
        Column(f"{kind}_per_um", "The density of one class", lambda shaft, kind=kind: shaft.density(kind))  # type: ignore[misc]
        for kind in CLASSES
    ),
    Column(
        "spines_in_length_analysis", "The spines whose lengths count", lambda shaft: len(shaft.spine_lengths)
    ),
    Column(
        "mean_spine_length_um",
        "Of the spines in the length analysis",
        lambda shaft: sum(shaft.spine_lengths) / len(shaft.spine_lengths) if shaft.spine_lengths else None,
    ),
    Column(
        "total_spine_length_um",
        "Of the spines in the length analysis",
        lambda shaft: float(sum(shaft.spine_lengths)),
    ),
    Column(
        "saturated_share",
        "The share of the length whose shaft is clipped",
        lambda shaft: shaft.mean_of(shaft.analysis.shafts.saturated[shaft.rows]),
    ),
    Column("volume_low_um3", "The ends of a 90% interval", lambda shaft: shaft.volume[1]),
    Column("volume_high_um3", "The ends of a 90% interval", lambda shaft: shaft.volume[2]),
    Column(
        "hidden_length_um", "The length on which spines cannot be seen", lambda shaft: shaft.hidden_length
    ),
    Column(
        "hidden_because",
        "At the top or bottom, at the edge, or out of focus",
        lambda shaft: ", ".join(Hidden(n).words for n in np.unique(shaft.hidden[shaft.lengths > 0]) if n),
    ),
    Column(
        "spines_in_density",
        "The spines that are not on a hidden stretch",
        lambda shaft: len(shaft.seen_spines),
    ),
    *ESTIMATE_COLUMNS,
    *PUNCTA_COLUMNS,
]

SEGMENT_COLUMNS: list[Column[PlacedSegment]] = [
    Column("segment_id", "Counted from 1", lambda placed: placed.segment.id),
    Column("dendrite_id", "The dendrite that it lies on", lambda placed: placed.dendrite_id),
    Column("name", "Yours, or a number", lambda placed: placed.segment.name),
    Column("label", "Yours, or else the tracing's, such as apical or basal", lambda placed: placed.label),
    Column(
        "branch_order",
        "1 from the soma, or else the dendrite's root, to the first fork",
        lambda placed: placed.branch_order,
    ),
    *_position("start", "One end, on the centre line", lambda placed: placed.stretch.line[0]),
    *_position("end", "The other end, on the centre line", lambda placed: placed.stretch.line[-1]),
]
"""A segment has `SHAFT_COLUMNS` too."""
