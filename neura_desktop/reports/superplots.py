"""SuperPlots (Lord et al. 2020): each stack a small point, each unit a large one, and pairs joined."""

from __future__ import annotations

import itertools
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from string import ascii_lowercase

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neura_desktop.reports import figures
from neura_desktop.reports.html import storable
from neura_desktop.statistics.arrangement import AxisPosition, slots
from neura_desktop.statistics.comparison import Effect, Findings
from neura_desktop.statistics.effect_sizes import described
from neura_desktop.statistics.headings import plural
from neura_desktop.statistics.measures import Row
from neura_desktop.statistics.samples import Sample, sample_of
from neura_desktop.wording import heading

MM = 1 / 25.4
"""In inches, as are all other sizes here, except those of letters, lines and markers."""
ROW_HEIGHT = 52 * MM
TEXT_SIZE, _LINE = 7, 0.6
_LEFT, _RIGHT, _TOP, _SLOT, _LEAST_WIDTH = 12.5 * MM, 1.5 * MM, 4.5 * MM, 6.5 * MM, 24 * MM
_CLUSTER_GAP, _SLANT = 0.4, 40
_MOST_BRACKETS, _LONGEST_NAME = 6, 32
_SWARM = 0.24
"""How far a point may move sideways, in distances between groups."""


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    slots: Sequence[AxisPosition]
    sample: Sample
    is_skewed: bool
    brackets: Sequence[tuple[int, int, float]]
    """Two slots, and the adjusted p between them."""

    @property
    def left(self) -> float:
        """The room for the y axis's title and its numbers."""
        digits = math.log10(max(1.5 * np.abs(self.sample.values).max(), 1e-6))
        return _LEFT + 1.6 * MM * max(math.ceil(digits) - 4, math.ceil(-digits) - 1, 0)

    @property
    def least_width(self) -> float:
        return _LEFT + max(_SLOT * len(self.slots), _LEAST_WIDTH) + _RIGHT


def panels(
    findings: Findings, rows: Sequence[Row], names: Sequence[str], by_label: bool = False
) -> list[Panel]:
    """One for each of the measures that has a value. With `by_label`, `rows` are those of the labels."""
    design, labels = findings.design, findings.labels if by_label else ()
    if by_label and not labels:
        return []
    shown, found = slots(design, labels), []
    places = {(slot.group, slot.tick if labels else ""): at for at, slot in enumerate(shown)}
    for measure in (each for name in names for each in findings.measures if each.name == name):
        effects: list[Effect] = findings.label_effects if labels else findings.effects
        brackets = [
            (min(ends), max(ends), each.p_adjusted)
            for each in effects
            if each.measure == measure.name and each.p_adjusted is not None and design.plan.figure_p_values
            if min(ends := [places.get(key, -1) for key in _ends(each)]) >= 0
        ]
        sample = sample_of(rows, design, measure, labels)
        if len(sample.values):
            few = brackets if len(brackets) <= _MOST_BRACKETS else []
            found.append(Panel(heading(measure.name), shown, sample, measure.is_skewed, few))
    return found


def caption(findings: Findings, drawn: Sequence[Panel]) -> str:
    design = findings.design
    is_joined = any(len(np.unique(each.sample.units)) < len(each.sample.pooled.units) for each in drawn)
    has_stacks = any(len(each.sample.units) > len(each.sample.pooled.units) for each in drawn)
    sentences = [
        f"Large points are {plural(design.unit_noun)}"
        if has_stacks
        else f"Points are {plural(design.unit_noun)}",
        f", and small ones {plural(design.stack_noun)}. " if has_stacks else ". ",
        f"Grey lines join the same {design.unit_noun}. " if is_joined else "",
        f"Bars are the mean of the {plural(design.unit_noun)} and its 95% confidence interval",
        " (geometric for measures on the log scale)." if any(each.is_skewed for each in drawn) else ".",
        " The p values are adjusted by Holm’s method." if any(each.brackets for each in drawn) else "",
    ]
    return "".join(sentences)


def grid_of(drawn: Sequence[Panel], width: float) -> tuple[int, int]:
    """The rows and columns in which the panels fill this width evenly."""
    most = max(int(width / max(each.least_width for each in drawn)), 1)
    rows = math.ceil(len(drawn) / most)
    return rows, math.ceil(len(drawn) / rows)


def for_print(drawn: Sequence[Panel], width_mm: float) -> Figure:
    width = width_mm * MM
    rows, columns = grid_of(drawn, width)
    below = _ticks(drawn[0].slots, width / columns - max(panel.left for panel in drawn) - _RIGHT)[1]
    figure = figures.new_figure(width, rows * (ROW_HEIGHT - 8 * MM + below))
    draw(figure, drawn, columns, (0, 0, 1, 1))
    return figure


def draw_in_report(
    drawn: Sequence[Panel],
    columns: int,
    figure: Figure,
    *,
    left: float,
    right: float,
    top: float,
    bottom: float,
) -> None:
    """The margins are those of axes, so the panels reach beyond them with their labels."""
    width, height = figure.get_size_inches()
    left, bottom = left - 0.5 / width, bottom - 0.5 / height
    widest = 1.8 * columns * max(each.least_width for each in drawn) / width
    draw(figure, drawn, columns, (left, bottom, min(right - left, widest), top + 0.15 / height - bottom))


def draw(
    figure: Figure, drawn: Sequence[Panel], columns: int, box: tuple[float, float, float, float]
) -> None:
    """`box` is left, bottom, width and height, in shares of the figure."""
    size, rows = figure.get_size_inches(), math.ceil(len(drawn) / columns)
    corner, cell = size * box[:2], size * box[2:] / (columns, rows)
    left = max(panel.left for panel in drawn)
    for at, panel in enumerate(drawn):
        origin = corner + cell * (at % columns, rows - 1 - at // columns)
        width = cell[0] - left - _RIGHT
        is_slanted, below = _ticks(panel.slots, width)
        inner = np.array([origin + np.array([left, below]), (width, max(cell[1] - below - _TOP, 10 * MM))])
        axes = figure.add_axes(tuple((inner / size).ravel()))
        _draw_panel(axes, panel, inner[1])
        _label_slots(axes, panel.slots, is_slanted, below)
        if len(drawn) > 1:
            x, y = (origin + np.array([0.5 * MM, cell[1] - 0.5 * MM])) / size
            letter = ascii_lowercase[at % len(ascii_lowercase)]
            figure.text(x, y, letter, size=TEXT_SIZE + 1, weight="bold", va="top", family=font_family())


def p_words(p: float) -> str:
    """To two digits, or more where these would put it on the other side of 0.05."""
    if p < 0.001:
        return "< 0.001"
    return f"{p:.4f}" if 0.0495 <= p < 0.0505 else f"{p:#.2g}" if p < 0.995 else "> 0.99"


def _ends(effect: Effect) -> tuple[tuple[str, str], ...]:
    return (effect.group, effect.label), (effect.reference, effect.reference_label)


def _positions(shown: Sequence[AxisPosition]) -> np.ndarray:
    return np.cumsum(
        [0, *(1 if a.cluster == b.cluster else 1 + _CLUSTER_GAP for a, b in itertools.pairwise(shown))]
    )


def _draw_panel(axes: Axes, panel: Panel, size: np.ndarray) -> None:
    positions, points, extremes = _positions(panel.slots), list[dict[int, tuple[float, float]]](), [0.0]
    scale = max(np.abs(panel.sample.values).max(), 1e-12)
    marker = 3.6 / 72 * np.array([(positions[-1] + 1.2) / size[0], 1.3 * scale / size[1]])
    for x, slot in zip(positions, panel.slots, strict=True):
        own = panel.sample.at(slot.levels)
        units, values = own.pooled.units, own.pooled.values
        xs = x - 0.1 + _swarm(values, marker)
        points.append(dict(zip(units.tolist(), zip(xs, values, strict=True), strict=True)))
        if len(panel.sample.units) > len(panel.sample.pooled.units):
            small = x - 0.1 + _swarm(own.values, 0.6 * marker)
            axes.plot(small, own.values, "o", ms=1.9, mew=0, color=slot.colour, alpha=0.4, clip_on=False)
        axes.plot(xs, values, "o", ms=3.8, mew=0.4, mec="black", color=slot.colour, clip_on=False, zorder=3)
        if len(values):
            mean, _, *ends = described(np.log(values) if panel.is_skewed else values)
            mean, low, high = (np.exp if panel.is_skewed else np.array)(np.array([mean, *ends], float))
            bar = [x + 0.22, x + 0.42, np.nan, x + 0.32, x + 0.32], [mean, mean, np.nan, low, high]
            axes.plot(*bar, color="black", linewidth=0.8, solid_capstyle="butt", zorder=4)
            # The interval of two or three units may be so long that it would flatten everything else.
            extremes += [own.values.min(), own.values.max(), min(np.nan_to_num(high), 1.5 * scale)]
    joins = [
        (before[unit], after[unit])
        for (a, before), (b, after) in itertools.pairwise(zip(panel.slots, points, strict=True))
        for unit in before.keys() & after.keys()
        if a.cluster == b.cluster
    ]
    axes.add_collection(LineCollection(joins, colors="#9aa3ad", linewidths=0.4, zorder=1), autolim=False)
    lowest, highest = min(extremes), 1.04 * max(extremes) or 1.0
    ticks = np.array(MaxNLocator(5, steps=(1, 2, 2.5, 5, 10)).tick_values(lowest, highest))
    ticks = ticks[(ticks >= lowest - 1e-12) & (ticks <= 1.08 * highest)]
    highest = max(highest, ticks[-1])
    axes.set_yticks(ticks)
    axes.set(xlim=(-0.6, positions[-1] + 0.6), ylim=(lowest, _draw_brackets(axes, panel, highest, size[1])))
    axes.spines["left"].set_bounds(lowest, highest)
    style_axes(axes, "", panel.title)


def style_axes(axes: Axes, x_title: str, y_title: str) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_linewidth(_LINE)
    axes.tick_params(labelsize=TEXT_SIZE, length=2, width=_LINE, pad=2, labelfontfamily=font_family())
    axes.set_xlabel(x_title, size=TEXT_SIZE, labelpad=2, family=font_family())
    axes.set_ylabel(y_title, size=TEXT_SIZE, labelpad=2, family=font_family())


def _draw_brackets(axes: Axes, panel: Panel, highest: float, height: float) -> float:
    """Returns the top of the axes."""
    positions, tiers = _positions(panel.slots), list[list[tuple[int, int, float]]]()
    for bracket in sorted(panel.brackets, key=lambda each: (each[1] - each[0], each[0])):
        free = next(
            (tier for tier in tiers if all(bracket[0] > b or bracket[1] < a for a, b, _ in tier)), None
        )
        if free is None:
            tiers.append(free := [])
        free.append(bracket)
    share = min((TEXT_SIZE + 2.5) / 72 / height, 0.5 / max(len(tiers), 1))
    top = highest / (1 - share * len(tiers))
    for number, tier in enumerate(tiers):
        y = highest + top * share * (number + 0.15)
        for first, second, p in tier:
            ends, words = positions[[first, second]], p_words(p)
            axes.plot(ends, [y, y], color="black", linewidth=0.5)
            text = f"p {words}" if words[0] in "<>" else f"p = {words}"
            axes.text(
                ends.mean(), y, text, size=TEXT_SIZE - 1, ha="center", va="bottom", family=font_family()
            )
    return top


def _swarm(values: np.ndarray, marker: np.ndarray) -> np.ndarray:
    """Sideways shifts that keep points of this width and height apart, as far as there is room."""
    shifts, tries = np.zeros(len(values)), np.array(sorted(np.linspace(-_SWARM, _SWARM, 13), key=abs))
    for count, at in enumerate(order := np.argsort(values)):
        near = order[max(count - 30, 0) : count]
        gaps = np.hypot((tries[:, None] - shifts[near]) / marker[0], (values[at] - values[near]) / marker[1])
        shifts[at] = tries[gaps.min(axis=1, initial=1).argmax()]
    return shifts


def _ticks(shown: Sequence[AxisPosition], width: float) -> tuple[bool, float]:
    """Whether the slots' names must slant, and the room that they need beneath the axis."""
    longest = max(_text_width(slot.tick) for slot in shown)
    is_slanted = longest > 0.95 * width / (_positions(shown)[-1] + 1.2)
    below = 5 * MM + (longest * math.sin(math.radians(_SLANT)) - 0.5 * MM if is_slanted else 0)
    return is_slanted, below + (_cluster_lines(shown, width) * 3 * MM + MM if shown[0].cluster else 0)


def _cluster_lines(shown: Sequence[AxisPosition], width: float) -> int:
    """A name of several levels that is wider than its cluster gets a line for each."""
    count = len([*itertools.groupby(slot.cluster for slot in shown)])
    fits = all(_text_width(slot.cluster) < 0.95 * width / count for slot in shown)
    return 1 if fits else max(slot.cluster.count(", ") + 1 for slot in shown)


def _label_slots(axes: Axes, shown: Sequence[AxisPosition], is_slanted: bool, below: float) -> None:
    positions, names = _positions(shown), [short_name(slot.tick) for slot in shown]
    slant = {"rotation": _SLANT, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
    axes.set_xticks(positions, names, parse_math=False, **slant)  # type: ignore[arg-type]
    width, height = axes.get_position().size * axes.figure.get_size_inches()  # type: ignore[union-attr]
    lines, beneath = _cluster_lines(shown, width), axes.get_xaxis_transform()
    y = (lines * 3 * MM + MM - below) / height
    for cluster, own in itertools.groupby(zip(shown, positions, strict=True), lambda each: each[0].cluster):
        if cluster:
            xs = [x for _, x in own]
            axes.plot(
                [xs[0] - 0.4, xs[-1] + 0.4], [y, y], "k", linewidth=_LINE, transform=beneath, clip_on=False
            )
            text = "\n".join(map(short_name, cluster.split(", ") if lines > 1 else [cluster]))
            place = (xs[0] + xs[-1]) / 2, y - 0.7 * MM / height
            style = {
                "size": TEXT_SIZE,
                "ha": "center",
                "va": "top",
                "family": font_family(),
                "parse_math": False,
            }
            axes.text(*place, text, style, transform=beneath)


def short_name(name: str) -> str:
    name = storable(name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _text_width(text: str) -> float:
    ems = (
        1 if unicodedata.east_asian_width(letter) in "WF" else 0.72 if letter.isupper() else 0.55
        for letter in short_name(text)
    )
    return sum(ems) * TEXT_SIZE / 72


def font_family() -> list[str]:
    return [*_journal_font(), *rcParams["font.family"]]


@cache
def _journal_font() -> list[str]:
    """Journals ask for Arial or Helvetica."""
    installed = font_manager.get_font_names()
    return sorted({"Arial", "Helvetica"} & {*installed})[:1]
