"""Small images of tubes and balls whose geometry can be worked out on paper. Points are x, y, z in µm."""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy import ndimage

from neura_desktop.operators.spines import analysed
from neura_desktop.progress import SILENT
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.records.settings import DetectionSettings
from neura_desktop.volume import Volume

STEPS = (0.5, 0.12, 0.12)


def picture(field, tubes=(), balls=(), *, steps=STEPS, photons=150, background=3, blur=(0.5, 0.16), seed=0):
    """`tubes` are (corner points, radius[, brightness]) and `balls` (centre, radius). Depth 0 is a plane."""
    shape = np.rint(np.divide(field[::-1], steps)).astype(int) + 1
    fine = np.array([1 if shape[0] == 1 else 2, 1, 1])
    sides = np.divide(steps, fine)
    dye = np.zeros((shape - 1) * fine + 1, np.float32)
    for corners, radius, *brightness in [*tubes, *(([centre, centre], radius) for centre, radius in balls)]:
        for start, end in itertools.pairwise(np.array(corners, dtype=float)[:, ::-1]):
            _draw_capsule(dye, sides, start, end, radius, *brightness)
    sigmas = np.array([blur[0], blur[1], blur[1]]) / sides
    light = ndimage.gaussian_filter(dye, sigmas, mode="nearest", truncate=3)[:: fine[0]]
    counts = np.random.default_rng(seed).poisson(photons * light + background)
    return Volume(counts.astype(np.uint16), steps)


def _draw_capsule(dye, sides, start, end, radius, brightness=1.0):
    low = np.clip((np.minimum(start, end) - radius) / sides - 1, 0, dye.shape).astype(int)
    high = np.clip((np.maximum(start, end) + radius) / sides + 2, 0, dye.shape).astype(int)
    offsets = (np.moveaxis(np.indices(high - low), 0, -1) + low) * sides - start
    along = np.clip(offsets @ (end - start) / max(np.sum((end - start) ** 2), 1e-9), 0, 1)
    distances = np.linalg.norm(offsets - along[..., None] * (end - start), axis=-1)
    box = dye[tuple(map(slice, low, high))]
    np.maximum(box, brightness * np.clip((radius - distances) / sides[2] + 0.5, 0, 1), out=box)


def spiny(heads, *, field=(20, 10, 6), tubes=(), balls=(), **options):
    """A shaft along x through the middle of the field, with a thin neck to each of the heads."""
    _, y, z = np.divide(field, 2)
    necks = [([(head[0], y, z), head], 0.08) for head in heads]
    shaft = ([(-1, y, z), (field[0] + 1, y, z)], 0.45)
    return picture(field, [shaft, *necks, *tubes], [*((head, 0.32) for head in heads), *balls], **options)


def detect(volume, dendrites=None, progress=SILENT, **settings):
    analysis = analysed(volume, DetectionSettings(**settings), dendrites, None, progress, Segmenters())
    return SimpleNamespace(
        analysis=analysis,
        dendrites=analysis.dendrites,
        heads=np.reshape([spine.head for spine in analysis.spines], (-1, 3)),
        confidences=np.array([spine.confidence for spine in analysis.spines]),
    )
