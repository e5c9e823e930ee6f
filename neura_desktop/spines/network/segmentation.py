"""What the network has answered, kept only for the few voxels where that is not "background"."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.spines.network import readout
from neura_desktop.spines.network.heads import Heads
from neura_desktop.spines.network.inference import Network
from neura_desktop.spines.network.interface import Estimate, Map
from neura_desktop.spines.network.probes import find_probes
from neura_desktop.spines.network.views import View, mean_logits
from neura_desktop.spines.network.working_image import WorkingImage
from neura_desktop.volume import Box
from neura_desktop.volume.tiling import box_shape

NEIGHBOURHOOD = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
NOISE_OF_MAP = (0.015, 0.008, 0.015, 0.05, 0.05)
"""For each `Map`. Less counts as background, since the network's noise would add up over many voxels."""
_LEAST = special.logit(np.array(NOISE_OF_MAP, np.float32))
_AXIS_SIGMA, _AXIS_REACH = 0.25, 1.0
"""In µm."""
_FWHM_PROBES, _FWHM_REACH = 8, 4.0
"""The PSF at a place is read from so many shaft probes, within this many µm."""
_PROBES_AT_ONCE = 20_000
_POINTS_BETWEEN = 7
"""The way from one peak to another is looked at in so many places."""
_FINEST_FWHM = (2, 2, 1.2)
"""In voxels (x, y, z): no grid shows a narrower blur."""
_SAME_PEAK = 0.9
"""In voxels along each axis. Distinct peaks are at least one apart."""


@dataclass(frozen=True, eq=False)
class TilePrediction:
    """Of one tile."""

    keys: np.ndarray
    """Flat indices into the working image of the voxels that are kept."""
    maps: np.ndarray
    probes: np.ndarray
    """As from `find_probes`, in voxels of the working image."""
    descriptions: np.ndarray
    """(probe, view, feature)."""

    @classmethod
    def of(cls, shape: tuple[int, ...], views: list[View], corner: np.ndarray, part: Box) -> TilePrediction:
        """For a `part` of the tile, whose first voxel is at `corner` of an image of this `shape`."""
        logits = mean_logits(views)
        is_kept = (logits[:, *part] > _LEAST[:, None, None, None]).any(axis=0)
        lows, highs = np.array([(side.start, side.stop) for side in part]).T
        z, y, x = voxels = (np.argwhere(is_kept) + lows).T
        keys, maps = np.ravel_multi_index(tuple(voxels + corner[:, None]), shape), logits[:, z, y, x].T

        probes = find_probes(logits)
        # A head on the seam is kept by both tiles rather than by neither.
        margin = 0.5 + 0.3 * probes[:, 4:]
        probes = probes[((probes[:, :3] >= lows - margin) & (probes[:, :3] < highs - 1 + margin)).all(axis=1)]
        descriptions = np.stack([view.described(probes) for view in views], axis=1)
        probes[:, :3] += corner
        return cls(keys, special.expit(maps), probes, descriptions)


class Segmentation:
    """Voxels are indices (..., z y x) of the working image."""

    def __init__(
        self,
        network: Network,
        image: WorkingImage,
        is_dark: bool,
        tiles: Sequence[TilePrediction],
        extra: Sequence[TilePrediction] = (),
    ) -> None:
        """Where tiles overlap, the earlier one counts. The `extra` ones change no estimate of any other."""
        self.network, self.image, self.shape = network, image, image.shape
        self._polarity = -1 if is_dark else 1
        every = (*tiles, *extra)
        # A last row of zeros stands for every voxel that is not kept.
        keys = np.concatenate([*(tile.keys for tile in every), [np.prod(self.shape)]])
        self.keys, order = np.unique(keys, return_index=True)
        self.maps = np.vstack([*(tile.maps for tile in every), np.zeros(len(Map), "f4")])[order]
        probes, estimates = _estimated(network, image, tiles)
        for tile in extra:
            more = _estimated(network, image, [tile])
            probes, estimates = np.vstack([probes, more[0]]), np.vstack([estimates, more[1]])
        is_head = probes[:, 4] > 0
        rows = np.flatnonzero(is_head & _is_first(probes))
        rows = rows[np.lexsort(np.rint(probes[rows, 2::-1]).T)]
        self._axes, self._on_axes = KDTree(probes[~is_head, :3] * self._flattened), estimates[~is_head]
        self._axis_heights = probes[~is_head, 3]
        heads = Heads(image.to_points(probes[rows, :3]), estimates[rows])
        self.heads = heads.merged(self.fwhm_around(heads.points), network.thresholds, self._are_lobes)

    @property
    def _flattened(self) -> np.ndarray:
        return self.image.steps * readout.FLATTENING

    def _are_lobes(self, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Whether solid spine joins each pair of points. Between two heads that touch, the light dips."""
        ways = np.linspace(ones, others, _POINTS_BETWEEN, axis=1)
        fractions = self.maps[self.rows(self.image.nearest_voxels(ways)), Map.SPINE]
        is_solid = fractions.min(axis=1) > self.network.thresholds.solid_fraction
        for row in np.flatnonzero(is_solid):
            box = self.image.box_around(ways[row], 3 * self.image.steps[::-1])
            indices = self.image.to_indices(ways[row]) - [side.start for side in box]
            smooth = ndimage.gaussian_filter(self._polarity * self.image.read(box), (0, 1, 1))
            light = ndimage.map_coordinates(smooth, indices.T, order=1, mode="nearest")
            is_solid[row] = light[1:-1].min() >= min(light[0], light[-1])
        return is_solid

    def fwhm_around(self, points: np.ndarray) -> np.ndarray:
        """(n, x y z) in µm, as on the nearest axes; never finer than the voxels."""
        places = self.image.to_indices(points) * self._flattened
        distances, rows = self._axes.query(places, _FWHM_PROBES, distance_upper_bound=_FWHM_REACH)
        logs = self._on_axes[:, [Estimate.LATERAL_FWHM, Estimate.LATERAL_FWHM, Estimate.AXIAL_FWHM]]
        counts = np.isfinite(distances).sum(axis=1)[:, None]
        fwhm = np.exp(np.vstack([logs, np.zeros(3)])[rows].sum(axis=1) / np.maximum(counts, 1)) * (counts > 0)
        return np.maximum(fwhm, self.image.steps[::-1] * _FINEST_FWHM)

    def voxels(self, rows: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(self.keys[rows], self.shape), axis=-1)

    def rows(self, voxels: np.ndarray) -> np.ndarray:
        """Into `maps`."""
        keys = np.ravel_multi_index(tuple(np.moveaxis(voxels, -1, 0)), self.shape, mode="clip")
        rows = np.searchsorted(self.keys, keys)
        is_kept = (self.keys[rows] == keys) & ((voxels >= 0) & (voxels < self.shape)).all(axis=-1)
        return np.where(is_kept, rows, len(self.keys) - 1)

    def dense(self, box: Box) -> np.ndarray:
        """(`Map`, z, y, x)."""
        maps = np.zeros((len(Map), *box_shape(box)), np.float32)
        _scatter(self.keys, self.maps, np.array(self.shape), np.array([side.start for side in box]), maps)
        return maps

    def estimates_on_axes(self, points: np.ndarray) -> np.ndarray:
        """(n, `Estimate`) for points (n, x y z) in µm, from the probes around them; NaN far from any."""
        distances, rows = self._axes.query(
            self.image.to_indices(points) * self._flattened, 6, distance_upper_bound=_AXIS_REACH
        )
        nearness = np.append(self._axis_heights, 0)[rows] ** 2 * np.exp(
            -(np.minimum(distances / _AXIS_SIGMA, 9) ** 2) / 2
        )
        estimates = np.vstack([self._on_axes, np.zeros(len(Estimate))])[rows]
        with np.errstate(invalid="ignore"):
            return np.einsum("nk,nke->ne", nearness, estimates) / nearness.sum(axis=1)[:, None]


def _estimated(
    network: Network, image: WorkingImage, tiles: Sequence[TilePrediction]
) -> tuple[np.ndarray, np.ndarray]:
    if not tiles:
        return np.empty((0, 5)), np.empty((0, len(Estimate)), "f4")
    probes, descriptions = (
        np.vstack([getattr(t, name) for t in tiles]) for name in ("probes", "descriptions")
    )
    is_first = _is_first(probes)
    probes, descriptions, estimates = probes[is_first], descriptions[is_first], []
    in_um = probes * (*image.steps, 1, 1)
    for part in np.array_split(np.arange(len(probes)), len(probes) // _PROBES_AT_ONCE + 1):
        pools = readout.pools(in_um[part], in_um)
        by_view = [
            readout.estimated(network.readout, each[part], each, pools)
            for each in descriptions.swapaxes(0, 1)
        ]
        estimates.append(np.mean(by_view, axis=0))
    return probes, np.vstack(estimates, dtype=np.float32)


def _is_first(probes: np.ndarray) -> np.ndarray:
    """False for a head that an earlier tile has found too."""
    heads, is_first = np.flatnonzero(probes[:, 4]), np.ones(len(probes), bool)
    is_first[
        heads[KDTree(probes[heads, :3]).query_pairs(_SAME_PEAK, np.inf, output_type="ndarray")[:, 1]]
    ] = False
    return is_first


@kernel
def _scatter(
    keys: np.ndarray, values: np.ndarray, shape: np.ndarray, corner: np.ndarray, maps: np.ndarray
) -> None:
    for z in range(maps.shape[1]):
        for y in range(maps.shape[2]):
            first = ((z + corner[0]) * shape[1] + y + corner[1]) * shape[2] + corner[2]
            row = np.searchsorted(keys, first)
            while keys[row] < first + maps.shape[3]:
                for layer in range(len(maps)):
                    maps[layer, z, y, keys[row] - first] = values[row, layer]
                row += 1
