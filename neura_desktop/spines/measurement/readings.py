"""A spine's measures, read from its fitted bodies and from the light that is its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.mesh.extraction import isosurface
from neura_desktop.mesh.geometry import area, signed_volume
from neura_desktop.mesh.surface import Mesh
from neura_desktop.spines.analysis import FWHM_PER_SIGMA, Mark, Optics, Settings, Spine, as_point
from neura_desktop.spines.measurement import body as b
from neura_desktop.spines.measurement import tubes
from neura_desktop.spines.measurement.body_fit import window
from neura_desktop.spines.measurement.scene import Scene
from neura_desktop.volume import Box

_SHORTEST_NECK = 0.25
_SHORTEST_SPINE, _LONGEST_SPINE = 0.15, 6.0
_FAINT = 4.0
"""A head's light, in standard errors."""
_SMOOTHING = 0.5
"""Of the blur. It quiets the noise of the surface and widens it little."""
_TERRITORY = 0.1
"""A voxel may belong to a spine if the model puts this share of the spine's peak there."""


@dataclass(frozen=True, eq=False)
class OwnLight:
    """The voxels around one spine, with the background, the shafts and the neighbours taken away."""

    box: Box
    seen: np.ndarray
    fitted: np.ndarray
    surround: np.ndarray
    gains: np.ndarray
    clipped: np.ndarray

    @classmethod
    def of(cls, scene: Scene, bodies: np.ndarray, optics: Optics) -> OwnLight:
        box = window(bodies, optics, scene.volume)
        values, model = scene.crop(box)
        images = np.zeros((len(bodies), *values.shape), np.float32)
        b.draw(images, scene.origin(box), scene.steps, bodies, np.zeros(2))
        fitted = images.sum(axis=0)
        surround = np.maximum(model - fitted, 0) * float(1 + bodies[:, b.SURROUND].mean())
        clipped = values >= (np.inf if optics.ceiling is None else optics.ceiling)
        seen = values - surround - float(bodies[:, b.OFFSET].mean())
        seen = np.where(np.isfinite(values), np.where(clipped, np.maximum(seen, fitted), seen), fitted)
        return cls(box, seen, fitted, surround, scene.gains(box), clipped)

    def excess(self) -> float:
        """The light that is there over the light of the fit, where the spine outshines its surround."""
        shares = self.fitted / (self.fitted + self.surround + 1e-3 * self.fitted.max() + 1e-30)
        shares *= (self.fitted > _TERRITORY * self.fitted.max()) & (self.gains > 0)
        expected = float((shares * self.fitted).sum())
        return float((shares * self.seen).sum()) / expected if expected else 0.0

    def outlined(self, scene: Scene, optics: Optics) -> tuple[np.ndarray, float]:
        """Values that reach the level, which is half the head's peak, only within the spine."""
        sigmas = _SMOOTHING * np.array([optics.axial, optics.lateral, optics.lateral]) / scene.volume.steps
        level = 0.5 * float(ndimage.gaussian_filter(self.fitted, sigmas, truncate=2.5).max())
        values = ndimage.gaussian_filter(self.seen, sigmas, truncate=2.5) * self.gains
        values *= self.fitted * self.gains > 2 * _TERRITORY * level
        labels, count = ndimage.label(values >= level, np.ones((3, 3, 3)))
        cores = np.zeros(count + 1, bool)
        cores[labels[self.fitted * self.gains > 1.2 * level]] = True
        return np.where(cores[labels] | (labels == 0), values, 0), level


class Reader:
    def __init__(self, scene: Scene, footing: tubes.Footing, optics: Optics, settings: Settings) -> None:
        self.scene, self.footing, self.optics, self.settings = scene, footing, optics, settings
        self.distances = tubes.path_distances(footing.shafts.skeleton)
        self.dendrite_ids = footing.shafts.dendrite_ids

    def spine(self, mark: Mark, bodies: np.ndarray) -> Spine:
        """`scene.model` must hold the bodies."""
        plane = self.scene.volume.is_plane
        body = max(bodies, key=lambda row: np.linalg.norm(row[b.HEAD] - b.course(row).base))
        course, own = b.course(body), OwnLight.of(self.scene, bodies, self.optics)
        head_radius = self._head_radius(body)
        knee, tip = self._knee_and_tip(mark, course, head_radius)
        length = float(np.linalg.norm(knee - course.base) + np.linalg.norm(tip - knee))
        rise = tip - course.base
        elevation = None if plane else float(np.degrees(np.arctan2(abs(rise[2]), np.hypot(*rise[:2]))))
        has_neck = np.linalg.norm(course.head - course.base) - head_radius > _SHORTEST_NECK
        neck = min(2 * course.neck_radius, 2 * head_radius) if has_neck else None
        neck_is_seen = body[b.NECK_LIGHT] > 2 * body[b.NECK_ERROR]
        values, level = own.outlined(self.scene, self.optics)
        voxels = self._voxels(values >= level, own, mark)
        light = own.excess() * sum(b.light(row) / row[b.BRIGHTNESS] for row in bodies)
        is_seen = light > 0 and body[b.HEAD_LIGHT] > 2 * body[b.LIGHT_ERROR]
        surface = self._surface(values, level if is_seen else np.inf, own.box)
        has_surface = bool(len(surface.triangles)) and not plane
        row = self.footing.nearest(course.root)
        raised = {
            "saturated": (own.clipped & (own.fitted > np.maximum(level, own.surround))).any(),
            "shaft_saturated": self.footing.shafts.saturated[row],
            "cut_by_border": self._is_cut(course, tip, head_radius),
            "steep": elevation is not None and elevation > self.settings.steepest,
            "faint": not is_seen or body[b.HEAD_LIGHT] < _FAINT * body[b.LIGHT_ERROR],
            "within_shaft": self.footing.clearance(course.head) < 0 or length < _SHORTEST_SPINE,
            "far_from_shaft": length > _LONGEST_SPINE,
            "neck_not_seen": has_neck and not neck_is_seen,
            "neck_below_resolution": neck_is_seen
            and neck is not None
            and neck < FWHM_PER_SIGMA * self.optics.lateral,
            "retouched": (own.gains[own.fitted > 2 * _TERRITORY * level] != 1).any(),
        }
        doubted = any(raised[flag] for flag in ("steep", "cut_by_border", "within_shaft", "far_from_shaft"))
        return Spine(
            **vars(mark.as_mark()),
            dendrite_id=int(self.dendrite_ids[row]),
            base=as_point(course.base),
            knee=as_point(knee),
            tip=as_point(tip),
            length=length,
            volume=abs(signed_volume(surface)) if has_surface else None,
            fluorescence_volume=float(light) if is_seen and not plane else None,
            area=area(surface) if has_surface else None,
            head_diameter=2 * head_radius if is_seen else None,
            neck_diameter=neck if neck_is_seen and is_seen else None,
            measured_type=self.settings.rules.classify(length, 2 * head_radius, neck) if is_seen else None,
            position=self._position(course.root, row),
            elevation=elevation,
            intensities=self._intensities(voxels, own.box),
            flags=tuple(flag for flag, is_raised in raised.items() if is_raised),
            length_is_reliable=not doubted,
            voxels=voxels,
            surface=surface,
            bodies=bodies,
        )

    def _head_radius(self, body: np.ndarray) -> float:
        """The radii from the head's light and from its width, each weighted by how well it is known."""
        blur, by_light = self.optics.lateral, b.course(body).head_radius ** 2
        by_width = by_light + 5 * (body[b.BLUR] ** 2 - blur**2)
        # A plane does not show how far out of focus a head is, so its light says less.
        light_doubt = ((0.6 if self.scene.volume.is_plane else 0.15) * max(by_light, by_width)) ** 2
        width_doubt = (10 * blur) ** 2 * (body[b.BLUR_ERROR] ** 2 + (0.08 * blur) ** 2)
        square = by_light + (by_width - by_light) * light_doubt / (light_doubt + width_doubt)
        return float(np.sqrt(max(square, by_light / 2)))

    def _knee_and_tip(self, mark: Mark, course: b.Course, radius: float) -> tuple[np.ndarray, np.ndarray]:
        if mark.chosen_tip is not None:
            return (course.base + mark.chosen_tip) / 2, np.array(mark.chosen_tip)
        outward = course.head - course.knee
        if np.linalg.norm(outward) < 1e-3:
            outward = course.head - course.root
        return course.knee, course.head + radius * outward / max(np.linalg.norm(outward), 1e-9)

    def _surface(self, values: np.ndarray, level: float, box: Box) -> Mesh:
        if not 0 < level <= values.max():
            return Mesh(np.empty((0, 3)), np.empty((0, 3), int), "um")
        return isosurface(values, level, self.scene.volume.steps, [side.start for side in box], "um")

    def _voxels(self, inside: np.ndarray, own: OwnLight, mark: Mark) -> np.ndarray:
        """Never none: the voxel of the head stands for a spine that is too faint to outline."""
        volume = self.scene.volume
        voxels = np.argwhere(inside) + [side.start for side in own.box]
        if not len(voxels):
            starts, stops = np.array([(side.start, side.stop) for side in own.box]).T
            voxels = np.clip(np.rint(volume.to_indices([mark.head])), starts, stops - 1)
        return voxels.astype(np.int32)

    def _is_cut(self, course: b.Course, tip: np.ndarray, radius: float) -> bool:
        volume = self.scene.volume
        reach = radius + np.array([self.optics.lateral] * 2 + [self.optics.axial / 2])
        indices = volume.to_indices([course.head - reach, course.head + reach, course.base, tip])
        outside = (indices < -0.5) | (indices > np.subtract(volume.shape, 0.5))
        return bool(outside[:, int(volume.is_plane) :].any())

    def _position(self, root: np.ndarray, row: int) -> float:
        along = (root - self.footing.shafts.skeleton.points[row]) @ self.footing.tangents[row]
        return max(float(self.distances[row] + np.clip(along, -tubes.NODE_STEP, tubes.NODE_STEP)), 0.0)

    def _intensities(self, voxels: np.ndarray, box: Box) -> tuple[float, ...]:
        volume = self.scene.volume
        local = tuple((voxels - [side.start for side in box]).T)
        crops = [np.asarray(channel[box]) for channel in volume.channels] or [self.scene.crop(box)[0]]
        return tuple(float(crop[local].mean(dtype=float)) for crop in crops)
