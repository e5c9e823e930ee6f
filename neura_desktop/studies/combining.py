"""The tables and the report of a whole study, from the results in its stacks' folders."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from neura_desktop.errors import NeuraError
from neura_desktop.files import atomic_files, write_text
from neura_desktop.io.tables import write_table, write_workbook
from neura_desktop.reports.study import StudyViews, study_page, write_study_figures, write_study_pdf
from neura_desktop.spines.columns import spine_columns
from neura_desktop.spines.tables import DENDRITE_NAMES, SEGMENT_NAMES
from neura_desktop.studies import remarks, statistics
from neura_desktop.studies.image_quality import group_quality_table, quality_record, quality_warnings
from neura_desktop.studies.inputs import Stack
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.saved import Saved, read_json
from neura_desktop.table import Cell, Table
from neura_desktop.version import __version__

_GROUP_TABLES = (
    "animals",
    "group_means",
    "comparisons",
    "group_quality",
    "label_animals",
    "label_comparisons",
)
STUDY_TABLES = ("stacks", "dendrites", "segments", "spines", *_GROUP_TABLES)
_GROUP_FIGURES = ("groups.svg", "distributions.svg")
UNFINISHED = "It has not been analysed yet."


def combine(roster: Roster) -> tuple[dict[str, str], list[str]]:
    """Write the study's own files. Returns why stacks are missing, by their names, and the warnings."""
    results, failures = _results(roster)
    tables = _of_all_stacks(roster, results, failures)
    warnings = [f"{name} failed: {why}" for name, why in failures.items()]
    if roster.members:
        tables |= _of_the_groups(tables, list(roster.members.values()))
        warnings += quality_warnings(tables["group_quality"])
        warnings += remarks.about_the_groups(tables["animals"], roster.members)
    warnings += [*roster.warnings, *remarks.about_stray_exports(roster), *remarks.about_the_stacks(results)]
    paragraph = remarks.study_methods(results, bool(roster.members))
    views = StudyViews(roster.folder.name, tables, warnings, paragraph)
    of_groups = (*_GROUP_FIGURES, *(f"{name}.csv" for name in _GROUP_TABLES))
    with study_files(roster, tables, failures, warnings, paragraph, of_groups) as staging:
        write_text(staging / "report.html", study_page(views))
        write_study_pdf(views, staging / "report.pdf")
        if views.has_animals:
            write_study_figures(views, *(staging / name for name in _GROUP_FIGURES))
    return failures, warnings


@contextmanager
def study_files(
    roster: Roster,
    tables: Mapping[str, Table],
    failures: Mapping[str, str],
    warnings: Sequence[str],
    methods: str,
    of_groups: Sequence[str],
) -> Iterator[Path]:
    """Writes the tables and study.json, along with whatever is put into the folder that it yields.

    Earlier files `of_groups` that are not written again are removed, as they would no longer agree.
    """
    summary = {"stacks": len(roster.stacks), "failed": failures, "groups": bool(roster.members)}
    summary |= {"warnings": warnings, "methods": methods, "version": __version__}
    notes = Table(
        ("kind", "text"), (("methods", methods), *(("warning", text) for text in warnings)), "Notes"
    )
    had_groups = read_json(roster.folder / "study.json").get("groups")
    with atomic_files(roster.folder) as staging:
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        # The tracks of a whole study can be more rows than a workbook holds.
        sheets = [table for name, table in tables.items() if name != "tracks"]
        write_workbook([*sheets, notes], staging / "study.xlsx")
        yield staging
        write_text(staging / "study.json", json.dumps(summary, indent=2) + "\n")
        written = {path.name for path in staging.iterdir()}
    for name in set(of_groups) - written if had_groups else ():
        (roster.folder / name).unlink(missing_ok=True)


def joined(
    tables: Mapping[str, Table], labels: Mapping[str, dict[str, Cell]], first: Sequence[str], title: str
) -> Table:
    """The stacks' tables under each other. Stacks with more channels have more columns."""
    columns = dict.fromkeys([*first, *(column for table in tables.values() for column in table.columns)])
    records = [columns | row | labels[name] for name, table in tables.items() for row in table.records()]
    return Table.from_records(list(columns), records, title)


def stack_labels(
    stacks: Sequence[Stack], members: Mapping[str, tuple[str, str]]
) -> dict[str, dict[str, Cell]]:
    """What stands in front of each stack's rows."""
    columns = ("file", "group", "animal") if members else ("file",)
    return {
        stack.name: dict(zip(columns, (stack.name, *members.get(stack.name, (None, None))), strict=False))
        for stack in stacks
    }


def _results(roster: Roster) -> tuple[dict[str, Saved], dict[str, str]]:
    results, failures = {}, {}
    for stack in roster.stacks:
        folder = roster.folder / stack.folder_name
        if stack.name in roster.failures or not (folder / "summary.json").exists():
            failures[stack.name] = roster.failures.get(stack.name, UNFINISHED)
            continue
        try:
            results[stack.name] = Saved.read(folder)
        except NeuraError as error:
            failures[stack.name] = str(error)
    return results, failures


def _of_all_stacks(
    roster: Roster, results: Mapping[str, Saved], failures: Mapping[str, str]
) -> dict[str, Table]:
    labels = stack_labels(roster.stacks, roster.members)
    front = list(next(iter(labels.values()), ["file"]))
    overview = [
        labels[stack.name] | _stack_record(stack, results.get(stack.name), failures.get(stack.name))
        for stack in roster.stacks
    ]
    channels = max((saved.channels for saved in results.values()), default=1)
    tables = {"stacks": Table.from_records(list(overview[0] if overview else front), overview, "Stacks")}
    for name, attribute, columns in (
        ("dendrites", "dendrites", DENDRITE_NAMES),
        ("segments", "segments", SEGMENT_NAMES),
        ("spines", "counted_spines", [column.name for column in spine_columns(channels)]),
    ):
        each = {stack: getattr(saved, attribute) for stack, saved in results.items()}
        tables[name] = joined(each, labels, [*front, *columns], name.title())
    return tables


def _stack_record(stack: Stack, saved: Saved | None, failure: str | None) -> dict[str, Cell]:
    """Lengths and counts are those of the stack's segments."""
    summary: dict[str, Any] = saved.summary if saved else {}
    counted, edits = saved.counted if saved else {}, summary.get("edits") or {}
    return {
        "dendrite_count": summary.get("dendrite_count"),
        "dendrite_length_um": counted.get("length_um"),
        "dendrite_volume_um3": counted.get("volume_um3"),
        **{name: counted.get(name) for name in ("spine_count", "spines_per_um")},
        **{name: counted.get(name) for name in ("mean_spine_length_um", "total_spine_length_um")},
        "corrected": summary.get("corrected"),
        "folder": stack.folder_name if saved else None,
        "error": failure,
        "warnings": " ".join(summary.get("warnings", ())),
        "image_quality": summary.get("image_quality"),
        **quality_record(summary),
        "chosen_segments": len(saved.segments.rows) * saved.has_chosen_segments if saved else None,
        "hidden_length_um": counted.get("hidden_length_um"),
        **{name: summary.get(name) for name in ("spines_reviewed", "spines_to_review")},
        **{f"spines_{name}": edits.get(name) for name in ("added", "deleted", "changed")},
        "blind": not edits["open_steps"] if edits.get("blind_steps") or edits.get("open_steps") else None,
    }


def _of_the_groups(tables: Mapping[str, Table], order: list[tuple[str, str]]) -> dict[str, Table]:
    animals = statistics.animal_table(tables["stacks"], tables["spines"], order)
    found = {
        "animals": animals,
        "group_means": statistics.group_table(animals),
        "comparisons": statistics.comparison_table(animals),
        "group_quality": group_quality_table(tables["stacks"], list(dict.fromkeys(g for g, _ in order))),
    }
    if by_label := statistics.animals_by_label(tables["segments"], tables["spines"], order):
        labels: dict[str, dict[str, Cell]] = {label: {"label": label} for label in by_label}
        compared = {label: statistics.comparison_table(table) for label, table in by_label.items()}
        found["label_animals"] = joined(by_label, labels, ["label"], "Animals by label")
        found["label_comparisons"] = joined(compared, labels, ["label"], "Comparisons by label")
    return found
