"""Whether a change in the tissue is recovered, and a change in the recording ignored.

python -m evaluation.estimates [PART...] [--model FOLDER]
"""

import json
from collections import Counter
from functools import cache

import numpy as np
from scipy import ndimage

import neura_desktop as neura
from evaluation.common import DATA, row, table
from evaluation.scoring import columns, paired_with_truth
from evaluation.spines import SPINES, analysed, heads_of, records, run_parts
from training.held_out import DAYS

DENSITY, VOLUME = "estimated_spines_per_um", "estimated_mean_spine_volume_um3"
CHANGES = ("fewer", "smaller", "dim", "blurred", "saturated", "shaken")
LARGE = 0.1
"""In µm³."""


@cache
def tally(path):
    """What adds up over dendrites."""
    analysis, truth = analysed(neura.read(path)), json.loads(path.with_suffix(".json").read_text("utf-8"))
    summary, true = analysis.summary(), records(path.with_name(f"{path.stem}_spines.csv"))
    _, hits = paired_with_truth(heads_of(analysis), columns(true), truth["setup"]["voxel"][2])
    volumes, length = true["volume_um3"], summary["dendrite_length_um"]
    estimate = (summary[DENSITY] or np.nan) * length

    def holds(name, value):
        return int(bool(summary[name]) and summary[f"{name}_low"] <= value <= summary[f"{name}_high"])

    return {
        "stacks": 1,
        "true length": truth["shaft_length_um"],
        "true count": len(true),
        "true volume": volumes.sum(),
        "counted length": length,
        "counted count": len(analysis.spines),
        "counted volume": sum(spine.volume or 0 for spine in analysis.spines),
        "estimated length": length,
        "estimated count": estimate,
        "estimated volume": estimate * (summary[VOLUME] or np.nan),
        "hits": len(hits),
        "large": np.sum(volumes > LARGE),
        "large hits": np.sum(volumes[hits] > LARGE),
        "density held": holds(DENSITY, len(true) / truth["shaft_length_um"]),
        "volume held": holds(VOLUME, volumes.mean()),
        "width": (summary[f"{DENSITY}_high"] or np.nan) / (summary[DENSITY] or np.nan) - 1,
        "completeness": summary["completeness"] or np.nan,
        "good": summary["image_quality"] == "good",
        "shaft": summary["dendrite_volume_um3"] / truth["shaft_volume_um3"] - 1,
    }


def pooled(pattern):
    total = Counter()
    for path in sorted(DATA.glob(f"effects/{pattern}.tif")):
        total.update(tally(path))
    return total


def sizes(total, kind):
    """Density and mean volume."""
    count = total[f"{kind} count"]
    return np.array([count / total[f"{kind} length"], total[f"{kind} volume"] / count])


def changes(ratios):
    return ", ".join(f"{ratio - 1:+.0%}" for ratio in ratios)


def evaluate_cortex():
    table(
        "Mouse cortex", "recall", "precision", f"recall over {LARGE} µm³", "mean error of the shaft's volume"
    )
    for setup in ("confocal", "water", "twophoton"):
        total = pooled(f"mouse?_{setup}_base")
        rates = (total["hits"] / total[f"{kind} count"] for kind in ("true", "counted"))
        row(setup, *rates, float(total["large hits"] / total["large"]), total["shaft"] / total["stacks"])


def evaluate_effects():
    """Density and mean volume: of `base` against the truth, and of every change against `base`."""
    for setup in ("water", "twophoton"):
        table(
            setup, "truth", "counted", "estimated", "recall", "completeness", "graded good", "intervals hold"
        )
        base = pooled(f"*_{setup}_base")
        for change in ("base", *CHANGES):
            total = pooled(f"*_{setup}_{change}")
            ratios = [
                sizes(total, kind) / sizes(base, "true" if change == "base" else kind)
                for kind in ("true", "counted", "estimated")
            ]
            recall, completeness = (
                total["hits"] / total["true count"],
                total["completeness"] / total["stacks"],
            )
            held = f"{total['density held']} and {total['volume held']} of {total['stacks']}"
            row(change, *map(changes, ratios), recall, completeness, total["good"], held)
        total = pooled(f"*_{setup}_*")
        shares = [total[name] / total["stacks"] for name in ("density held", "volume held", "width")]
        print(
            "Intervals hold the true density in {:.0%} and volume in {:.0%}; half width {:.0%}.".format(
                *shares
            )
        )


def measures(volume):
    """Counted density and mean volume, the same as estimated, and the summary."""
    analysis = analysed(volume)
    summary, volumes = analysis.summary(), [spine.volume for spine in analysis.spines if spine.volume]
    values = [summary["spines_per_um"], np.mean(volumes), summary[DENSITY], summary[VOLUME]]
    return np.array(values, float), summary


def evaluate_real():
    """Each stack with 12 photons in its brightest structure, and clipped at 45% of that."""
    table("Real stack", "change", "counted density, volume", "estimated", "length", "grade")
    stacks = {
        "confocal_crop": neura.read(SPINES / "other" / "confocal_crop.tif"),
        "deepd3_crop": neura.read(SPINES / "deepd3_crop.tif", voxel_size=(0.094, 0.094, 0.5)),
        "rr30a_s1": neura.read(SPINES / "rr30a_s1.tif"),
    }
    for name, volume in stacks.items():
        (before, first), image = measures(volume), np.asarray(volume, np.float32)
        background = np.median(image)
        peak = np.percentile(ndimage.uniform_filter(image, (1, 3, 3)), 99.99) - background
        copies = {
            "12 photons": np.random.default_rng(0).poisson(12 * (image - background).clip(0) / peak),
            "clipped": np.minimum(image, background + 0.45 * peak),
        }
        for change, data in copies.items():
            after, summary = measures(volume.with_data(data.astype(np.float32)))
            length = changes([summary["dendrite_length_um"] / first["dendrite_length_um"]])
            row(name, change, *map(changes, np.split(after / before, 2)), length, summary["image_quality"])


def evaluate_days():
    table(
        "rr30a",
        "counted density, volume",
        "estimated",
        "estimated density",
        "estimated volume",
        "completeness",
    )
    found = [measures(neura.read(SPINES / f"{day}.tif")) for day in DAYS]
    means = np.mean([values for values, _ in found], axis=0)
    for day, (values, summary) in zip(DAYS, found, strict=True):
        intervals = (
            "{:.3g} ({:.3g} to {:.3g})".format(*(summary[name + end] for end in ("", "_low", "_high")))
            for name in (DENSITY, VOLUME)
        )
        row(day, *map(changes, np.split(values / means, 2)), *intervals, summary["completeness"])


if __name__ == "__main__":
    run_parts(
        {name: globals()[f"evaluate_{name}"] for name in ("cortex", "effects", "real", "days")}, __doc__
    )
