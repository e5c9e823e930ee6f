"""Times for people to read. Inside they are minutes."""

from __future__ import annotations

from collections.abc import Sequence

MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0, "days": 1440.0}


def time_axis(minutes: Sequence[float | None]) -> tuple[list[float], str]:
    """The times in the unit that suits their span, and its name; the indices and "" if they are unknown."""
    known = [time for time in minutes if time is not None]
    if len(known) < len(minutes):
        return [float(index) for index in range(len(minutes))], ""
    unit = next((unit for unit in reversed(MINUTES) if max(known) >= 3 * MINUTES[unit]), "s")
    return [time / MINUTES[unit] for time in known], unit


def time_names(minutes: Sequence[float | None]) -> list[str]:
    times, unit = time_axis(minutes)
    return [f"{time:.4g} {unit}" if unit else f"no. {time:g}" for time in times]
