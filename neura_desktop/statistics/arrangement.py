"""Which groups a figure shows, in which order, and in which colours."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from neura_desktop.errors import NeuraError
from neura_desktop.names import folded
from neura_desktop.notices import Notice
from neura_desktop.statistics.design import Design, Levels
from neura_desktop.wording import listed

PALETTE = ("#5b6876", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31")
"""Grey for the reference, and then mostly Okabe and Ito's, which the colour-blind can tell apart."""


@dataclass(frozen=True)
class AxisPosition:
    """A place along a figure's x axis."""

    levels: Levels
    """With the label's index last, in a figure by label."""
    group: str
    tick: str
    cluster: str
    """What neighbouring slots have in common; it stands beneath their ticks."""
    colour: str


def slots(design: Design, labels: Sequence[str] = ()) -> list[AxisPosition]:
    """The plan names groups, or levels. The factor whose level it names first makes the clusters."""
    factors, wanted = design.factors, [folded(name) for name in design.plan.figure_groups]
    by_name = {folded(name): levels for levels, name in design.groups.items()}
    by_level = {
        folded(name): (n, at) for n, each in enumerate(factors) for at, name in enumerate(each.levels)
    }
    for name in (*design.plan.figure_groups, *design.plan.colours):
        if folded(name) not in by_name | by_level:
            names = dict.fromkeys(
                [*design.groups.values(), *(name for each in factors for name in each.levels)]
            )
            problem, remedy = "No group or level is called {name}.", "For the figure, choose among {names}."
            known = "; ".join(names) if len(factors) > 1 else listed(list(names))
            raise NeuraError(Notice("no_such_level", problem, remedy, name=name, names=known))
    chosen = [by_level[name] for name in wanted if name not in by_name]
    named = list(dict.fromkeys(n for n, _ in chosen))
    order = [
        *named,
        *sorted((n for n in range(len(factors)) if n not in named), key=lambda n: factors[n].is_paired),
    ]
    ranks = [
        [at for own, at in chosen if own == n] or [*range(len(each.levels))] for n, each in enumerate(factors)
    ]
    if shown := [by_name[name] for name in wanted if name in by_name]:
        order.sort(key=lambda n: sum(a[n] != b[n] for a, b in pairwise(shown)))
    else:
        shown = [
            each for each in design.groups if all(at in own for at, own in zip(each, ranks, strict=True))
        ]
        shown.sort(key=lambda levels: [ranks[n].index(levels[n]) for n in order])
    found = []
    for levels in shown:
        *outer, inner = (factors[n].levels[levels[n]] for n in order)
        group, colour = design.groups[levels], colour_of(design, levels)
        found += [
            AxisPosition((*levels, at), group, label, group, colour) for at, label in enumerate(labels)
        ] or [AxisPosition(levels, group, inner, ", ".join(outer), colour)]
    return found


def colour_of(design: Design, levels: Levels) -> str:
    """The group's own, or else that of one of its levels."""
    chosen = {folded(name): checked_colour(colour) for name, colour in design.plan.colours.items()}
    names = design.groups[levels], *(each.levels[at] for each, at in zip(design.factors, levels, strict=True))
    usual = PALETTE[list(design.groups).index(levels) % len(PALETTE)]
    return next((chosen[folded(name)] for name in names if folded(name) in chosen), usual)


def checked_colour(colour: str) -> str:
    """As #rrggbb."""
    if re.fullmatch(r"#?[0-9a-fA-F]{6}", colour.strip()):
        return "#" + colour.strip().removeprefix("#").lower()
    from matplotlib.colors import CSS4_COLORS

    if (name := folded(colour).replace(" ", "")) not in CSS4_COLORS:
        raise NeuraError(f"{colour!r} is no colour. Give a name such as orange, or a code such as #0072b2.")
    return str(CSS4_COLORS[name]).lower()
