"""The report of a study of time series."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from neura_desktop.files import write_text
from neura_desktop.reports import figures, groups
from neura_desktop.reports.html import render, report_links
from neura_desktop.reports.timelapse_page import time_label
from neura_desktop.table import Table
from neura_desktop.tracking.units import time_axis
from neura_desktop.wording import heading

_COURSES = ("survival", "turnover", "spines_per_um", "relative_volume")


def write_series_report(
    name: str, tables: Mapping[str, Table], warnings: Sequence[str], methods: str, folder: Path
) -> None:
    """report.html, and with groups the figures groups.svg and curves.svg."""
    stacks, drawn = tables["stacks"], {}
    if "comparisons" in tables:
        drawn = groups.saved_figures(tables, folder, curves=_curves(tables["animal_times"]))
    page = render(
        "series_study.html",
        title="Spines over time",
        subtitle=name,
        headlines=[
            ("series analysed", stacks.column("error").count(None)),
            *([("animals", len(tables["animals"].rows))] if drawn else []),
            *(
                (title, int(np.nansum(np.array(stacks.column(f"{kind}_count"), float))))
                for title, kind in (("spines followed", "track"), ("gained", "gained"), ("lost", "lost"))
            ),
        ],
        warnings=warnings,
        drawn=drawn,
        tables=tables,
        comparisons=drawn and groups.readable(tables["comparisons"].records()),
        group_caption=groups.GROUP_CAPTION,
        effect_caption=groups.EFFECT_CAPTION,
        stacks=stacks.with_columns(stacks.columns[:-2]),
        links=report_links(stacks.column("folder")),
        methods=methods,
    )
    write_text(folder / "report.html", page)


def _curves(table: Table) -> Figure:
    figure, records = figures.new_figure(11, 3), table.records()
    spacing = {"wspace": 0.42, "left": 0.06, "right": 0.99, "top": 0.94, "bottom": 0.17}
    minutes, indices = np.array(table.column("time_min"), float), np.array(table.column("time_index"), int)
    means = np.bincount(indices, minutes) / np.bincount(indices)
    times, unit = time_axis([None if np.isnan(mean) else mean for mean in means.tolist()])
    for axes, measure in zip(figure.subplots(1, len(_COURSES), gridspec_kw=spacing), _COURSES, strict=True):
        lines = {}
        for place, group in enumerate(dict.fromkeys(table.column("group"))):
            own = [row for row in records if row["group"] == group]
            animals = list(dict.fromkeys(row["animal"] for row in own))
            values = np.full((len(animals), len(times)), np.nan)
            for row in own:
                values[animals.index(row["animal"]), row["time_index"]] = row[measure]  # type: ignore[index]
            colour = groups.colour_of(place)
            axes.plot(times, values.T, color=colour, linewidth=0.5, alpha=0.4)
            mean = np.ma.masked_invalid(values).mean(axis=0)
            (lines[groups.short_name(group)],) = axes.plot(times, mean, ".-", color=colour, linewidth=1.6)
        figures.style_axes(axes, time_label(unit), heading(measure))
        axes.set_ylim(bottom=0)
        if measure == _COURSES[0]:
            groups.draw_legend(axes, lines, "lower left")
    return figure
