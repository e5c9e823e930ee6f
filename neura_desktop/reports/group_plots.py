"""The curves of a study's groups: distributions, courses over time and Sholl profiles."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from neura_desktop.reports import figures, groups
from neura_desktop.reports.study import Plot
from neura_desktop.reports.timelapse_page import time_label
from neura_desktop.table import Table
from neura_desktop.tracking.units import time_axis
from neura_desktop.wording import heading

_COURSES = ("survival", "turnover", "spines_per_um", "relative_volume")


def curves(tables: Mapping[str, Table]) -> list[Plot]:
    if "animal_times" in tables:
        caption = "Thin lines are animals, and thick ones the means of their groups."
        return [Plot(partial(_draw_courses, tables["animal_times"]), 3, caption, "curves.svg")]
    if "sholl_groups" in tables:
        caption = "Lines are the mean of the animals, and bands its 95% confidence interval."
        return [Plot(partial(_draw_sholl, tables["sholl_groups"]), 3.6, caption, "sholl.svg")]
    caption = "Thick lines are all the spines of a group, and thin ones those of each animal."
    return [Plot(partial(_draw_cumulative, tables), 3.4, caption, "distributions.svg")]


def _draw_cumulative(tables: Mapping[str, Table], figure: Figure, **margins: float) -> None:
    spines, animals = tables["spines"].records(), tables["animals"].records()
    names = list(dict.fromkeys(row["group"] for row in animals))
    sizes = (
        "length_um",
        "volume_um3" if any(row["volume_um3"] for row in spines) else "head_diameter_um",
    )
    for axes, name in zip(figure.subplots(1, 2, gridspec_kw={"wspace": 0.25} | margins), sizes, strict=True):
        known = [row for row in spines if row[name] and (name != "length_um" or row["in_length_analysis"])]
        curves = {}
        for place, group in enumerate(names):
            colour = groups.colour_of(place)
            own: list[dict[str, Any]] = [row for row in known if row["group"] == group]
            for animal in dict.fromkeys(row["animal"] for row in own):
                values = [row[name] for row in own if row["animal"] == animal]
                axes.ecdf(values, color=colour, linewidth=0.5, alpha=0.4)
            if own:
                title = f"{groups.short_name(group)} ({len(own)} spines)"
                curves[title] = axes.ecdf([row[name] for row in own], color=colour, linewidth=1.6)
        figures.style_axes(axes, f"Spine {heading(name).lower()}", "Cumulative share")
        axes.set_xlim(left=0)
        groups.draw_legend(axes, curves, "lower right")


def _draw_courses(table: Table, figure: Figure, **margins: float) -> None:
    records = table.records()
    spacing = {"wspace": 0.42} | margins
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


def _draw_sholl(table: Table, figure: Figure, **margins: float) -> None:
    axes, lines = figure.subplots(gridspec_kw=margins), {}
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
