"""Dendrites that share no code with the generator or the fit: solids on a fine grid, blurred and sampled.

Heads are balls, ellipsoids or hemispheres, necks flare, and every true volume is a count of fine voxels.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr

FINE = 0.05
FIELD = np.array([22.0, 14.0, 9.0])
SPACING = 1.9
SHAPES = ("ball", "long", "flat", "hemisphere")


@dataclass(frozen=True)
class Case:
    """Lengths in µm, and blurs as sigmas in the plane and along z."""

    radius: float = 0.5
    pixel: float = 0.1
    step: float = 0.4
    blur: tuple = (0.15, 0.5)
    photons: float = 300
    """At the brightest voxel; 0 gives an image without noise."""
    course: str = "curved"
    """Or along, diagonal, ending."""
    dye: float = 1.0
    """In the spines, as a share of that in the shaft."""
    flattening: float = 1.0
    """The shaft's height over its width."""
    haze: float = 0.0
    clip: float = 1.0
    offset: float = 0.0
    dtype: str = "uint16"
    seed: int = 0


@dataclass(frozen=True)
class Drawn:
    image: np.ndarray
    length: float
    volume: float
    spines: list
    """Each with its shape, head (x, y, z), length and volume."""


def draw(case):
    random = np.random.default_rng(case.seed)
    line = centre_line(case.course)
    shaft = shaft_of(line, case.radius, case.flattening)
    dye, spines = shaft.copy(), []
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])
    inside = ((line > 0) & (line < FIELD)).all(axis=1)
    first, last = along[inside][[0, -1]]
    for number, row in enumerate(np.searchsorted(along, np.arange(first + 2, last - 1.5, SPACING))):
        tangent = unit(line[row + 1] - line[row])
        level, turn = unit(np.cross(tangent, (0, 0, 1))), random.uniform(-np.pi / 2, np.pi / 2)
        outward = (-1) ** number * np.cos(turn) * level + np.sin(turn) * np.cross(tangent, level)
        shape = SHAPES[(number // 2 + case.seed) % len(SHAPES)]
        base = line[row] + case.radius * outward / np.hypot(np.cos(turn), np.sin(turn) / case.flattening)
        box, solid, head, length = spine_of(shape, base, outward, random)
        solid = np.maximum(solid - shaft[box], 0)
        dye[box] += case.dye * solid
        spines.append({"shape": shape, "head": head, "length": length, "volume": solid.sum() * FINE**3})
    caps = 2 * case.radius * (case.course == "ending")
    return Drawn(photographed(dye, case, random), last - first + caps, shaft.sum() * FINE**3, spines)


def unit(vector):
    return vector / np.linalg.norm(vector)


def filled(distance):
    """The share of each fine voxel that lies within a surface, from its signed distance."""
    return np.clip(0.5 - distance / FINE, 0, 1).astype(np.float32)


def grid(low=(0, 0, 0), high=FIELD):
    """A box of the fine grid, and the x, y, z of its voxels."""
    ends = np.clip(np.rint(np.array([low, high]) / FINE), 0, np.rint(FIELD / FINE)).astype(int).T[::-1]
    z, y, x = np.ix_(*((np.arange(*pair, dtype=np.float32) + 0.5) * FINE for pair in ends))
    return tuple(slice(*pair) for pair in ends), (x, y, z)


def centre_line(course):
    x = np.arange(3, 19, 0.02) if course == "ending" else np.arange(-2, FIELD[0] + 2, 0.02)
    bend = course in ("curved", "ending")
    y = FIELD[1] / 2 + bend * 1.5 * np.sin(x / 3.5) + (course == "diagonal") * 0.35 * (x - FIELD[0] / 2)
    return np.column_stack([x, y, FIELD[2] / 2 + (course != "along") * 0.07 * (x - FIELD[0] / 2)])


def shaft_of(line, radius, flattening):
    x, y, z = grid()[1]
    sideways, rows = cKDTree(line[:, :2]).query(np.stack(np.broadcast_arrays(x[0], y[0]), axis=-1))
    above = (z - line[rows, 2].astype(np.float32)) / flattening
    return filled(np.hypot(sideways.astype(np.float32), above) - radius)


def spine_of(shape, base, outward, random):
    radius = random.uniform(0.35, 0.5) if shape == "hemisphere" else random.uniform(0.2, 0.35)
    half = radius * {"long": 1.5, "flat": 0.7}.get(shape, 1)
    length = radius if shape == "hemisphere" else 2 * half + random.uniform(0.4, 1.2)
    ends = np.array([base, base + length * outward])
    box, places = grid(ends.min(axis=0) - 0.7, ends.max(axis=0) + 0.7)
    offsets = [place - start for place, start in zip(places, base, strict=True)]
    out = sum(offset * way for offset, way in zip(offsets, outward, strict=True))
    across = np.sqrt(np.maximum(sum(offset**2 for offset in offsets) - out**2, 0))
    distance = (np.hypot((out - length + half) / half, across / radius) - 1) * min(half, radius)
    if shape == "hemisphere":
        return box, filled(distance), base + length / 2 * outward, length
    neck = random.uniform(0.06, 0.11) * (1 + 0.6 * np.exp(-np.abs(out) / 0.15))
    distance = np.minimum(distance, np.where((out > -0.1) & (out < length - half), across - neck, 1))
    return box, filled(distance), base + (length - half) * outward, length


def sampled(dye, case, widening):
    """The mean over each pixel, but one plane of focus for each slice."""
    for axis, (step, sigma) in enumerate([(case.step, case.blur[1]), *[(case.pixel, case.blur[0])] * 2]):
        count, width = round(FIELD[2 - axis] / step), step if axis else FINE
        gaps = (np.arange(count)[:, None] + 0.5) * step - (np.arange(dye.shape[axis]) + 0.5) * FINE
        sigma = max(sigma * widening, FINE / 2)
        weights = ndtr((gaps + width / 2) / sigma) - ndtr((gaps - width / 2) / sigma)
        weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        dye = np.moveaxis(np.tensordot(np.where(weights > 1e-9, weights, 0), dye, (1, axis)), 0, axis)
    return dye


def photographed(dye, case, random):
    image = sampled(dye, case, 1)
    if case.haze:
        image = (1 - case.haze) * image + case.haze * sampled(dye, case, 3)
    image = image / image.max()
    if case.photons:
        image = random.poisson(case.photons * (image + 0.02)) / case.photons
        image = image + random.normal(0, 1 / case.photons, image.shape)
    if case.clip < 1:
        image = np.minimum(image, case.clip)
    image = image + case.offset
    if case.dtype != "float32":
        image = np.rint(
            np.clip(image * {"uint8": 140, "uint16": 3000}[case.dtype], 0, np.iinfo(case.dtype).max)
        )
    return image.astype(case.dtype)


SHARP = {"pixel": 0.06, "step": 0.15, "blur": (0.08, 0.25)}
TWO_PHOTON = {"pixel": 0.12, "step": 1.0, "blur": (0.22, 0.8)}
CHANGES = {
    "plain": {},
    "along x, 8 bits": {"course": "along", "dtype": "uint8"},
    "diagonal, offset": {"course": "diagonal", "offset": 2.0},
    "ending": {"course": "ending"},
    "thin": {"radius": 0.25},
    "thick": {"radius": 1.0},
    "thick, ending": {"radius": 1.0, "course": "ending", "photons": 100},
    "no blur, no noise": {"blur": (0, 0), "photons": 0, "step": 0.2, "dtype": "float32", "course": "along"},
    "no blur": {"blur": (0, 0), "step": 0.3, "radius": 0.4},
    "no noise": {"photons": 0, "dtype": "float32", "course": "diagonal"},
    "noisy": {"photons": 25, "offset": 0.2},
    "sharp": SHARP,
    "finest pixels": SHARP | {"pixel": 0.04, "step": 0.3, "radius": 0.3, "photons": 50},
    "coarse": {"pixel": 0.2, "step": 1.0, "blur": (0.2, 0.6), "radius": 0.6},
    "coarse, little blur": {"pixel": 0.2, "step": 0.5, "blur": (0.06, 0.15), "radius": 0.6},
    "two-photon": TWO_PHOTON,
    "two-photon, thin": TWO_PHOTON | {"radius": 0.3},
    "dim spines": {"dye": 0.6},
    "dim spines, thin": {"dye": 0.6, "radius": 0.3},
    "dim spines, thick": {"dye": 0.6, "radius": 0.8},
    "dim spines, two-photon": TWO_PHOTON | {"dye": 0.6},
    "bright spines": {"dye": 1.6, "radius": 0.4},
    "haze": {"haze": 0.25},
    "haze, saturated": {"haze": 0.2, "clip": 0.7},
    "bright spines, thin": {"dye": 1.6, "radius": 0.28},
    "dim spines, thin, noisy": {"dye": 0.6, "radius": 0.3, "photons": 60},
    "dim spines, thin, haze": {"dye": 0.6, "radius": 0.3, "haze": 0.2},
    "thin, noisy": {"radius": 0.25, "photons": 30},
    "thin, haze, saturated": {"radius": 0.3, "haze": 0.25, "clip": 0.6},
    "dim, thin, two-photon": TWO_PHOTON | {"dye": 0.6, "radius": 0.3},
    "deep blur": TWO_PHOTON | {"blur": (0.24, 1.6), "photons": 60},
    "flattened": {"flattening": 0.7},
}
CASES = {name: Case(**changes, seed=seed) for seed, (name, changes) in enumerate(CHANGES.items())}
