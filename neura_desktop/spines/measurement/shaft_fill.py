"""How well a shaft's fractions fill its radius. Only the model of release 1.1.0 weighs that in."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.skeleton.refine import neighbours_along, running_median
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.network.interface import Map
from neura_desktop.spines.network.readout import FLATTENING
from neura_desktop.spines.network.segmentation import Segmentation

_LEAST_FRACTION = 0.02
"""Of a voxel. Less is the network's noise."""
_SKIRT, _FILL_NODES, _MOST_FILL = 0.5, 6, 2.0
"""A shaft's fractions are summed this many µm beyond its surface, and compared with its cross-section over
this many nodes either way. They may differ by this factor at most."""
_VOXELS_AT_ONCE = 200_000


def shaft_fill(dendrites: Skeleton, radii: np.ndarray, segmentation: Segmentation) -> np.ndarray:
    """The summed shaft fraction around each node, over the volume that its radius gives."""
    image, fractions = segmentation.image, segmentation.maps[:, Map.SHAFT]
    rows, flattening = np.flatnonzero(fractions > _LEAST_FRACTION), FLATTENING[::-1]
    axes, sums = KDTree(dendrites.points * flattening), np.zeros(len(radii))
    for part in np.array_split(rows, len(rows) // _VOXELS_AT_ONCE + 1):
        distances, nodes = axes.query(image.to_points(segmentation.voxels(part)) * flattening)
        sums += np.bincount(nodes, fractions[part] * (distances < radii[nodes] + _SKIRT), len(radii))
    before, after = neighbours_along(dendrites)
    spans = np.linalg.norm(dendrites.points[after] - dendrites.points[before], axis=1) / 2
    both = np.stack([sums * image.steps.prod(), np.pi * radii**2 * spans])
    summed, tubes = both[:, before] + both + both[:, after]
    fill = running_median(dendrites, summed / np.maximum(tubes, 1e-9), _FILL_NODES)
    return fill.clip(1 / _MOST_FILL, _MOST_FILL)
