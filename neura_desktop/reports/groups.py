"""Groups of animals, as a figure and as a table to read."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neura_desktop.reports import figures
from neura_desktop.reports.html import storable
from neura_desktop.table import Cell, Table
from neura_desktop.wording import heading, shown

GROUP_CAPTION = "Each dot is one animal. Lines are the mean and its 95% confidence interval."
EFFECT_CAPTION = "Hedges’ g is the difference in standard deviations between animals, with its 95% interval."

_COLOURS = ("#5b6876", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00")
_PANELS = 4


def colour_of(place: int) -> str:
    return _COLOURS[place % len(_COLOURS)]


def short_name(group: Cell) -> str:
    return storable(str(group))[:24]


def draw_legend(
    axes: Axes, lines: Mapping[str, Artist], place: Literal["best", "lower left", "lower right"] = "best"
) -> None:
    """The names are the user's, and must not be read as formulas."""
    for text in axes.legend(lines.values(), lines, fontsize=8, frameon=False, loc=place).get_texts():
        text.set_parse_math(False)


def draw_groups(
    figure: Figure, animals: Table, means: Table, measures: Sequence[str], **margins: float
) -> None:
    spacing = {"wspace": 0.45, "hspace": 0.65} | margins
    panels = figure.subplots(math.ceil(len(measures) / _PANELS), _PANELS, gridspec_kw=spacing)
    for axes, measure in zip(np.ravel(panels), measures, strict=True):
        groups = [row for row in means.records() if row["measure"] == measure]
        _draw_measure(axes, animals.records(), measure, groups)


def _draw_measure(
    axes: Axes, animals: list[dict[str, Cell]], measure: str, groups: list[dict[str, Any]]
) -> None:
    for place, group in enumerate(groups):
        values = np.array([row[measure] for row in animals if row["group"] == group["group"]], float)
        spread = np.linspace(-0.3, 0.0, len(values) + 2)[1:-1]
        colour = colour_of(place)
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
    names = [short_name(group["group"]) for group in groups]
    slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if len(names) * max(map(len, names)) > 18 else {}
    figures.style_axes(axes)
    axes.set_title(heading(measure), fontsize=8, color=figures.INK)
    axes.set_xticks(range(len(groups)), names, parse_math=False, **slant)
    axes.set_xlim(-0.6, len(groups) - 0.4)
    axes.set_ylim(0, max(1.05 * axes.get_ylim()[1], 1e-3))
    axes.yaxis.set_major_locator(MaxNLocator(4))


def readable(comparisons: list[dict[str, Cell]]) -> Table:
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
        for row in comparisons
    )
    return Table(
        ("measure", "groups", "animals", "difference [95% CI]", "Hedges’ g [95% CI]", "Welch’s p"), rows
    )


def _with_interval(row: dict[str, Cell], name: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return shown(row[name]) + ("" if low is None else f" [{shown(low)}, {shown(high)}]")
