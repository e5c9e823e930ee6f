"""When a number cannot be trusted, and why: the few things that matter most first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from neura_desktop.notices import Notice, own_words, worst_first
from neura_desktop.remedies import Remedy
from neura_desktop.spines.estimates.totals import why_not_estimated
from neura_desktop.spines.network.interface import ImageKind
from neura_desktop.spines.puncta.tables import about_the_puncta
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA
from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.spines.records.spine import LONGEST_SPINE, WIDEST_HEAD
from neura_desktop.spines.segments import segments_of
from neura_desktop.spines.segments.visibility import Hidden, at_top_or_bottom
from neura_desktop.spines.tables.profiles import about_the_places
from neura_desktop.spines.tables.quality import quality

SPINE_FLAGS = {
    "saturated": "the head is saturated, so its volumes and intensities may be too low",
    "shaft_saturated": "its shaft is saturated, so its volumes are less certain",
    "cut_by_border": "it is cut by the border of the image and left out of the length analysis",
    "steep": "it points along z, too steeply for its length to count",
    "faint": "it barely stands out, so its size and class are uncertain or missing",
    "within_shaft": "its head does not stand clear of the shaft, so its length does not count",
    "far_from_shaft": (
        f"it lies more than {LONGEST_SPINE:g} µm from the nearest dendrite, so its length does not count"
    ),
    "oversized": (
        f"its head is over {WIDEST_HEAD:g} µm wide, so it may be several spines or a swelling of the shaft"
    ),
    "neck_not_seen": "its neck is too faint to follow, so its length is that of the likeliest way",
    "neck_below_resolution": "its neck is finer than the blur, so the diameter rests on brightness",
    "unlike_its_light": "its shape does not account for its brightness, so its volume is in doubt",
    "outlined": "its outline was drawn by hand, and its size follows that",
    "retouched": "it lies in a region that was brightened or erased",
}
_FLAG_TITLES = {
    "saturated": "head saturated",
    "steep": "points along z",
    "within_shaft": "not clear of the shaft",
    "far_from_shaft": "far from the shaft",
    "cut_by_border": "cut by the border",
    "oversized": "very wide head",
    "neck_below_resolution": "neck finer than the blur",
    "unlike_its_light": "volume in doubt",
}

NO_DENDRITE = Notice(
    "no_dendrite",
    "No dendrite was found, so there are no spines to report.",
    "Check the channel and the voxel size, or trace the dendrite yourself and detect with use_skeleton.",
    severity=9,
)
MOST_WARNINGS = 3
"""More would not be read. The rest become notes."""

_COARSEST_ADVISED_PIXEL, _COARSEST_ADVISED_STEP = 0.2, 1.0
"""In µm: about half a head, in the plane, and two heads along z."""
_MOST_STEP_PER_FWHM = 1.3
"""With z steps of more than so many axial FWHM, a shaft falls between slices and loses a fifth or more."""
_DEEPEST_FINE_FWHM = 1.4
"""In µm along z. Under a longer blur, the network for fine z steps overrates the volumes by about half."""
_NOTABLE_SHARE, _SLIGHTEST_EFFECT = 0.05, 0.04
"""The share of dendrite or spines that is worth a word, and the effect that is worth a warning."""
_STEEPEST_SLOPE = 2.0
"""Rise over run. Beyond it a shaft is seen end on."""
_MISMATCH = 1.35
"""The factor by which a given resolution may differ from the measured one without a warning."""


def ranked(analysis: MeasuredSpines, more: Iterable[Notice] = ()) -> tuple[list[Notice], list[Notice]]:
    """The warnings to lead with, and the other notes."""
    found = [*more, *_about_the_reading(analysis), *_about_the_voxels(analysis), *analysis.notes]
    if len(analysis.dendrites):
        found += [*_about_the_quality(analysis), *_about_the_shafts(analysis), *_about_the_spines(analysis)]
        found += [*about_the_places(analysis), *about_the_puncta(analysis)]
    else:
        found.append(NO_DENDRITE)
    in_order = worst_first(found)
    count = sum(notice.severity >= _SLIGHTEST_EFFECT for notice in in_order[:MOST_WARNINGS])
    return in_order[:count], in_order[count:]


def flag_counts(analysis: MeasuredSpines) -> dict[str, int]:
    counts = Counter(flag for spine in analysis.spines for flag in spine.flags)
    return {flag: counts[flag] for flag in SPINE_FLAGS if counts[flag]}


def flag_titles(flags: Iterable[str]) -> str:
    """In a few words each, for tables and captions."""
    return ", ".join(_FLAG_TITLES.get(flag, flag.replace("_", " ")) for flag in flags)


def _about_the_reading(analysis: MeasuredSpines) -> Iterator[Notice]:
    reading = analysis.reading
    if not reading.weights and len(analysis.dendrites):
        yield Notice(
            "results_of_release_1",
            "These results are from Neura 1.0.0, and their volumes come from its old method, which is far "
            "off on real spines and dendrites.",
            "Detect the spines again; your corrections are kept.",
            severity=5,
        )
    elif analysis.settings.method == "default":
        yield Notice(
            "old_detector",
            "The spines were found by the old detector of Neura 1.0.0 (method default), which misses many "
            "small ones.",
            "Use it only to replay old scripts; for new work choose the method network.",
            severity=0.45,
        )
    if reading.channel is not None:
        yield Notice(
            "filling_channel",
            "Channel {channel} was analysed, as it fills the dendrites best.",
            "Choose another {how}.",
            severity=0.7,
            channel=reading.channel,
            how=Remedy.CHANNEL,
        )
    if reading.is_dark:
        yield Notice(
            "dark_dendrites",
            "The dendrites were taken to be dark on a bright background, as in a Golgi stain. Specks of "
            "stain pass for spines, and sizes are less certain than with a fluorescent dye.",
            severity=0.8,
        )
    if reading.is_mask:
        yield Notice(
            "image_is_mask",
            "The image has only two grey values, like a mask.",
            "Volumes and diameters rest on brightness, so analyse the original image instead.",
            severity=1,
        )
    if reading.lacks_faint_light:
        yield Notice(
            "faint_light_missing",
            "The background is black and the faint light around the dendrite is missing, as after a "
            "threshold or too low a detector offset. Faint spines are lost with it, and sizes are less "
            "certain.",
            severity=0.4,
        )
    if reading.axon_length > 3:
        share = reading.axon_length / (reading.axon_length + analysis.dendrites.edge_lengths.sum())
        yield Notice(
            "axons_left_out",
            "{length:.0f} µm of thin or faint fibres without spines were taken for axons and left out.",
            "If a dendrite is among them, trace it and detect with use_skeleton.",
            severity=0.4 * share,
            length=reading.axon_length,
        )


def _about_the_voxels(analysis: MeasuredSpines) -> Iterator[Notice]:
    step, *pixel = analysis.steps
    if analysis.is_plane:
        yield Notice(
            "single_plane",
            "This is a single plane: spines above and below the shaft and the smallest ones go unseen, "
            "lengths are those in the plane, and no volume or area is given.",
            severity=0.5,
        )
    if max(pixel) > _COARSEST_ADVISED_PIXEL:
        yield Notice(
            "coarse_pixels",
            "Pixels of {size:.3g} µm are too coarse for spines: small ones are missed and sizes are "
            "unreliable.",
            "Image at {coarsest:g} µm or finer.",
            severity=3 * max(pixel),
            size=max(pixel),
            coarsest=_COARSEST_ADVISED_PIXEL,
        )
    if not analysis.is_plane and step > 1.001 * _COARSEST_ADVISED_STEP:
        yield Notice(
            "coarse_z_step",
            "A z step of {step:.3g} µm is too coarse for spines: they can fall between slices, and volumes "
            "are unreliable.",
            "Image at {coarsest:g} µm or finer.",
            severity=0.35 * step,
            step=step,
            coarsest=_COARSEST_ADVISED_STEP,
        )
    elif not analysis.is_plane and analysis.reading.weights and len(analysis.dendrites):
        yield from _about_the_depth_of_focus(step, FWHM_PER_SIGMA * analysis.optics.axial)


def _about_the_depth_of_focus(step: float, depth: float) -> Iterator[Notice]:
    if step > _MOST_STEP_PER_FWHM * depth:
        yield Notice(
            "z_step_skips",
            "The z step of {step:.3g} µm is wider than the depth of focus, about {depth:.1f} µm. Spines are "
            "missed between the slices, and the shafts' volumes come out a fifth or more too small.",
            "Record with steps of at most half that depth.",
            severity=0.35,
            step=step,
            depth=depth,
        )
    elif ImageKind.of(step, False) is ImageKind.FINE and depth > _DEEPEST_FINE_FWHM:
        yield Notice(
            "z_step_too_fine",
            "With z steps of {step:.3g} µm under a blur of {depth:.1f} µm along z, the spines' volumes come "
            "out up to half too large.",
            "Shrink the stack along z to steps of 0.5 µm or more (the operator scale), and analyse that.",
            severity=0.5,
            step=step,
            depth=depth,
        )


def _about_the_quality(analysis: MeasuredSpines) -> Iterator[Notice]:
    if (found := quality(analysis)) is None:
        return
    resolution = FWHM_PER_SIGMA * analysis.optics.lateral
    if found.blurred_share > _NOTABLE_SHARE:
        yield Notice(
            "hazy",
            "{share:.0%} of the dendrite length is hazy or out of focus. Spines and whole faint branches are "
            "missed there, so the density is too low: do not compare it with that of sharper images.",
            severity=1.5 * found.blurred_share,
            share=found.blurred_share,
        )
    if found.noisy_share > _NOTABLE_SHARE:
        yield Notice(
            "noisy",
            "{share:.0%} of the dendrite length hardly stands out from the noise. Spines are missed there, "
            "so the density is too low.",
            "Check that it is a dendrite.",
            severity=1.2 * found.noisy_share,
            share=found.noisy_share,
        )
    if found.completeness is not None:
        yield Notice(
            "spines_unseen",
            "At this resolution ({resolution:.2f} µm) and noise the detector misses about {share:.0%} of the "
            "spines, mostly small ones, so the counted density is too low and the mean size too high.",
            "Compare counts only between images taken alike; the estimates allow for it.",
            severity=max(1 - found.completeness, _SLIGHTEST_EFFECT),
            resolution=resolution,
            share=1 - found.completeness,
        )
    elif not analysis.is_plane and (reason := why_not_estimated(analysis)):
        yield Notice(
            "not_estimated",
            "Small spines go unseen at this resolution ({resolution:.2f} µm), and there are no estimates of "
            "how many: {reason}.",
            "Compare only images taken alike.",
            severity=0.3,
            resolution=resolution,
            reason=own_words(reason),
        )
    if found.saturated_share:
        yield Notice(
            "saturated",
            "{share:.0%} of the shaft length is saturated at {ceiling:g}, so diameters and volumes there are "
            "less certain.",
            "Lower the gain or the laser power.",
            severity=0.5 * found.saturated_share,
            share=max(found.saturated_share, 0.01),
            ceiling=analysis.optics.ceiling,
        )
    assert analysis.shafts.fwhm is not None
    given, seen = analysis.settings.resolution_xy, analysis.shafts.fwhm[:, 1]
    if (
        given
        and np.isfinite(seen).any()
        and not 1 / _MISMATCH < (ratio := np.nanmedian(seen) / given) < _MISMATCH
    ):
        yield Notice(
            "unlike_given_resolution",
            "The image looks {look} than a resolution_xy of {given:g} µm, so diameters and volumes may be "
            "wrong.",
            "Check that value, or leave it out.",
            severity=1,
            look=own_words("softer" if ratio > 1 else "sharper"),
            given=given,
        )


def _about_the_shafts(analysis: MeasuredSpines) -> Iterator[Notice]:
    skeleton = analysis.dendrites
    edges = np.abs(skeleton.points - skeleton.points[skeleton.parents_or_self])
    if (
        steep := np.mean(edges[:, 2] > _STEEPEST_SLOPE * np.hypot(edges[:, 0], edges[:, 1]))
    ) > _NOTABLE_SHARE:
        yield Notice(
            "steep_shaft",
            "{share:.0%} of the shaft length runs nearly along z, where spines hide each other.",
            severity=0.5 * steep,
            share=steep,
        )
    segments = segments_of(analysis)
    lengths = skeleton.edge_lengths * segments.covered
    if hidden := float(lengths @ (segments.hidden > 0)):
        causes = " or ".join(Hidden(n).words for n in np.unique(segments.hidden[lengths > 0]) if n)
        yield Notice(
            "hidden_stretches",
            "Spines cannot be seen on {hidden:.1f} of {length:.1f} µm of dendrite, which lie {causes}. These "
            "stretches and their spines are left out of the density.",
            severity=2 if hidden > 0.999 * lengths.sum() else 0.5 * hidden / lengths.sum(),
            hidden=hidden,
            length=lengths.sum(),
            causes=own_words(causes),
        )
    at_border = lengths @ (at_top_or_bottom(analysis) & (segments.hidden == 0)) / max(lengths.sum(), 1e-9)
    if at_border > _NOTABLE_SHARE:
        yield Notice(
            "shaft_at_border",
            "{share:.0%} of the shaft length runs at the top or bottom of the stack. Spines beyond it are "
            "missed, and depths and volumes there are uncertain.",
            severity=0.5 * at_border,
            share=at_border,
        )


def _about_the_spines(analysis: MeasuredSpines) -> Iterator[Notice]:
    spines = analysis.spines
    if not spines:
        yield Notice("no_spine", "No spine was found on the dendrites.", severity=2)
        return
    if not analysis.supports_classes:
        yield Notice(
            "classes_unsupported",
            "The resolution cannot support spine classes: necks, and the difference between thin and "
            "mushroom heads, are finer than the blur. So none are given.",
            "Report volumes and lengths instead.",
            severity=0.3,
        )
    ratios = [
        spine.fluorescence_volume / spine.volume
        for spine in spines
        if spine.fluorescence_volume and spine.volume
    ]
    # Where the volumes follow the light in part, only the rest of a mismatch shows.
    most = _MISMATCH ** (1 - analysis.reading.light_weight)
    if analysis.reading.weights and len(ratios) >= 3 and not 1 / most < (ratio := np.median(ratios)) < most:
        yield Notice(
            "label_uneven",
            "For their size the spines are {ratio:.1f} times as bright as the shaft. The label may not fill "
            "both alike, or the grey values may not be linear.",
            "Take volumes as relative measures.",
            severity=abs(np.log(ratio)),
            ratio=ratio,
        )
    if (doubted := np.mean(["unlike_its_light" in spine.flags for spine in spines])) > 3 * _NOTABLE_SHARE:
        yield Notice(
            "unlike_their_light",
            "For {share:.0%} of the spines the shapes found do not explain the image's brightness, so the "
            "image may be unlike those that the network learned from.",
            "Review them before you use their volumes.",
            severity=float(doubted),
            share=doubted,
        )
