"""Turning clouds of fluorescence into a blurred, noisy image."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage

from neura_desktop.spines.phantom.recipe import Recipe

HAZE_WIDTH = 3.0
CAMERA_OFFSET = 20


def blurred(cloud: np.ndarray, shape: tuple[int, int, int], recipe: Recipe) -> np.ndarray:
    """The noise-free image, in which the inside of a large filled body is 1."""
    pixel = np.array(recipe.voxel[:2])
    layer = recipe.blur[1] / 1.5
    margin = np.ceil(4 * recipe.blur[0] * (HAZE_WIDTH if recipe.haze else 1) / pixel).astype(int)
    corner = np.array([*(-margin * pixel), cloud[:, 2].min(initial=0.0)])
    places = (cloud[:, :3] - corner) / (*pixel, layer)
    grid = (int(places[:, 2].max(initial=0)) + 2, shape[1] + 2 * margin[1], shape[2] + 2 * margin[0])
    layers = _deposit(places[:, ::-1], cloud[:, 3] / pixel.prod(), grid)
    offsets = np.arange(shape[0])[:, None] * recipe.voxel[2] - (corner[2] + np.arange(grid[0]) * layer)
    image = np.zeros(shape, np.float32)
    for share, width in ((1 - recipe.haze, 1.0), (recipe.haze, HAZE_WIDTH)):
        if share:
            # Depositing has already spread each point by a sixth of a step squared.
            axial = np.sqrt((width * recipe.blur[1]) ** 2 - layer**2 / 6)
            lateral = np.sqrt(np.maximum((width * recipe.blur[0] / pixel[::-1]) ** 2 - 1 / 6, 0))
            focus = share * np.exp(-0.5 * (offsets / axial) ** 2) / (axial * np.sqrt(2 * np.pi))
            slices = np.tensordot(np.where(focus > 1e-9, focus, 0).astype(np.float32), layers, 1)
            slices = ndimage.gaussian_filter(slices, (0, *lateral))
            image += slices[:, margin[1] : -margin[1], margin[0] : -margin[0]]
    return image


def photographed(expected: np.ndarray, recipe: Recipe, rng: np.random.Generator) -> np.ndarray:
    """Photon noise, read noise, and the detector's range."""
    counts = rng.poisson(expected + recipe.background).astype(np.float32)
    counts += recipe.read_noise * rng.standard_normal(counts.shape, dtype=np.float32)
    if recipe.saturation is None:
        return np.rint(counts + CAMERA_OFFSET).clip(0, 65535).astype(np.uint16)
    gain = 255 / (recipe.saturation * recipe.photons + recipe.background)
    return np.rint(counts * gain).clip(0, 255).astype(np.uint8)


def _deposit(places: np.ndarray, weights: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Share each weight among the eight grid points around its place."""
    keep = ((places >= 0) & (places < np.subtract(shape, 1))).all(axis=1)
    corners, weights = places[keep].astype(np.intp), weights[keep].astype(np.float32)
    upper = (places[keep] - corners).astype(np.float32).T
    shares, first = (1 - upper, upper), np.ravel_multi_index(tuple(corners.T), shape)
    grid = np.zeros(shape, np.float32)
    for z, y, x in itertools.product((0, 1), repeat=3):
        share = weights * shares[z][0] * shares[y][1] * shares[x][2]
        np.add.at(grid.reshape(-1), first + (z * shape[1] + y) * shape[2] + x, share)
    return grid
