"""Fitting one spine to the light that the shafts and the other spines leave unexplained."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from neura_desktop.spines.analysis import Optics
from neura_desktop.spines.measurement import body as b
from neura_desktop.spines.measurement.scene import Scene, box_around
from neura_desktop.spines.measurement.tubes import NODE_STEP, Footing
from neura_desktop.volume import Box, Volume

_TYPICAL_HEAD, _TYPICAL_NECK, _SMALLEST_HEAD = 0.25, 0.09, 0.04
"""Radii in µm."""
_LEASH = 0.6
"""How far in µm a head may move sideways from where it was marked."""
_MOST_BEADS = 40
_MOST_STEPS = 8
_SETTLED = 0.5
_LEANS = np.array([0, -0.2, 0.2, -0.4, 0.4, -0.65, 0.65, -0.95, 0.95])
"""Tried at the start, as shares of the spine's length."""


def anchored(body: np.ndarray, footing: Footing, optics: Optics, base: np.ndarray | None) -> np.ndarray:
    """`body` standing on the present shafts, or on the `base` that the user chose."""
    body, shafts = body.copy(), footing.shafts
    row = footing.nearest(b.course(body).root if base is None else base)
    foot, tangent = shafts.skeleton.points[row], footing.tangents[row]
    beyond_end = footing.ends[row] and abs((body[b.HEAD] - foot) @ tangent + body[b.LEAN]) > 2 * NODE_STEP
    body[b.FOOT] = foot if base is None else base
    body[b.TANGENT] = tangent * (base is None and not beyond_end)
    body[b.SHAFT_RADIUS] = shafts.skeleton.radii[row] * (base is None)
    body[[b.BRIGHTNESS, b.OFFSET, b.AXIAL]] = shafts.brightness[row], shafts.background[row], optics.axial
    length = np.linalg.norm(body[b.HEAD] - b.course(body).base)
    body[b.BEADS] = min(math.ceil(length / (1.4 * optics.lateral)) + 1, _MOST_BEADS)
    return body


def new_body(head: np.ndarray, footing: Footing, optics: Optics, base: np.ndarray | None) -> np.ndarray:
    body = np.zeros(b.SIZE)
    body[b.HEAD] = body[b.FOOT] = head
    body[[b.BRIGHTNESS, b.BLUR]] = 1, optics.lateral
    body = anchored(body, footing, optics, base)
    body[b.HEAD_LIGHT] = body[b.BRIGHTNESS] * 4 / 3 * np.pi * _TYPICAL_HEAD**3
    body[b.NECK_LIGHT] = body[b.BRIGHTNESS] * np.pi * _TYPICAL_NECK**2
    return body


def window(bodies: np.ndarray, optics: Optics, volume: Volume) -> Box:
    """The voxels that hold the bodies' light."""
    courses = [b.course(body) for body in bodies]
    points = np.array([point for course in courses for point in (course.base, course.head)])
    radius = max(_TYPICAL_HEAD, *(course.head_radius for course in courses))
    return box_around(points, radius + np.array([2.5 * optics.lateral] * 2 + [2 * optics.axial]), volume)


@dataclass(frozen=True, eq=False)
class Patch:
    """The voxels around a spine, joined until they are nearly as large as the blur, and flattened."""

    values: np.ndarray
    surround: np.ndarray
    usable: np.ndarray
    clipped: np.ndarray
    shape: tuple[int, ...]
    origin: np.ndarray
    steps: np.ndarray
    joined: np.ndarray

    @classmethod
    def of(cls, scene: Scene, box: Box, optics: Optics) -> Patch:
        values, surround = scene.crop(box)
        usable = np.isfinite(values) & (scene.gains(box) > 0)
        values[~usable] = 0
        sizes = np.array(values.shape[::-1])
        lateral = optics.lateral / scene.steps[:2].max()
        joined = np.clip(
            (1.1 * np.array([lateral, lateral, optics.axial / scene.steps[2]])).astype(int), 1, sizes
        )
        shape = tuple((sizes // joined)[::-1].tolist())
        clipped = values >= (np.inf if optics.ceiling is None else optics.ceiling)
        layers = _join(np.stack([values, surround, usable, clipped], dtype=np.float32), joined[::-1], shape)
        origin = scene.origin(box) + (joined - 1) / 2 * scene.steps
        return cls(
            layers[0],
            layers[1],
            layers[2] > 0.999,
            layers[3] > 0,
            shape,
            origin,
            scene.steps * joined,
            joined,
        )

    def images(self, bodies: np.ndarray) -> np.ndarray:
        images = np.zeros((len(bodies), *self.shape), np.float32)
        binning = (self.steps**2 * (1 - 1 / self.joined**2) / 12)[1:]
        b.draw(images, self.origin, self.steps, bodies, binning)
        return images.reshape(len(bodies), -1)

    def residuals(self, bodies: np.ndarray, images: np.ndarray) -> np.ndarray:
        offsets, surrounds = bodies[:, [b.OFFSET, b.SURROUND]].astype(np.float32).T[..., None]
        residuals = self.values - images - offsets - (1 + surrounds) * self.surround
        # A clipped voxel only says that the truth is at least that bright.
        return np.where(self.clipped & (residuals < 0), 0, residuals)


class BodyFit:
    """Levenberg-Marquardt with priors, so that what the image does not show stays ordinary."""

    def __init__(self, scene: Scene, body: np.ndarray, marked: np.ndarray, optics: Optics) -> None:
        """`scene.model` must not hold this body."""
        self.patch = Patch.of(scene, window(body[None], optics, scene.volume), optics)
        self.body, self.marked, self.optics = body, marked, optics
        filled = body[b.BRIGHTNESS]
        length = max(float(np.linalg.norm(body[b.HEAD] - b.course(body).base)), 0.3)
        depth = 1e-6 if scene.volume.is_plane else max(optics.axial, scene.steps[2] / 2)
        neck = filled * np.pi * _TYPICAL_NECK**2
        self.leash = np.array([_LEASH, _LEASH, 1.5 * depth])
        self.length = length
        self.expected = np.array([*marked, 0, neck, 0, 0, optics.lateral, body[b.OFFSET], 0])
        background = 0.3 * math.sqrt(optics.dark_variance)
        self.spreads = np.array(
            [
                0.15,
                0.15,
                0.5 * depth,
                filled,
                4 * neck,
                0.2 * length,
                0.04 * length,
                0.2 * optics.lateral,
                background,
                0.03,
            ]
        )
        self.nudges = 0.03 * np.array([optics.lateral] * 2 + [optics.axial, 0, neck] + [optics.lateral] * 3)

    def start(self) -> None:
        """Set the head's light by projection, then try the directions that the neck might take."""
        ball = self.body[None].copy()
        ball[:, b.NECK_LIGHT] = 0
        image = self.patch.images(ball)
        weighted = self._weights(image[0]) * image[0]
        ball[:, b.HEAD_LIGHT] *= 1 + weighted @ self.patch.residuals(ball, image)[0] / (
            weighted @ image[0] or 1
        )
        self.body[b.HEAD_LIGHT] = ball[0, b.HEAD_LIGHT]
        trials = np.tile(self._allowed(self.body), (len(_LEANS), 1))
        trials[:, b.LEAN] = _LEANS * self.length
        images = self.patch.images(trials)
        self.body = trials[np.argmin(self._costs(trials, images, self._weights(images[0])))]

    def run(self) -> np.ndarray:
        body, damping = self._allowed(self.body), 1e-3
        image = self.patch.images(body[None])
        weights = self._weights(image[0], self.patch.residuals(body[None], image)[0])
        cost = self._costs(body[None], image, weights)[0]
        for _ in range(_MOST_STEPS):
            curvature, gradient = self._normal_equations(body, image, weights)
            for _ in range(4):
                trial = self._stepped(body, curvature + damping * np.diag(np.diag(curvature)), gradient)
                trial_image = self.patch.images(trial[None])
                gain = cost - self._costs(trial[None], trial_image, weights)[0]
                if gain > 0:
                    body, image, cost, damping = trial, trial_image, cost - gain, damping / 4
                    break
                damping = 10 * damping + 0.01
            if not gain > max(_SETTLED, 2e-4 * cost):
                break
        errors = self.spreads * np.sqrt(np.abs(np.diag(np.linalg.inv(curvature))))
        body[[b.NECK_ERROR, b.BLUR_ERROR]] = errors[[b.NECK_LIGHT, b.BLUR]]
        body[b.LIGHT_ERROR] = self.spreads[b.HEAD_LIGHT] / math.sqrt(curvature[b.HEAD_LIGHT, b.HEAD_LIGHT])
        return body

    def _weights(self, image: np.ndarray, residuals: np.ndarray | None = None) -> np.ndarray:
        variance = self.optics.variance(self.patch.surround + image) / float(self.patch.joined.prod())
        if residuals is not None:
            # Light that is far off for a spine this bright belongs to something else.
            variance *= 1 + residuals**2 / (9 * variance + (0.4 * image.max()) ** 2)
        return (self.patch.usable / variance).astype(np.float32)

    def _costs(self, bodies: np.ndarray, images: np.ndarray, weights: np.ndarray) -> np.ndarray:
        surprise = (((bodies[:, : b.FITTED] - self.expected) / self.spreads) ** 2).sum(axis=1)
        return self.patch.residuals(bodies, images) ** 2 @ weights + surprise

    def _normal_equations(
        self, body: np.ndarray, image: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """In units of the priors' spreads."""
        self.nudges[b.HEAD_LIGHT] = 0.03 * body[b.HEAD_LIGHT]
        nudged = np.tile(body, (b.SHAPED, 1))
        nudged[:, : b.SHAPED] += np.diag(self.nudges)
        slopes = np.empty((b.FITTED, image.size), np.float32)
        slopes[: b.SHAPED] = self.patch.images(nudged) - image
        slopes[b.OFFSET], slopes[b.SURROUND] = 1, self.patch.surround
        slopes *= (self.spreads / np.append(self.nudges, (1, 1))).astype(np.float32)[:, None]
        residuals = self.patch.residuals(body[None], image)[0]
        weighted = slopes * np.where(self.patch.clipped & (residuals == 0), 0, weights)
        curvature = np.einsum("in,jn->ij", weighted, slopes) + np.identity(b.FITTED)
        return curvature, weighted @ residuals - (body[: b.FITTED] - self.expected) / self.spreads

    def _stepped(self, body: np.ndarray, curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """A quantity that runs into a limit is held there, and the others are solved for again."""
        trial = body.copy()
        wanted = np.linalg.solve(curvature, gradient)
        trial[: b.FITTED] += wanted * self.spreads
        trial = self._allowed(trial)
        taken = (trial - body)[: b.FITTED] / self.spreads
        free = np.abs(taken - wanted) < 1e-9
        if free.all():
            return trial
        rest = gradient[free] - curvature[free][:, ~free] @ taken[~free]
        taken[free] = np.linalg.solve(curvature[free][:, free], rest)
        trial[: b.FITTED] = body[: b.FITTED] + taken * self.spreads
        return self._allowed(trial)

    def _allowed(self, body: np.ndarray) -> np.ndarray:
        body, filled, lateral = body.copy(), body[b.BRIGHTNESS], self.optics.lateral
        body[b.HEAD] = np.minimum(
            np.maximum(body[b.HEAD], self.marked - self.leash), self.marked + self.leash
        )
        body[b.HEAD_LIGHT] = max(body[b.HEAD_LIGHT], filled * 4 / 3 * np.pi * _SMALLEST_HEAD**3)
        radius = (3 * body[b.HEAD_LIGHT] / (4 * np.pi * filled)) ** (1 / 3)
        body[b.NECK_LIGHT] = min(max(body[b.NECK_LIGHT], 0), filled * np.pi * radius**2)
        body[b.LEAN] = min(max(body[b.LEAN], -self.length), self.length)
        body[b.BEND] = min(max(body[b.BEND], -0.2 * self.length), 0.2 * self.length)
        body[b.BLUR] = min(max(body[b.BLUR], 0.5 * lateral), 1.8 * lateral)
        body[b.SURROUND] = min(max(body[b.SURROUND], -0.3), 0.3)
        return body


def _join(layers: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    for axis, (factor, size) in enumerate(zip(factors.tolist(), shape, strict=True), 1):
        parts = [layers[(slice(None),) * axis + (slice(n, factor * size, factor),)] for n in range(factor)]
        layers = sum(parts[1:], parts[0])
    return layers.reshape(len(layers), -1) / np.float32(factors.prod())
