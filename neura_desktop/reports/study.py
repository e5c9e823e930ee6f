"""The report of a study, as a page and as a PDF."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from neura_desktop.reports import figures
from neura_desktop.reports.groups import (
    EFFECT_CAPTION,
    GROUP_CAPTION,
    colour_of,
    draw_groups,
    draw_legend,
    readable,
    short_name,
)
from neura_desktop.reports.html import render, report_links
from neura_desktop.reports.pdf import SOFT, Pages, save_pages
from neura_desktop.table import Cell, Table
from neura_desktop.wording import heading, shown

CUMULATIVE_CAPTION = "Thick lines are all the spines of a group, and thin ones those of each animal."

_PANELS = 4
_STACK_COLUMNS = (
    "file",
    "group",
    "animal",
    "dendrite_length_um",
    "spine_count",
    "spines_per_um",
    "mean_spine_length_um",
    "chosen_segments",
    "spines_to_review",
)
_QUALITY_COLUMNS = (
    *("file", "group", "image_quality", "resolution_xy_um", "resolution_z_um", "contrast_to_noise"),
    *("blurred_share", "noisy_share", "saturated_share", "hidden_share"),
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
        stacks, spines = self.tables["stacks"], self.tables["spines"]
        length, hidden = (
            float(np.nansum(np.array(stacks.column(name), float)))
            for name in ("dendrite_length_um", "hidden_length_um")
        )
        counted = len(spines.rows) - spines.column("in_density").count(False)
        return [
            ("stacks analysed", stacks.column("error").count(None)),
            *([("animals", len(self.tables["animals"].rows))] if self.has_animals else []),
            ("spines", len(spines.rows)),
            ("µm of dendrite", length),
            ("spines per µm, pooled", counted / (length - hidden) if length - hidden > 1e-3 else None),
        ]

    @property
    def stacks(self) -> Table:
        return self._of_stacks(_STACK_COLUMNS)

    @property
    def quality(self) -> Table:
        return self._of_stacks(_QUALITY_COLUMNS)

    @property
    def group_quality(self) -> Table:
        """For each figure, each group's mean and range."""
        records = self.tables["group_quality"].records()
        groups = list(dict.fromkeys(str(row["group"]) for row in records))
        rows: dict[Cell, list[Cell]] = {}
        for row in records:
            spread = f" ({shown(row['lowest'])} to {shown(row['highest'])})" if row["stacks"] else ""
            rows.setdefault(row["figure"], [heading(str(row["figure"]))]).append(shown(row["mean"]) + spread)
        return Table(("figure", *(f"in {group} " for group in groups)), tuple(map(tuple, rows.values())))

    @property
    def comparisons(self) -> Table:
        return readable(self.tables["comparisons"].records())

    @property
    def label_comparisons(self) -> dict[Cell, Table]:
        records = self.tables["label_comparisons"].records() if "label_comparisons" in self.tables else []
        labels = dict.fromkeys(row["label"] for row in records)
        return {label: readable([row for row in records if row["label"] == label]) for label in labels}

    def _of_stacks(self, columns: tuple[str, ...]) -> Table:
        table = self.tables["stacks"]
        return table.with_columns([name for name in columns if name in table.columns])

    def draw_cumulative(self, figure: Figure, **margins: float) -> None:
        spines, animals = self.tables["spines"].records(), self.tables["animals"].records()
        groups = list(dict.fromkeys(row["group"] for row in animals))
        sizes = (
            "length_um",
            "volume_um3" if any(row["volume_um3"] for row in spines) else "head_diameter_um",
        )
        for axes, name in zip(
            figure.subplots(1, 2, gridspec_kw={"wspace": 0.25} | margins), sizes, strict=True
        ):
            known = [
                row for row in spines if row[name] and (name != "length_um" or row["in_length_analysis"])
            ]
            curves = {}
            for place, group in enumerate(groups):
                colour = colour_of(place)
                own: list[dict[str, Any]] = [row for row in known if row["group"] == group]
                for animal in dict.fromkeys(row["animal"] for row in own):
                    values = [row[name] for row in own if row["animal"] == animal]
                    axes.ecdf(values, color=colour, linewidth=0.5, alpha=0.4)
                if own:
                    title = f"{short_name(group)} ({len(own)} spines)"
                    curves[title] = axes.ecdf([row[name] for row in own], color=colour, linewidth=1.6)
            figures.style_axes(axes, f"Spine {heading(name).lower()}", "Cumulative share")
            axes.set_xlim(left=0)
            draw_legend(axes, curves, "lower right")

    def draw_groups(self, figure: Figure, **margins: float) -> None:
        groups = self.tables["group_means"].records()
        measures = list(dict.fromkeys(str(row["measure"]) for row in groups))
        # Of the two volumes only the better estimate is drawn. It is last only because it was added last.
        measures[measures.index("mean_fluorescence_volume_um3")] = measures.pop()
        draw_groups(figure, self.tables["animals"], self.tables["group_means"], measures, **margins)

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


def _group_figures(views: StudyViews) -> tuple[Figure, Figure]:
    groups, cumulative = figures.new_figure(11, 5.4), figures.new_figure(11, 3.4)
    views.draw_groups(groups, left=0.06, right=0.99, top=0.94, bottom=0.12)
    views.draw_cumulative(cumulative, left=0.06, right=0.99, top=0.95, bottom=0.16)
    return groups, cumulative


def write_study_figures(views: StudyViews, groups: Path, cumulative: Path) -> None:
    for figure, path in zip(_group_figures(views), (groups, cumulative), strict=True):
        figures.save_for_print(figure, path)


def study_page(views: StudyViews) -> str:
    distributions = figures.new_figure(11, 2.4)
    views.draw_distributions(distributions, left=0.06, right=0.99, top=0.93, bottom=0.2)
    groups, cumulative = map(figures.figure_uri, _group_figures(views)) if views.has_animals else ("", "")
    return render(
        "study.html",
        title="Spine study",
        subtitle=views.name,
        views=views,
        links=report_links(views.tables["stacks"].column("folder")),
        distributions=figures.figure_uri(distributions),
        groups=groups,
        cumulative=cumulative,
        cumulative_caption=CUMULATIVE_CAPTION,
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
        pages.heading("Distributions", 2.8)
        margins = pages.margins(2.5)
        views.draw_cumulative(pages.figure, **margins)
        pages.paragraph(CUMULATIVE_CAPTION, 7.5, color=SOFT)
        for label, table in views.label_comparisons.items():
            pages.heading(f"Segments labelled {label}", 1.5)
            pages.table(table, 6.5)
    pages.heading("Stacks", 2.2)
    margins = pages.margins(2.0)
    views.draw_distributions(pages.figure, **margins)
    pages.table(views.stacks)
    pages.heading("Image quality", 1.2)
    if views.has_animals:
        pages.table(views.group_quality)
        pages.take(0.15)
    pages.table(views.quality)
    pages.heading("Methods")
    pages.paragraph(views.methods)
    save_pages(pages.finish(), path, views.name)
