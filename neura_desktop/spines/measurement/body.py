"""A spine's surface, outline and voxels: the likeliest region that has its volume."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.mesh.geometry import signed_volume
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.triangles import joined
from neura_desktop.spines.measurement.silhouettes import area_of, contains, united
from neura_desktop.spines.network.working_image import WorkingImage
from neura_desktop.volume import Volume

_CELLS_ACROSS = 7
"""Of the grid for the surface, across a ball with the spine's volume."""
_FINEST_CELL = 0.045
"""In µm."""
_SMALLEST_PIECE = 0.05
"""Of the largest one's area: a smaller piece is left out of the outline."""
_LEAST_OF_PEAK, _LEAST_LEVEL = 0.05, 0.02
"""Of the highest fraction: a fainter voxel is no part of the shape, and no surface lies at a lower level."""
_LEAST_SPREAD = 0.05
"""In µm: the standard deviation along z to which a shape is squeezed at most."""


@dataclass(frozen=True, eq=False)
class Body:
    surface: Mesh
    outline: np.ndarray | None
    voxels: np.ndarray
    """(n, z y x) of the original image; never none."""

    @classmethod
    def unseen(cls, head: np.ndarray, volume: Volume) -> Body:
        voxel = np.clip(np.rint(volume.to_indices([head])), 0, np.subtract(volume.shape, 1))
        return cls(Mesh(np.empty((0, 3)), np.empty((0, 3), int), "um"), None, voxel.astype(np.int32))

    @classmethod
    def of(
        cls, voxels: np.ndarray, fractions: np.ndarray, size: float, image: WorkingImage, volume: Volume
    ) -> Body:
        """`size` is the volume in µm³. In a plane it is the silhouette's area times the working step."""
        strong = fractions > _LEAST_OF_PEAK * fractions.max()
        voxels, fractions = voxels[strong], fractions[strong]
        corner = voxels.min(axis=0) - 1
        field = np.zeros(voxels.max(axis=0) - corner + 2, np.float32)
        field[tuple((voxels - corner).T)] = fractions
        low, high = image.to_points(np.array([corner, corner + field.shape - 1]))[:, ::-1]

        def sampled(places: list[np.ndarray]) -> np.ndarray:
            return _interpolated(
                field, [(p - a) / s for p, a, s in zip(places, low, image.steps, strict=True)]
            )

        steps = np.array(volume.steps)
        first = np.maximum(np.ceil(low / steps), 0).astype(int)
        last = np.maximum(np.minimum(np.floor(high / steps), np.subtract(volume.shape, 1)), first)
        native = sampled([np.arange(a, b + 1) * step for a, b, step in zip(first, last, steps, strict=True)])
        own = np.argwhere(
            native >= _level(native, size / steps[1:].prod() / (image.steps if image.is_plane else steps)[0])
        )

        cell = max((6 * size / np.pi) ** (1 / 3) / _CELLS_ACROSS, _FINEST_CELL)
        places = [np.arange(a, b + cell, cell) for a, b in zip(low, high, strict=True)]
        squeeze, middle = 1.0, 0.0
        if image.is_plane:
            places[0] = np.zeros(1)
            count = size / image.steps[0] / cell**2
        else:
            squeeze, middle = _squeeze(image.to_points(voxels), fractions, image.steps[0])
            places[0], count = np.arange(low[0], high[0] + cell / squeeze, cell / squeeze), size / cell**3
        fine = sampled(places)
        level, origin = (
            _level(fine, count),
            np.array([places[2][0], places[1][0], middle + (places[0][0] - middle) * squeeze]),
        )
        surface = _surface(fine, level, cell)
        vertices = surface.vertices + origin
        if not image.is_plane:
            centre = vertices.mean(axis=0)
            vertices = centre + (vertices - centre) * (size / abs(signed_volume(surface))) ** (1 / 3)
        outline = _outline(fine.max(axis=0), level, cell) + origin[:2]
        return cls(surface.with_geometry(vertices), outline, (own + first).astype(np.int32))

    def with_all_of(self, parts: Sequence[Body]) -> Body:
        """The parts' outlines, and their surfaces too if its own misses one of them."""
        outlines = [part.outline for part in parts if part.outline is not None]
        middles = np.array([outline.mean(axis=0) for outline in outlines])
        if self.outline is not None and contains(self.outline, middles).all():
            return replace(self, outline=united(outlines))
        voxels = np.unique(np.vstack([part.voxels for part in parts]), axis=0)
        return Body(joined([part.surface for part in parts]), united(outlines), voxels)


def _interpolated(field: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    for at in places:  # each turn takes the first axis and puts its result last
        weights = np.maximum(1 - np.abs(at[:, None] - np.arange(len(field))), 0).astype(np.float32)
        field = np.tensordot(field, weights, (0, 1))
    return field


def _level(values: np.ndarray, count: float) -> float:
    """That `count` of the values reach, and at least one; but the zeros around them never do."""
    ranked = np.sort(values[values > _LEAST_LEVEL * values.max()], axis=None)
    return float(ranked[-int(np.clip(round(count), 1, len(ranked)))]) * 0.9999 if len(ranked) else 0.0


def _squeeze(points: np.ndarray, fractions: np.ndarray, step: float) -> tuple[float, float]:
    """The factor along z, and its fixed point, that undo how thick slices smear a shape."""
    middle = np.average(points, axis=0, weights=fractions)
    spread = np.cov(points.T, aweights=fractions, bias=True) if len(points) > 1 else np.zeros((3, 3))
    shown = spread[2, 2] + step**2 / 6
    true = max(spread[2, 2] - step**2 / 6, np.linalg.eigvalsh(spread[:2, :2])[0], _LEAST_SPREAD**2)
    return min(float(np.sqrt(true / shown)), 1.0), float(middle[2])


def _surface(values: np.ndarray, level: float, cell: float) -> Mesh:
    """On grids this small `mesh.extraction` spends most of its time in setting up VTK."""
    from skimage.measure import marching_cubes

    vertices, triangles, *_ = marching_cubes(np.pad(values, 1), level, gradient_direction="descent")
    return Mesh((vertices[:, ::-1] - 1.0) * cell, triangles, "um")


def _outline(shadow: np.ndarray, level: float, cell: float) -> np.ndarray:
    """Separate pieces, such as the heads of a merged spine, are tied together."""
    from skimage.measure import find_contours

    contours = find_contours(np.pad(shadow, 1), level, fully_connected="high")
    least = _SMALLEST_PIECE * max(map(area_of, contours))
    pieces = [(contour[:, ::-1] - 1) * cell for contour in contours if area_of(contour) >= least]
    return pieces[0] if len(pieces) == 1 else united(pieces)
