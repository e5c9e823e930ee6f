"""When a number cannot be trusted, and why."""

from __future__ import annotations

from collections import Counter

import numpy as np

from neura_desktop.spines.analysis import (
    FWHM_PER_SIGMA,
    LONGEST_SPINE,
    STEEPEST_SLOPE,
    WIDEST_HEAD,
    SpineAnalysis,
)

SPINE_FLAGS = {
    "saturated": "the head is saturated, so its volumes and intensities may be too low",
    "shaft_saturated": "its shaft is saturated, so fluorescence volume and diameters are less certain",
    "cut_by_border": "it is cut by the border of the image and left out of the length analysis",
    "steep": "it points along z, too steeply for its length to count",
    "faint": "it barely stands out from the noise, so its size and class are uncertain or missing",
    "within_shaft": "its head does not stand clear of the shaft, so its length does not count",
    "far_from_shaft": (
        f"it lies more than {LONGEST_SPINE:g} µm from the nearest dendrite, so its length does not count"
    ),
    "oversized": (
        f"its head is over {WIDEST_HEAD:g} µm wide, so it may be several spines or a swelling of the shaft"
    ),
    "neck_not_seen": "its neck is too faint to measure",
    "neck_below_resolution": "its neck is finer than the blur, so the diameter rests on brightness alone",
    "retouched": "it was brightened or partly erased, which changes its mesh volume and area",
}

NO_DENDRITE = (
    "No dendrite was found, so there are no spines to report. Check the channel and the voxel size, "
    "or trace the dendrite yourself and detect with use_skeleton."
)

_COARSEST_PIXEL, _COARSEST_STEP = 0.2, 1.0
"""In µm: about half a head, in the plane, and two heads along z."""
_NOTABLE_SHARE = 0.05
_UNRESOLVED_RADIUS = 1.2
"""In sigmas of the blur."""
_BLUR_DOUBT = 0.1
"""The share by which haze and uneven dye commonly shift an estimate of the blur."""
_NOTABLE_DOUBT = 0.15
_MISMATCH = 1.2


def warnings(analysis: SpineAnalysis) -> list[str]:
    if not len(analysis.dendrites):
        return [NO_DENDRITE, *_about_the_image(analysis), *analysis.notes]
    counts = Counter(flag for spine in analysis.spines for flag in spine.flags)
    flagged = [
        f"{counts[flag]} of {len(analysis.spines)} spines marked {flag}: {meaning}."
        for flag, meaning in SPINE_FLAGS.items()
        if counts[flag]
    ]
    none = [] if analysis.spines else ["No spine was found on the dendrites."]
    return [
        *none,
        *_about_the_image(analysis),
        *_about_the_shafts(analysis),
        *_about_the_blur(analysis),
        *_about_their_course(analysis),
        *flagged,
        *analysis.notes,
    ]


def is_about_single_spines(warning: str) -> bool:
    """Nearly every image has such warnings."""
    return any(f" spines marked {flag}: " in warning for flag in SPINE_FLAGS)


def _about_the_image(analysis: SpineAnalysis) -> list[str]:
    step, *pixel = analysis.steps
    found = []
    if analysis.is_plane:
        found.append(
            "This is a single plane: no volume or area is given, and lengths are those in the plane."
        )
    if max(pixel) > _COARSEST_PIXEL:
        found.append(
            f"Pixels of {max(pixel):.3g} µm are too coarse for spines: small ones are missed and diameters "
            f"are unreliable. Image at {_COARSEST_PIXEL:g} µm or finer."
        )
    if not analysis.is_plane and step > 1.001 * _COARSEST_STEP:
        found.append(
            f"A z step of {step:.3g} µm is too coarse for spines: they can fall between slices, and volumes "
            f"are unreliable. Image at {_COARSEST_STEP:g} µm or finer."
        )
    return found


def _about_the_shafts(analysis: SpineAnalysis) -> list[str]:
    optics, shafts, found = analysis.optics, analysis.shafts, []
    if shafts.saturated.any():
        found.append(
            f"{max(shafts.saturated.mean(), 0.01):.0%} of the shaft length is saturated at "
            f"{optics.ceiling:g}. Its brightness there is inferred from its flanks, so diameters and "
            "volumes are less certain."
        )
    radii = shafts.skeleton.radii
    peaks = (
        shafts.brightness
        * radii**2
        / (2 * np.hypot(optics.lateral, radii / 2) * np.hypot(optics.axial, radii / 2))
    )
    dim = (peaks**2 < optics.variance(peaks)) | (peaks <= 1e-5 * np.abs(shafts.background))
    if dim.mean() > _NOTABLE_SHARE:
        found.append(
            f"{dim.mean():.0%} of the shaft length hardly stands out from the noise, so its diameter and "
            "volume mean little. Check that it is a dendrite."
        )
    return found


def _about_the_blur(analysis: SpineAnalysis) -> list[str]:
    optics, shafts, found = analysis.optics, analysis.shafts, []
    given, edges = analysis.settings.resolution_xy, FWHM_PER_SIGMA * (optics.edges or optics.lateral)
    if given and not 1 / _MISMATCH < edges / given < _MISMATCH:
        found.append(
            f"The shafts’ edges look {'softer' if edges > given else 'sharper'} than a resolution_xy of "
            f"{given:g} µm, so diameters and volumes may be too {'large' if edges > given else 'small'}. "
            "Check that value, or leave it out."
        )
    if optics.origin == "shafts":
        found.append(
            "There are too few clear spine heads to tell the resolution, so "
            f"{FWHM_PER_SIGMA * optics.lateral:.2f} µm was taken from the shafts. Diameters and volumes "
            "depend on it: give resolution_xy if you know it."
        )
    if np.median(shafts.skeleton.radii) < _UNRESOLVED_RADIUS * optics.lateral:
        found.append(
            "The shafts are hardly wider than the blur, so their diameters and volumes, and the fluorescence "
            "volumes that rest on them, are uncertain."
        )
    elif (doubt := _volume_doubt(analysis)) > _NOTABLE_DOUBT and not analysis.is_plane:
        found.append(
            f"The shafts are thin for a resolution of {FWHM_PER_SIGMA * optics.lateral:.2f} µm, which the "
            "image does not show exactly. Their volume, and the fluorescence volumes, may be off by about "
            f"{min(round(doubt, 1), 1):.0%}: compare them between images taken alike."
        )
    return found


def _volume_doubt(analysis: SpineAnalysis) -> float:
    """The share by which the shafts' volume would change under another plausible blur.

    The image fixes a tube's width, whose square is the blur's plus a quarter of the radius's.
    """
    optics = analysis.optics
    disagreement = abs((optics.edges or optics.lateral) ** 2 - optics.lateral**2)
    least = 0 if optics.origin == "given" else ((1 + _BLUR_DOUBT) ** 2 - 1) * optics.lateral**2
    return float(4 * max(disagreement, least) / np.mean(analysis.dendrites.radii**2))


def _about_their_course(analysis: SpineAnalysis) -> list[str]:
    optics, skeleton, found = analysis.optics, analysis.dendrites, []
    edges = np.abs(skeleton.points - skeleton.points[skeleton.parents_or_self])
    if (steep := edges[:, 2] > STEEPEST_SLOPE * np.hypot(edges[:, 0], edges[:, 1])).mean() > _NOTABLE_SHARE:
        found.append(
            f"{steep.mean():.0%} of the shaft length runs nearly along z, where diameters are unreliable."
        )
    depths, deepest = skeleton.points[:, 2], (analysis.shape[0] - 1) * analysis.steps[0]
    at_border = np.minimum(depths, deepest - depths) < np.hypot(skeleton.radii, optics.axial)
    if at_border.mean() > _NOTABLE_SHARE and not analysis.is_plane:
        found.append(
            f"{at_border.mean():.0%} of the shaft length runs at the top or bottom of the stack. Spines "
            "beyond it are missed, and depths and volumes there are uncertain."
        )
    return found
