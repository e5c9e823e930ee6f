"""The network's looks at one tile, whose answers are averaged.

A plane costs little, so it is also looked at transposed and with larger pixels. The errors of the looks are
partly independent, and a large, noisy head that falls apart in one is whole in another.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from neura_desktop.spines.network import readout
from neura_desktop.spines.network.inference import Network, RunGraph
from neura_desktop.spines.network.interface import COARSEST_WORKING_PIXEL, STRIDE, conditions, image_channels
from neura_desktop.spines.network.probes import corners, surroundings
from neura_desktop.spines.network.working_image import resized

_PLANE_VIEWS, _MOST_SHRINKING = 3, 2.0


@dataclass(frozen=True, eq=False)
class NetworkInput:
    """A tile (z, y, x) of the working image, and what the network is told about it."""

    normalised: np.ndarray
    saturated: np.ndarray
    steps: np.ndarray
    is_plane: bool
    resolution: float | None
    """The lateral FWHM in µm, if it is known."""
    is_upside_down: bool


@dataclass(frozen=True, eq=False)
class View:
    """Its arrays lie as the network saw them."""

    network: Network
    tile_shape: tuple[int, ...]
    is_transposed: bool
    is_upside_down: bool
    linear: np.ndarray
    conditions: np.ndarray
    logits: np.ndarray
    levels: list[np.ndarray]

    def logits_in_tile(self) -> np.ndarray:
        return resized(_turned(self.logits, self.is_transposed, self.is_upside_down), self.tile_shape[1:])

    def described(self, probes: np.ndarray) -> np.ndarray:
        """`probes` are as from `find_probes`, in voxels of the tile."""
        axes, probes = [2, 1] if self.is_transposed else [1, 2], probes.copy()
        probes[:, 1:3] = (probes[:, axes] + 0.5) * self.linear.shape[1:] / np.take(
            self.tile_shape, axes
        ) - 0.5
        if self.is_upside_down:
            probes[:, 0] = self.tile_shape[0] - 1 - probes[:, 0]
        sampled = []
        for level, stride in zip(self.levels, readout.LEVEL_STRIDES, strict=True):
            (z, y, x), shares = corners(probes[:, :3], level[:, 0].shape, stride)
            sampled.append(np.einsum("nk,nkc->nc", shares, level[z, :, y, x]))
        seen = surroundings(probes, self.linear, self.logits, self.conditions)
        return readout.described(self.network.readout, sampled, seen).astype(np.float32)


def views_of(network: Network, crop: NetworkInput, run_graph: RunGraph | None) -> list[View]:
    (step, pixel, _), normalised, is_upside_down = crop.steps, crop.normalised, crop.is_upside_down
    most, views = np.clip(COARSEST_WORKING_PIXEL / pixel, 1, _MOST_SHRINKING), []
    for number, shrinking in enumerate(np.geomspace(1, most, _PLANE_VIEWS if crop.is_plane else 1)):
        shape = [max(round(side / shrinking), 1) for side in normalised.shape[1:]]
        channels = image_channels(resized(normalised, shape), resized(crop.saturated, shape))
        is_transposed = number % 2 == 1
        channels = np.ascontiguousarray(_turned(channels, is_transposed, is_upside_down))
        given = conditions((step, *[pixel * shrinking] * 2), crop.is_plane, crop.resolution)
        padded = np.pad(channels, [(0, 0), (0, 0), *((0, -side % STRIDE) for side in channels.shape[2:])])
        logits, levels = network.predict(padded, given, run_graph)
        logits = np.ascontiguousarray(logits[..., : channels.shape[2], : channels.shape[3]])
        turns = is_transposed, is_upside_down
        views.append(View(network, normalised.shape, *turns, channels[0], given, logits, levels))
    return views


def _turned(layers: np.ndarray, is_transposed: bool, is_upside_down: bool) -> np.ndarray:
    """(layer, z, y, x). Turning them a second time turns them back."""
    return layers[:, :: -1 if is_upside_down else 1].swapaxes(3, 2 if is_transposed else 3)


def mean_logits(views: list[View]) -> np.ndarray:
    """(`Map`, z, y, x) in the tile."""
    if len(views) == 1:
        return np.ascontiguousarray(views[0].logits_in_tile())
    maps = np.mean([special.expit(view.logits_in_tile()) for view in views], axis=0)
    return np.ascontiguousarray(special.logit(maps.clip(1e-7, 1 - 1e-6)))
