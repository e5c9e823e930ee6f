"""How well an image shows its spines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neura_desktop.spines.analysis import SpineAnalysis
from neura_desktop.spines.segments import segments_of

GRADES = ("good", "fair", "poor")
BLURRED_FWHM = 0.75
"""In µm, in the plane: wider than most spine heads with their necks, so that they merge with the shaft."""
BLURRED_FOCUS = 0.7
"""Lateral² x axial FWHM in µm³, of a stack. With a larger focus most spines of the cortex go unseen."""
NOISY_CONTRAST = 15.0
"""A typical head has a fifth of the shaft's intensity or less, and is then under three times the noise."""
_FAIR_FROM, _POOR_FROM = 0.1, 0.35
"""Shares of the dendrite length that are blurred or noisy."""
_NOTABLY_SATURATED = 0.25
"""Of the dendrites' length: from here on a stack is graded fair at best."""
_HALF_SEEN = (0.079, 0.35)
"""Factor and exponent on lateral² x axial FWHM, from `python -m training calibrate`."""


@dataclass(frozen=True)
class Quality:
    """Shares are of the length of the segments."""

    grade: str
    blurred_share: float
    noisy_share: float
    saturated_share: float
    contrast_to_noise: float
    smallest_seen: float | None
    """In µm³: of spines this small, about half are found. `None` for a plane."""


def quality(analysis: SpineAnalysis) -> Quality | None:
    """`None` without a dendrite, and for results of release 1.0.0."""
    shafts, covered = analysis.shafts, segments_of(analysis).covered
    lengths = analysis.dendrites.edge_lengths * covered
    if shafts.fwhm is None or shafts.contrast is None or not lengths.any():
        return None

    def share(nodes: np.ndarray) -> float:
        return float(lengths @ nodes / lengths.sum())

    is_seen = np.isfinite(shafts.fwhm[:, 1])
    blurred, noisy = shafts.fwhm[:, 1] > BLURRED_FWHM, (shafts.contrast < NOISY_CONTRAST) | ~is_seen
    if not analysis.is_plane:
        blurred |= shafts.fwhm[:, 1] ** 2 * shafts.fwhm[:, 0] > BLURRED_FOCUS
    unclear, saturated = share(blurred | noisy), share(shafts.saturated)
    grade = 2 if unclear >= _POOR_FROM else int(unclear >= _FAIR_FROM or saturated >= _NOTABLY_SATURATED)
    smallest = None
    if (is_seen & (covered > 0)).any() and not analysis.is_plane:
        axial, lateral = np.median(shafts.fwhm[is_seen & (covered > 0)], axis=0)
        smallest = float(_HALF_SEEN[0] * (lateral**2 * axial) ** _HALF_SEEN[1])
    contrast = float(np.median(shafts.contrast[covered > 0]))
    return Quality(GRADES[grade], share(blurred), share(noisy), saturated, contrast, smallest)
