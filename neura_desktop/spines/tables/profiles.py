"""The density and size of spines by distance from the soma, by branch order and by label.

They count what the headline density counts: the segments, without their hidden stretches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.names import folded
from neura_desktop.notices import Notice, as_notice
from neura_desktop.remedies import Remedy
from neura_desktop.skeleton.doubts import has_doubtful_root
from neura_desktop.skeleton.measures.cautions import root_cautions
from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.spines.records.spine import Spine
from neura_desktop.spines.segments import segments_of
from neura_desktop.spines.tables.columns import ESTIMATE_COLUMNS, SHAFT_COLUMNS
from neura_desktop.spines.tables.dendrite_row import DendriteRow
from neura_desktop.table import Column, Table, record_of

DISTANCE_STEP = 10.0
"""In µm."""
BY_DISTANCE, BY_ORDER, BY_LABEL = "distance", "order", "label"
AXIS_TITLES = {BY_DISTANCE: "Path distance from the soma (µm)", BY_ORDER: "Branch order", BY_LABEL: "Label"}
LEAST_WEIGHTS = {"length": 3.0, "spines": 3}
"""In µm of dendrite for a density, and in spines for a mean. A bin with less is noise, and not drawn."""
_COUNTS = {"mean_spine_length_um": "spines_in_length_analysis", "mean_spine_volume_um3": "spines_with_volume"}
_ALL_COLOUR, _LABEL_COLOURS = "#7d8794", ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MOST_BINS = 2000
_NOTABLY_UNPLACED = 0.02
"""Of the dendrite's length."""
_NO_LENGTH = 1e-6
"""In µm: what rounding leaves in a bin that the dendrite only touches."""


@dataclass(frozen=True, eq=False)
class Bin:
    shaft: DendriteRow
    by: str = BY_LABEL
    label: str = ""
    start: float | None = None
    end: float | None = None
    order: int | None = None

    def mean(self, measure: Callable[[Spine], float | None]) -> float | None:
        values = self.values(measure)
        return sum(values) / len(values) if values else None

    def values(self, measure: Callable[[Spine], float | None]) -> list[float]:
        return [value for value in map(measure, self.shaft.spines) if value is not None]


def _of_its_shaft(column: Column[DendriteRow]) -> Column[Bin]:
    return Column(column.name, column.meaning, lambda each: column.getter(each.shaft))


_AS_OF_DENDRITES = (
    *("length_um", "hidden_length_um", "spine_count", "spines_in_density", "spines_per_um"),
    *("spines_in_length_analysis", "mean_spine_length_um", "mean_diameter_um"),
)
_SHAFT_COLUMNS = {column.name: column for column in SHAFT_COLUMNS}
PROFILE_COLUMNS: list[Column[Bin]] = [
    Column("by", "What divides the dendrites in this row: distance, order or label", lambda each: each.by),
    Column("label", "Only dendrites with this label count; all, if it is empty", lambda each: each.label),
    Column("from_um", "The path distance from the soma at which the bin starts", lambda each: each.start),
    Column("to_um", "And up to which it goes", lambda each: each.end),
    Column("branch_order", "1 from the soma to the first fork", lambda each: each.order),
    *(_of_its_shaft(_SHAFT_COLUMNS[name]) for name in _AS_OF_DENDRITES),
    Column("spines_with_volume", "None in a plane", lambda each: len(each.values(lambda s: s.volume))),
    Column("mean_spine_volume_um3", "Of those spines", lambda each: each.mean(lambda s: s.volume)),
    Column(
        "mean_head_diameter_um",
        "Of the spines that have one",
        lambda each: each.mean(lambda s: s.head_diameter),
    ),
    *map(_of_its_shaft, ESTIMATE_COLUMNS),
]
PROFILE_NAMES = tuple(column.name for column in PROFILE_COLUMNS)


def profile_table(analysis: MeasuredSpines, step: float | None = None) -> Table:
    """Distances are binned `step` µm wide. It is empty without a soma and without labels."""
    parts = [Bin(_counted(analysis)), *_by_label(analysis)]
    bins = [
        *(each for part in parts for each in _by_distance(part, step or DISTANCE_STEP)),
        *(each for part in parts for each in _by_order(part)),
        *parts[1:],
    ]
    records = [record_of(PROFILE_COLUMNS, each) for each in bins if each.shaft.length > _NO_LENGTH]
    return Table.from_records(PROFILE_NAMES, records, "Profiles").explained_by(PROFILE_COLUMNS)


class Line(NamedTuple):
    """One measure of the dendrites with one label, or of all, ready to be drawn."""

    label: str
    colour: str
    positions: np.ndarray
    values: np.ndarray
    """NaN where too little was seen."""


def lines_of(profiles: Table, by: str, measure: str) -> list[Line]:
    """By label, each line is one point."""
    rows: list[dict[str, Any]] = [row for row in profiles.records() if row["by"] == by]
    labels, lines = list(dict.fromkeys(filter(None, profiles.column("label")))), []
    for label in dict.fromkeys(row["label"] for row in rows):
        own, number = [row for row in rows if row["label"] == label], labels.index(label) if label else 0
        colour = _LABEL_COLOURS[number % len(_LABEL_COLOURS)] if label else _ALL_COLOUR
        values = [row[measure] if weight_of(row, measure) >= least_weight(measure) else None for row in own]
        positions = [number] if by == BY_LABEL else [position_of(row) for row in own]
        lines.append(Line(label, colour, np.array(positions, float), np.array(values, float)))
    return lines


def position_of(row: Mapping[str, Any]) -> float:
    """Of a row by distance or by order: the middle of its bin."""
    return (row["from_um"] + row["to_um"]) / 2 if row["by"] == BY_DISTANCE else row["branch_order"]


def weight_of(row: Mapping[str, Any], measure: str) -> float:
    """The µm of dendrite behind a row's density, or the spines behind one of its means."""
    if measure.endswith("_per_um"):
        return row["length_um"] - row["hidden_length_um"]
    return row[_COUNTS.get(measure, "spine_count")]


def least_weight(measure: str) -> float:
    return LEAST_WEIGHTS["length" if measure.endswith("_per_um") else "spines"]


def about_the_places(analysis: MeasuredSpines) -> Iterator[Notice]:
    tracing, segments = analysis.present_tracing, segments_of(analysis)
    if analysis.given_tracing:  # then it was the tracer that judged the dendrites
        notes = map(as_notice, analysis.given_tracing.notes)
        yield from (note for note in notes if note.code in ("unfamiliar_image", "fibre_beside_the_shafts"))
    if tracing.soma is None:
        if has_doubtful_root(tracing):
            problem = "No soma was found, so the spines have no path distance and no branch order."
            yield Notice("no_soma_for_spines", problem, "Say where the cell starts {how}.", how=Remedy.SOMA)
        return
    yield from root_cautions(tracing)
    lengths = analysis.dendrites.edge_lengths * segments.covered
    if (share := lengths @ (segments.arbor.orders == 0) / lengths.sum()) > _NOTABLY_UNPLACED:
        yield Notice(
            "dendrites_without_soma",
            "The tracing does not join {share:.0%} of the dendrite to a soma. Its spines have no path "
            "distance and no branch order, and are in neither profile.",
            "If it belongs to the cell, join it in the tracing.",
            severity=share,
            share=share,
        )


def _counted(analysis: MeasuredSpines) -> DendriteRow:
    segments = segments_of(analysis)
    spines = [spine for spine in analysis.spines if spine.id in segments.segment_ids]
    return DendriteRow(analysis, np.arange(len(analysis.dendrites)), segments.covered, spines)


def _by_label(analysis: MeasuredSpines) -> list[Bin]:
    """Labels are the same however their letters are cased."""
    placed, bins = [each for each in segments_of(analysis).placed if each.label], []
    for key in sorted({folded(each.label) for each in placed}):
        own = [each for each in placed if folded(each.label) == key]
        rows, shares = (
            np.concatenate([getattr(s.stretch, name) for s in own]) for name in ("rows", "shares")
        )
        spines = [spine for each in own for spine in each.spines]
        bins.append(Bin(DendriteRow(analysis, rows, shares, spines), label=own[0].label))
    return bins


def _by_distance(part: Bin, step: float) -> Iterator[Bin]:
    """An edge that crosses the end of a bin is shared out."""
    segments = segments_of(part.shaft.analysis)
    near, far = np.sort(segments.arbor.distances[part.shaft.rows], axis=1).T
    far = np.maximum(far, near + _NO_LENGTH)
    count = int(np.ceil(np.nan_to_num(far).max(initial=0) / step - _NO_LENGTH))
    if count > _MOST_BINS:
        raise NeuraError(f"Steps of {step:g} µm would give over {_MOST_BINS} bins. Choose a larger step.")
    distances = np.array([segments.path_distances[spine.id] for spine in part.shaft.spines], float)
    numbers = np.minimum(distances // step, count - 1)
    for number in range(count):
        start, end = float(number * step), float((number + 1) * step)
        shares = np.nan_to_num((far.clip(start, end) - near.clip(start, end)) / (far - near))
        shaft = _share_of(part.shaft, shares, numbers == number)
        yield replace(part, shaft=shaft, by=BY_DISTANCE, start=start, end=end)


def _by_order(part: Bin) -> Iterator[Bin]:
    segments = segments_of(part.shaft.analysis)
    of_edges = segments.arbor.orders[part.shaft.rows]
    of_spines = np.array([segments.branch_orders[spine.id] or 0 for spine in part.shaft.spines])
    for order in np.unique(of_edges[of_edges > 0]).tolist():
        shaft = _share_of(part.shaft, of_edges == order, of_spines == order)
        yield replace(part, shaft=shaft, by=BY_ORDER, order=order)


def _share_of(shaft: DendriteRow, shares: np.ndarray, has_spine: np.ndarray) -> DendriteRow:
    shares = shares * shaft.shares
    spines = [shaft.spines[number] for number in np.flatnonzero(has_spine).tolist()]
    return DendriteRow(shaft.analysis, shaft.rows[shares > 0], shares[shares > 0], spines)
