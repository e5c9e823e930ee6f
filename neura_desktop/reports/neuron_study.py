"""The report of a study of traced neurons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from neura_desktop.files import write_text
from neura_desktop.reports import figures, groups
from neura_desktop.reports.html import render, report_links
from neura_desktop.table import Table

SHOWN = ("file", "total_length_um", "branch_points", "tips", "max_order", "sholl_max_crossings")


def write_neuron_study(name: str, tables: Mapping[str, Table], warnings: Sequence[str], folder: Path) -> None:
    """report.html, and with groups the figures groups.svg and sholl.svg."""
    drawn = {}
    if "comparisons" in tables:
        drawn = groups.saved_figures(tables, folder, sholl=_sholl_curves(tables["sholl_groups"]))
    page = render(
        "neurons.html",
        title="Traced neurons",
        subtitle=name,
        warnings=warnings,
        stacks=tables["stacks"].with_columns(SHOWN),
        links=report_links(tables["stacks"].column("folder")),
        drawn=drawn,
        comparisons=drawn and groups.readable(tables["comparisons"].records()),
        group_caption=groups.GROUP_CAPTION,
        effect_caption=groups.EFFECT_CAPTION,
    )
    write_text(folder / "report.html", page)


def _sholl_curves(table: Table) -> Figure:
    figure, lines = figures.new_figure(11, 3.6), {}
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot()
    for place, group in enumerate(dict.fromkeys(table.column("group"))):
        own = [row for row in table.records() if row["group"] == group]
        radii, mean, low, high = (
            np.array([row[name] for row in own], float)
            for name in ("radius_um", "mean", "mean_low", "mean_high")
        )
        axes.fill_between(radii, low, high, color=groups.colour_of(place), alpha=0.18, linewidth=0)
        (lines[groups.short_name(group)],) = axes.plot(radii, mean, ".-", color=groups.colour_of(place))
    figures.style_axes(axes, "Distance from the soma (µm)", "Sholl crossings")
    axes.set(xlim=(0, None), ylim=(0, None))
    groups.draw_legend(axes, lines)
    return figure
