"""The report of a study, as a page and as a PDF."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neura_desktop.reports import figures
from neura_desktop.reports.html import heading, render, shown, storable
from neura_desktop.reports.pdf import SOFT, Pages, save_pages
from neura_desktop.table import Cell, Table

GROUP_CAPTION = "Each dot is one animal. Lines are the mean and its 95% confidence interval."
EFFECT_CAPTION = "Hedges’ g is the difference in standard deviations between animals, with its 95% interval."

_GROUP_COLOURS = ("#5b6876", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00")
_PANELS = 4
_STACK_COLUMNS = (
    "file",
    "group",
    "animal",
    "dendrite_length_um",
    "spine_count",
    "spines_per_um",
    "mean_spine_length_um",
)


@dataclass(frozen=True)
class StudyViews:
    name: str
    tables: dict[str, Table]
    """By the stem of their file's name."""
    warnings: list[str]
    methods: str

    @property
    def has_animals(self) -> bool:
        return "animals" in self.tables and bool(self.tables["animals"].rows)

    @property
    def headlines(self) -> list[tuple[str, Cell]]:
        stacks = self.tables["stacks"]
        length = float(np.nansum(np.array(stacks.column("dendrite_length_um"), float)))
        count = len(self.tables["spines"].rows)
        return [
            ("stacks analysed", stacks.column("error").count(None)),
            *([("animals", len(self.tables["animals"].rows))] if self.has_animals else []),
            ("spines", count),
            ("µm of dendrite", length),
            ("spines per µm, pooled", count / length if length else None),
        ]

    @property
    def stacks(self) -> Table:
        table = self.tables["stacks"]
        return Table.from_records([name for name in _STACK_COLUMNS if name in table.columns], table.records())

    @property
    def comparisons(self) -> Table:
        rows = tuple(
            (
                heading(str(row["measure"])),
                f"{row['group']} − {row['reference']}",
                f"{row['animals']}, {row['reference_animals']}",
                _with_interval(row, "difference"),
                _with_interval(row, "hedges_g"),
                "< 0.001"
                if isinstance(row["p_welch"], float) and row["p_welch"] < 0.001
                else shown(row["p_welch"]),
            )
            for row in self.tables["comparisons"].records()
        )
        return Table(
            ("measure", "groups", "animals", "difference [95% CI]", "Hedges’ g [95% CI]", "Welch’s p"), rows
        )

    def draw_groups(self, figure: Figure, **margins: float) -> None:
        groups = self.tables["group_means"].records()
        measures = list(dict.fromkeys(str(row["measure"]) for row in groups))
        # Of the two volumes only the better estimate is drawn. It is last only because it was added last.
        measures[measures.index("mean_fluorescence_volume_um3")] = measures.pop()
        spacing = {"wspace": 0.45, "hspace": 0.55} | margins
        panels = figure.subplots(math.ceil(len(measures) / _PANELS), _PANELS, gridspec_kw=spacing)
        for axes, measure in zip(np.ravel(panels), measures, strict=True):
            self._draw_measure(axes, measure, [row for row in groups if row["measure"] == measure])

    def draw_distributions(self, figure: Figure, **margins: float) -> None:
        spines = self.tables["spines"].records()
        panels: dict[str, list[Any]] = {
            "spines_per_um": self.tables["stacks"].column("spines_per_um"),
            "length_um": [spine["length_um"] for spine in spines if spine["in_length_analysis"]],
            **{name: [spine[name] for spine in spines] for name in ("head_diameter_um", "volume_um3")},
        }
        row = figure.subplots(1, _PANELS, gridspec_kw={"wspace": 0.45} | margins)
        for axes, (name, values) in zip(row, panels.items(), strict=True):
            counted = "Stacks" if name == "spines_per_um" else "Spines"
            figures.draw_histogram(
                axes, [value for value in values if value is not None], heading(name), counted
            )

    def _draw_measure(self, axes: Axes, measure: str, groups: list[dict[str, Any]]) -> None:
        animals = self.tables["animals"].records()
        for place, group in enumerate(groups):
            values = np.array([row[measure] for row in animals if row["group"] == group["group"]], float)
            spread = np.linspace(-0.3, 0.0, len(values) + 2)[1:-1]
            colour = _GROUP_COLOURS[place % len(_GROUP_COLOURS)]
            axes.plot(place + spread, values, "o", color=colour, markersize=4, clip_on=False)
            if group["mean"] is not None:
                axes.plot([place + 0.05, place + 0.25], [group["mean"]] * 2, color=figures.INK, linewidth=1.6)
            if group["mean_low"] is not None:
                axes.plot(
                    [place + 0.15] * 2,
                    [group["mean_low"], group["mean_high"]],
                    color=figures.INK,
                    linewidth=1,
                )
        names = [storable(str(group["group"]))[:24] for group in groups]
        slant: dict[str, Any] = (
            {"rotation": 25, "ha": "right"} if len(names) * max(map(len, names)) > 18 else {}
        )
        figures.style_axes(axes)
        axes.set_title(heading(measure), fontsize=8, color=figures.INK)
        axes.set_xticks(range(len(groups)), names, parse_math=False, **slant)
        axes.set_xlim(-0.6, len(groups) - 0.4)
        axes.set_ylim(0, max(1.05 * axes.get_ylim()[1], 1e-3))
        axes.yaxis.set_major_locator(MaxNLocator(4))


def study_page(views: StudyViews) -> str:
    distributions, groups = figures.new_figure(11, 2.4), figures.new_figure(11, 5.4)
    views.draw_distributions(distributions, left=0.06, right=0.99, top=0.93, bottom=0.2)
    if views.has_animals:
        views.draw_groups(groups, left=0.06, right=0.99, top=0.94, bottom=0.12)
    folders = views.tables["stacks"].column("folder")
    return render(
        "study.html",
        title="Spine study",
        subtitle=views.name,
        views=views,
        links=[
            folder and quote(str(folder), errors="surrogateescape") + "/report.html" for folder in folders
        ],
        distributions=figures.figure_uri(distributions),
        groups=figures.figure_uri(groups) if views.has_animals else "",
        group_caption=GROUP_CAPTION,
        effect_caption=EFFECT_CAPTION,
    )


def write_study_pdf(views: StudyViews, path: Path) -> None:
    pages = Pages(views.name)
    pages.paragraph("Spine study", 18, weight="bold")
    pages.paragraph(views.name, color=SOFT)
    pages.headlines(views.headlines)
    for text in views.warnings:
        pages.paragraph(text)
    if views.has_animals:
        pages.heading("Groups", 4.9)
        margins = pages.margins(4.4)
        views.draw_groups(pages.figure, **margins, hspace=0.75)
        pages.take(0.25)  # for slanted names
        pages.paragraph(f"{GROUP_CAPTION} {EFFECT_CAPTION}", 7.5, color=SOFT)
        pages.table(views.comparisons, 6.5)
    pages.heading("Stacks", 2.2)
    margins = pages.margins(2.0)
    views.draw_distributions(pages.figure, **margins)
    pages.table(views.stacks)
    pages.heading("Methods")
    pages.paragraph(views.methods)
    save_pages(pages.finish(), path, views.name)


def _with_interval(row: dict[str, Cell], name: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return shown(row[name]) + ("" if low is None else f" [{shown(low)}, {shown(high)}]")
