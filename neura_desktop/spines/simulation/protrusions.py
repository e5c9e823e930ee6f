"""Growing spines: bent necks that flare at both ends, with lobed heads or with real ones."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from neura_desktop.geometry import unit_vectors
from neura_desktop.spines.simulation.anatomy import Anatomy
from neura_desktop.spines.simulation.fibres import NODE_STEP, Fibre
from neura_desktop.spines.simulation.grafts import Graft
from neura_desktop.spines.simulation.solids import Part, Solids

_STEP = 0.025
"""Along a neck, in µm."""
_HEAD_RADII, _NECK_RADII, _LONGEST = (0.065, 1.1), (0.03, 0.4), 5.0
"""In µm: limits to the log-normal draws."""
_LEAST_PROTRUSION = 0.22
"""In µm. Anything lower is a lump of the shaft."""
_TRIES = 4
"""To place a spine clear of its neighbours."""


@dataclass(frozen=True, eq=False)
class TrueSpine:
    dendrite: int
    head: np.ndarray
    base: np.ndarray
    tip: np.ndarray
    length: float
    """From the shaft's surface along the neck to the tip."""
    volume: float
    head_diameter: float
    """Of a ball with the head's volume."""
    neck_diameter: float
    """At the narrowest; that of the head if there is no neck."""
    regrown: Callable[[Solids, float], TrueSpine | None]
    """Paints it anew, with about so many times its volume."""


def grow_spines(
    solids: Solids, fibres: list[Fibre], anatomy: Anatomy, rng: np.random.Generator
) -> list[TrueSpine]:
    """Heads may touch each other, but do not grow into each other or into a fibre."""
    spines: list[TrueSpine] = []
    heads = np.empty((0, 4))
    for fibre in fibres:
        tangents, root = fibre.tangents, None
        last_path: np.ndarray | None = None
        for _ in range(rng.poisson(anatomy.density * len(fibre.points) * NODE_STEP)):
            drawn = _Shape.draw(anatomy, rng)
            for _ in range(_TRIES):
                if root is None or rng.random() > anatomy.forked_share:
                    root = _root(solids, fibre, tangents, anatomy, rng)
                if root is None:
                    continue
                start = root
                if last_path is not None and _happens(0.06 * anatomy.irregularity, rng):
                    start = _fork(last_path, rng)
                shape, path = drawn.laid(*start, anatomy, rng)
                apart = np.linalg.norm(heads[:, :3] - path[-1], axis=1) > heads[:, 3] + shape.head_radius
                if apart.all() and not solids.is_taken(path[len(path) // 2 :]).any():
                    if spine := _paint(solids, fibre, shape, path, anatomy, rng):
                        spines.append(spine)
                        last_path = path if shape.reach > 3 * shape.head_radius else None
                        heads = np.vstack([heads, [*path[-1], shape.head_radius]])
                    break
    return spines


@dataclass(frozen=True)
class _Shape:
    head_radius: float
    neck_radius: float
    reach: float
    """Along the neck from the shaft's surface to the centre of the head."""
    graft: Graft | None = None

    @classmethod
    def draw(cls, anatomy: Anatomy, rng: np.random.Generator) -> _Shape:
        head = np.clip(anatomy.head_radius * rng.lognormal(0, anatomy.head_spread), *_HEAD_RADII)
        neck = anatomy.neck_radius * (head / anatomy.head_radius) ** 0.4 * rng.lognormal(0, 0.28)
        neck, kind = np.clip(neck, _NECK_RADII[0], min(_NECK_RADII[1], 0.9 * head)), rng.random()
        if kind < anatomy.stubby_share:
            reach = max(head * rng.uniform(0.4, 1.4), _LEAST_PROTRUSION + 0.05 - head)
            return cls(head, head * rng.uniform(0.65, 1), reach)
        if kind > 1 - anatomy.filopodium_share:
            neck = rng.uniform(0.05, 0.11)
            return cls(neck * rng.uniform(1, 1.4), neck, min(rng.lognormal(0.7, 0.45), _LONGEST))
        length = anatomy.neck_length * rng.lognormal(0, anatomy.neck_spread)
        if anatomy.grafts and _happens(anatomy.grafted_share, rng):
            # Of a few, the one that needs the least resizing.
            some = [anatomy.grafts[n] for n in rng.integers(len(anatomy.grafts), size=4)]
            graft = min(some, key=lambda each: abs(np.log(each.head_radius / head)))
            graft = graft.scaled(head / graft.head_radius)
            reach = max(graft.reach, min(length + head, _LONGEST))
            neck = min(neck, graft.neck_radius) if reach > graft.reach else graft.neck_radius
            return cls(head, max(neck, _NECK_RADII[0]), reach, graft)
        return cls(head, neck, min(length + head, _LONGEST))

    def thickened(self, factor: float) -> _Shape:
        graft = self.graft and self.graft.thickened(factor)
        return _Shape(factor * self.head_radius, factor * self.neck_radius, self.reach, graft)

    def laid(
        self, base: np.ndarray, outward: np.ndarray, anatomy: Anatomy, rng: np.random.Generator
    ) -> tuple[_Shape, np.ndarray]:
        """Itself with its graft in place, and the centre line from the base to the head."""
        if self.graft is None:
            return self, self._path(base, outward, anatomy, rng)
        stalk = replace(self, reach=self.reach - self.graft.reach + _STEP)._path(base, outward, anatomy, rng)
        graft = self.graft.placed(stalk[-1], unit_vectors(stalk[-1] - stalk[-2]), rng)
        return replace(self, graft=graft), np.vstack([stalk, graft.path])

    def _path(
        self, base: np.ndarray, outward: np.ndarray, anatomy: Anatomy, rng: np.random.Generator
    ) -> np.ndarray:
        along = np.linspace(0, 1, max(int(self.reach / _STEP), 3) + 1)[:, None]
        lean, bend, twist = rng.normal(size=(3, 3)) * (anatomy.spread_in_depth, 1, 1)
        freedom = min(self.reach / 0.8, 1.0) * anatomy.neck_bending
        turns = (
            0.33 * lean + 0.4 * bend * along + 0.22 * twist * np.sin(2 * np.pi * along + rng.uniform(0, 6))
        )
        steps = unit_vectors(outward + freedom * turns) * self.reach / (len(along) - 1)
        return base + np.cumsum(steps, axis=0) - steps[0]


def _happens(chance: float, rng: np.random.Generator) -> bool:
    """What cannot happen draws no number, so that a seed's spines do not depend on it."""
    return chance > 0 and rng.random() < chance


def _fork(path: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A point in the lower half of a neck, and a direction that leaves it aslant."""
    node = rng.integers(1, len(path) // 2 + 1)
    heading = unit_vectors(path[node] - path[0])
    return path[node], unit_vectors(0.7 * heading + unit_vectors(np.cross(heading, rng.normal(size=3))))


def _root(
    solids: Solids, fibre: Fibre, tangents: np.ndarray, anatomy: Anatomy, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """A point on the shaft's painted surface, and the direction away from the centre line."""
    node = rng.integers(len(fibre.points))
    outward = rng.normal(size=3) * (anatomy.spread_in_depth, 1, 1)
    outward = unit_vectors(outward - (outward @ tangents[node]) * tangents[node])
    ray = fibre.points[node] + np.arange(0, 2.2 * fibre.radii[node], _STEP / 2)[:, None] * outward
    taken = solids.is_taken(ray)
    if taken.all():
        return None
    # Beyond the grid nothing was painted, but a spine from there may reach into the field.
    return ray[np.argmin(taken) if taken[0] else int(len(ray) / 2.2)], outward


def _paint(
    solids: Solids, fibre: Fibre, shape: _Shape, path: np.ndarray, anatomy: Anatomy, rng: np.random.Generator
) -> TrueSpine | None:
    unused = copy.deepcopy(rng)

    def regrown(others: Solids, factor: float) -> TrueSpine | None:
        return _paint(others, fibre, shape.thickened(factor ** (1 / 3)), path, anatomy, copy.deepcopy(unused))

    head, heading = path[-1], unit_vectors(path[-1] - path[-min(8, len(path))])
    centres, axes, neck_radius = (_grafted if shape.graft else _generated)(shape, path, heading, anatomy, rng)
    if not shape.graft and shape.head_radius > 0.2 and _happens(0.4 * anatomy.irregularity, rng):
        # The bouton that it touches is unstained, and presses a cup into it.
        bouton = head + unit_vectors(heading + rng.normal(0, 0.5, (1, 3))) * 1.45 * shape.head_radius
        solids.paint(Part.CLUTTER, 0, bouton, shape.head_radius * rng.uniform(0.8, 1.2, 1))

    dye, hollow = fibre.dye * anatomy.spine_dye * rng.lognormal(0, anatomy.dye_spread), np.empty((0, 3))
    if shape.head_radius > 0.27 and rng.random() < anatomy.organelles:
        place = head + rng.normal(0, 0.12 * shape.head_radius, (1, 3))
        hollow = solids.paint(Part.SPINE, 0.1 * dye, place, shape.head_radius * rng.uniform(0.35, 0.6, 1))
    roughness = 0 if shape.graft else 1.3 * anatomy.roughness
    cells = np.vstack([solids.paint(Part.SPINE, dye, centres, axes, roughness), hollow])
    in_head = cells[np.linalg.norm(cells - head, axis=1) < 1.5 * shape.head_radius]
    if not len(in_head):
        return None
    cell_volume, beyond = float(solids.cell.prod()), float(((in_head - head) @ heading).max())
    head_diameter = (6 / np.pi * len(in_head) * cell_volume) ** (1 / 3)
    return TrueSpine(
        dendrite=fibre.dendrite,
        head=in_head.mean(axis=0),
        base=path[0],
        tip=head + beyond * heading,
        length=max(shape.reach + beyond, _LEAST_PROTRUSION),
        volume=len(cells) * cell_volume,
        head_diameter=head_diameter,
        neck_diameter=min(2 * neck_radius, head_diameter),
        regrown=regrown,
    )


def _grafted(
    shape: _Shape, path: np.ndarray, heading: np.ndarray, anatomy: Anatomy, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """As `_generated`. The stalk runs on within the graft, whose own base may end in a point."""
    assert shape.graft
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    stalk = shape.neck_radius + rng.uniform(0, 0.09) * np.exp(-along / rng.uniform(0.04, 0.16))
    radii = np.concatenate([stalk, shape.graft.radii])
    return np.vstack([path, shape.graft.centres]), radii, shape.neck_radius


def _generated(
    shape: _Shape, path: np.ndarray, heading: np.ndarray, anatomy: Anatomy, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """The centres and axes of its ellipsoids, and the radius of its neck at the narrowest."""
    head, along = path[-1], np.linspace(0, shape.reach, len(path))
    foot = rng.uniform(0, 0.09) * np.exp(-along / rng.uniform(0.04, 0.16))
    # A long flare makes a club, a short one a ball on a stick.
    flare = np.exp((along - shape.reach) / (shape.head_radius * rng.uniform(0.4, 2.2)))
    ripple = np.exp(0.15 * np.sin(along * rng.uniform(4, 12) + rng.uniform(0, 6)))
    widening = max(0.8 * shape.head_radius - shape.neck_radius, 0)
    radii = shape.neck_radius * ripple * (1 - flare / 5) + foot + widening * flare
    if shape.reach > 1 and _happens(0.45 * anatomy.irregularity, rng):
        swelling = min(shape.neck_radius * rng.uniform(1.3, 2.3), 0.65 * shape.head_radius)
        places = (along - shape.reach * rng.uniform(0.1, 0.7)) / rng.uniform(0.15, 0.45)
        radii = np.maximum(radii, swelling * np.exp(-0.5 * places**2))

    is_ragged = _happens(anatomy.irregularity * min(2 * shape.head_radius, 0.8), rng)
    stretch = rng.lognormal(0, 0.36 if is_ragged else 0.24, 3)
    stretch /= stretch.prod() ** (1 / 3)
    frame = np.linalg.qr(np.column_stack([heading + rng.normal(0, 0.4, 3), rng.normal(size=(3, 2))]))[0].T
    lobes, spread = rng.poisson((7 if is_ragged else 3) * shape.head_radius), 0.9 if is_ragged else 0.7
    lobe_centres = head + unit_vectors(rng.normal(size=(lobes, 3))) * shape.head_radius * spread
    lobe_radii = shape.head_radius * rng.uniform(0.35, 0.65, lobes)
    if _happens(0.12 * anatomy.irregularity, rng):  # a spinule
        reaches = np.arange(0, shape.head_radius + rng.uniform(0.15, 0.8), _STEP)[:, None]
        tail = head + reaches * unit_vectors(heading + rng.normal(0, 0.6, 3))
        lobe_centres = np.vstack([lobe_centres, tail])
        lobe_radii = np.append(lobe_radii, np.full(len(tail), rng.uniform(0.03, 0.06)))
    balls = np.concatenate([radii, lobe_radii])[:, None, None] * np.eye(3)
    axes = np.concatenate([balls, [frame * stretch[:, None] * shape.head_radius]])
    return np.vstack([path, lobe_centres, head]), axes, float(radii.min())
