"""A spine's size over time.

The network's volume is the better guess of how large a spine is, but it errs anew in each image and leans
towards the usual size. The light follows a change in proportion. So the first sets the level of a track,
and the second its course.
"""

from __future__ import annotations

import numpy as np

from neura_desktop.tracking.timelapse import Status, Timelapse, Track


def intensity_course(timelapse: Timelapse, track: Track) -> np.ndarray:
    return while_present(timelapse, track, np.where(track.fluorescence > 0, track.fluorescence, np.nan))


def volumes_of(timelapse: Timelapse, track: Track) -> np.ndarray:
    """In µm³. Where no light stands out from the shaft's, the network's own."""
    fluorescence = intensity_course(timelapse, track)
    ratios = track.seen_volumes / fluorescence
    known = ratios[np.isfinite(ratios)]
    volumes = fluorescence * (np.median(known) if len(known) else np.nan)
    return np.where(np.isnan(volumes), while_present(timelapse, track, track.seen_volumes), volumes)


def while_present(timelapse: Timelapse, track: Track, values: np.ndarray) -> np.ndarray:
    return np.where(timelapse.statuses(track) == Status.PRESENT, values.astype(float), np.nan)


def relative(timelapse: Timelapse, values: np.ndarray) -> np.ndarray:
    """To their mean over the baseline; NaN if there is none."""
    early = values[: timelapse.baseline]
    level = early[np.isfinite(early)].mean() if np.isfinite(early).any() else np.nan
    return values / (level if level > 0 else np.nan)
