"""Centre lines of the dendrites, along the ridges of the network's map of axes.

The ridges are followed as in TEASAR (Sato et al. 2000): cheapest paths from one end to the furthest voxels
that no earlier path has passed.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton import walks
from neura_desktop.skeleton.fibres.bridging import bridge_gaps
from neura_desktop.skeleton.forest import NO_PARENT
from neura_desktop.skeleton.refine import directions_along, prune, resample, smooth, without_short_trees
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.detection.axons import dendrite_nodes, main_intensity, without_faint_stretches
from neura_desktop.spines.network.heads import Heads
from neura_desktop.spines.network.interface import Estimate, Map
from neura_desktop.spines.network.segmentation import NEIGHBOURHOOD, Segmentation
from neura_desktop.spines.network.segmenter import Segmenter

NODE_STEP = 0.3
"""In µm, as are the other lengths."""
_PASSABLE, _RIDGE = 0.15, 0.4
"""Heights of the map: a path may cross the first, but ends only on the second."""
_GHOST_REACH, _LEAST_GHOST_REACH = np.array([1.3, 2.4]), 3
"""In FWHM beyond a fibre's surface, sideways and along z; and in pixels from its axis."""
_OWN_LENGTH = (0.8, 5.0)
"""Half of a way must lie outside the blur of the others, but no less and no more than this."""
_SMOOTHING, _DEPTH_SMOOTHING, _MOST_SMOOTHING = 0.4, 0.6, 2.0
"""The second is in axial FWHM. Less would count the wobble of noise as length."""
_SHORTEST_BRANCH = 3.0
"""Anything shorter that leaves a shaft is a spine or a bulge."""
_WIDEST_GAP = 1.0
"""In µm. Wider gaps would join a dendrite to the axons that pass it."""
_SHORTEST_DENDRITE = 4.0
"""In µm: longer than most spines and specks."""
_SHORTEST_PIECE = 1.5
"""In µm. A shorter piece has no direction to bridge a gap by."""
_WIDEST_SHAFT, _SOMA_EVENNESS = 5.0, (0.6, 2.5)
"""What is wider in µm, and all within these factors of its middle's intensity, counts as cell body."""
_DIMMEST_WAY = 0.03
"""Of the main dendrites' intensity: a floor that keeps the cost of a path finite."""
_DEAREST_SLICE = 3
"""In pixels: the most that a step between slices costs, so that a path follows the ridge up and down."""
_SURE_SPINE = 0.6
"""The confidence from which a head is evidence that its fibre is a dendrite."""
_USUAL_SIZES, _SAMPLED_EVERY = (0.35, 1.0, 0.3), 17
"""Radius, axial and lateral FWHM in µm where the network gives none; every nth node is asked."""


def find_dendrites(
    segmentation: Segmentation, heads: Heads, segmenter: Segmenter, progress: Progress = SILENT
) -> tuple[Skeleton, float]:
    """One tree for each dendrite, and the length in µm of the fibres that were taken for axons."""
    fibres = _ridges(segmentation, segmenter, progress)
    if not len(fibres):
        return fibres, 0.0
    fibres = prune(
        centred(resample(_smoothed(fibres, segmentation), NODE_STEP), segmentation), _SHORTEST_BRANCH / 2
    )
    fibres = resample(bridge_gaps(without_short_trees(fibres, _SHORTEST_PIECE), _WIDEST_GAP), NODE_STEP)
    if len(fibres):
        intensities = segmenter.intensities_at(fibres.points)
        fibres = fibres.subset(
            without_faint_stretches(fibres, intensities) & ~_is_in_soma(fibres, intensities, segmenter)
        )
    fibres = without_short_trees(prune(fibres, _SHORTEST_BRANCH), _SHORTEST_DENDRITE)
    if not len(fibres):
        return fibres, 0.0
    sure, intensities = heads.points[heads.confidences > _SURE_SPINE], segmenter.intensities_at(fibres.points)
    dendrites = fibres.subset(dendrite_nodes(fibres, segmentation, sure, intensities))
    dendrites = without_short_trees(prune(dendrites, _SHORTEST_BRANCH), _SHORTEST_DENDRITE)
    left_out = float(fibres.edge_lengths.sum() - dendrites.edge_lengths.sum())
    return rooted_at_thickest_end(resample(dendrites, NODE_STEP)), left_out


def _ridges(segmentation: Segmentation, segmenter: Segmenter, progress: Progress) -> Skeleton:
    image, maps = segmentation.image, segmentation.maps
    # Under a bright spine the axis may be lost while the shaft is not.
    heights = np.maximum(maps[:, Map.FIBRE_AXIS], np.minimum(maps[:, Map.SHAFT] / 2, 1.01 * _PASSABLE))
    rows = np.flatnonzero(heights > _PASSABLE)
    if not (heights[rows] > _RIDGE).any():
        return Skeleton.empty()
    voxels, heights = segmentation.voxels(rows), heights[rows]
    # Where fibres cross and so form a loop, it must break in the faintest of them.
    intensities = segmenter.intensities_at(image.to_points(voxels))
    brightness = np.clip(intensities / (main_intensity(intensities) or 1), _DIMMEST_WAY, 1)
    clarities = heights**2 * brightness
    graph = _voxel_graph(segmentation, rows, voxels, 1 / clarities)
    _, pieces = csgraph.connected_components(graph, directed=False)
    starts = walks.best_of_each(pieces, heights)
    for _ in range(2):  # the furthest voxel from any other is an end
        _, previous, _ = csgraph.dijkstra(graph, False, starts, True, min_only=True)
        reaches = _clear_lengths(voxels * _graph_steps(segmentation), clarities, previous)
        starts = walks.best_of_each(pieces, reaches * (heights > _RIDGE))
        progress.check()
    on_path = _on_paths(segmentation, voxels, np.where(heights > _RIDGE, reaches, -1), previous, progress)
    nodes = np.flatnonzero(on_path)
    if not len(nodes):
        return Skeleton.empty()
    parents = np.where(previous[nodes] < 0, NO_PARENT, np.searchsorted(nodes, previous[nodes]))
    points = image.to_points(voxels[nodes])
    return Skeleton.build(points, parents, _sizes(segmentation, points)[:, 0])


def _clear_lengths(points: np.ndarray, clarities: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Of the way to each voxel, with faint stretches counting for less.

    By its cost, a shaft's fainter ghost would reach further than the shaft, and be traced in its place.
    """
    rows, count = np.flatnonzero(previous >= 0), len(previous)
    steps = np.linalg.norm(points[rows] - points[previous[rows]], axis=1) * clarities[rows]
    ways = sparse.csr_array((steps, (previous[rows], rows.astype(previous.dtype))), (count, count))
    return csgraph.dijkstra(ways, indices=np.flatnonzero(previous < 0), min_only=True)


def _on_paths(
    segmentation: Segmentation,
    voxels: np.ndarray,
    lengths: np.ndarray,
    previous: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Which voxels lie on the ways back from the furthest ends. One with a length below 0 is no end.

    An aberrated focus draws a fibre out along z, so a way within the blur of another is only its ghost.
    """
    image, ends = segmentation.image, np.flatnonzero(lengths >= 0)
    points = image.to_points(voxels)
    radius, axial, lateral = np.median(_sizes(segmentation, points[ends[::_SAMPLED_EVERY]]), axis=0)
    wide, deep = radius + _GHOST_REACH * (lateral, axial)
    flattened = KDTree(points * (1, 1, wide / deep))
    on_path, passed, in_psf = np.zeros((3, len(voxels)), bool)
    for end in ends[np.argsort(-lengths[ends], kind="stable")].tolist():
        if passed[end] or in_psf[end]:
            continue
        path = [end]
        while not on_path[path[-1]] and previous[path[-1]] >= 0:
            path.append(previous[path[-1]])
        steps = np.linalg.norm(np.diff(flattened.data[path], axis=0), axis=1)
        is_fibre = steps @ ~in_psf[path[1:]] >= np.clip(steps.sum() / 2, *_OWN_LENGTH)
        on_path[path] |= is_fibre
        radii, _, psf_widths = _sizes(segmentation, points[path]).T
        reaches = np.maximum(radii + _GHOST_REACH[0] * psf_widths, _LEAST_GHOST_REACH * image.steps[2])
        for near in flattened.query_ball_point(flattened.data[path], reaches):
            (in_psf if is_fibre else passed)[near] = True
        progress.check()
    return on_path


def _sizes(segmentation: Segmentation, points: np.ndarray) -> np.ndarray:
    """(n, 3) radius, axial and lateral FWHM."""
    entries = [Estimate.SHAFT_RADIUS, Estimate.AXIAL_FWHM, Estimate.LATERAL_FWHM]
    sizes = np.exp(segmentation.estimates_on_axes(points)[:, entries])
    return np.where(np.isnan(sizes), _USUAL_SIZES, sizes)


def _graph_steps(segmentation: Segmentation) -> np.ndarray:
    return np.minimum(segmentation.image.steps, _DEAREST_SLICE * segmentation.image.steps[2])


def _voxel_graph(
    segmentation: Segmentation, rows: np.ndarray, voxels: np.ndarray, costs: np.ndarray
) -> sparse.csr_array:
    numbers = np.full(len(segmentation.keys), -1, np.int32)
    numbers[rows] = np.arange(len(rows))
    edges = []
    for offset in NEIGHBOURHOOD[: len(NEIGHBOURHOOD) // 2]:
        others = numbers[segmentation.rows(voxels + offset)]
        here = np.flatnonzero(others >= 0).astype(np.int32)
        length = np.linalg.norm(offset * _graph_steps(segmentation))
        edges.append((length * (costs[here] + costs[others[here]]), here, others[here]))
    weights, here, there = map(np.concatenate, zip(*edges, strict=True))
    return sparse.csr_array((weights, (here, there)), (len(rows), len(rows)))


def _smoothed(fibres: Skeleton, segmentation: Segmentation) -> Skeleton:
    estimates = segmentation.estimates_on_axes(fibres.points)
    seen = estimates[:, Estimate.AXIAL_FWHM][np.isfinite(estimates[:, 0])]
    depth = _DEPTH_SMOOTHING * np.exp(np.median(seen)) if len(seen) else 0
    points = smooth(fibres, _SMOOTHING).points
    if not segmentation.image.is_plane:
        points[:, 2] = smooth(fibres, max(_SMOOTHING, min(depth, _MOST_SMOOTHING))).points[:, 2]
    return fibres.replace(points=points)


def centred(fibres: Skeleton, segmentation: Segmentation, reach: float = 0.3) -> Skeleton:
    """The same nodes, moved across their fibre onto the ridge within `reach` µm, and smoothed."""
    image = segmentation.image
    half = np.ceil(np.array([0 if image.is_plane else 2 * reach, reach, reach]) / image.steps).astype(int)
    window = np.indices(2 * half + 1).reshape(3, -1).T - half
    for _ in range(2):
        along = directions_along(fibres)
        points = fibres.points.copy()
        for part in np.array_split(np.arange(len(points)), -(-len(points) * len(window) // 500_000)):
            voxels = image.nearest_voxels(points[part])[:, None] + window
            weights = segmentation.maps[segmentation.rows(voxels), Map.FIBRE_AXIS] ** 3
            offsets = image.to_points(voxels) - points[part, None]
            shifts = np.einsum("nk,nka->na", weights, offsets) / (weights.sum(axis=1, keepdims=True) + 1e-3)
            points[part] += shifts - (shifts * along[part]).sum(axis=1, keepdims=True) * along[part]
        fibres = fibres.replace(points=np.clip(points, 0, image.far_corner))
    return _smoothed(fibres, segmentation)


def _is_in_soma(fibres: Skeleton, intensities: np.ndarray, segmenter: Segmenter) -> np.ndarray:
    """Where a whole half disc around the node is about as bright as the node itself."""
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = _WIDEST_SHAFT / 2 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    places = fibres.points[:, None, None] + np.stack([ring, ring / 2])
    around = segmenter.intensities_at(places.reshape(-1, 3)).reshape(places.shape[:3])
    least, most = np.multiply.outer(_SOMA_EVENNESS, intensities)[..., None]
    is_bright = (around.min(axis=1) > least) & (around.max(axis=1) < most)
    return np.asarray(ndimage.minimum_filter1d(is_bright, len(angles) // 2 - 1, mode="wrap").any(axis=1))


def rooted_at_thickest_end(forest: Skeleton) -> Skeleton:
    """That end is likeliest to lead to the soma. The longest dendrite comes first."""
    if not len(forest):
        return forest
    ends, parents = np.flatnonzero(walks.degrees(forest) == 1), forest.parents.copy()
    near = KDTree(forest.points).query_ball_point(forest.points[ends], _SHORTEST_DENDRITE)
    thickness = np.array([forest.radii[rows].mean() for rows in near])
    roots = forest.root_of
    for end in ends[walks.best_of_each(roots[ends], thickness)]:
        walks.reroot(parents, int(end))
    order = np.argsort(-np.bincount(roots, forest.edge_lengths)[roots], kind="stable")
    rank = np.append(np.argsort(order), NO_PARENT)
    turned = Skeleton.build(forest.points[order], rank[parents[order]], forest.radii[order])
    return turned.renumbered()
