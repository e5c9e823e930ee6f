"""Training images from the generator, over a wider range of microscopes than it is scored on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from neura_desktop.spines.phantom import Recipe, generate, random_recipe
from neura_desktop.volume import Volume

from . import tissue

FIRST_TEST_SEED = 1000
FIELD = (30.0, 14.0, 10.0)
CLEAN_PHOTONS = 5000
CROP = (6.5, 11.0)  # µm: the close-ups that single planes usually are


class Image(NamedTuple):
    volume: Volume
    heads: np.ndarray
    is_projection: bool = False


def training_images(seed: int) -> Iterator[Image]:
    if seed >= FIRST_TEST_SEED:
        raise ValueError(f"Seeds from {FIRST_TEST_SEED} on are kept for testing.")
    rng = np.random.default_rng([seed, 2])
    clutter = {"specks": int(rng.choice([0, 20])), "axons": int(rng.choice([0, 0, 1]))}
    recipe = random_recipe(seed, field=FIELD, dendrites=1, **clutter)
    if seed % 20 == 4:
        side = rng.uniform(0.17, 0.35)
        recipe = replace(recipe, voxel=(side, side, rng.uniform(0.5, 1.2)), blur=(0.7 * side, 2.5 * side))
    if seed % 4 == 0:
        nearly_bare = replace(recipe, density=rng.uniform(0, 0.3), photons=np.exp(rng.uniform(1.5, 5)))
        for variant in (recipe, replace(recipe, plane=True), nearly_bare):
            phantom = generate(variant)
            yield Image(phantom.volume, phantom.heads)
        return
    phantom = generate(_in_tissue(recipe, rng))
    light, steps, heads = tissue.roughened(phantom, rng)
    yield Image(Volume(tissue.recorded(light, rng), steps), heads)
    enlargement = rng.uniform(1, 1.25)
    steps, heads = steps * enlargement, heads * (enlargement, enlargement, 0)
    plane = light.max(axis=0, keepdims=True)
    yield Image(Volume(tissue.recorded(plane, rng, gain=2), steps), heads, is_projection=True)
    for _ in range(3 if len(heads) else 0):
        yield _close_up(tissue.recorded(plane, rng, gain=2), steps, heads, rng)


def _in_tissue(recipe: Recipe, rng: np.random.Generator) -> Recipe:
    """A noise-free view of a living brain: wide focus, haze, uneven shafts, debris."""
    lateral, side = rng.uniform(0.11, 0.25), rng.uniform(0.08, 0.13)
    axial = lateral * rng.uniform(3, 6.5)
    return replace(
        recipe,
        field=(*FIELD[:2], max(FIELD[2], 9 * axial)),
        voxel=(side, side, float(np.clip(axial * rng.uniform(0.5, 1.1), 0.3, 1))),
        blur=(lateral, axial),
        haze=rng.uniform(0, 0.3),
        photons=CLEAN_PHOTONS,
        background=0,
        read_noise=0,
        radius=rng.uniform(0.18, 0.55),
        beading=rng.uniform(0.02, 0.14),
        density=rng.uniform(0.1, 1.5),
        head_gap=rng.uniform(0.1, 0.3),
        spine_brightness=(0.5, 1.6),
        specks=int(100 * rng.random() ** 3),
        axons=int(rng.choice([0, 0, 1, 2])),
    )


def _close_up(plane: np.ndarray, steps: np.ndarray, heads: np.ndarray, rng: np.random.Generator) -> Image:
    """A small field, often with the blank border that registering a time series leaves."""
    size = np.rint(rng.uniform(*CROP, 2) / steps[1:]).astype(int)
    middle = (rng.choice(heads)[1::-1] + rng.normal(0, 1, 2)) / steps[1:]
    low = np.clip(np.rint(middle - size / 2).astype(int), 0, np.maximum(plane.shape[1:] - size, 0))
    crop = plane[0, low[0] : low[0] + size[0], low[1] : low[1] + size[1]]
    heads = heads - (*(low * steps[1:])[::-1], 0)
    heads = heads[
        ((heads[:, :2] > 0.15) & (heads[:, :2] < (crop.shape * steps[1:])[::-1] - 0.25)).all(axis=1)
    ]
    border = rng.integers(0, 10, (2, 2)) * (rng.random() < 0.6)
    heads = heads + np.append((border[:, 0] * steps[1:])[::-1], 0)
    return Image(Volume(np.pad(crop, border), steps), heads, is_projection=True)
