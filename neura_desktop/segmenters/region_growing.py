"""Region growing by the gradient rule (thesis 7.4)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.kernels.cpu.gradient import gradient_magnitude
from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.components import find_components
from neura_desktop.volume import Index3, Spacing
from neura_desktop.volume.tiling import grow

_FLAT, _EDGE, _JOINED, _WAITING = 0, 1, 2, 3
_VOXELS_PER_ROUND = 1 << 22


def find_seed(image: np.ndarray, level: float) -> Index3:
    """The voxel deepest inside the largest object above `level`."""
    ranks = find_components(image > level, connectivity=1).ranks
    boxes = ndimage.find_objects(ranks, 1)
    if not boxes or boxes[0] is None:
        raise NeuraError(f"No voxel is brighter than {level:g}. Lower the level.")
    inside = ranks[boxes[0]] == 1
    del ranks
    margin = np.array([int(size > 1) for size in image.shape])
    depth = ndimage.distance_transform_cdt(np.pad(inside, [(m, m) for m in margin]))
    deepest = np.unravel_index(depth.argmax(), depth.shape) - margin
    z, y, x = (int(index + side.start) for index, side in zip(deepest, boxes[0], strict=True))
    return z, y, x


def grow_region(
    image: np.ndarray,
    steps: Spacing,
    seed: Index3,
    level: float,
    edge_quantile: float = 0.95,
    progress: Progress = SILENT,
) -> np.ndarray:
    """The voxels that join the seed across faces, as a boolean array.

    Thresholding the equalised gradient, as the thesis does, is thresholding at a quantile. Flat voxels
    join before any edge voxel is judged, so that the mean and deviation are those of the interior.
    """
    if not image[seed] > level:
        raise NeuraError(
            f"The seed's value, {image[seed]:g}, is not above the level {level:g}. Put the seed inside the "
            "object, or lower the level."
        )
    values = image.astype(np.float32, copy=False)
    gradient = gradient_magnitude(values, steps, progress.part(0, 0.2))
    state = (gradient > np.quantile(gradient, edge_quantile)).view(np.uint8)
    del gradient

    # The seed's surroundings start the statistics, which one voxel could not.
    around = values[grow(tuple(slice(i, i + 1) for i in seed), (1, 1, 1), image.shape)].astype(float)
    offsets = around[around > level] - values[seed]
    moments = np.array([len(offsets), offsets.sum(), offsets @ offsets, values[seed]])

    queue = np.empty(image.size + 1, np.int64)
    queue[0] = np.ravel_multi_index(seed, image.shape)
    state[seed] = _JOINED
    cursors = np.array([0, 1, image.size, image.size])
    while _grow(values.ravel(), state.ravel(), np.array(image.shape), level, moments, queue, cursors):
        progress.advance(0.2 + 0.8 * cursors[0] / image.size)
    return state == _JOINED


@kernel
def _grow(
    values: np.ndarray,
    state: np.ndarray,
    shape: np.ndarray,
    level: float,
    moments: np.ndarray,
    queue: np.ndarray,
    cursors: np.ndarray,
) -> bool:
    """One round; says whether there is more. Flat voxels queue from the front, edge voxels from the back."""
    flat_next, flat_end, edge_next, edge_end = cursors[0], cursors[1], cursors[2], cursors[3]
    strides = (shape[1] * shape[2], shape[2], 1)
    for _ in range(_VOXELS_PER_ROUND):
        on_edge = flat_next == flat_end
        if on_edge and edge_next == edge_end:
            return False
        voxel = queue[edge_next if on_edge else flat_next]
        edge_next, flat_next = edge_next - on_edge, flat_next + (not on_edge)
        offset = values[voxel] - moments[3]
        mean = moments[1] / moments[0]
        if on_edge and (offset - mean) ** 2 > max(moments[2] / moments[0] - mean**2, 0.0):
            continue
        state[voxel] = _JOINED
        if not on_edge:  # edge voxels are chosen for being near the mean, and would shrink the deviation
            moments[0], moments[1], moments[2] = moments[0] + 1, moments[1] + offset, moments[2] + offset**2
        for axis in range(3):
            position = voxel // strides[axis] % shape[axis]
            for step in (-1, 1):
                other = voxel + step * strides[axis]
                if not 0 <= position + step < shape[axis]:
                    continue
                if state[other] == _EDGE:
                    state[other], queue[edge_end] = _WAITING, other
                    edge_end -= 1
                elif state[other] == _FLAT and values[other] > level:
                    state[other], queue[flat_end] = _WAITING, other
                    flat_end += 1
    cursors[0], cursors[1], cursors[2], cursors[3] = flat_next, flat_end, edge_next, edge_end
    return True
