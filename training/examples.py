"""A patch with what is known about it, and patches cut from simulated phantoms."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.spines.network.interface import (
    STRIDE,
    GreyLevels,
    Map,
    cell_means,
    conditions,
    image_channels,
    peak_sigmas,
)
from neura_desktop.spines.network.working_image import WorkingImage
from neura_desktop.spines.simulation import Detector, record

from .clarity import clarities, stack_clarities
from .phantoms import StoredPhantom
from .variety import Sampler, random_detector, restoring_detector, starved_detector

Shape = tuple[int, int, int]
_STARVED_SHARE = 0.15
_REFERENCE_VOXEL = 0.001
"""In µm³. A spine fills fewer of larger voxels, so each of these counts for more."""


@dataclass
class Example:
    """Points are voxel indices z, y, x."""

    channels: np.ndarray
    conditions: np.ndarray
    voxel: np.ndarray
    targets: np.ndarray
    """(Map, z, y, x). The heads are drawn in later, as a label's place may have to be settled first."""
    weights: np.ndarray
    """How much each target counts; 0 where it is unknown."""
    heads: np.ndarray
    head_sigmas: np.ndarray
    typical_sigma: np.ndarray
    tolerance: np.ndarray
    """Half axes of the ellipsoid within which a find matches a head."""
    slack: np.ndarray | None = None
    """Sigma of a label's distance from its head, if labels are not exact."""
    confidence_weight: float = 1.0
    clarities: np.ndarray | None = None
    """The confidence that each head deserves, if that is not 1."""
    spine_measures: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    """`SPINE_MEASURES` for each head, or for none."""
    shaft_points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    shaft_measures: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    """Radius, and axial and lateral FWHM."""
    twin: "Twin | None" = None
    """How it relates to the example before it, if both are crops of one image."""


@dataclass(frozen=True)
class Twin:
    """Turning it a second time turns it back."""

    offset: np.ndarray
    """Where its first voxel lay in the other crop before it was turned."""
    is_upside_down: bool
    is_transposed: bool

    def turned(self, images: Any) -> Any:
        """An array or a tensor (..., z, y, x)."""
        slices = np.arange(images.shape[-3])[:: -1 if self.is_upside_down else 1].tolist()
        return images[..., slices, :, :].swapaxes(-1, -2 if self.is_transposed else -1)

    def turned_points(self, points: np.ndarray, example: Example) -> np.ndarray:
        z = example.targets.shape[1] - 1 - points[:, 0] if self.is_upside_down else points[:, 0]
        return np.column_stack([z, points[:, [2, 1] if self.is_transposed else [1, 2]]])


@kernel
def draw_peaks(canvas: np.ndarray, centres: np.ndarray, sigmas: np.ndarray) -> None:
    """Raise `canvas` to Gaussians of height 1."""
    for n in range(len(centres)):
        (cz, cy, cx), (sz, sy, sx) = centres[n], sigmas[n]
        for z in range(max(int(cz - 3 * sz + 1), 0), min(int(cz + 3 * sz + 1), canvas.shape[0])):
            for y in range(max(int(cy - 3 * sy + 1), 0), min(int(cy + 3 * sy + 1), canvas.shape[1])):
                for x in range(max(int(cx - 3 * sx + 1), 0), min(int(cx + 3 * sx + 1), canvas.shape[2])):
                    square = ((z - cz) / sz) ** 2 + ((y - cy) / sy) ** 2 + ((x - cx) / sx) ** 2
                    canvas[z, y, x] = max(canvas[z, y, x], np.exp(-square / 2))


def blanked_around(weights: np.ndarray, centres: np.ndarray, sigmas: np.ndarray) -> None:
    near = np.zeros_like(weights)
    draw_peaks(near, np.ascontiguousarray(centres), sigmas)
    weights *= near < 0.1


def network_input(image: np.ndarray, saturated: np.ndarray, sampler: Sampler) -> np.ndarray:
    """Normalised as for an analysis, but as if brighter and darker things lay around the patch."""
    reach = int(sampler.between(5, 14)) if sampler.chance(0.2) else 14
    levels = GreyLevels.of(cell_means(image), (6, reach, reach))
    ramp = sum(np.linspace(-1, 1, side).reshape(shape) * sampler.rng.normal(0, 0.06) for side, shape in (
        (levels.scale.shape[1], (-1, 1)), (levels.scale.shape[2], -1)))  # fmt: skip
    gain = (sampler.scale(0.92, 1.4) if sampler.chance(0.85) else sampler.scale(1.4, 4)) * np.exp(ramp)
    background = levels.background - levels.scale * np.float32(sampler.scale(0.003, 0.1, 0.3))
    shifted = GreyLevels(background, levels.scale * gain.astype(np.float32))
    return image_channels(shifted.normalised(image), saturated & sampler.chance(0.85))


def pad_edges(example: Example, sampler: Sampler) -> Example:
    """As where an image's sides are no multiples of the network's stride."""
    for axis in (2, 3):
        if sampler.chance(0.2):
            width = int(sampler.rng.integers(1, STRIDE))
            edge = (slice(None),) * axis + (slice(-width, None) if sampler.chance(0.5) else slice(width),)
            example.channels[edge] = example.weights[edge] = 0
    return example


def simulated_example(
    phantom: StoredPhantom,
    shape: Shape,
    sampler: Sampler,
    tissue: np.ndarray | None,
    is_restored: bool = False,
) -> Example:
    """`tissue` is a real background of this shape, in units of a shaft's intensity."""
    is_plane = len(phantom.intensity) == 1
    if is_plane and sampler.chance(0.35):
        phantom = phantom.magnified(min(sampler.scale(1.05, 1.5), 0.15 / phantom.voxel[1]))
    elif not is_plane and sampler.chance(0.5):
        phantom = phantom.magnified(
            np.clip(sampler.scale(0.78, 1.15), 0.057 / phantom.voxel[1], 0.155 / phantom.voxel[1])
        )
    layers, spines, nodes, voxel = (_turned if is_plane else _cut)(phantom, shape, sampler)
    if sampler.chance(0.13):  # as deep in tissue, or with the wrong immersion
        sigma = (
            sampler.scale(0.3, 1.1) * min(phantom.fwhm[1], 0.35)
            if sampler.chance(0.8)
            else sampler.scale(0.25, 0.5)
        )
        sigmas = sigma * np.array([sampler.between(2, 4.5), 1, 1])
        blurred = ndimage.gaussian_filter(layers[0], sigmas / voxel, mode="nearest", truncate=3)
        layers[0] = blurred * layers[0].max() / max(blurred.max(), 1e-6)
        phantom = replace(phantom, fwhm=np.hypot(phantom.fwhm, 2.355 * sigmas[:2]))
    if is_restored:
        detector = restoring_detector(sampler)
    elif not is_plane and sampler.chance(_STARVED_SHARE):
        detector = starved_detector(sampler)
    else:
        detector = random_detector(sampler, is_plane)
    is_enlarged = voxel[1] > 0.075 and sampler.chance(0.07)
    image = (_recorded_coarsely if is_enlarged else record)(layers[0], detector, sampler.rng)
    saturated = (image >= image.max()) & (detector.saturation is not None)
    if detector.absorbance:
        image = -image
    elif tissue is not None:
        image = np.where(saturated, image, np.minimum(image + tissue, image.max() if saturated.any() else 99))
    inside = _framed(image, sampler)
    targets, weights = np.zeros((len(Map), *shape), np.float32), np.ones((len(Map), *shape), np.float32)
    targets[: Map.HEAD] = layers[1:] / 255
    weights[: Map.HEAD] = (voxel[1] / 0.07 * 1.5) if is_plane else (voxel.prod() / _REFERENCE_VOXEL) ** 0.45
    weights[Map.FIBRE_AXIS] = tissue is None

    nodes = nodes[::2]
    is_dendrite, is_sharp = nodes[:, 4] > 0, nodes[:, 5] > 0
    sigmas = peak_sigmas(nodes[:, 3], phantom.fwhm, voxel)
    draw_peaks(targets[Map.DENDRITE_AXIS], nodes[is_dendrite, :3], sigmas[is_dendrite])
    targets[Map.FIBRE_AXIS] = targets[Map.DENDRITE_AXIS]
    draw_peaks(targets[Map.FIBRE_AXIS], nodes[~is_dendrite, :3], sigmas[~is_dendrite])
    head_sigmas, sure = peak_sigmas(spines[:, 5] / 2, phantom.fwhm, voxel), spines[:, 7] > 0
    if is_plane:
        blanked_around(weights[Map.HEAD], spines[~sure, :3], 1.3 * head_sigmas[~sure])
        for layer in (Map.SHAFT, Map.DENDRITE_AXIS, Map.FIBRE_AXIS):
            blanked_around(weights[layer], nodes[~is_sharp, :3], 1.5 * sigmas[~is_sharp])
    shafts = nodes[is_dendrite & is_sharp]
    smoothing = 0 if detector.sharpening or detector.deconvolution else detector.smoothing
    softening = (0.4 * smoothing, np.hypot(2 * smoothing, 1) if is_enlarged else smoothing)
    fwhm = np.hypot(phantom.fwhm, 2.355 * voxel[:2] * softening)
    known = fwhm[1] * sampler.rng.lognormal(0, 0.05) if sampler.chance(0.15) else None
    tolerance = np.maximum(
        np.maximum(0.65 * phantom.fwhm[[0, 1, 1]], (0.5, 0.35, 0.35)) / voxel, (1.05, 3, 3)
    )
    example = Example(
        network_input(image, saturated, sampler),
        conditions(tuple(voxel), is_plane, known),
        voxel,
        targets,
        weights,
        spines[sure, :3],
        head_sigmas[sure],
        peak_sigmas(np.array([np.median(np.append(spines[:, 5] / 2, 0.22))]), phantom.fwhm, voxel)[0],
        tolerance,
        spine_measures=spines[sure, 3:7],
        shaft_points=shafts[:, :3],
        shaft_measures=np.column_stack([shafts[:, 3], np.tile(fwhm, (len(shafts), 1))]),
    )
    example.targets *= inside
    example.weights[Map.HEAD] *= inside
    if is_plane:
        rows, columns = ndimage.find_objects(inside[0].view(np.uint8))[0]
        heads, axes = (
            points[:, 1:3] - (rows.start, columns.start) for points in (example.heads, nodes[is_dendrite])
        )
        seen = ndimage.gaussian_filter(layers[0, 0], detector.smoothing)
        seen = np.minimum(seen, (detector.saturation or np.inf) - detector.background)[rows, columns]
        example.clarities = clarities(seen, heads, axes, voxel[1], fwhm[1])
    else:
        # Away from 0, where a KDTree needs the denormals that are off.
        heads, axes = (points[:, :3] * voxel + 100 for points in (example.heads, shafts))
        example.clarities = stack_clarities(heads, spines[sure, 4], axes, shafts[:, 3], fwhm)
    return pad_edges(example, sampler)


def _recorded_coarsely(intensity: np.ndarray, detector: Detector, rng: np.random.Generator) -> np.ndarray:
    """With pixels twice as large, and enlarged again as for an analysis."""
    depth, height, width = intensity.shape
    binned = intensity.reshape(depth, height // 2, 2, width // 2, 2).mean(axis=(2, 4))
    working = WorkingImage(record(binned, detector, rng), np.array([1, 0.5, 0.5]), np.ones(3))
    return working.read(tuple(slice(0, side) for side in intensity.shape))


def _framed(image: np.ndarray, sampler: Sampler) -> np.ndarray:
    """Blacken some edges, as the correction of drift does. Returns where the image is left."""
    inside = np.ones(image.shape, bool)
    if sampler.chance(0.25 if len(image) == 1 else 0.04):
        top, bottom, left, right = (int(sampler.scale(2, 0.22 * image.shape[1], 0.6)) for _ in range(4))
        inside[:] = False
        inside[:, top : image.shape[1] - bottom, left : image.shape[2] - right] = True
        image[~inside] = min(image.min(), 0) - sampler.scale(0.005, 0.1, 0.5)
    return inside


def _cut(phantom: StoredPhantom, shape: Shape, sampler: Sampler) -> tuple[np.ndarray, ...]:
    """Intensity and fractions, spines, nodes and voxel size of a box, mostly one that holds a shaft."""
    room, shafts = np.subtract(phantom.intensity.shape, shape), phantom.nodes[phantom.nodes[:, 4] > 0, :3]
    shafts = shafts[((shafts > 0) & (shafts < phantom.intensity.shape)).all(axis=1)]
    corner = sampler.rng.integers(room + 1)
    if len(shafts) and sampler.chance(0.88):
        middle = sampler.rng.choice(shafts)
        is_shown = ((phantom.spines[:, :3] > 0) & (phantom.spines[:, :3] < phantom.intensity.shape)).all(
            axis=1
        )
        if shape[0] > 1 and is_shown.any() and sampler.chance(0.35):
            # Long and large spines are few, and would seldom lie whole in a patch that is about their shaft.
            spines = phantom.spines[is_shown]
            odds = spines[:, 4] ** 2 * np.sqrt(spines[:, 3])
            head = sampler.rng.choice(spines[:, :3], p=odds / odds.sum())
            foot = shafts[np.linalg.norm((shafts - head) * phantom.voxel, axis=1).argmin()]
            middle = head + sampler.between(0.2, 0.5) * (foot - head)
        middle = middle + sampler.rng.normal(0, 0.13, 3) * shape
        corner = np.clip(middle - np.divide(shape, 2), 0, room).astype(int)
    box = tuple(slice(low, low + side) for low, side in zip(corner, shape, strict=True))
    layers = np.concatenate([phantom.intensity[None, *box], phantom.fractions[:, *box]], dtype=np.float32)
    spines, nodes = phantom.spines.copy(), phantom.nodes.copy()
    flipped, transposed = sampler.chance(0.5), sampler.chance(0.5)
    layers = layers[:, ::-1] if flipped else layers
    for table in (spines, nodes):
        table[:, :3] -= corner
        table[:, 0] = shape[0] - 1 - table[:, 0] if flipped else table[:, 0]
        table[:, 1:3] = table[:, [2, 1] if transposed else [1, 2]]
    return np.ascontiguousarray(layers.swapaxes(2, 3) if transposed else layers), spines, nodes, phantom.voxel


def _turned(phantom: StoredPhantom, shape: Shape, sampler: Sampler) -> tuple[np.ndarray, ...]:
    """As `_cut`, for a plane, which is cheap enough to be turned and enlarged."""
    side = phantom.intensity.shape[1]
    zoom = max(sampler.scale(0.55, 1.1), 0.06 / phantom.voxel[1])
    view = Turn.random(np.zeros(2), shape, zoom, sampler)
    room = (side - 1 - np.ptp(view.sources()[0])) / 2
    if room < 0 or sampler.chance(0.25):
        return _cut(phantom, shape, sampler)
    view = Turn((side - 1) / 2 + sampler.rng.uniform(-room, room, 2), shape, view.matrix)
    layers = view.resampled(np.concatenate([phantom.intensity, phantom.fractions[:, 0]], dtype=np.float32))
    spines, nodes = phantom.spines.copy(), phantom.nodes.copy()
    for table in (spines, nodes):
        table[:, 1:3] = view.to_patch(table[:, 1:3])
    return layers[:, None], spines, nodes, phantom.voxel * zoom


@dataclass(frozen=True)
class Turn:
    """A patch that is turned and scaled in the plane about `centre` (y, x) of its source."""

    centre: np.ndarray
    shape: Shape
    matrix: np.ndarray

    @classmethod
    def random(
        cls, centre: np.ndarray, shape: Shape, zoom: float, sampler: Sampler, stretch: float = 0
    ) -> "Turn":
        """`stretch` is the sigma of a distortion."""
        angle = sampler.between(0, 2 * np.pi)
        cosine, sine = np.cos(angle), np.sin(angle)
        distortion = np.eye(2) + sampler.rng.normal(0, stretch, (2, 2))
        return cls(centre, shape, zoom * np.array([[cosine, -sine], [sine, cosine]]) @ distortion)

    def sources(self) -> np.ndarray:
        offsets = np.indices(self.shape[1:]) - (np.array(self.shape[1:])[:, None, None] - 1) / 2
        return np.einsum("ij,jyx->iyx", self.matrix, offsets) + self.centre[:, None, None]

    def resampled(self, planes: np.ndarray, order: int = 1) -> np.ndarray:
        sources = self.sources()
        return np.stack([ndimage.map_coordinates(plane, sources, np.float32, order) for plane in planes])

    def to_patch(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ np.linalg.inv(self.matrix).T + np.subtract(self.shape[1:], 1) / 2
