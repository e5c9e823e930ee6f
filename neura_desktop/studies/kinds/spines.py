"""A study of dendrites and their spines. In a stack with segments, only those count."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from neura_desktop.errors import NeuraError
from neura_desktop.names import folded
from neura_desktop.notices import SERIOUS, Notice, SharedNotice
from neura_desktop.operators.workspace import Workspace
from neura_desktop.remedies import Remedy
from neura_desktop.spines.puncta.tables import PUNCTUM_COLUMNS
from neura_desktop.spines.records.classes import CLASSES
from neura_desktop.spines.tables import DENDRITE_NAMES, SEGMENT_NAMES, summary
from neura_desktop.spines.tables.columns import RELEASE_1_SPINE_COLUMNS, ComparedColumn, spine_columns
from neura_desktop.spines.tables.profiles import PROFILE_NAMES
from neura_desktop.studies.image_quality import quality_record
from neura_desktop.studies.kinds.kind import Measure, MeasuredRow, Results, StudyKind, mean_of, total
from neura_desktop.studies.saved import Saved, read_table
from neura_desktop.table import Cell, Table

if TYPE_CHECKING:
    from neura_desktop.reports.study import Block

_NO_LENGTH = 1e-3
"""In µm: what the rounding of two lengths can leave of their difference."""
_PUNCTUM_NAMES = tuple(column.name for column in PUNCTUM_COLUMNS)
_NOT_IN_EARLIER_RELEASES = ("segments.csv", "profiles.csv")
_TOTALS = ("spine_count", "spines_per_um", "mean_spine_length_um", "total_spine_length_um")


class CountedDendrite(NamedTuple):
    """Some dendrite: all that counts in a stack, or its segments of one label."""

    shafts: list[MeasuredRow]
    """Rows with the columns of segments.csv."""
    spines: list[MeasuredRow]


def _seen_length(shaft: MeasuredRow) -> float:
    return float(shaft["length_um"] - (shaft.get("hidden_length_um") or 0))


def _estimated_count(shaft: MeasuredRow) -> float:
    return (shaft.get("estimated_spines_per_um") or 0) * _seen_length(shaft)


def _estimate(
    column: str, weight: Callable[[MeasuredRow], float], stretch: CountedDendrite
) -> tuple[float | None, float]:
    pairs = [(row[column], weight(row)) for row in stretch.shafts if row.get(column) is not None]
    total = sum(each for _, each in pairs)
    return (sum(value * each for value, each in pairs) / total, total) if total else (None, 0)


def _with_interval(
    name: str, weight: Callable[[MeasuredRow], float], is_skewed: bool = False
) -> Iterator[Measure]:
    """Bounds are averaged like the estimate, as stacks that were recorded alike err alike."""
    for end in ("", "_low", "_high"):
        yield Measure(name + end, partial(_estimate, name + end, weight), is_skewed, is_compared=not end)


def _density(stretch: CountedDendrite, type: str | None = None) -> tuple[float | None, float]:
    seen = sum(map(_seen_length, stretch.shafts))
    if type and any(row.get(f"{type}_per_um", 0) is None and row["spines_per_um"] for row in stretch.shafts):
        return None, 0
    count = sum(row.get("in_density") is not False and type in (None, row["type"]) for row in stretch.spines)
    return (count / seen, seen) if seen > _NO_LENGTH else (None, 0)


def _mean(column: ComparedColumn, stretch: CountedDendrite) -> tuple[float | None, float]:
    """Stacks that were measured before the column was declared have no value."""
    return mean_of(row.get(column.name) for row in stretch.spines if column.only is None or row[column.only])


def _of_puncta(name: str, weight: Callable[[MeasuredRow], float], **how: bool) -> Measure:
    return Measure(name, partial(_estimate, name, weight), **how)


PUNCTA_MEASURES = (
    _of_puncta("spine_share_with_puncta", itemgetter("spines_in_density")),
    _of_puncta("chance_spine_share_with_puncta", itemgetter("spines_in_density")),
    _of_puncta("shaft_puncta_per_um", _seen_length),
    _of_puncta("chance_shaft_puncta_per_um", _seen_length, is_compared=False),
    _of_puncta("mean_punctum_diameter_um", itemgetter("puncta_count")),
    _of_puncta("mean_punctum_intensity", itemgetter("puncta_count"), is_skewed=True),
)
_MEANS = {
    column.mean: Measure(column.mean, partial(_mean, column), column.is_skewed, column.is_primary)
    for column in spine_columns(1)
    if isinstance(column, ComparedColumn)
}
# The means of earlier releases keep their places in the tables; any others come last.
MEASURES = (
    Measure("spines_per_um", _density, is_primary=True),
    *map(_MEANS.pop, ("mean_spine_length_um", "mean_fluorescence_volume_um3", "mean_head_diameter_um")),
    *(Measure(f"{name}_per_um", partial(_density, type=name)) for name in CLASSES),
    _MEANS.pop("mean_spine_volume_um3"),
    *_with_interval("estimated_spines_per_um", _seen_length),
    *_with_interval("estimated_mean_spine_volume_um3", _estimated_count, is_skewed=True),
    Measure("completeness", partial(_estimate, "completeness", _estimated_count), is_compared=False),
    *PUNCTA_MEASURES,
    *_MEANS.values(),
)


class SpineStudy(StudyKind):
    name, title = "spines", "Spine study"
    operators = ("spines",)
    report_operator = "spine_report"
    needs = ("spines",)
    tables = ("dendrites", "segments", "spines", "profiles")
    measures = MEASURES
    to_review = "spines_to_review"

    @property
    def files(self) -> list[str]:
        return [name for name in super().files if name not in _NOT_IN_EARLIER_RELEASES]

    def has_present_weights(self, summary: Mapping[str, Any], options: Mapping[str, Any]) -> bool:
        return has_present_weights(summary, options)

    def read_tables(self, folder: Path, summary: Mapping[str, Any]) -> dict[str, Table]:
        has_segments = "segments" in summary  # release 1.0.0 had none
        return {
            "dendrites": read_table(folder / "dendrites.csv", ("dendrite_id", "length_um", "spine_count")),
            "segments": read_table(folder / "segments.csv", SEGMENT_NAMES[:7])
            if has_segments
            else Table(SEGMENT_NAMES, ()),
            "spines": read_table(folder / "spines.csv", RELEASE_1_SPINE_COLUMNS),
            **(
                {"puncta": read_table(folder / "puncta.csv", _PUNCTUM_NAMES)} if summary.get("puncta") else {}
            ),
            "profiles": read_table(folder / "profiles.csv", PROFILE_NAMES, counts=["spines_with_volume"])
            if "spines_with_path_distance" in summary
            else Table(PROFILE_NAMES, ()),
        }

    def verify(self, saved: Saved) -> None:
        stated = saved.summary["spine_count"], saved.summary["dendrite_count"], _counted(saved)["spine_count"]
        if stated != (
            *(len(saved.tables[name].rows) for name in ("spines", "dendrites")),
            len(_spines(saved)),
        ):
            raise ValueError
        self.rows({"": saved})  # these raise if a cell is damaged
        self.label_rows({"": saved})

    def summary(self, workspace: Workspace) -> dict[str, Any]:
        return summary(workspace.require_spines())

    def unsaved(self, workspace: Workspace) -> Saved:
        """As `saved`, of results that were never written."""
        table = workspace.require_spines().table
        tables = {"dendrites": table("dendrites"), "segments": table("segments"), "spines": table("spines")}
        return Saved(self.summary(workspace), tables | {"profiles": table("profiles")})

    def overview(self, saved: Saved | None) -> dict[str, Cell]:
        summary: dict[str, Any] = saved.summary if saved else {}
        counted, edits = _counted(saved) if saved else {}, summary.get("edits") or {}
        return {
            "dendrite_count": summary.get("dendrite_count"),
            "dendrite_length_um": counted.get("length_um"),
            "dendrite_volume_um3": counted.get("volume_um3"),
            **{name: counted.get(name) for name in _TOTALS},
            "corrected": summary.get("corrected"),
            **dict.fromkeys(("folder", "error", "warnings")),
            "image_quality": summary.get("image_quality"),
            **quality_record(summary),
            "chosen_segments": (counted["count"] if counted.get("chosen") else 0) if saved else None,
            "hidden_length_um": counted.get("hidden_length_um"),
            **{name: summary.get(name) for name in ("spines_reviewed", "spines_to_review")},
            **{f"spines_{name}": edits.get(name) for name in ("added", "deleted", "changed")},
            "blind": not edits["open_steps"] if edits.get("blind_steps") or edits.get("open_steps") else None,
            **{f"spines_{name}": edits.get(name) for name in ("merged", "split_off")},
        }

    def parts(self, results: Results) -> dict[str, dict[str, Table]]:
        spines = {
            name: Table.from_records(
                [*dict.fromkeys([*saved.tables["spines"].columns, "label"])], _spines(saved)
            )
            for name, saved in results.items()
        }
        puncta = {name: _puncta(saved) for name, saved in results.items() if "puncta" in saved.tables}
        return super().parts(results) | {"spines": spines} | ({"puncta": puncta} if puncta else {})

    def columns(self, table: str, results: Results) -> Sequence[str]:
        if table == "puncta":
            return _PUNCTUM_NAMES
        if table != "spines":
            return {"dendrites": DENDRITE_NAMES, "segments": SEGMENT_NAMES, "profiles": PROFILE_NAMES}[table]
        return [column.name for column in spine_columns(max(map(channel_count, results.values()), default=1))]

    def samples(self, results: Results) -> Iterator[tuple[str, CountedDendrite]]:
        return ((name, CountedDendrite([_counted(saved)], _spines(saved))) for name, saved in results.items())

    def measured(self, sample: CountedDendrite) -> MeasuredRow:
        length, hidden = (
            sum(row.get(name) or 0 for row in sample.shafts) for name in ("length_um", "hidden_length_um")
        )
        totals = {"stacks": int(length > 0), "dendrite_length_um": length, "hidden_length_um": hidden}
        return super().measured(sample) | totals | {"spine_count": len(sample.spines)}

    def label_rows(self, results: Results) -> list[MeasuredRow]:
        """Labels are the same however their letters are cased."""
        rows, spellings = [], dict[str, str]()
        for name, saved in results.items():
            labelled: dict[str | None, list[MeasuredRow]] = {}
            for segment in saved.tables["segments"].records():
                label = segment["label"] and spellings.setdefault(
                    folded(str(segment["label"])), str(segment["label"])
                )
                labelled.setdefault(str(label) if label else None, []).append(segment)
            for label, segments in labelled.items():
                ids = {segment["segment_id"] for segment in segments}
                spines = [spine for spine in _spines(saved) if spine["segment_id"] in ids]
                rows.append({"file": name, "label": label} | self.measured(CountedDendrite(segments, spines)))
        return rows if spellings else []

    def notices(self, results: Results) -> list[Notice]:
        return [*self._about_segments(results), *_about_puncta(results)]

    def _about_segments(self, results: Results) -> list[Notice]:
        whole = [
            name
            for name, saved in results.items()
            if saved.tables["dendrites"].rows and not has_chosen_segments(saved)
        ]
        if not (whole and any(map(has_chosen_segments, results.values()))):
            return []
        problem = "No segments were chosen, so all dendrites count, unlike in the other stacks."
        return [
            SharedNotice(
                Notice("no_segments", problem, "Choose them there too.", severity=0.3), tuple(whole)
            ).said()
        ]

    def methods(self, results: Sequence[Saved]) -> str:
        from neura_desktop.reports.spine_methods import study_methods

        return study_methods([saved.summary for saved in results])

    def headlines(self, tables: Mapping[str, Table]) -> list[tuple[str, Cell]]:
        spines = tables["spines"]
        length, hidden = (
            float(total(tables["stacks"], name)) for name in ("dendrite_length_um", "hidden_length_um")
        )
        counted = len(spines.rows) - spines.column("in_density").count(False)
        return [
            ("spines", len(spines.rows)),
            ("µm of dendrite", length),
            ("spines per µm, pooled", counted / (length - hidden) if length - hidden > _NO_LENGTH else None),
        ]

    def blocks(self, tables: Mapping[str, Table]) -> list[Block]:
        from neura_desktop.reports.spine_study import spine_blocks

        return spine_blocks(tables)


def has_present_weights(summary: Mapping[str, Any], options: Mapping[str, Any]) -> bool:
    from neura_desktop.spines.network.model import load_model

    try:
        networks = load_model(options.get("model") or "").networks
    except NeuraError:  # a study may be read where its model is not; measuring says that it is missing
        return True
    return summary.get("weights") in [network.name for network in networks.values()]


def has_chosen_segments(saved: Saved) -> bool:
    return bool(_counted(saved).get("chosen"))


def channel_count(saved: Saved) -> int:
    return sum(name.startswith("mean_intensity_ch") for name in saved.tables["spines"].columns)


def _puncta(saved: Saved) -> Table:
    """Those that count."""
    table = saved.tables["puncta"]
    rows = [row for row in table.records() if row["site"] != "unassigned"]
    return table.with_records(row for row in rows if row["segment_id"] or not has_chosen_segments(saved))


def _about_puncta(results: Results) -> Iterator[Notice]:
    """The reach is chosen for each stack, and puncta can be found by hand in some."""
    ways: dict[object, list[str]] = {}
    for name, saved in results.items():
        own = saved.summary.get("puncta")
        way = own and (own["reach_um"], own["threshold"], own["parameters"]["diameter"])
        ways.setdefault(way, []).append(name)
    if odd := [name for names in sorted(ways.values(), key=len)[:-1] for name in names]:
        problem = (
            "Puncta were sought with another reach, sensitivity or diameter than in the rest, or only in "
            "some stacks, which can pass for a difference in the tissue."
        )
        remedy = "Give the study one puncta_reach, and measure all anew {how}."
        notice = Notice("puncta_differently", problem, remedy, severity=SERIOUS, how=Remedy.MEASURE_ANEW)
        yield SharedNotice(notice, tuple(odd)).said()


def _counted(saved: Saved) -> dict[str, Any]:
    """The totals of the segments."""
    whole = {name: saved.summary[f"dendrite_{name}"] for name in ("length_um", "volume_um3")}
    return saved.summary.get("segments") or whole | {name: saved.summary[name] for name in _TOTALS}


def _spines(saved: Saved) -> list[MeasuredRow]:
    """Those that count, each with the label of its segment."""
    labels = {row["segment_id"]: row["label"] for row in saved.tables["segments"].records()}
    spines = [row | {"label": labels.get(row.get("segment_id"))} for row in saved.tables["spines"].records()]
    return [row for row in spines if row["segment_id"] is not None] if has_chosen_segments(saved) else spines
