"""Measure the model-based segmenters on the public images and on phantoms, and print Markdown tables.

    python -m evaluation.segmenters [contrast] [adaptive] [peeling] [homogenisation] [tubes]

The public images are sought in NEURA_DATA (default ../shared/data). Exits with 1 if a target is missed.
"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

from evaluation.common import DATA, row, table
from evaluation.phantoms import heads as phantoms
from evaluation.phantoms.heads import dice, run
from neura_desktop.io.images import read_image
from neura_desktop.segmenters.overlap import confusion, kappa
from neura_desktop.volume import Volume

MEDICAL = DATA / "medical"
HEADS = {"human_t1": 0.94, "mouse_t1": 0.92}
FIELDS = ("wave", "ramp", "dome")
FIBERCUP_SEEDS = {
    "automatic": {},
    "diagonal, through a crossing": {"start": (39, 8, 1), "end": (19, 37, 1)},
    "U-turn": {"start": (12, 18, 1), "end": (12, 24, 1)},
    "horizontal, through two crossings": {"start": (13, 39, 1), "end": (47, 40, 1)},
}
missed = []


def load(name):
    return read_image(next(MEDICAL.glob(f"{name}.nii*")))


def expect(what, value, least):
    if not value >= least:  # NaN misses too
        missed.append(f"{what}: {value:.3f}, not {least:.3f}")


def spoilt(image, brain, noise, amount, field="wave"):
    """Noise is Rician, as a share of white matter (the brain's 90th percentile)."""
    return phantoms.rician(
        image * phantoms.bias(brain, amount, field), noise * np.percentile(image[brain], 90)
    )


def changed_heads(name):
    """The head as other scanners and protocols might have given it, with its reference."""
    volume, brain = load(name), load(f"{name}_brain").read() > 0
    image, steps = volume.read().astype(np.float32), volume.steps
    yield "as given", volume, brain
    yield "9% noise, 40% bias", Volume(spoilt(image, brain, 0.09, 0.4), aspect=steps), brain
    merged = max(2, len(image) // 36)
    thick = (
        part[: len(part) // merged * merged].reshape(-1, merged, *part.shape[1:]).mean(1)
        for part in (image, brain)
    )
    yield "thicker slices", Volume(next(thick), aspect=(steps[0] * merged, *steps[1:])), next(thick) >= 0.5
    yield "contrast raised (power 1.8)", Volume(image**1.8, aspect=steps), brain
    yield "3% noise, 80% bias", Volume(spoilt(image, brain, 0.03, 0.8, "ramp"), aspect=steps), brain
    turned = (part.transpose(2, 0, 1)[::-1].copy() for part in (image, brain))
    yield "axes swapped and flipped", Volume(next(turned), aspect=np.roll(steps, 1).tolist()), next(turned)
    yield "values x 37 - 900", Volume(image * 37 - 900, aspect=steps), brain
    box = (slice(len(image) // 3, None), *ndimage.find_objects(brain.astype(np.uint8))[0][1:])
    yield "cropped to the brain, a third cut off", Volume(image[box].copy(), aspect=steps), brain[box]
    for sides, power in itertools.product(((3, 2, 2), (2, 2, 3)), (1, 2.5)) if name == "human_t1" else ():
        coarse, inside = (phantoms.coarser(part, sides) for part in (image**power, brain))
        yield f"voxels of {sides[::-1]} mm, power {power}", Volume(coarse, aspect=sides), inside > 0.5


def strip_heads(operator, changes=None):
    table(operator, "change", "Dice", "volume / reference", "warnings", "seconds", "CPU seconds")
    scores = {}
    for name in HEADS:
        for change, volume, brain in itertools.islice(changed_heads(name), changes):
            wall, cpu = time.perf_counter(), time.process_time()
            result, warnings = run(volume, operator, output="mask")
            seconds = f"{time.perf_counter() - wall:.0f}", f"{time.process_time() - cpu:.0f}"
            mask = result.volume.read() > 0
            scores[name, change] = dice(mask, brain)
            row(name, change, scores[name, change], mask.sum() / brain.sum(), len(warnings), *seconds)
    return scores


def contrast():
    scores = strip_heads("contrast_level_set")
    for name, least in HEADS.items():
        expect(f"contrast_level_set on {name}", scores[name, "as given"], least)


def peeling():
    strip_heads("skull_peeling", 2)


def adaptive():
    scores = strip_heads("adaptive_level_set", 4)
    clean = scores["human_t1", "as given"]
    expect("adaptive_level_set on human_t1", clean, 0.90)
    expect("adaptive_level_set with noise and bias", scores["human_t1", "9% noise, 40% bias"], clean - 0.02)
    table("speckled tube", "Dice")
    for dark in (True, False):
        for grain in (0.0, 1.0):
            image, tube = phantoms.speckled_tube((96, 64, 64), 9.0, dark, grain)
            score = dice(run(Volume(image), "adaptive_level_set")[0].volume, tube)
            label = f"{'dark' if dark else 'bright'}, {'coarse' if grain else 'fine'} speckle"
            row(label, score)
            expect(f"speckled tube, {label}", score, 0.90)


def homogenisation():
    template = load("mni152_t1").read().astype(np.float32)
    brain = template > 0
    grey, white = (load(f"mni152_{tissue}").read()[brain].astype(int) for tissue in ("gm", "wm"))
    truth = np.argmax([255 - grey - white, grey, white], axis=0)

    def score(volume):
        labels = run(volume, "tissue_classes")[0].volume.read()[brain]
        return kappa(confusion(np.maximum(labels, 1) - 1, truth, 3))

    clean = score(Volume(template))
    print(f"\nKappa of tissue_classes on the clean template: {clean:.3f}")
    table("3% noise, 40% bias", "uncorrected", "chain", "chain on grey matter", "chain on white matter")
    for field in FIELDS:
        volume = Volume(spoilt(template, brain, 0.03, 0.4, field))
        scores = [score(volume)]
        for tissue in ("boundary", "grey", "white"):
            level = run(volume, "axial_correction", tissue=tissue)[0].volume
            even = run(level, "bias_correction", tissue=tissue)[0].volume
            scores.append(score(run(even, "sigma_filter")[0].volume))
        row(field, *scores)
        expect(f"homogenisation, {field}", scores[1], clean - 0.03)


def tubes():
    table("torus, 10 mm across", "signal to noise", "Dice", "diameter (mm)")
    with tempfile.TemporaryDirectory() as folder:
        for step, ratio in ((1.0, 10), (2.0, 10), (2.0, 5)):
            path, truth = phantoms.write_torus_series(Path(folder), step, ratio)
            result, _ = run(read_image(path), "tube_graph_cut")
            score = dice(result.volume, truth)
            row(f"{step:g} mm voxels", ratio, score, result.table.column("mean_diameter_mm")[0])
            expect(f"torus at {step:g} mm and {ratio}", score, 0.90)
    table("fibercup", "length (mm)", "diameter (mm)", "share inside the fibre mask")
    series, fibres = load("fibercup"), load("fibercup_fibres").read() > 0
    for label, seeds in FIBERCUP_SEEDS.items():
        result, _ = run(series, "tube_graph_cut", **seeds)
        inside = float(fibres[result.volume.read() > 0].mean())
        row(label, *(f"{value:.1f}" for value in result.table.rows[0][1:3]), inside)
        expect(f"fibercup, {label}", inside, 0.8)


def main():
    parts = {part.__name__: part for part in (contrast, adaptive, peeling, homogenisation, tubes)}
    if not MEDICAL.is_dir() or set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
    print("".join(f"\nMissed: {line}" for line in missed))
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
