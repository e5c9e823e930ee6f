"""Candidates with the right answers."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import linear_sum_assignment

from neura_desktop.spines.detection.candidates import Candidates
from neura_desktop.spines.detection.features import BUMP_HEIGHT, CLEARANCE, HEAD_LIGHT

MATCH_XY, MATCH_Z = 0.65, 1.2
HEAD_RADIUS = 0.2  # µm
LEAST_SALIENCE = 0.18
"""A head's light as a share of the shaft's, times the µm by which it stands out."""
DOUBTFUL = 0.25  # the confidence that is taught below that, so that a higher sensitivity finds them
FAR = 1e6


@dataclass(frozen=True)
class Examples:
    features: np.ndarray
    is_head: np.ndarray
    """The confidence to be taught."""
    shifts: np.ndarray
    """From the candidate to the true centre; NaN where that is not known."""

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.is_head)

    def __getitem__(self, rows: np.ndarray) -> "Examples":
        return Examples(self.features[rows], self.is_head[rows], self.shifts[rows])

    def in_projection(self) -> "Examples":
        """A projection of tissue cannot show whether a faint bump or a low bulge is a spine."""
        salience = np.exp(self.features[:, HEAD_LIGHT]) * (self.features[:, CLEARANCE] + HEAD_RADIUS)
        return Examples(
            self.features, self.is_head * np.where(salience < LEAST_SALIENCE, DOUBTFUL, 1), self.shifts
        )


def matched(found: Candidates, misfit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs each spine with a near and tall bump. `misfit` (candidates, spines) is at most 1 within reach.

    Also returns which candidates are beyond doubt: a second bump on a head is neither right nor wrong.
    """
    costs = np.where(misfit <= 1, 2 * misfit - 0.5 * found.features[:, [BUMP_HEIGHT]], FAR)
    rows, spines = linear_sum_assignment(costs)
    rows, spines = rows[costs[rows, spines] < FAR], spines[costs[rows, spines] < FAR]
    apart = np.linalg.norm((found.points[:, None] - found.points[rows]) / found.head_size, axis=-1)
    clear = apart.min(axis=1, initial=np.inf) > 0.8
    clear[rows] = True
    return rows, spines, clear


def generated_examples(found: Candidates, heads: np.ndarray, flat: bool) -> Examples:
    offsets = (heads - found.points[:, None]) * (1, 1, not flat)
    misfit = np.linalg.norm(offsets / (MATCH_XY, MATCH_XY, max(MATCH_Z, 1.5 * found.depth_blur)), axis=-1)
    rows, columns, clear = matched(found, misfit)
    shifts = np.full((len(misfit), 3), np.nan, np.float32)
    shifts[rows] = np.einsum("nj,nij->ni", offsets[rows, columns], found.axes[rows])
    is_head = np.isin(np.arange(len(misfit)), rows)
    return Examples(found.features, is_head, shifts)[clear]
