"""The network's work, in the form in which the controller spreads it over devices and machines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.progress import Progress
from neura_desktop.spines.network.inference import Network, RunGraph
from neura_desktop.spines.network.segmentation import TilePrediction
from neura_desktop.spines.network.views import NetworkInput, views_of
from neura_desktop.volume import Box

TILE_BYTES = 300 * 10**6
"""The most that the network needs for one tile."""


@dataclass(frozen=True, eq=False)
class TileTask:
    """It holds nothing of the image but its own voxels, so that it can be sent to another machine."""

    network: Network
    crop: NetworkInput
    image_shape: tuple[int, ...]
    corner: np.ndarray
    """The crop's first voxel in the working image."""
    kept: Box
    """The part of the crop that is not halo."""

    def answer(self, run_graph: RunGraph | None = None) -> TilePrediction:
        """On one core, and with the U-Net there too unless `run_graph` takes it elsewhere."""
        views = views_of(self.network, self.crop, run_graph)
        return TilePrediction.of(self.image_shape, views, self.corner, self.kept)


@dataclass(frozen=True, eq=False)
class NetworkJob:
    """Tiles by their numbers. A task is made when its turn comes, so that few are in memory at once."""

    network: Network
    sizes: Sequence[int]
    """In voxels."""
    task: Callable[[int], TileTask]
    keep: Callable[[int, TilePrediction], None]
    bytes_held: int = 0
    """Of the memory budget, by the image and its grey levels."""


class Runner(Protocol):
    """What the network needs of the controller's engine."""

    def allocate(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray: ...

    def run_network(self, job: NetworkJob, progress: Progress) -> None: ...


class InThisThread:
    """For training and tests, which have no controller and spread whole images over the cores themselves."""

    def allocate(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        return np.empty(shape, dtype)

    def run_network(self, job: NetworkJob, progress: Progress) -> None:
        for number in range(len(job.sizes)):
            progress.advance(number / len(job.sizes))
            job.keep(number, job.task(number).answer())
