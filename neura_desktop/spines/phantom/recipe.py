"""What to generate, and through which microscope to see it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Recipe:
    """Lengths are in µm, and triples are x, y, z. The same recipe always gives the same image."""

    seed: int = 0
    field: tuple[float, float, float] = (40.0, 20.0, 10.0)
    voxel: tuple[float, float, float] = (0.08, 0.08, 0.4)
    plane: bool = False
    """One slice, through dendrites and spines that lie close to it."""
    blur: tuple[float, float] = (0.14, 0.5)
    """Sigma of the Gaussian point spread function, in the plane and along z."""
    haze: float = 0.0
    """Share of the light that is spread three times as far."""
    photons: float = 200.0
    """Expected count at the centre of a typical shaft."""
    background: float = 4.0
    read_noise: float = 1.5
    saturation: float | None = None
    """Where the detector clips, as a multiple of `photons`. The image is then 8-bit."""
    dendrites: int = 1
    branches: int = 0
    """Side branches on each dendrite."""
    radius: float = 0.5
    radius_variation: float = 0.1
    beading: float = 0.0
    """Relative variation of the radius over 2 to 5 µm, on top of the slow one."""
    density: float = 0.8
    """Spines per µm."""
    class_shares: tuple[float, float, float, float] = (0.22, 0.28, 0.46, 0.04)
    """Stubby, thin, mushroom, filopodium."""
    steepest: float = 90.0
    """Largest angle in degrees between a spine and the image plane."""
    head_gap: float = 0.25
    """Least space between two spines."""
    spine_brightness: tuple[float, float] = (1.0, 1.0)
    """Range of the spines' dye concentration, the shaft's being 1."""
    specks: int = 0
    axons: int = 0


def random_recipe(seed: int, **fixed: Any) -> Recipe:
    """A microscope between a good confocal and a two-photon one, with voxels that suit it."""
    rng = np.random.default_rng([seed, 1])
    lateral = rng.uniform(0.09, 0.24)
    axial = lateral * rng.uniform(2.6, 4.0)
    side = round(float(np.clip(lateral * rng.uniform(0.45, 0.85), 0.05, 0.16)), 3)
    step = round(float(np.clip(axial * rng.uniform(0.5, 1.2), 0.2, 1.0)), 2)
    recipe = Recipe(
        seed=seed,
        field=(36.0, 22.0, 11.0),
        voxel=(side, side, step),
        blur=(round(lateral, 3), round(axial, 3)),
        photons=round(float(np.exp(rng.uniform(np.log(60), np.log(600))))),
        background=round(rng.uniform(1, 8), 1),
        read_noise=round(rng.uniform(0.5, 2.5), 1),
        dendrites=int(rng.choice([1, 1, 2])),
        branches=int(rng.choice([0, 0, 1])),
        radius=round(rng.uniform(0.35, 0.7), 2),
        density=round(rng.uniform(0.4, 1.1), 2),
    )
    return replace(recipe, **fixed)
