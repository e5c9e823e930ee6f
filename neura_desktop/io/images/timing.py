"""Times as files spell them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

_SECONDS = {
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("m", "min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}
_FIRST_YEAR = 1985
"""An earlier date is a placeholder."""


@dataclass(frozen=True)
class Timing:
    seconds: Sequence[float | None] = ()
    """Of each time point, from any origin."""
    began: datetime | None = None

    @classmethod
    def evenly(cls, step: Any, unit: object, count: int, began: datetime | None = None) -> Timing:
        gap = seconds(step, unit)
        return cls([gap * n for n in range(count)] if gap else (), began)

    def since_first(self, count: int) -> list[float] | None:
        """`None` unless there are so many, in rising order."""
        known = [time for time in self.seconds if time is not None] if count > 1 else [0.0]
        if len(known) != count or not all(later > earlier for earlier, later in pairwise(known)):
            return None
        return [float(time - known[0]) for time in known]


def seconds(value: Any, unit: object) -> float | None:
    word = str(unit).strip().lower()
    try:
        return float(value) * (_SECONDS.get(word) or _SECONDS[word.removesuffix("s")])
    except (KeyError, TypeError, ValueError):
        return None


def date(text: object) -> datetime | None:
    """From ISO 8601. One without a time zone is taken as UTC, as only differences matter."""
    try:
        moment = datetime.fromisoformat(str(text).strip())
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC) if moment.year >= _FIRST_YEAR else None
