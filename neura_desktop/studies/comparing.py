"""Comparing the groups of a study: the one place from which the engine reaches the statistics."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from neura_desktop.notices import SERIOUS, Notice, as_notice
from neura_desktop.reports import group_plots, groups
from neura_desktop.reports.study import Block, Heading, Listing, Plot, Text
from neura_desktop.studies import neuron_groups, series_groups, statistics
from neura_desktop.studies.image_quality import group_quality_table, quality_warnings
from neura_desktop.studies.kinds.kind import Results, Row
from neura_desktop.studies.roster import Roster
from neura_desktop.table import Cell, Table

_POOLING = {
    "spines": "all dendrites and spines of an animal were pooled into one value",
    "series": "its series and intervals were pooled into one value, with survival at the last time point "
    "that all series have, and volume over the time points after the baseline",
    "neurons": "its cells were averaged",
}
_COMPARISON = (
    "Groups were compared by the difference of their means with Welch’s 95% confidence interval, and by "
    "Hedges’ g with an interval from the noncentral t distribution, without adjustment for multiple "
    "comparisons."
)


@dataclass(frozen=True)
class Compared:
    tables: dict[str, Table] = field(default_factory=dict)
    """By the stems of their files' names. One of the engine's own names replaces that table."""
    notices: Sequence[Notice] = ()
    methods: str = ""
    headlines: Sequence[tuple[str, Cell]] = ()
    blocks: Sequence[Block] = ()
    write_files: Callable[[Path], object] = lambda _: None
    """Puts whatever else belongs to the comparison into a folder."""


def compared(
    roster: Roster,
    results: Results,
    rows: Sequence[Row],
    tables: Mapping[str, Table],
    excluded: Mapping[str, str],
) -> Compared:
    """`rows` are those of `Kind.rows`, and `tables` those of all stacks."""
    members = {name: (row.group, row.animal) for name, row in roster.members.items()}
    order, kind, notices = list(dict.fromkeys(members.values())), roster.kind.name, list[str]()
    if kind == "spines":
        found = _of_spines(tables, order)
        notices += quality_warnings(found["group_quality"])
    elif kind == "series":
        found = series_groups.group_tables(
            tables, {name: saved.summary for name, saved in results.items()}, order
        )
        notices += series_groups.about_clarity(found["animals"])
    else:
        found = neuron_groups.group_tables(rows, members, [each.name for each in roster.kind.measures])
    animals = found.get("animals", Table(("group",), ()))
    return Compared(
        found,
        [as_notice(text, SERIOUS) for text in (*notices, *_about_the_groups(animals, order))],
        f"The animal was the unit of analysis: {_POOLING[kind]}. {_COMPARISON}",
        [("animals", len(animals.rows))],
        _blocks({**tables, **found}) if animals.rows else [],
    )


def _blocks(tables: Mapping[str, Table]) -> list[Block]:
    measures = list(dict.fromkeys(map(str, tables["group_means"].column("measure"))))
    if "spines" in tables:  # of the two volumes only the better estimate is drawn
        measures[measures.index("mean_fluorescence_volume_um3")] = measures.pop()
    draw = partial(
        groups.draw_groups, animals=tables["animals"], means=tables["group_means"], measures=measures
    )
    blocks: list[Block] = [
        Heading("Groups"),
        Plot(draw, 5.4, groups.GROUP_CAPTION, "groups.svg"),
        Listing(groups.readable(tables["comparisons"].records())),
        Text(groups.EFFECT_CAPTION, is_note=True),
        *group_plots.curves(tables),
    ]
    records = tables["label_comparisons"].records() if "label_comparisons" in tables else []
    for label in dict.fromkeys(row["label"] for row in records):
        own = [row for row in records if row["label"] == label]
        blocks += [Heading(f"Segments labelled {label}"), Listing(groups.readable(own))]
    return [*blocks, Heading("Animals"), Listing(tables["animals"], is_printed=False)]


def _of_spines(tables: Mapping[str, Table], order: list[tuple[str, str]]) -> dict[str, Table]:
    animals = statistics.animal_table(tables["stacks"], tables["spines"], order)
    found = {
        "animals": animals,
        "group_means": statistics.group_table(animals),
        "comparisons": statistics.comparison_table(animals),
        "group_quality": group_quality_table(tables["stacks"], list(dict.fromkeys(g for g, _ in order))),
    }
    if by_label := statistics.animals_by_label(tables["segments"], tables["spines"], order):
        compared = {label: statistics.comparison_table(table) for label, table in by_label.items()}
        for name, each in (("animals", by_label), ("comparisons", compared)):
            rows = tuple((label, *row) for label, table in each.items() for row in table.rows)
            found[f"label_{name}"] = Table(
                ("label", *next(iter(each.values())).columns), rows, f"{name.title()} by label"
            )
    return found


def _about_the_groups(animals: Table, order: Sequence[tuple[str, str]]) -> list[str]:
    names, present = dict.fromkeys(group for group, _ in order), animals.column("group")
    found = ["The sheet has only one group, so nothing is compared."] if len(names) == 1 else []
    found += [
        f"The group {group} has {'only one animal' if group in present else 'no animal'} with results, "
        "so it has no confidence intervals or effect sizes."
        for group in names
        if present.count(group) < 2
    ]
    each = [animal for _, animal in order]
    if shared := [animal for animal in dict.fromkeys(each) if each.count(animal) > 1]:
        found.append(
            f"More than one group has an animal called {', '.join(shared)}. They are compared as different "
            "animals; if they are the same ones, use animals.csv for a paired test."
        )
    return found
