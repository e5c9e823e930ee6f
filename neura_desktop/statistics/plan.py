"""What the user has chosen about a comparison and its figure. Whatever is left empty, Neura works out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from neura_desktop.errors import NeuraError
from neura_desktop.names import heading_word

MOST_FACTORS = 3
COLUMN_WIDTHS_MM = {"single": 85.0, "double": 178.0}
"""Within the limits of most journals."""
WIDTH_RANGE_MM = 40.0, 400.0


@dataclass(frozen=True)
class Plan:
    """How the groups of a study are compared and drawn. Names are matched whatever their case.

    `factors` and `unit` are headings of the group sheet; `paired` and `unpaired` name the factors across
    whose levels a unit's name does, or does not, mean the same unit. `references` are the levels that the
    others are compared with, and `only_against_reference` leaves all other comparisons exploratory.
    `primary` are the measures that the study set out to test, as columns of animals.csv.
    `changes_percent` are the effects for which sample sizes are worked out.

    The figure shows `figure_measures` (by default the primary ones) and `figure_groups`, which are groups
    or levels, in that order. `colours` gives a colour, such as "#0072b2", for a group or a level.
    `figure_p_values` writes the adjusted p values above the pairs.
    """

    factors: Sequence[str] = ()
    unit: str = ""
    paired: Sequence[str] = ()
    unpaired: Sequence[str] = ()
    references: Sequence[str] = ()
    only_against_reference: bool = False
    primary: Sequence[str] = ()
    changes_percent: Sequence[float] = (10.0, 20.0, 30.0)
    figure_measures: Sequence[str] = ()
    figure_groups: Sequence[str] = ()
    colours: Mapping[str, str] = field(default_factory=dict)
    figure_width_mm: float = COLUMN_WIDTHS_MM["single"]
    figure_p_values: bool = True

    def __post_init__(self) -> None:
        try:
            for name in (each.name for each in fields(self) if each.type == "Sequence[str]"):
                given = getattr(self, name)
                self._set(name, (given,) if isinstance(given, str) else tuple(dict.fromkeys(map(str, given))))
            self._set("unit", str(self.unit))
            self._set("changes_percent", tuple(map(float, self.changes_percent)))
            self._set("colours", {str(name): str(colour) for name, colour in dict(self.colours).items()})
            self._set("figure_width_mm", float(self.figure_width_mm))
        except (TypeError, ValueError) as error:
            raise NeuraError(f"The plan has a value of the wrong kind: {error}. Correct it.") from None
        if len(self.factors) > MOST_FACTORS:
            raise NeuraError(f"At most {MOST_FACTORS} factors can be tested together. Name fewer.")
        if not all(math.isfinite(change) and change > -100 and change for change in self.changes_percent):
            raise NeuraError("A change to detect must be above -100% and not 0. Give one such as 20 or -15.")
        if not WIDTH_RANGE_MM[0] <= self.figure_width_mm <= WIDTH_RANGE_MM[1]:
            raise NeuraError(
                "A figure can be {:g} to {:g} mm wide. Choose such a width.".format(*WIDTH_RANGE_MM)
            )

    def updated(self, changes: Mapping[str, Any]) -> Plan:
        """With these fields replaced. To pair a factor takes back that it was unpaired, and the reverse."""
        plan = Plan.from_json(vars(self) | dict(changes))
        for given, other in (("paired", "unpaired"), ("unpaired", "paired")):
            if other not in changes:
                taken = set(map(heading_word, getattr(plan, given) if given in changes else ()))
                plan._set(
                    other, tuple(name for name in getattr(plan, other) if heading_word(name) not in taken)
                )
        return plan

    def to_json(self) -> dict[str, Any]:
        """Only what was chosen."""
        usual = vars(Plan())
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in vars(self).items()
            if value != usual[name]
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> Plan:
        return cls(**{each.name: stored[each.name] for each in fields(cls) if stored and each.name in stored})

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)
