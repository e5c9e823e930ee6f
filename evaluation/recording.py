"""How many spines a recording shows as its pixel, z step, light and clipping change, one at a time.

python -m evaluation.recording [PART...] [--model FOLDER]

Four real dendrites of mouse cortex are filled evenly, and seen through the simulator's optics.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import tifffile
from scipy import fft, ndimage

import neura_desktop as neura
from evaluation.common import DATA, row, table
from evaluation.scoring import paired_with_truth
from evaluation.spines import analysed, heads_of, run_parts
from neura_desktop.spines.simulation.optics import Microscope, point_spread, transfer_function

LABEL_STEP, STEP = 0.025, 0.05
"""In µm: of the labels, and of the grid on which the light is computed."""
SHAFT, FIRST_SPINE = 1, 2
MARGIN = np.array([2.5, 1.0, 1.0])
"""In µm (z, y, x) of empty field around a dendrite."""
BACKGROUND = 0.02
"""As a share of the shaft's light."""


@dataclass(frozen=True)
class Recording:
    microscope: Microscope
    pixel: float
    z_step: float
    photons: float = 100
    """In a voxel in the middle of the shaft."""
    ceiling: float = np.inf
    """As a share of the shaft's light."""
    z_factor: float = 1
    """Of the operator `scale`, applied before the analysis."""


USUAL = {
    "confocal": Recording(Microscope("confocal", aperture=1.4, refractive_index=1.515, haze=0.05), 0.07, 0.2),
    "twophoton": Recording(Microscope("two-photon", aperture=0.9, wavelength=0.92, haze=0.05), 0.12, 0.75),
}
VARIED = {
    "pixel": (0.07, 0.12, 0.18, 0.25),
    "z_step": (0.2, 0.5, 0.75, 1.0, 1.5),
    "photons": (300, 100, 30, 10),
    "ceiling": (1.0, 0.5, 0.25),
}


@cache
def dendrite(number):
    """The filled share of each cell of the grid, the shaft's mask, and the heads (z, y, x) and volumes."""
    labels = tifffile.imread(DATA / "shapes" / f"mouse{number}_labels.tif")
    heads, volumes = [], []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if box and label >= FIRST_SPINE:
            depths = ndimage.distance_transform_edt(np.pad(labels[box] == label, 1))
            deepest = np.unravel_index(depths.argmax(), depths.shape)
            heads.append(np.add(deepest, [side.start - 1.5 for side in box]) * LABEL_STEP + MARGIN)
            volumes.append(np.count_nonzero(depths) * LABEL_STEP**3)
    even = labels[tuple(slice(side // 2 * 2) for side in labels.shape)]
    filled = sum((even[z::2, y::2, x::2] > 0).astype(np.uint8) for z, y, x in np.ndindex(2, 2, 2))
    before = np.rint(MARGIN / STEP).astype(int)
    after = (
        [fft.next_fast_len(int(side), real=True) for side in filled.shape + 2 * before]
        - before
        - filled.shape
    )
    padding = np.column_stack([before, after])
    return (
        np.pad(filled, padding),
        np.pad(even[::2, ::2, ::2] == SHAFT, padding),
        np.array(heads),
        np.array(volumes),
    )


@cache
def light(number, microscope):
    """1 in the middle of the shaft."""
    filled, shaft = dendrite(number)[:2]
    steps = np.full(3, STEP)
    transfer = transfer_function(microscope, point_spread(microscope, filled.shape, steps), steps)
    blurred = fft.irfftn(fft.rfftn(filled.astype(np.float32)) * transfer, filled.shape).clip(0)
    return blurred / np.percentile(blurred[shaft], 90)


def recorded(number, recording):
    field, voxel = light(number, recording.microscope), np.array([recording.z_step, *[recording.pixel] * 2])
    shape = ((np.array(field.shape) - 1) * STEP // voxel).astype(int) + 1
    sampled = ndimage.affine_transform(field, voxel / STEP, output_shape=tuple(shape), order=1)
    counts = np.random.default_rng(number).poisson((sampled + BACKGROUND) * recording.photons)
    clipped = np.minimum(counts, recording.ceiling * recording.photons)
    volume = neura.Volume(clipped.astype(np.uint16), tuple(voxel))
    return (
        volume if recording.z_factor == 1 else neura.apply(volume, "scale", factor=(1, 1, recording.z_factor))
    )


@cache
def scores(recording):
    """Recall, precision, mean completeness, and the errors of the spines' and the shafts' volumes."""
    hits = finds = true_count = 0
    completeness, measured, true, shafts = [], [], [], []
    for number in range(4):
        _, shaft, heads, volumes = dendrite(number)
        analysis = analysed(recorded(number, recording))
        summary = analysis.summary()
        hits += paired_with_truth(heads_of(analysis), heads[:, ::-1], recording.z_step).shape[1]
        finds, true_count = finds + len(analysis.spines), true_count + len(heads)
        completeness.append(summary["completeness"] or np.nan)
        measured += [spine.volume for spine in analysis.spines if spine.volume]
        true += list(volumes)
        shafts.append(summary["dendrite_volume_um3"] / (shaft.sum() * STEP**3))
    errors = (f"{ratio - 1:+.0%}" for ratio in (np.mean(measured) / np.mean(true), np.mean(shafts)))
    return hits / true_count, hits / max(finds, 1), float(np.mean(completeness)), *errors


def evaluate(name):
    table(name, "value", "recall", "precision", "completeness", "mean spine volume", "shaft volume")
    for setting, values in VARIED.items():
        for value in values:
            row(setting, value, *scores(replace(USUAL[name], **{setting: value})))
    if name == "twophoton":
        row("z_step", "0.2, scaled to 0.6", *scores(replace(USUAL[name], z_step=0.2, z_factor=0.33)))


if __name__ == "__main__":
    run_parts({name: partial(evaluate, name) for name in USUAL}, __doc__)
