"""What real recordings have and the generator's tidy images lack. None of it may pass for a spine."""

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.gaussian import gaussian
from neura_desktop.spines.phantom import Phantom
from neura_desktop.spines.phantom.microscope import CAMERA_OFFSET


def roughened(phantom: Phantom, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The light (1 in a typical shaft), the voxel sides z, y, x, and the heads, all enlarged a little."""
    steps = np.array(phantom.volume.steps)
    light = (np.asarray(phantom.volume, dtype=np.float32) - CAMERA_OFFSET) / phantom.recipe.photons
    lateral, axial = phantom.recipe.blur
    grain = np.array([1.5 * axial, 1.4 * lateral, 1.4 * lateral]) / steps
    light *= np.exp(rng.uniform(0.02, 0.13) * _smooth_noise(light.shape, grain, rng))
    slow = _smooth_noise((1, 1, light.shape[2]), (0, 0, rng.uniform(1, 3) / steps[2]), rng)
    light *= np.exp(rng.uniform(0.05, 0.3) * slow)
    light = _with_cones(light, steps, axial, rng)
    light, heads = _bent(light, steps, phantom.heads, rng)
    neuropil = np.exp(0.6 * _smooth_noise(light.shape, 1.5 * grain, rng))
    light += rng.uniform(0.002, 0.025) * neuropil
    if rng.random() < 0.5:
        light = np.stack(
            [ndimage.shift(layer, rng.normal(0, 0.3, 2), order=1, mode="nearest") for layer in light]
        )
    scale = rng.uniform(0.95, 1.35)
    return light.clip(0), steps * scale, heads * scale


def recorded(light: np.ndarray, rng: np.random.Generator, gain: float = 1) -> np.ndarray:
    """Few photons, an amplifier that smears them along the scan line, and sometimes saturation."""
    photons = gain * np.exp(rng.uniform(np.log(15), np.log(300)))
    counts = rng.poisson(photons * light).astype(np.float32)
    counts += rng.uniform(0.1, 0.7) * rng.standard_normal(counts.shape, dtype=np.float32)
    counts = gaussian(counts, (0, 0, rng.choice([0, rng.uniform(0.3, 0.9)])))
    return counts.clip(0, photons * rng.uniform(0.4, 1.5) if rng.random() < 0.3 else None)


def _smooth_noise(shape: tuple[int, ...], sigmas, rng: np.random.Generator) -> np.ndarray:
    noise = gaussian(rng.standard_normal(shape, dtype=np.float32), sigmas)
    return noise / noise.std()


def _with_cones(light: np.ndarray, steps: np.ndarray, axial: float, rng: np.random.Generator) -> np.ndarray:
    """Aberration spreads light into a cone above and below the focus, more on one side."""
    total = light.copy()
    for side in (-1, 1):
        share, lean = rng.uniform(0, 0.22), rng.normal(0, 0.08, 2)
        for distance in (2, 3.5):
            shift = np.rint(np.array([side * axial, *lean]) * distance / steps).astype(int)
            spread = gaussian(light, np.array([0.5 * axial, 0.13 * distance, 0.13 * distance]) / steps)
            total += share * ndimage.shift(spread, shift, order=0)
    return total


def _bent(
    light: np.ndarray, steps: np.ndarray, heads: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Moves each column along y, which puts bends and small kinks into a dendrite that runs along x."""
    height, width = light.shape[1:]
    shifts = sum(
        rng.uniform(0, size) * _smooth_noise((1, 1, width), (0, 0, length / steps[2]), rng)[0, 0]
        for size, length in ((0.9, 2.0), (0.12, 0.6))
    )
    rows = np.clip(np.arange(height)[:, None] - shifts / steps[1], 0, height - 1.001)
    below, columns = rows.astype(int), np.arange(width)
    share = (rows - below).astype(np.float32)
    bent = light[:, below, columns] * (1 - share) + light[:, below + 1, columns] * share
    return bent, heads + np.outer(np.interp(heads[:, 0] / steps[2], columns, shifts), (0, 1, 0))
