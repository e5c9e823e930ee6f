"""The tables and the report of a whole study."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from neura_desktop.files import atomic_files, write_text
from neura_desktop.io.group_sheet import Membership
from neura_desktop.io.tables import write_table, write_workbook
from neura_desktop.reports.spine_methods import methods
from neura_desktop.reports.study import StudyViews, study_page, write_study_pdf
from neura_desktop.spines.cautions import NO_DENDRITE
from neura_desktop.spines.tables import DENDRITE_COLUMNS, INTERVAL_COLUMNS, SPINE_COLUMNS
from neura_desktop.studies import statistics
from neura_desktop.studies.inputs import Stack
from neura_desktop.studies.saved import STACK_COLUMNS, Saved, read_json
from neura_desktop.table import Cell, Table
from neura_desktop.version import __version__

_GROUP_FILES = ("animals.csv", "group_means.csv", "comparisons.csv")
_STATISTICS = (
    " The animal was the unit of analysis: all dendrites and spines of an animal were pooled into one value. "
    "Groups were compared by the difference of their means with Welch’s 95% confidence interval, and by "
    "Hedges’ g with an interval from the noncentral t distribution, without adjustment for multiple "
    "comparisons."
)


def write_study(
    folder: Path,
    stacks: Sequence[Stack],
    results: Mapping[str, Saved],
    failures: Mapping[str, str],
    members: Mapping[str, Membership],
    warnings: list[str],
) -> list[str]:
    """The mappings go by the stacks' names. Returns the study's warnings."""
    labels = ("file", "group", "animal") if members else ("file",)
    names = {stack.name: _labels(stack.name, members.get(stack.name)) for stack in stacks}
    overview = [names[stack.name] | _stack_record(stack, results, failures) for stack in stacks]
    tables = {
        "stacks": Table.from_records(
            (*labels, *STACK_COLUMNS, "folder", "error", "warnings", "image_quality"), overview, "Stacks"
        ),
        "dendrites": _joined(
            {n: r.dendrites for n, r in results.items()}, names, labels + DENDRITE_COLUMNS, "Dendrites"
        ),
        "spines": _joined({n: r.spines for n, r in results.items()}, names, labels + SPINE_COLUMNS, "Spines"),
    }
    warnings = [
        *(f"{name} failed: {why}" for name, why in failures.items()),
        *warnings,
        *_about_the_stacks(results),
    ]
    if members:
        order = [(member.group, member.animal) for member in members.values()]
        animals = tables["animals"] = statistics.animal_table(tables["stacks"], tables["spines"], order)
        tables |= {
            "group_means": statistics.group_table(animals),
            "comparisons": statistics.comparison_table(animals),
        }
        warnings += _about_the_groups(animals, members)
    paragraph = _methods(results) + (_STATISTICS if members else "")
    summary = {"stacks": len(stacks), "failed": dict(failures), "groups": bool(members), "warnings": warnings}
    had_groups = read_json(folder / "study.json").get("groups")
    views = StudyViews(folder.name, tables, warnings, paragraph)
    notes = Table(
        ("kind", "text"), (("methods", paragraph), *(("warning", text) for text in warnings)), "Notes"
    )
    with atomic_files(folder) as staging:
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        write_workbook([*tables.values(), notes], staging / "study.xlsx")
        write_text(staging / "study.json", json.dumps(summary | {"version": __version__}, indent=2) + "\n")
        write_text(staging / "report.html", study_page(views))
        write_study_pdf(views, staging / "report.pdf")
    if had_groups and not members:
        for name in _GROUP_FILES:  # they would no longer agree with the other tables
            (folder / name).unlink(missing_ok=True)
    return warnings


def _labels(name: str, member: Membership | None) -> dict[str, Cell]:
    return {
        "file": name,
        "group": member.group if member else None,
        "animal": member.animal if member else None,
    }


def _stack_record(stack: Stack, results: Mapping[str, Saved], failures: Mapping[str, str]) -> dict[str, Cell]:
    summary = results[stack.name].summary if stack.name in results else {}
    return {column: summary.get(column) for column in STACK_COLUMNS} | {
        "folder": stack.folder_name if summary else None,
        "image_quality": summary.get("image_quality"),
        "error": failures.get(stack.name),
        "warnings": " ".join(summary.get("warnings", ())),
    }


def _joined(
    tables: Mapping[str, Table], names: Mapping[str, dict[str, Cell]], first: tuple[str, ...], title: str
) -> Table:
    """Stacks with more channels have more columns."""
    columns = dict.fromkeys([*first, *(column for table in tables.values() for column in table.columns)])
    columns = dict.fromkeys(sorted(columns, key=lambda column: column in INTERVAL_COLUMNS))
    records = [columns | record | names[name] for name, table in tables.items() for record in table.records()]
    return Table.from_records(list(columns), records, title)


def _differs(results: Mapping[str, Saved], key: str) -> bool:
    values = [saved.summary[key] for saved in results.values()]
    return any(value != values[0] for value in values)


def _about_the_stacks(results: Mapping[str, Saved]) -> list[str]:
    found = [
        f"No dendrite was found in {name}." for name, saved in results.items() if not saved.dendrites.rows
    ]
    if _differs(results, "parameters") or _differs(results, "version"):
        found.append(
            "The stacks were not all analysed with the same parameters and version; the methods paragraph "
            "is that of the first. See each one's summary.json."
        )
    if _differs(results, "voxel_size_um"):
        found.append("The stacks differ in voxel size, which affects how many small spines are found.")
    return found + _warnings_of_stacks(results)


def _warnings_of_stacks(results: Mapping[str, Saved]) -> list[str]:
    """Each kind once, in the words of the first stack that has it. Kinds differ in more than numbers."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for name, saved in results.items():
        for text in map(str, saved.summary["warnings"]):
            if text != NO_DENDRITE and " spines marked " not in text:
                kind = re.sub(r"\d[\d.,]*", "", text.replace(Path(name).name, ""))
                kinds.setdefault(kind, []).append((name, text))
    return [
        f"{name} (and likewise {len(others)} more, see stacks.csv): {text}" if others else f"{name}: {text}"
        for (name, text), *others in kinds.values()
    ]


def _about_the_groups(animals: Table, members: Mapping[str, Membership]) -> list[str]:
    groups, present = dict.fromkeys(member.group for member in members.values()), animals.column("group")
    return ["The sheet has only one group, so nothing is compared."] * (len(groups) == 1) + [
        f"The group {group} has {'only one animal' if group in present else 'no animal'} with a dendrite, "
        "so it has no confidence intervals or effect sizes."
        for group in groups
        if present.count(group) < 2
    ]


def _methods(results: Mapping[str, Saved]) -> str:
    if not results:
        return "No stack could be analysed."
    shared: dict[str, Any] = next(iter(results.values())).summary | {"resolution_um": None}
    shared["corrected"] = any(saved.summary["corrected"] for saved in results.values())
    return methods(shared | {"voxel_size_um": None} if _differs(results, "voxel_size_um") else shared)
