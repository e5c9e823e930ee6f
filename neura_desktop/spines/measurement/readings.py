"""A spine's measures, read from its fitted bodies and from the light that is its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neura_desktop.mesh.extraction import isosurface
from neura_desktop.mesh.geometry import area, signed_volume
from neura_desktop.skeleton.walks import distances_from_root
from neura_desktop.spines.analysis import (
    FWHM_PER_SIGMA,
    LONGEST_SPINE,
    WIDEST_HEAD,
    Mark,
    Optics,
    Settings,
    Spine,
    as_point,
)
from neura_desktop.spines.measurement import body as b
from neura_desktop.spines.measurement import tubes
from neura_desktop.spines.measurement.own_light import OwnLight
from neura_desktop.spines.measurement.scene import Scene, beyond_border

_SHORTEST_NECK = 0.25
_SHORTEST_SPINE = 0.15
_LONG_NECK, _SLIGHTEST_HEAD = 2.0, 0.04
"""In µm. At the end of a long neck, a radius greater by less than this cannot be told from a bend."""
_VISIBLE, _FAINT = 2.0, 4.0
"""In standard errors."""
_SPOIL_LENGTH = {"steep", "cut_by_border", "within_shaft", "far_from_shaft"}


@dataclass(frozen=True, eq=False)
class Form:
    """The centre line and the widths of one body, with the tip that the user may have chosen."""

    course: b.Course
    knee: np.ndarray
    tip: np.ndarray
    head_diameter: float
    neck_diameter: float | None
    """`None` if the head sits directly on the shaft."""
    neck_is_seen: bool

    @classmethod
    def of(cls, body: np.ndarray, mark: Mark, optics: Optics, is_plane: bool) -> Form:
        course, radius = b.course(body), _head_radius(body, optics.lateral, is_plane)
        gap = np.linalg.norm(course.head - course.base) - radius
        outward = course.head - (course.knee if gap > -radius + 1e-3 else course.root)
        knee, tip = course.knee, course.head + radius * outward / max(np.linalg.norm(outward), 1e-9)
        if mark.chosen_tip is not None:
            knee, tip = (course.base + mark.chosen_tip) / 2, np.array(mark.chosen_tip)
        neck_is_seen = body[b.NECK_LIGHT] > _VISIBLE * body[b.NECK_ERROR]
        if gap > _LONG_NECK and neck_is_seen and course.head_radius < course.neck_radius + _SLIGHTEST_HEAD:
            radius = course.neck_radius
        neck = 2 * min(course.neck_radius, radius) if gap > _SHORTEST_NECK else None
        return cls(course, knee, tip, 2 * radius, neck, bool(neck_is_seen))

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.knee - self.course.base) + np.linalg.norm(self.tip - self.knee))

    @property
    def elevation(self) -> float:
        x, y, z = self.tip - self.course.base
        return float(np.degrees(np.arctan2(abs(z), np.hypot(x, y))))


def _head_radius(body: np.ndarray, blur: float, is_plane: bool) -> float:
    """The radii from the head's light and from its width, each weighted by how well it is known."""
    by_light = b.course(body).head_radius ** 2
    by_width = by_light + 5 * (body[b.BLUR] ** 2 - blur**2)
    # A plane does not show how far out of focus a head is, so its light says less.
    light_doubt = ((0.6 if is_plane else 0.15) * max(by_light, by_width)) ** 2
    width_doubt = (10 * blur) ** 2 * (body[b.BLUR_ERROR] ** 2 + (0.08 * blur) ** 2)
    square = by_light + (by_width - by_light) * light_doubt / (light_doubt + width_doubt)
    return float(np.sqrt(max(square, by_light / 2)))


class Reader:
    def __init__(self, scene: Scene, footing: tubes.Footing, optics: Optics, settings: Settings) -> None:
        self.scene, self.footing, self.optics, self.settings = scene, footing, optics, settings
        self.distances = distances_from_root(footing.shafts.skeleton)
        self.dendrite_ids = footing.shafts.dendrite_ids

    def spine(self, mark: Mark, bodies: np.ndarray) -> Spine:
        """`scene.model` must hold the bodies."""
        volume = self.scene.volume
        furthest = max(bodies, key=lambda body: np.linalg.norm(body[b.HEAD] - b.course(body).base))
        form = Form.of(furthest, mark, self.optics, volume.is_plane)
        own = OwnLight.of(self.scene, bodies, self.footing, self.optics)
        light = own.excess() * sum(b.light(body) / body[b.BRIGHTNESS] for body in bodies)
        clarity = bodies[:, b.CLARITY].max() * (light > 0)
        is_seen = clarity > _VISIBLE
        values = own.outlined(self.scene, self.optics) * is_seen
        surface = isosurface(values, 1, volume.steps, own.corner, "um")
        voxels = self._voxels(values, own, mark)
        has_surface = len(surface.triangles) and not volume.is_plane
        row = self.footing.nearest(form.course.root)
        flags = self._flags(form, own, row, clarity)
        kind = self.settings.rules.classify(form.length, form.head_diameter, form.neck_diameter)
        return Spine(
            **vars(mark.as_mark()),
            dendrite_id=int(self.dendrite_ids[row]),
            base=as_point(form.course.base),
            knee=as_point(form.knee),
            tip=as_point(form.tip),
            length=form.length,
            volume=abs(signed_volume(surface)) if has_surface else None,
            fluorescence_volume=float(light) if is_seen and not volume.is_plane else None,
            area=area(surface) if has_surface else None,
            head_diameter=form.head_diameter if is_seen else None,
            neck_diameter=form.neck_diameter if is_seen and form.neck_is_seen else None,
            measured_type=kind if is_seen else None,
            position=self._position(form.course.root, row),
            elevation=None if volume.is_plane else form.elevation,
            intensities=self._intensities(voxels, own),
            flags=flags,
            length_is_reliable=not _SPOIL_LENGTH.intersection(flags),
            voxels=(voxels + own.corner).astype(np.int32),
            surface=surface,
            bodies=bodies,
        )

    def _flags(self, form: Form, own: OwnLight, row: int, clarity: float) -> tuple[str, ...]:
        neck, resolution = form.neck_diameter, FWHM_PER_SIGMA * self.optics.lateral
        raised = {
            "saturated": own.is_saturated,
            "shaft_saturated": self.footing.shafts.saturated[row],
            "cut_by_border": self._is_cut(form),
            "steep": form.elevation > self.settings.steepest and not self.scene.volume.is_plane,
            "faint": clarity < _FAINT,
            "within_shaft": self.footing.clearance(form.tip) < _SHORTEST_SPINE / 2
            or form.length < _SHORTEST_SPINE,
            "far_from_shaft": form.length > LONGEST_SPINE,
            "oversized": form.head_diameter > WIDEST_HEAD,
            "neck_not_seen": neck is not None and not form.neck_is_seen,
            "neck_below_resolution": neck is not None and form.neck_is_seen and neck < resolution,
            "retouched": own.is_retouched,
        }
        return tuple(flag for flag, is_raised in raised.items() if is_raised)

    def _voxels(self, values: np.ndarray, own: OwnLight, mark: Mark) -> np.ndarray:
        """Within the box. Never none: the head's voxel stands for a spine that is too faint to outline."""
        voxels = np.argwhere(values >= 1)
        head = np.rint(self.scene.volume.to_indices([mark.head])).astype(int) - own.corner
        return voxels if len(voxels) else np.clip(head, 0, np.subtract(values.shape, 1))

    def _is_cut(self, form: Form) -> bool:
        volume, head = self.scene.volume, form.course.head
        reach = np.hypot(form.head_diameter / 2, [self.optics.lateral] * 2 + [self.optics.axial / 2])
        outside = beyond_border(np.array([head - reach, head + reach, form.course.base, form.tip]), volume)
        return bool(outside[:, int(volume.is_plane) :].any())

    def _position(self, root: np.ndarray, row: int) -> float:
        along = (root - self.footing.shafts.skeleton.points[row]) @ self.footing.tangents[row]
        return max(float(self.distances[row] + np.clip(along, -tubes.NODE_STEP, tubes.NODE_STEP)), 0.0)

    def _intensities(self, voxels: np.ndarray, own: OwnLight) -> tuple[float, ...]:
        channels = self.scene.volume.channels
        crops = [np.asarray(channel[own.box]) for channel in channels] or [self.scene.crop(own.box)[0]]
        return tuple(float(crop[tuple(voxels.T)].mean(dtype=float)) for crop in crops)
