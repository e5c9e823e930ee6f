"""Finds the dendrites: long bright lines, followed along their middles and joined where they branch."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.bridging import bridge_gaps
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.skeleton.refine import resample
from neura_desktop.spines.detection.centring import CURVE_SMOOTHING, centred, extended
from neura_desktop.spines.detection.cores import WIDEST_GAP, brightness, find_cores, within_stack
from neura_desktop.spines.detection.lines import Lines, find_lines
from neura_desktop.spines.detection.shafts import NODE_SPACING, Shaft, clearance, forest_of
from neura_desktop.spines.detection.stack import Stack

# Lengths are in µm.
END_TRIM = 0.75  # a core's last stretch tends to swerve into a spine
SHORTEST_DENDRITE = 4.0
SLENDERNESS = 5.0  # length over radius: a blob is no dendrite
SURE_LENGTH = 12.0
SURE_SHARE = 0.3  # of the main dendrite's brightness
FAINTEST_SHARE = 0.08
GHOST_RATIO, GHOST_REACH, GHOST_DEPTH_WEIGHT = 2.0, 2.2, 0.2
KEEP_APART = 0.6
DEPTH_WEIGHT = 0.5  # the focus is deeper than it is wide
BRANCH_REACH = 4.0

SpineTest = Callable[[Shaft, list[Shaft]], bool]
"""Whether a shaft that lies among these others bears spines."""


def find_dendrites(stack: Stack, bears_spines: SpineTest, progress: Progress = SILENT) -> Skeleton:
    lines = find_lines(stack, progress.part(0, 0.5))
    cores = find_cores(lines, progress.part(0.5, 0.6))
    shafts: list[Shaft] = []
    for number, core in enumerate(cores):
        progress.advance(0.6 + 0.4 * number / len(cores))
        if shafts and brightness(core, lines) < FAINTEST_SHARE * brightness(shafts[0], lines):
            continue
        shaft = _settled(core, shafts, stack, lines)
        if shaft and (not shafts or _is_dendrite(shaft, shafts, lines, bears_spines)):
            shafts.append(shaft)
    return _joined(shafts, stack)


def _is_dendrite(shaft: Shaft, others: list[Shaft], lines: Lines, bears_spines: SpineTest) -> bool:
    """Beside the main dendrite, a faint or short fibre may be an axon, debris, or a ghost of the optics."""
    light = brightness(shaft, lines)
    share = light / brightness(others[0], lines)
    brighter = [other for other in others if brightness(other, lines) > GHOST_RATIO * light]
    if np.median(clearance(brighter, shaft.points, GHOST_DEPTH_WEIGHT)) < GHOST_REACH:
        return False
    ends = shaft.points[[0, -1]]
    at_border = np.minimum(ends, lines.contrast.far_corner - ends)[:, :2].min(axis=1) < WIDEST_GAP
    anchored = at_border | (clearance(others, ends, DEPTH_WEIGHT) < KEEP_APART + WIDEST_GAP)
    if share >= SURE_SHARE and (shaft.length >= SURE_LENGTH or anchored.all()):
        return True
    if shaft.length < SURE_LENGTH and not (share >= SURE_SHARE and anchored.any()):
        return False
    return share >= FAINTEST_SHARE and bears_spines(shaft, others)


def _settled(core: Shaft, others: list[Shaft], stack: Stack, lines: Lines) -> Shaft | None:
    """The core centred and run out to its ends, but kept off the others. `None` if too little is left."""
    trim = min(round(END_TRIM / NODE_SPACING), len(core.points) // 6)
    shaft = _apart(core.part(slice(trim, len(core.points) - trim)), others)
    if shaft is None:
        return None
    shaft = centred(shaft.smoothed(*CURVE_SMOOTHING), stack)
    shaft = _apart(extended(extended(shaft, lines.contrast).reversed(), lines.contrast), others)
    if shaft is None:
        return None
    shaft = centred(within_stack(shaft, lines), stack)
    return shaft if shaft.length >= max(SHORTEST_DENDRITE, SLENDERNESS * np.median(shaft.radii)) else None


def _apart(shaft: Shaft, others: list[Shaft]) -> Shaft | None:
    """Without the ends that lie on other shafts. It may cross them, but not mostly run along them."""
    free = np.flatnonzero(clearance(others, shaft.points, DEPTH_WEIGHT) > KEEP_APART)
    if len(free) < 2:
        return None
    stretches = np.split(free, np.flatnonzero(np.diff(free) > 1) + 1)
    longest = max(map(len, stretches))
    kept = np.concatenate(
        [run for run in stretches if len(run) >= min(longest, SHORTEST_DENDRITE / NODE_SPACING)]
    )
    if longest < 2 or len(kept) < (kept[-1] - kept[0]) / 2:
        return None
    return shaft.part(slice(kept[0], kept[-1] + 1))


def _joined(shafts: list[Shaft], stack: Stack) -> Skeleton:
    led = []
    for number, shaft in enumerate(shafts):
        # Later shafts were kept off this one, so only its own ends can meet the earlier.
        led.append(_led_into(_led_into(shaft, shafts[:number]).reversed(), shafts[:number]))
    forest = bridge_gaps(forest_of(led), WIDEST_GAP)
    return resample(forest.replace(points=stack.clipped(forest.points)), NODE_SPACING)


def _led_into(shaft: Shaft, others: list[Shaft]) -> Shaft:
    """Runs the last end straight on to the centre line that it points at, if there is one."""
    ray = shaft.points[-1] + np.arange(0, BRANCH_REACH, NODE_SPACING)[:, None] * shaft.heading
    gaps = clearance(others, ray, DEPTH_WEIGHT)
    if gaps.min() > 0:
        return shaft
    entry = int(np.argmax(gaps <= 0))
    deepest = entry + int(np.argmax(np.diff(gaps[entry:], append=np.inf) > -NODE_SPACING / 4))
    return shaft.continued(ray[1:deepest])
