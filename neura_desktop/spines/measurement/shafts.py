"""The shafts' calibre, and how well the image shows each place along them."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from neura_desktop.skeleton.refine import neighbours_along
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.measurement.shaft_fill import shaft_fill
from neura_desktop.spines.network.interface import Estimate, Map
from neura_desktop.spines.network.segmentation import Segmentation
from neura_desktop.spines.network.segmenter import Segmenter
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA, Optics
from neura_desktop.spines.records.measured import Shafts
from neura_desktop.spines.records.settings import DetectionSettings

_LEAST_RIDGE = 0.1
"""Below this value of the axis map a node lies in a gap, and has no radius of its own."""
_PATCH = 96
"""Side in pixels of the squares in which the noise beside the shafts is read."""
_BESIDE, _SLICES = np.array([2.5, 2.5, 0]), 8
"""The µm (x, y, z) around the shaft that count for it, and the slices of one square."""
_FINE, _WIDE = (1, 3, 3), (1, 9, 9)
"""In voxels: the noise is the difference between the means over these."""
_TYPICAL_FWHM = (1.0, 0.3)
"""In µm. It serves for distances between points where no shaft shows the resolution."""


def measure_shafts(dendrites: Skeleton, segmentation: Segmentation, segmenter: Segmenter) -> Shafts:
    """For each node of `dendrites` (µm): the network's radius and PSF, and the image's contrast there."""
    voxels = segmentation.image.nearest_voxels(dendrites.points)
    estimates = np.exp(segmentation.estimates_on_axes(dendrites.points), dtype=float)
    is_seen = segmentation.maps[segmentation.rows(voxels), Map.FIBRE_AXIS] > _LEAST_RIDGE
    is_seen &= np.isfinite(estimates[:, 0])
    estimates[~is_seen] = np.nan
    radii, errors = estimates[:, Estimate.SHAFT_RADIUS], estimates[:, Estimate.SHAFT_ERROR]
    # Across a gap a shaft is taken to go on as it is elsewhere.
    radii = np.where(is_seen, radii, np.median(radii[is_seen]) if is_seen.any() else dendrites.radii)
    before, after = neighbours_along(dendrites)
    radii = np.sqrt((radii[before] ** 2 + 2 * radii**2 + radii[after] ** 2) / 4)
    if (weight := segmentation.network.thresholds.shaft_fraction_weight) and is_seen.any():
        radii *= np.where(is_seen, shaft_fill(dendrites, radii, segmentation), 1) ** (weight / 2)
    saturated, contrast = _recording_at(voxels, segmenter)
    fwhm = estimates[:, [Estimate.AXIAL_FWHM, Estimate.LATERAL_FWHM]]
    radii = np.where(dendrites.has_chosen_radius, dendrites.radii, radii)
    return Shafts(dendrites.replace(radii=radii), saturated, np.where(is_seen, errors, 1.0), fwhm, contrast)


def optics_of(shafts: Shafts, settings: DetectionSettings, ceiling: float | None) -> Optics:
    assert shafts.fwhm is not None
    seen = shafts.fwhm[np.isfinite(shafts.fwhm[:, 0])]
    axial, lateral = np.median(seen, axis=0).tolist() if len(seen) else _TYPICAL_FWHM
    return Optics((settings.resolution_xy or lateral) / FWHM_PER_SIGMA, axial / FWHM_PER_SIGMA, ceiling)


def _recording_at(voxels: np.ndarray, segmenter: Segmenter) -> tuple[np.ndarray, np.ndarray]:
    """Whether each node is saturated, and its intensity over the noise in the darker half around it."""
    saturated, contrast = np.zeros(len(voxels), bool), np.zeros(len(voxels))
    _, squares = np.unique(voxels // (_SLICES, _PATCH, _PATCH), axis=0, return_inverse=True)
    for rows in ndimage.value_indices(squares).values() if len(voxels) else ():
        points = segmenter.image.to_points(voxels[rows])
        box = segmenter.image.box_around(points, _BESIDE)
        signal, here = segmenter.signal(box), tuple((voxels[rows] - [side.start for side in box]).T)
        smooth = ndimage.uniform_filter(signal, _FINE)
        wide = ndimage.uniform_filter(signal, _WIDE)
        is_dark = wide <= np.median(wide)
        noise = max(float((smooth - wide)[is_dark].std()), 1e-3 * float(np.ptp(signal)), 1e-30)
        contrast[rows] = (smooth[here] - wide[is_dark].mean()) / noise
        saturated[rows] = segmenter.is_saturated(signal[here])
    return saturated, contrast
