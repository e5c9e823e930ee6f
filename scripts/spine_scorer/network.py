"""Fitting the perceptrons: cross-entropy for the verdict, and a robust loss for the shift where known."""

import itertools
from pathlib import Path

import numpy as np
from scipy.special import expit

from neura_desktop.spines.detection.features import mirrored_order
from neura_desktop.spines.detection.scorer import Scorer

from .examples import Examples

HIDDEN = (96, 48)
BATCH = 256
INPUT_DROPOUT = 0.1
WEIGHT_DECAY = 0.1
SHIFT_SCALE = np.float32([0.1, 0.1, 0.25])  # µm; larger errors count linearly

Layers = list[np.ndarray]
"""Weights and biases in turn."""


def new_layers(inputs: int, rng: np.random.Generator) -> Layers:
    layers = []
    for size, following in itertools.pairwise((inputs, *HIDDEN, 4)):
        weights = rng.normal(0, size**-0.5, (size, following)).astype(np.float32)
        layers += [weights, np.zeros(following, np.float32)]
    return layers


def fitted(
    start: Layers, sources: list[tuple[Examples, float]], steps: int, rate: float, rng: np.random.Generator
) -> Layers:
    """AdamW on batches that take the given share from each source, whose features are standardised."""
    layers = [array.copy() for array in start]
    first, second = ([np.zeros_like(array) for array in layers] for _ in range(2))
    order = mirrored_order()
    for step in range(1, steps + 1):
        batch = Examples.joined(
            [part[rng.integers(len(part), size=round(share * BATCH))] for part, share in sources]
        )
        features, shifts = (
            (batch.features[:, order], batch.shifts * (-1, 1, 1))
            if step % 2
            else (batch.features, batch.shifts)
        )
        kept = rng.random(features.shape, dtype=np.float32) > INPUT_DROPOUT
        gradients = _gradients(layers, features * kept / np.float32(1 - INPUT_DROPOUT), batch.is_head, shifts)
        size = rate * min(step / 100, 1) * (1 - step / (steps + 1))
        for array, gradient, mean, square in zip(layers, gradients, first, second, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 + 1e-16 - square)
            array *= 1 - size * WEIGHT_DECAY * (array.ndim == 2)
            array -= size * mean / np.sqrt(square)
    return layers


def _gradients(layers: Layers, features: np.ndarray, is_head: np.ndarray, shifts: np.ndarray) -> Layers:
    values = [features]
    for weights, biases in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        values.append(np.maximum(values[-1] @ weights + biases, 0))
    outputs = values[-1] @ layers[-2] + layers[-1]
    shift_errors = np.nan_to_num(np.clip((outputs[:, 1:] - shifts) / SHIFT_SCALE, -1, 1))
    errors = np.column_stack([expit(outputs[:, 0]) - is_head, shift_errors]).astype(np.float32) / len(
        features
    )
    gradients: Layers = []
    for depth in reversed(range(len(values))):
        gradients = [values[depth].T @ errors, errors.sum(axis=0), *gradients]
        if depth:
            errors = (errors @ layers[2 * depth].T) * (values[depth] > 0)
    return gradients


def standardisation(examples: Examples) -> tuple[np.ndarray, np.ndarray]:
    """Mean and spread, the same for a feature and its mirror image."""
    order = mirrored_order()
    mean, spread = (
        examples.features.mean(axis=0, dtype=float),
        examples.features.std(axis=0, dtype=float) + 1e-2,
    )
    return tuple(
        ((value + value[order]) / 2).astype(np.float16).astype(np.float32) for value in (mean, spread)
    )


def as_scorer(members: list[Layers], mean: np.ndarray, spread: np.ndarray) -> Scorer:
    arrays = [np.stack(same) for same in zip(*members, strict=True)]
    return Scorer(mean, spread, tuple(arrays[::2]), tuple(arrays[1::2]))


def save(scorer: Scorer, path: Path) -> None:
    arrays = {"mean": scorer.mean, "spread": scorer.spread}
    for layer, (weights, biases) in enumerate(zip(scorer.weights, scorer.biases, strict=True)):
        arrays |= {f"weights{layer}": weights, f"biases{layer}": biases}
    np.savez_compressed(path, **{name: array.astype(np.float16) for name, array in arrays.items()})
