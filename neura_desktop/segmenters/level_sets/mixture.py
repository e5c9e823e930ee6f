"""A mixture of Gaussian and shifted Rayleigh laws, fitted to a histogram by stochastic EM.

Values are bin numbers. Drawing how each bin's count splits among the classes is the same as drawing a
class for each voxel, at a cost that does not depend on the size of the image.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

BINS = 256
_VALUES = np.arange(BINS, dtype=float)
_ITERATIONS = 150
_LEAST_SHARE = 0.01
_LEAST_WIDTH = 0.5
_LEAST_DENSITY = 1e-12


@dataclass(frozen=True)
class Distribution:
    family: str
    """Either gaussian or rayleigh."""
    position: float
    """The mean, or the shift."""
    width: float

    @property
    def mode(self) -> float:
        return self.position + (self.width if self.family == "rayleigh" else 0)

    def density(self) -> np.ndarray:
        offset = (_VALUES - self.position) / self.width
        bell = np.exp(-(offset**2) / 2) / self.width
        density = bell * np.maximum(offset, 0) if self.family == "rayleigh" else bell / np.sqrt(2 * np.pi)
        # Where no class reaches, the nearest one is the likeliest.
        return density + _LEAST_DENSITY / (1 + (_VALUES - self.mode) ** 2)


@dataclass(frozen=True)
class Mixture:
    laws: tuple[Distribution, ...]
    shares: np.ndarray

    def posteriors(self, shares: np.ndarray | None = None) -> np.ndarray:
        """The probability of each class (columns) given each value (rows)."""
        joint = np.stack([law.density() for law in self.laws], axis=1) * (
            self.shares if shares is None else shares
        )
        return joint / joint.sum(axis=1, keepdims=True)

    def shares_in(self, counts: np.ndarray) -> np.ndarray:
        """The shares of the same classes in another histogram."""
        shares = self.shares
        for _ in range(_ITERATIONS // 3):
            shares = counts @ self.posteriors(shares) / counts.sum()
        return shares

    def enriched(self, counts: np.ndarray) -> np.ndarray:
        """Which classes are more common in `counts` than overall (Baillard et al., equation 7)."""
        return self.shares_in(counts) > self.shares


def fit_law(counts: np.ndarray, families: tuple[str, ...]) -> Distribution:
    """The likeliest law of any of `families`."""
    mean = float(np.average(_VALUES, weights=counts))
    deviation = max(float(np.average((_VALUES - mean) ** 2, weights=counts)) ** 0.5, _LEAST_WIDTH)
    laws = [Distribution("gaussian", mean, deviation)] if "gaussian" in families else []
    if "rayleigh" in families:
        # A Rayleigh law starts 1.91 deviations below its mean; the width follows from the shift.
        for shift in mean - deviation * np.linspace(1.7, 2.3, 7):
            laws.append(
                Distribution(
                    "rayleigh", float(shift), float(np.sqrt((deviation**2 + (mean - shift) ** 2) / 2))
                )
            )
    return max(laws, key=lambda law: float(counts @ np.log(law.density())))


def fit_mixture(counts: np.ndarray, first: Mixture, families: tuple[str, ...], seed: int) -> Mixture:
    """Stochastic EM from `first`. Classes that dwindle are dropped, down to two."""
    random = np.random.default_rng(seed)
    mixture = first
    for _ in range(_ITERATIONS):
        drawn = random.multinomial(counts, mixture.posteriors()).T
        sizes = drawn.sum(axis=1)
        kept = (sizes > 0) & (sizes >= min(_LEAST_SHARE * counts.sum(), np.sort(sizes)[-2:][0]))
        # Among many classes only the darkest, the noise floor, may choose: skewed laws would merge tissues.
        others = families[:1] if len(first.laws) > 2 else families
        laws = tuple(fit_law(part, others if n else families) for n, part in enumerate(drawn[kept]))
        mixture = Mixture(laws, sizes[kept] / sizes[kept].sum())
    return mixture


def spread_classes(counts: np.ndarray, within: np.ndarray, classes: int) -> Mixture:
    """A first guess: centres on the quartiles of `within`, then where `counts` has most left."""
    centres = list(np.searchsorted(np.cumsum(within), np.array([0.25, 0.75]) * within.sum()))[: classes - 1]
    while len(centres) < classes:
        centres.append(np.argmax(np.sqrt(counts) * np.abs(_VALUES[:, None] - centres).min(axis=1)))
    laws = tuple(Distribution("gaussian", float(centre), BINS / (6 * classes)) for centre in sorted(centres))
    return Mixture(laws, np.full(classes, 1 / classes))
