"""The true shapes: shafts, spines, and things that are neither. Points are x, y, z in µm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from neura_desktop.spines.classes import CLASSES
from neura_desktop.spines.phantom.recipe import Recipe

NODE_STEP = 0.05
OVERHANG = 2.5
"""How far tubes run on outside the field, so that the border cuts them as it does real ones."""
PLANE_STEEPEST = 15.0
_ATTEMPTS = 30


@dataclass(frozen=True, eq=False)
class Tube:
    """An unbranched run of shaft, with nodes `NODE_STEP` apart."""

    points: np.ndarray
    radii: np.ndarray
    dendrite: int = 0

    @property
    def tangents(self) -> np.ndarray:
        return unit(np.gradient(self.points, axis=0))


@dataclass(frozen=True, eq=False)
class SpineShape:
    """A ball on a neck that runs from `base`, on the shaft's surface, through `knee` to `head`."""

    kind: str
    dendrite: int
    root: np.ndarray
    base: np.ndarray
    knee: np.ndarray
    head: np.ndarray
    head_radius: float
    neck_radius: float

    @property
    def tip(self) -> np.ndarray:
        return self.head + self.head_radius * unit(self.head - self.knee)

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.knee - self.base) + np.linalg.norm(self.tip - self.knee))

    def beads(self) -> np.ndarray:
        """Rows of x, y, z and radius that stand for the spine when looking for collisions."""
        neck = np.concatenate([np.linspace(self.base, self.knee, 5), np.linspace(self.knee, self.head, 5)])
        return np.column_stack([neck, [self.neck_radius] * 9 + [self.head_radius]])


class TubeWalls:
    """Answers how far points lie outside a set of tubes."""

    def __init__(self, tubes: list[Tube]) -> None:
        self._tree = cKDTree(np.concatenate([np.full((1, 3), 1e6), *(tube.points for tube in tubes)]))
        self._radii = np.concatenate([[0.0], *(tube.radii for tube in tubes)])

    def clearance(self, points: np.ndarray) -> np.ndarray:
        distances, nearest = self._tree.query(points)
        return distances - self._radii[nearest]


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def cross_frame(tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two directions across each tangent, the first of them in the image plane."""
    sideways = unit(np.cross([1e-9, 0.0, 1.0], tangents))
    return sideways, np.cross(tangents, sideways)


def inside(points: np.ndarray, extent: np.ndarray, margin: float = 0.0) -> np.ndarray:
    """Whether points lie in the field. A plane, whose extent along z is zero, has no limit there."""
    return (((points >= margin) & (points <= extent - margin)) | (extent == 0)).all(axis=-1)


def grow_dendrites(recipe: Recipe, extent: np.ndarray, rng: np.random.Generator) -> list[Tube]:
    """Dendrites cross the field side by side; each keeps clear of the others."""
    tubes: list[Tube] = []
    for number in range(1, recipe.dendrites + 1):
        lane = extent[1] / recipe.dendrites
        start = np.array([-OVERHANG, lane * (number - 0.5 + rng.uniform(-0.2, 0.2)), extent[2] / 2])
        heading = np.arctan2(lane * (number - 0.5) - start[1], extent[0] / 2)
        radius = recipe.radius * (rng.uniform(0.8, 1.2) if number > 1 else 1.0)
        trunk = _clear_of(tubes, _wander(start, heading, radius, number, recipe, extent, rng))
        family = [trunk]
        for branch in range(recipe.branches):
            node = int(len(trunk.points) * (branch + rng.uniform(0.3, 0.6)) / recipe.branches)
            turn = rng.uniform(0.6, 1.1) * (-1) ** (number + branch)
            child = _wander(trunk.points[node], heading + turn, 0.8 * radius, number, recipe, extent, rng)
            family.append(_clear_of(tubes, child))
        tubes += [tube for tube in family if len(tube.points) * NODE_STEP > 2 * OVERHANG]
    return tubes


def grow_axons(recipe: Recipe, extent: np.ndarray, rng: np.random.Generator) -> list[Tube]:
    """Thin fibres with boutons, which cross the dendrites above or below them."""
    axons = []
    for _ in range(recipe.axons):
        start = np.array([rng.uniform(0.1, 0.9) * extent[0], -OVERHANG, extent[2] / 2])
        course = _wander(start, np.pi / 2 + rng.uniform(-0.7, 0.7), 1.0, 0, recipe, extent, rng).points
        arc = np.arange(len(course)) * NODE_STEP
        boutons = rng.uniform(0, arc[-1], int(arc[-1] / 6) + 1)
        swelling = np.exp(-(((arc[:, None] - boutons) / 0.4) ** 2)).max(axis=1)
        lift = rng.choice([-1, 1]) * rng.uniform(0.5, 2.5) * (0.3 if recipe.plane else 1.0)
        axons.append(Tube(course + np.array([0, 0, lift]), rng.uniform(0.07, 0.13) + 0.2 * swelling))
    return axons


def grow_spines(
    tubes: list[Tube], recipe: Recipe, extent: np.ndarray, rng: np.random.Generator
) -> list[SpineShape]:
    """Spines at random places and angles, each whole in the field and clear of all else."""
    shafts, spines, taken = TubeWalls(tubes), [], np.empty((0, 4))
    shares = np.divide(recipe.class_shares, sum(recipe.class_shares))
    for tube in tubes:
        nodes, tangents = np.flatnonzero(inside(tube.points, extent)), tube.tangents
        for kind in rng.choice(CLASSES, round(recipe.density * len(nodes) * NODE_STEP), p=shares):
            for node in rng.choice(nodes, _ATTEMPTS):
                spine = _random_spine(str(kind), tube, node, tangents[node], recipe, rng)
                beads = spine.beads()
                near = taken[np.abs(taken[:, :3] - spine.head).max(axis=1) < spine.length + 1.5]
                gaps = np.linalg.norm(beads[:, None, :3] - near[:, :3], axis=-1) - beads[:, 3:] - near[:, 3]
                stands_out = shafts.clearance(spine.tip) > 0.7 * min(spine.length, 1.5)
                if stands_out and inside(spine.tip, extent, 0.3) and (gaps > recipe.head_gap).all():
                    spines.append(spine)
                    taken = np.concatenate([taken, beads])
                    break
    return spines


def _random_spine(
    kind: str, tube: Tube, node: int, tangent: np.ndarray, recipe: Recipe, rng: np.random.Generator
) -> SpineShape:
    length, head, neck = _random_size(kind, rng)
    sideways, upward = cross_frame(tangent)
    steepest = np.radians(min(recipe.steepest, PLANE_STEEPEST) if recipe.plane else recipe.steepest)
    angle = rng.uniform(-steepest, steepest) + np.pi * rng.integers(2)
    outward = np.cos(angle) * sideways + np.sin(angle) * upward
    base = tube.points[node] + tube.radii[node] * outward
    lean = 0.3 if kind == "stubby" else 1.0
    first = unit(outward + tangent * lean * rng.normal(0, 0.25))
    second = unit(first + lean * rng.normal(0, 0.15, 3) * (1, 1, not recipe.plane))
    half = (length - head / 2) / 2
    knee = base + half * first
    return SpineShape(
        kind, tube.dendrite, tube.points[node], base, knee, knee + half * second, head / 2, neck / 2
    )


def _random_size(kind: str, rng: np.random.Generator) -> tuple[float, float, float]:
    """Length, head diameter and neck diameter."""
    if kind == "stubby":
        width = rng.uniform(0.4, 0.7)
        return width * rng.uniform(1.1, 1.6), width, width
    if kind == "thin":
        return rng.uniform(0.9, 2.2), rng.uniform(0.28, 0.345), rng.uniform(0.12, 0.2)
    if kind == "mushroom":
        head = rng.triangular(0.4, 0.5, 0.95)
        return head + rng.uniform(0.35, 1.4), head, rng.uniform(0.12, 0.26)
    width = rng.uniform(0.18, 0.26)
    return rng.uniform(3.1, 4.0), width, width


def _wander(
    start: np.ndarray,
    heading: float,
    radius: float,
    dendrite: int,
    recipe: Recipe,
    extent: np.ndarray,
    rng: np.random.Generator,
) -> Tube:
    """A tube that winds about a heading until it has left the field."""
    arc = np.arange(0, 1.5 * np.linalg.norm(extent) + 4 * OVERHANG, NODE_STEP)
    azimuth = heading + 0.25 * _waves(arc, 9, 40, rng)
    slope = (0.01 if recipe.plane else min(0.12, extent[2] / 80)) * _waves(arc, 14, 45, rng)
    steps = NODE_STEP * unit(np.column_stack([np.cos(azimuth), np.sin(azimuth), slope]))
    points = start + np.cumsum(steps, axis=0)
    last = np.flatnonzero(inside(points, extent, -OVERHANG))[-1]
    swelling = recipe.radius_variation * _waves(arc, 5, 40, rng) + recipe.beading * _waves(arc, 2, 5, rng)
    radii = radius * np.exp(swelling)
    return Tube(points[: last + 1], radii[: last + 1], dendrite)


def _waves(arc: np.ndarray, shortest: float, longest: float, rng: np.random.Generator) -> np.ndarray:
    """A smooth random function of unit variance."""
    wavelengths = np.geomspace(shortest, longest, 4) * rng.uniform(0.85, 1.15, 4)
    return np.sin(2 * np.pi * (arc[:, None] / wavelengths + rng.random(4))).sum(axis=1) / np.sqrt(2)


def _clear_of(others: list[Tube], tube: Tube) -> Tube:
    """`tube` as far as it stays two spine lengths from `others`."""
    close = np.flatnonzero(TubeWalls(others).clearance(tube.points) < 3.5)
    end = max(close[0], 2) if len(close) else len(tube.points)
    return Tube(tube.points[:end], tube.radii[:end], tube.dendrite)
