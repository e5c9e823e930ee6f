"""What real recordings have and the generator's tidy images lack. None of it may pass for a spine."""

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.gaussian import gaussian
from neura_desktop.spines.phantom import Phantom
from neura_desktop.spines.phantom.microscope import CAMERA_OFFSET

# The greatest size and the length of random waves in a dendrite's course, in µm.
BENDS = ((0.9, 2.0), (0.14, 0.6))
DIVES = ((4.0, 4.0),)


def roughened(phantom: Phantom, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The light (1 in a typical shaft), the voxel sides z, y, x, and the heads, all enlarged a little."""
    steps = np.array(phantom.volume.steps)
    light = (np.asarray(phantom.volume, dtype=np.float32) - CAMERA_OFFSET) / phantom.recipe.photons
    lateral, axial = phantom.recipe.blur
    grain = np.array([1.5 * axial, 1.4 * lateral, 1.4 * lateral]) / steps
    light *= np.exp(rng.uniform(0.03, 0.16) * _smooth_noise(light.shape, grain, rng))
    slow = _smooth_noise((1, 1, light.shape[2]), (0, 0, rng.uniform(1, 3) / steps[2]), rng)
    light *= np.exp(rng.uniform(0.05, 0.3) * slow)
    light = _with_cones(light, steps, axial, rng)
    heads = phantom.heads
    if rng.random() < 0.2:
        light, heads = _with_neighbour(light, steps, heads, rng)
    light, heads = _moved(light, steps, heads, 1, _course(light.shape[2], steps[2], BENDS, rng))
    if rng.random() < 0.4:
        light, heads = _moved(light, steps, heads, 0, _course(light.shape[2], steps[2], DIVES, rng))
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
    photons = gain * np.exp(rng.uniform(np.log(8), np.log(400)))
    counts = rng.poisson(photons * light + rng.choice([0, rng.uniform(0, 3)])).astype(np.float32)
    counts += rng.uniform(0.1, 0.7) * rng.standard_normal(counts.shape, dtype=np.float32)
    counts = gaussian(counts, (0, 0, rng.choice([0, rng.uniform(0.3, 0.9)])))
    return counts.clip(0, photons * rng.uniform(0.3, 1.5) if rng.random() < 0.35 else None)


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


def _with_neighbour(
    light: np.ndarray, steps: np.ndarray, heads: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Adds the mirror image a little to one side, which runs beside the dendrite or crosses it."""
    mirrored = heads * (-1, 1, 1) + ((light.shape[2] - 1) * steps[2], 0, 0)
    aside = np.full(light.shape[2], rng.uniform(2.5, 5))
    other, mirrored = _moved(light[..., ::-1], steps, mirrored, 1, aside)
    return light + np.float32(rng.uniform(0.5, 1.2)) * other, np.concatenate([heads, mirrored])


def _course(width: int, step: float, waves: tuple, rng: np.random.Generator) -> np.ndarray:
    return sum(
        rng.uniform(0, size) * _smooth_noise((1, 1, 4 * width), (0, 0, length / step), rng)[0, 0, :width]
        for size, length in waves
    )


def _moved(
    light: np.ndarray, steps: np.ndarray, heads: np.ndarray, axis: int, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Moves each x along z or y by its own distance, which bends a dendrite that runs along x."""
    light = np.moveaxis(light, axis, 1)
    height, width = light.shape[1:]
    rows = np.arange(height)[:, None] - shifts / steps[axis]
    fading = np.exp(-np.abs(rows - rows.clip(0, height - 1)) * steps[axis]).astype(np.float32)
    rows = rows.clip(0, height - 1.001)
    below, columns = rows.astype(int), np.arange(width)
    share = (rows - below).astype(np.float32)
    light = (light[:, below, columns] * (1 - share) + light[:, below + 1, columns] * share) * fading
    heads = heads.copy()
    heads[:, 2 - axis] += np.interp(heads[:, 0] / steps[2], columns, shifts)
    return np.ascontiguousarray(np.moveaxis(light, 1, axis)), heads
