"""Images of known skeletons, for the tests and for evaluation.tracing."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from neura_desktop.geometry import unit_vectors
from neura_desktop.skeleton import edits
from neura_desktop.skeleton.refine import directions_along, resample
from neura_desktop.skeleton.result import Skeleton


def polylines(*lines, radius=0.6):
    """Each line starts a tree, unless its first point is a node already."""
    skeleton = Skeleton.empty()
    for line in lines:
        same = np.flatnonzero(np.all(skeleton.points == line[0], axis=1))
        parent = int(skeleton.ids[same[0]]) if len(same) else None
        skeleton = edits.add_path(skeleton, line[1:] if len(same) else line, radius, parent)
    return skeleton


def paper_cell():
    """A soma (1) with two stems: 9, 10, and 2, 3, which divides into a fork (4; 7, 8) and a bend (5, 6)."""
    cell = polylines(
        [(0, 0, 0), (2, 0, 0), (10, 0, 0), (13, 4, 0)],
        [(10, 0, 0), (14, 0, 0), (14, -3, 0)],
        [(13, 4, 0), (16, 4, 0)],
        [(13, 4, 0), (13, 4, 4)],
        [(0, 0, 0), (-2, 0, 0), (-6, 0, 0)],
        radius=0.5,
    )
    return edits.set_soma(cell, 1, 2)


def draw(skeleton, shape, steps, blur=(0.7, 0.25), brightness=None):
    """Tubes of value about 1 with a ball for the soma. `blur` is sigma along z and in the plane, in µm."""
    steps, image = np.array(steps), np.zeros(shape, np.float32)
    fine = resample(skeleton, steps.min())
    for point, radius in zip(fine.points, fine.radii, strict=True):
        middle, reach = point[::-1] / steps, radius / steps + 1
        first, last = np.clip([middle - reach, middle + reach + 1], 0, shape).astype(int)
        box = tuple(map(slice, first, last))
        offsets = [axis - centre for axis, centre in zip(np.ogrid[box], middle, strict=True)]
        distance = np.sqrt(sum((offset * step) ** 2 for offset, step in zip(offsets, steps, strict=True)))
        # The edge is one voxel soft, whichever way it faces.
        softness = np.sqrt(sum((o * step**2) ** 2 for o, step in zip(offsets, steps, strict=True)))
        value = np.clip((radius - distance) * (distance + 1e-9) / (softness + 1e-9) + 0.5, 0, 1)
        np.maximum(image[box], value * (brightness(point) if brightness else 1), out=image[box])
    return ndimage.gaussian_filter(image, np.array([blur[0], blur[1], blur[1]]) / steps)


def photograph(image, photons=200, background=10, seed=0):
    return np.random.default_rng(seed).poisson(image * photons + background).astype(np.uint16)


def as_golgi(image, seed=0):
    """A fluorescent (z, y, x) image as a stain in a bright field: unevenly lit, with clouds in the tissue."""
    random, (_, height, width) = np.random.default_rng(seed), image.shape
    projection = image.max(axis=0)
    ground = np.median(projection)
    # On a blank ground, a small cell may cover less than the percentile leaves.
    bright = max(np.percentile(projection, 99.7), np.percentile(projection[projection > ground], 90))
    y, x = np.ogrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    clouds = ndimage.zoom(random.normal(size=(8, 8)), (height / 8, width / 8))
    light = 200 * (1 - 0.2 * (x**2 + y**2) + 0.15 * x) * np.exp(0.08 * clouds)
    stain = 3 * np.clip((image - ground) / (bright - ground), 0, None)
    return np.clip(random.normal(light * np.exp(-stain) + 10, 2), 0, 255).astype(np.uint8)


def agreement(found, truth, tolerance=1.5):
    """Recall and precision of cable within `tolerance`, and the ratio of the lengths."""
    ours, theirs = resample(found, 0.2), resample(truth, 0.2)
    recall = np.mean(KDTree(ours.points).query(theirs.points)[0] <= tolerance)
    precision = np.mean(KDTree(theirs.points).query(ours.points)[0] <= tolerance)
    return recall, precision, found.edge_lengths.sum() / truth.edge_lengths.sum()


@dataclass(frozen=True)
class CellPhantom:
    steps: tuple = (1.0, 0.4, 0.4)
    size: tuple = (40, 130, 130)
    """z, y, x in µm."""
    blur: tuple = (1.0, 0.3)
    photons: float = 300
    background: float = 10
    stem_radius: float = 1.0
    soma_radius: float = 6.0
    beading: float = 0.0
    """How far the brightness falls between beads, from 0 to 1."""
    haze: float = 0.0
    nucleus: float = 1.0
    """Its brightness, as a share of the soma's."""
    specks: int = 0
    ceiling: float = np.inf


SPINY_STEPS = (0.6, 0.13, 0.13)
PHANTOMS = {
    "confocal": CellPhantom(),
    "few photons": CellPhantom(photons=25),
    "saturated": CellPhantom(photons=1500, ceiling=255),
    "beaded": CellPhantom(beading=1.0),
    "haze and specks": CellPhantom(haze=3.0, specks=150),
    "dark nucleus": CellPhantom(nucleus=0.15, soma_radius=7.5),
    "fine voxels": CellPhantom(steps=(0.5, 0.15, 0.15), size=(24, 80, 80), blur=(0.6, 0.2), photons=60),
    "coarse voxels": CellPhantom(steps=(2.0, 1.0, 1.0), size=(80, 260, 260), blur=(2.0, 0.6)),
    "single plane": CellPhantom(size=(1, 200, 200)),
}


def random_cell(phantom, seed):
    """The image of a branching cell with a soma, and its true skeleton."""
    random = np.random.default_rng(seed)
    truth = _grow(phantom, random)
    shape = tuple(np.maximum(np.divide(phantom.size, phantom.steps), 1).astype(int))
    soma, waves = truth.points[0], random.normal(size=(3, 3)) * 0.6

    def brightness(point):
        if np.linalg.norm(point - soma) <= phantom.soma_radius:
            return 1.0
        return 1 - phantom.beading * np.clip(np.sin(waves @ point).sum() / 1.2, 0, 1)

    image = draw(truth, shape, phantom.steps, phantom.blur, brightness)
    if phantom.nucleus < 1:
        nucleus = Skeleton.build([soma], [-1], 0.7 * phantom.soma_radius)
        image -= (1 - phantom.nucleus) * draw(nucleus, shape, phantom.steps, phantom.blur)
    if phantom.specks:
        places = random.random((phantom.specks, 3)) * phantom.size[::-1]
        image += draw(Skeleton.build(places, [-1] * phantom.specks, 0.6), shape, phantom.steps, phantom.blur)
    y, x = np.ogrid[0 : 1 : shape[1] * 1j, 0 : 1 : shape[2] * 1j]
    background = phantom.background * (1 + phantom.haze * (x + np.sin(4 * y) ** 2))
    return np.minimum(photograph(image.clip(0), phantom.photons, background, seed), phantom.ceiling).astype(
        np.uint16
    ), truth


def spiny_cell(seed, steps=SPINY_STEPS, size=(13, 60, 84)):
    """A soma with a thick trunk and basal dendrites of which two cross.

    Returns its image, its shafts, its spines' heads, and the row of the node on which each stands.
    """
    random, z = np.random.default_rng(seed), size[0] / 2
    cell = edits.set_soma(Skeleton.build([(30, 30, z)], [-1], 6.0), 1)
    fork = (62, 31, z)
    for parent, points, radii in (
        (cell.points[0], [(35, 30, z), (48, 29, z), fork], [2.4, 1.8, 1.4]),
        (fork, [(64, 34, z), (72, 44, z + 1), (82, 50, z + 2)], [0.7, 0.6, 0.5]),
        (fork, [(65, 30, z), (83, 24, z - 1)], [1.1, 0.9]),
        ((48, 29, z), [(49, 26, z), (54, 15, z - 1), (66, 4, z - 2)], [0.45, 0.4, 0.35]),
        (cell.points[0], [(25, 33, z), (15, 37, z), (8, 31, z), (3, 18, z)], [0.8, 0.55, 0.45, 0.4]),
        (cell.points[0], [(25, 27, z), (16, 24, z + 0.5), (2, 32, z + 0.5)], [0.7, 0.5, 0.4]),
        (cell.points[0], [(30, 36, z), (28, 46, z - 1), (18, 57, z - 2)], [0.7, 0.5, 0.4]),
        ((28, 46, z - 1), [(34, 51, z), (46, 56, z + 1)], [0.4, 0.35]),
    ):
        moved = np.add(
            points, random.normal(0, (0.5, 0.5, 0.1), (len(points), 3)) * (np.array(radii) < 0.5)[:, None]
        )
        cell = edits.add_path(cell, moved, radii, int(cell.ids[cell.nearest(parent)]))
    cell = resample(cell, 0.3)
    is_spiny = (np.linalg.norm(cell.points - cell.points[0], axis=1) > 12) & (random.random(len(cell)) < 0.3)
    along, spines, heads = directions_along(cell), Skeleton.empty(), []
    for row in np.flatnonzero(is_spiny):
        outward = unit_vectors(np.cross(along[row], random.normal(size=3)))
        heads.append(cell.points[row] + outward * (cell.radii[row] + random.uniform(0.7, 1.7)))
        line = np.linspace(cell.points[row], heads[-1], 8)
        spines = edits.add_path(spines, line, [*[0.07] * 7, random.uniform(0.2, 0.4)], None)
    shape = tuple(np.divide(size, steps).astype(int))
    image = np.maximum(*(draw(each, shape, steps, (0.6, 0.17)) for each in (cell, spines)))
    return photograph(image, 300, 8, seed), cell, np.array(heads), np.flatnonzero(is_spiny)


def _grow(phantom, random):
    size = np.array(phantom.size[::-1]) - phantom.steps[::-1]
    spread, scale = np.array([1, 1, 0.4 * (size[2] > 0)]), size[0] / 130
    cell = edits.set_soma(Skeleton.build([size / 2], [-1], phantom.soma_radius), 1)
    angles = (np.arange(4) + random.random(4) * 0.6) * np.pi / 2
    waiting = [(1, np.array([np.cos(angle), np.sin(angle), 0]), phantom.stem_radius) for angle in angles]
    while waiting:
        parent, heading, radius = waiting.pop(0)
        points = [cell.points[cell.row(parent)] + heading * phantom.soma_radius * (parent == 1)]
        wanted = int(random.uniform(10, 28) * scale)
        while len(points) <= wanted:
            heading = heading + random.normal(size=3) * 0.12 * spread
            heading /= np.linalg.norm(heading)
            point = points[-1] + heading
            crowded = (
                len(points) > 7 and np.linalg.norm((cell.points - point) * (1, 1, 0.5), axis=1).min() < 3.5
            )
            if crowded or np.any(np.abs(point - size / 2) > np.maximum(size / 2 - 3, 0)):
                break
            points.append(point)
        if len(points) < 7:
            continue
        cell = edits.add_path(cell, points[parent != 1 :], radius, parent)
        if len(points) > wanted and radius > 0.45 * phantom.stem_radius:
            turn = np.cross(heading, np.array([0, 0, 1]) + random.normal(size=3) * 0.4 * (size[2] > 0))
            for side in (1, -1):
                onward = heading + side * random.uniform(0.4, 1) * turn
                waiting.append(
                    (cell.next_id - 1, onward / np.linalg.norm(onward), radius * random.uniform(0.65, 0.85))
                )
    return cell
