"""What a study must say about its stacks and its groups."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from neura_desktop.reports.spine_methods import methods
from neura_desktop.spines.cautions import NO_DENDRITE
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.saved import Saved, holds_edits, read_json
from neura_desktop.table import Table

_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?%?)(?!\.\d)")
_MOST_NAMES = 3
COMPARISON = (
    " Groups were compared by the difference of their means with Welch’s 95% confidence interval, and by "
    "Hedges’ g with an interval from the noncentral t distribution, without adjustment for multiple "
    "comparisons."
)
_STATISTICS = (
    " The animal was the unit of analysis: all dendrites and spines of an animal were pooled into one value."
    + COMPARISON
)


def about_the_stacks(results: Mapping[str, Saved]) -> list[str]:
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
    whole = [
        name for name, saved in results.items() if saved.dendrites.rows and not saved.has_chosen_segments
    ]
    if whole and any(saved.has_chosen_segments for saved in results.values()):
        found.append(
            f"Segments were chosen in some stacks, but not in {_listed(whole)}, where all dendrites count."
        )
    warnings = {name: saved.summary["warnings"] for name, saved in results.items()}
    return found + shared_warnings(warnings)


def shared_warnings(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """Each kind of the stacks' warnings once, with the range of every number in which they differ."""
    kinds: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for name, texts in warnings.items():
        for text in map(str, texts):
            if text != NO_DENDRITE and " spines marked " not in text:
                file = name.rpartition("/")[2]
                parts = _NUMBER.split(re.sub(f"^{re.escape(file)}", "The file", text))
                kinds.setdefault(tuple(parts[::2]), {})[name] = parts[1::2]
    found = []
    for words, numbers in kinds.items():
        ranges = [*map(_range, zip(*numbers.values(), strict=True)), ""]
        found.append(f"{_listed(list(numbers))}: {''.join(map(str.__add__, words, ranges))}")
    return found


def about_the_groups(animals: Table, members: Mapping[str, tuple[str, str]]) -> list[str]:
    groups, present = dict.fromkeys(group for group, _ in members.values()), animals.column("group")
    return ["The sheet has only one group, so nothing is compared."] * (len(groups) == 1) + [
        f"The group {group} has {'only one animal' if group in present else 'no animal'} with a dendrite, "
        "so it has no confidence intervals or effect sizes."
        for group in groups
        if present.count(group) < 2
    ]


def about_stray_exports(roster: Roster) -> list[str]:
    """Corrected results that lie in the study's folder, but not where it reads them."""
    own = {roster.folder / stack.folder_name for stack in roster.stacks}
    names = {stack.path.name for stack in roster.stacks}
    found = []
    for path in sorted([*roster.folder.glob("*/summary.json"), *roster.folder.glob("*/*/summary.json")]):
        if path.parent not in own and holds_edits(summary := read_json(path)):
            image = re.split(r"[/\\]", str((summary.get("source") or {}).get("path")))[-1]
            found += [
                f"{path.parent.relative_to(roster.folder)} holds corrected results of {image}, which the "
                "study does not use. To use them, move its files into that stack's own folder."
            ] * (image in names)
    return found


def study_methods(results: Mapping[str, Saved], has_groups: bool) -> str:
    if not results:
        return "No stack could be analysed."
    summaries = [saved.summary for saved in results.values()]
    shared: dict[str, Any] = summaries[0] | {"resolution_um": None}
    shared |= {"voxel_size_um": None} if _differs(results, "voxel_size_um") else {}
    return methods(shared, summaries) + _STATISTICS * has_groups


def _differs(results: Mapping[str, Saved], key: str) -> bool:
    values = [saved.summary[key] for saved in results.values()]
    return any(value != values[0] for value in values)


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        return f"{', '.join(names[: _MOST_NAMES - 1])} and {len(names) - _MOST_NAMES + 1} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _range(numbers: Sequence[str]) -> str:
    lowest, *_, highest = sorted([*numbers, numbers[0]], key=lambda number: float(number.rstrip("%")))
    return lowest if lowest == highest else f"{lowest}–{highest}"
