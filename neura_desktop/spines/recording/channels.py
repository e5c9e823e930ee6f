"""Which channel of an image fills the dendrites."""

from __future__ import annotations

import numpy as np

from neura_desktop.progress import Progress
from neura_desktop.spines.network.interface import Map
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.records.settings import DetectionSettings
from neura_desktop.volume import Volume

_CLEARLY = 1.1
"""A later channel must be this much better, so that near-copies do not take turns from stack to stack."""


def filling_channel(
    settings: DetectionSettings,
    segmenters: Segmenters,
    marker: int | None,
    volume: Volume,
    progress: Progress,
) -> int:
    """The one in which the network is surest of the most shaft and spines. It is never the `marker`'s."""
    candidates = [channel for channel in range(len(volume.channels)) if channel != marker]
    best, best_score = next(iter(candidates), 0), 0.0
    for channel in candidates if len(candidates) > 1 else ():
        stage = progress.part(channel / len(volume.channels), (channel + 1) / len(volume.channels))
        segmenter = segmenters.of(volume.in_channel(channel), settings, stage.part(0, 0.1))
        maps = segmenter.everywhere(np.empty((0, 3)), stage.part(0.1, 1)).maps
        # A marker of synapses alone shows heads but no shaft, and one of microtubules the reverse.
        shaft, heads = (float(np.sum(maps[:, layer] ** 3)) for layer in (Map.DENDRITE_AXIS, Map.HEAD))
        if (score := shaft + min(heads, shaft)) > _CLEARLY * best_score:
            best, best_score = channel, score
    return best
