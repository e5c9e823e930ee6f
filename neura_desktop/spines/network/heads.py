"""Spine heads, as the peaks of the network's map of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from neura_desktop.spines.network.calibration import Thresholds
from neura_desktop.spines.network.interface import Estimate
from neura_desktop.spines.records.spine import WIDEST_HEAD

_MOST_GAIN = 0.8
"""The share of its doubt that a peak can lose to another, so that none becomes certain by this."""
_FARTHEST_LOBE = 1.0
"""In µm between two peaks of one head."""


@dataclass(frozen=True, eq=False)
class Heads:
    """Every peak that may be a spine, however unlikely."""

    points: np.ndarray
    """(n, x y z) in µm."""
    estimates: np.ndarray
    """(n, `Estimate`)."""

    @property
    def confidences(self) -> np.ndarray:
        return special.expit(self.estimates[:, Estimate.CONFIDENCE])

    def merged(
        self,
        fwhm: np.ndarray,
        thresholds: Thresholds,
        are_lobes: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> Heads:
        """Rivals for one blurred or lobed head as one, with the confidence of all.

        `fwhm` is (n, x y z) in µm, around each. `are_lobes` judges pairs of points.
        """
        confidences, diameters = (
            self.confidences.astype(float),
            np.exp(self.estimates[:, Estimate.HEAD_DIAMETER]),
        )
        unresolved = fwhm * (*[thresholds.unresolved_lateral] * 2, thresholds.unresolved_axial)
        reaches = np.maximum(unresolved, diameters[:, None].clip(0, WIDEST_HEAD) * thresholds.within_head)
        widest = reaches.max(axis=0, initial=_FARTHEST_LOBE)
        order = np.argsort(-confidences, kind="stable")
        pairs = KDTree(self.points[order] / widest).query_pairs(1, output_type="ndarray")
        first, second = order[pairs[np.lexsort(pairs.T[::-1])]].T
        apart = np.linalg.norm((self.points[first] - self.points[second]) / reaches[first], axis=1)
        is_solid = np.linalg.norm(self.points[first] - self.points[second], axis=1) < _FARTHEST_LOBE
        is_solid[is_solid] = are_lobes(self.points[first[is_solid]], self.points[second[is_solid]])
        counts, owners = confidences.copy(), np.arange(len(order))
        rivals = np.column_stack([first, second, is_solid | (apart < thresholds.surely_one)])
        rivals = rivals[is_solid | (apart < 1)]
        for winner, rival, must in rivals.tolist():
            is_one = must or counts[winner] + counts[rival] < thresholds.one_head
            if counts[winner] and counts[rival] and is_one:
                confidences[winner] += min(counts[rival], _MOST_GAIN * (1 - confidences[winner]))
                counts[winner], counts[rival], owners[rival] = counts[winner] + counts[rival], 0, winner
        # Means, so that little changes where two rivals change places.
        winners, groups = np.unique(owners, return_inverse=True)
        weights = self.confidences.astype(float) ** 2 + 1e-12
        means = sparse.csr_array(
            (weights / np.bincount(groups, weights)[groups], (groups, np.arange(len(order)))),
            (len(winners), len(order)),
        )
        estimates = means @ self.estimates
        log_odds = special.logit(confidences[winners].clip(1e-7, 1 - 1e-7))
        estimates[:, Estimate.CONFIDENCE] = log_odds + np.log(thresholds.odds_gain)
        return Heads(means @ self.points, estimates)

    def __getitem__(self, rows: np.ndarray) -> Heads:
        return Heads(self.points[rows], self.estimates[rows])

    def __add__(self, others: Heads) -> Heads:
        return Heads(
            *(np.concatenate(pair) for pair in zip(vars(self).values(), vars(others).values(), strict=True))
        )
