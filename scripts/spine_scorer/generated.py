"""Training images from the generator, over a wider range of microscopes than it is scored on."""

from dataclasses import replace

import numpy as np

from neura_desktop.spines.phantom import Phantom, Recipe, generate, random_recipe
from neura_desktop.volume import Volume

FIRST_TEST_SEED = 1000
FIELD = (30.0, 15.0, 10.0)


def training_phantom(seed: int) -> Phantom:
    if seed >= FIRST_TEST_SEED:
        raise ValueError(f"Seeds from {FIRST_TEST_SEED} on are kept for testing.")
    rng = np.random.default_rng([seed, 2])
    recipe = random_recipe(seed, field=FIELD, dendrites=1, specks=rng.choice([0, 20]), axons=rng.choice([0, 0, 1]))
    if seed % 2:
        recipe = _in_tissue(recipe, rng)
    return generate(replace(recipe, plane=seed % 16 < 2))


def _in_tissue(recipe: Recipe, rng: np.random.Generator) -> Recipe:
    """A two-photon view of a living brain: wide focus, haze, few photons, uneven shafts, debris."""
    lateral, side = rng.uniform(0.13, 0.3), rng.uniform(0.07, 0.17)
    axial = lateral * rng.uniform(2.8, 4.5)
    return replace(
        recipe,
        voxel=(side, side, rng.uniform(0.4, 1.1)),
        blur=(lateral, axial),
        haze=rng.uniform(0, 0.5),
        photons=np.exp(rng.uniform(np.log(20), np.log(400))),
        background=rng.uniform(0.3, 4),
        read_noise=rng.uniform(0.2, 1.5),
        saturation=rng.uniform(0.5, 1.5) if rng.random() < 0.3 else None,
        radius=rng.uniform(0.22, 0.7),
        beading=rng.uniform(0.02, 0.14),
        density=rng.uniform(0.4, 1.6),
        head_gap=rng.uniform(0.1, 0.3),
        spine_brightness=(0.6, 1.6),
        specks=int(rng.uniform(0, 100)),
        axons=int(rng.integers(3)),
    )


def projected(volume: Volume) -> Volume:
    """The maximum projection, which is what many single planes really are."""
    return Volume(np.asarray(volume).max(axis=0), (None, *volume.steps[1:]))
