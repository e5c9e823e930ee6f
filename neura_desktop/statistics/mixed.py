"""Linear mixed models with random intercepts, by REML, with Satterthwaite's degrees of freedom.

These are the numbers of R's lmerTest (Kuznetsova et al. 2017). Units are independent of each other, so
every matrix is kept as one small block for each unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_MOST_STEPS, _MOST_HALVINGS = 200, 30
_CONVERGED = 1e-13
"""What another step could still add to the log likelihood."""
_LEAST_RESIDUAL = 1e-8
"""Of the values' variance. It keeps the covariance invertible if a unit's rows are all the same."""


@dataclass(frozen=True, eq=False)
class Fit:
    means: np.ndarray
    """Of each condition."""
    covariance: np.ndarray
    variances: np.ndarray
    """Of each grouping's intercepts, and last of the residuals."""
    slopes: np.ndarray
    """The derivatives of `covariance` by the variances that are above zero."""
    uncertainty: np.ndarray
    """The covariance of those variances."""

    def contrast(self, weights: np.ndarray) -> tuple[float, float, float]:
        """The weighted sum of the means, its variance, and that one's degrees of freedom."""
        variance, gradient = float(weights @ self.covariance @ weights), self.slopes @ weights @ weights
        return (
            float(weights @ self.means),
            variance,
            2 * variance**2 / (gradient @ self.uncertainty @ gradient),
        )

    def f_test(self, contrasts: np.ndarray) -> tuple[float, float]:
        """F and its denominator's degrees of freedom (Fai and Cornelius 1996)."""
        independent = np.linalg.eigh(contrasts @ self.covariance @ contrasts.T)[1].T @ contrasts
        estimates, variances, freedoms = np.array([self.contrast(row) for row in independent]).T
        f = float(np.mean(estimates**2 / variances))
        if np.ptp(freedoms) < 1e-8:
            return f, float(freedoms[0])
        if freedoms.min() <= 2:
            return f, 2.0
        expected = np.sum(freedoms / (freedoms - 2))
        return f, float(2 * expected / (expected - len(freedoms)))


def fit(
    values: np.ndarray, conditions: np.ndarray, units: np.ndarray, groupings: Sequence[np.ndarray]
) -> Fit:
    """A mean for each condition, and a random intercept for each of the `groupings`.

    All arrays have an entry for each value. Conditions are numbered from 0 without a gap. No grouping may
    join rows of different units.
    """
    centre, scale = float(values.mean()), float(values.std())
    blocks = _Blocks((values - centre) / scale, conditions, units, groupings)
    least = np.append(np.zeros(len(groupings)), _LEAST_RESIDUAL)
    point = _Point(blocks, np.full(len(least), 1 / len(least)))
    for _ in range(_MOST_STEPS):
        score, expected, observed, slopes = point.derivatives()
        is_free = (point.variances > least) | (score > 0)
        step = _newton_step(score, expected, observed, is_free)
        while (is_stuck := is_free & (point.variances <= least) & (step < 0)).any():
            is_free &= ~is_stuck
            step = _newton_step(score, expected, observed, is_free)
        if score @ step < _CONVERGED or (better := _climbed(point, step, least)) is None:
            break
        point = better
    is_free = point.variances > least
    uncertainty = np.linalg.pinv(observed[np.ix_(is_free, is_free)], hermitian=True)
    return Fit(
        centre + scale * point.means,
        scale**2 * point.covariance,
        scale**2 * point.variances,
        slopes[is_free],
        scale**4 * uncertainty,
    )


def _newton_step(
    score: np.ndarray, expected: np.ndarray, observed: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """With the expected information where the likelihood is not concave."""
    step, among = np.zeros(len(score)), np.ix_(is_free, is_free)
    if is_free.any():
        information = observed[among] if np.linalg.eigvalsh(observed[among])[0] > 0 else expected[among]
        step[is_free] = np.linalg.lstsq(information, score[is_free], rcond=1e-14)[0]
    return step


def _climbed(point: _Point, step: np.ndarray, least: np.ndarray) -> _Point | None:
    for halvings in range(_MOST_HALVINGS):
        variances = np.maximum(point.variances + step / 2**halvings, least)
        variances[-1] = max(variances[-1], point.variances[-1] / 10)  # the likelihood plunges near zero
        if (trial := _Point(point.blocks, variances)).likelihood > point.likelihood:
            return trial
    return None


class _Blocks:
    """(units, rows of the largest unit, ...), padded with rows that have no effect."""

    def __init__(
        self, values: np.ndarray, conditions: np.ndarray, units: np.ndarray, groupings: Sequence[np.ndarray]
    ) -> None:
        counts = np.unique(units, return_counts=True)[1]
        is_real = np.arange(counts.max()) < counts[:, None]
        rows = np.zeros(is_real.shape, int)
        rows[is_real] = np.argsort(units, kind="stable")
        identity, both_real = np.eye(counts.max()), is_real[:, :, None] & is_real[:, None, :]
        self.values = (values[rows] * is_real)[..., None]
        self.design = np.eye(conditions.max() + 1)[conditions[rows]] * is_real[..., None]
        shared = [each[rows][:, :, None] == each[rows][:, None, :] for each in groupings]
        self.patterns = np.array([*(each & both_real for each in shared), identity * both_real], float)
        self.padding = identity * ~both_real


class _Point:
    """The restricted likelihood at some variances."""

    def __init__(self, blocks: _Blocks, variances: np.ndarray) -> None:
        self.blocks, self.variances = blocks, variances
        total = np.tensordot(variances, blocks.patterns, 1) + blocks.padding
        self.inverse = np.linalg.inv(total)
        self.weighted = self.inverse @ blocks.design
        precision = (blocks.design.mT @ self.weighted).sum(axis=0)
        self.covariance = np.linalg.inv(precision)
        self.means = self.covariance @ (self.weighted * blocks.values).sum(axis=(0, 1))
        residuals = blocks.values - blocks.design @ self.means[:, None]
        self.scaled_residuals = self.inverse @ residuals
        determinants = np.linalg.slogdet(total)[1].sum() + np.linalg.slogdet(precision)[1]
        self.likelihood = -(determinants + (residuals * self.scaled_residuals).sum()) / 2

    def derivatives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """By the variances: the score, the expected and the observed information, and `Fit.slopes`."""
        patterns, covariance = self.blocks.patterns, self.covariance

        def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return left.reshape(len(patterns), -1) @ right.reshape(len(patterns), -1).T

        whitened, on_design = self.inverse @ patterns, patterns @ self.weighted
        on_residuals = patterns @ self.scaled_residuals
        absorbed = covariance @ (self.weighted.mT @ on_design).sum(axis=1)
        traces = np.einsum("kuii->k", whitened) - np.einsum("kii->k", absorbed)
        score = ((on_residuals * self.scaled_residuals).sum(axis=(1, 2, 3)) - traces) / 2
        expected = (
            inner(whitened, whitened.mT)
            - 2 * inner(on_design @ covariance, self.inverse @ on_design)
            + inner(absorbed, absorbed.mT)
        ) / 2
        in_means = (self.weighted * on_residuals).sum(axis=(1, 2))
        observed = inner(on_residuals, self.inverse @ on_residuals) - in_means @ covariance @ in_means.T
        return score, expected, observed - expected, absorbed @ covariance
