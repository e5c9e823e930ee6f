"""The flags that say how a study's groups are compared and drawn. All its commands have them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any

import typer

from neura_desktop.errors import NeuraError

_AUTOMATIC = "auto"
_SPLIT_AT_COMMAS = ("factors", "paired", "unpaired", "primary", "figure_measures", "changes_percent")
"""The names of groups may hold commas themselves."""


def _flag(kind: Any, name: str, metavar: str | None, help: str) -> Any:
    return Annotated[kind | None, typer.Option(name, metavar=metavar, help=help, show_default=False)]


_FLAGS = {
    "factors": _flag(
        list[str],
        "--factor",
        "COLUMN",
        "A factor among the sheet's columns; up to three. A study remembers this and the following choices, "
        f"and {_AUTOMATIC} takes one back.",
    ),
    "unit": _flag(str, "--unit", "COLUMN", "The column of the animals or cultures."),
    "paired": _flag(list[str], "--paired", "FACTOR", "At all its levels, one name is one animal."),
    "unpaired": _flag(list[str], "--unpaired", "FACTOR", "At each of its levels, the animals are others."),
    "references": _flag(list[str], "--reference", "LEVEL", "The control; by default the first in the sheet."),
    "only_against_reference": _flag(
        bool, "--against-reference/--all-pairs", None, "Which pairs of groups are planned; by default all."
    ),
    "primary": _flag(list[str], "--primary", "MEASURE", "What the study set out to test, as in animals.csv."),
    "changes_percent": _flag(
        list[str], "--change", "PERCENT", "An effect for which to work out sample sizes."
    ),
    "figure_measures": _flag(
        list[str], "--figure-measure", "MEASURE", "A panel; by default the primary ones."
    ),
    "figure_groups": _flag(list[str], "--figure-group", "NAME", "The groups or levels to show, in order."),
    "colours": _flag(list[str], "--colour", "NAME=COLOUR", "Of a group or level: orange, or #0072b2."),
    "figure_width_mm": _flag(str, "--figure-width", "single|double|MM", "In a journal's columns, or in mm."),
    "figure_p_values": _flag(
        bool, "--figure-p/--no-figure-p", None, "Write adjusted p values into the figure."
    ),
}


def with_plan_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command finds their values with `plan_changes`."""

    @wraps(command)
    def without_them(**values: Any) -> None:
        command(**{name: value for name, value in values.items() if name not in _FLAGS})

    signature = inspect.signature(command, eval_str=True)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
    signature = signature.replace(parameters=[*signature.parameters.values(), *added])
    without_them.__signature__ = signature  # type: ignore[attr-defined]
    without_them.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
    return without_them


def plan_changes(flags: Mapping[str, Any]) -> dict[str, Any]:
    """For `Plan.updated`: only what was typed."""
    typed = {name: list(flags[name]) if isinstance(flags[name], tuple) else flags[name] for name in _FLAGS}
    return {name: _value(name, given) for name, given in typed.items() if given not in (None, [])}


def _value(name: str, given: Any) -> object:
    from neura_desktop.statistics.plan import COLUMN_WIDTHS_MM, Plan

    if given in (_AUTOMATIC, [_AUTOMATIC]):
        return getattr(Plan(), name)
    if name == "colours":
        return dict(map(_name_and_colour, given))
    if name == "figure_width_mm":
        return COLUMN_WIDTHS_MM.get(given) or _number(given.removesuffix("mm"), "--figure-width")
    if name not in _SPLIT_AT_COMMAS:
        return given
    parts = [part.strip() for each in given for part in each.split(",") if part.strip()]
    return (
        [_number(each.removesuffix("%"), "--change") for each in parts]
        if name == "changes_percent"
        else parts
    )


def _name_and_colour(text: str) -> tuple[str, str]:
    name, _, colour = text.rpartition("=")
    if not name:
        raise NeuraError(f"{text!r} names no group. Give a colour as --colour KO=orange.")
    return name, colour


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise NeuraError(f"{flag} needs a number, not {text!r}. Correct it.") from None
