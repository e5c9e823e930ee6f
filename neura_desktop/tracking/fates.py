"""What became of a spine, in one word and one colour."""

from __future__ import annotations

import numpy as np

from neura_desktop.tracking.timelapse import Status, Timelapse, Track

FATE_COLOURS = {
    "stable": "#56b4e9",
    "gained": "#19c78a",
    "lost": "#f0642d",
    "transient": "#f0e442",
    "not known": "#a0a6b0",
}
STATUS_COLOURS = {
    Status.PRESENT: FATE_COLOURS["stable"],
    Status.ABSENT: FATE_COLOURS["lost"],
    Status.NOT_KNOWN: FATE_COLOURS["not known"],
}


def fate(timelapse: Timelapse, track: Track) -> str:
    """Over the times at which it can be judged. A transient spine changes more than once."""
    states = track.is_present[timelapse.is_judged(track)]
    if len(states) < 2 or not states.any():
        return "not known"
    changes = np.count_nonzero(np.diff(states))
    return "stable" if not changes else "transient" if changes > 1 else "gained" if states[-1] else "lost"
