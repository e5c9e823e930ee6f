"""How well spines are found and measured in public images, none of which the networks were trained on.

python -m evaluation.spines [PART...] [--method default] [--model FOLDER]
"""

import argparse
import csv
import json
import warnings

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import neura_desktop as neura
from evaluation.common import DATA, NO_DATA, row, table
from evaluation.scoring import LABELLED_BAND, columns, paired_with_truth, tip_marks
from neura_desktop.spines import tables
from neura_desktop.spines.agreement import Agreement, ReferenceMarks, Tolerance, beside, scores
from neura_desktop.spines.simulation import Anatomy, Detector, Microscope, Simulation
from training.held_out import DAYS, HELD_OUT_SEGMENTS, unlike_those_trained_on

SPINES = DATA / "spines"
PLANE_PIXEL = 0.0651
PARAMETERS = {}


def analysed(volume):
    return neura.apply(volume, "spines", **PARAMETERS)


def heads_of(analysis):
    return np.reshape([spine.head for spine in analysis.spines], (-1, 3))


def records(path):
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8-sig"))


def rates(*counts):
    found = scores(*map(int, counts))
    return found["f1"], found["recall"], found["precision"]


def em_case(path):
    analysis, truth = analysed(neura.read(path)), json.loads(path.with_suffix(".json").read_text("utf-8"))
    totals, found = analysis.summary(), analysis.table()
    true = records(path.with_name(f"{path.stem}_spines.csv"))
    ours, theirs = paired_with_truth(heads_of(analysis), columns(true), truth["setup"]["voxel"][2])

    def measured(name):
        return np.array(found.column(name), float)[ours]

    figures = {"recall": len(ours) / len(true), "precision": len(ours) / len(found.rows)}
    for name in ("length_um", "volume_um3", "fluorescence_volume_um3", "head_diameter_um"):
        errors = measured(name) / true[name.removeprefix("fluorescence_")][theirs] - 1
        figures |= {name: np.nanmedian(np.abs(errors)), f"{name} bias": np.nanmedian(errors)}
    low, volumes, high = measured("volume_low_um3"), true["volume_um3"][theirs], measured("volume_high_um3")
    shaft = truth["shaft_volume_um3"]
    return figures | {
        "a twofold volume shows as": 2 ** np.polyfit(np.log(volumes), np.log(measured("volume_um3")), 1)[0],
        "spine in interval": np.mean((low <= volumes) & (volumes <= high)),
        "shaft volume": totals["dendrite_volume_um3"] / shaft - 1,
        "shaft length": totals["dendrite_length_um"] / truth["shaft_length_um"] - 1,
        "shaft in interval": totals["dendrite_volume_low_um3"] <= shaft <= totals["dendrite_volume_high_um3"],
    }


def evaluate_em():
    """Means over the six full cases of each microscope, and the range for the shafts."""
    setups = ("confocal", "sted", "twophoton")
    cases = {
        setup: [
            em_case(path) for end in ("", "_rolled") for path in sorted(DATA.glob(f"em/*_{setup}{end}.tif"))
        ]
        for setup in setups
    }
    table("Real shapes", *setups)
    for name in cases[setups[0]][0]:
        values = [np.array([case[name] for case in cases[setup]], float) for setup in setups]
        is_range = name in ("shaft volume", "shaft length")
        row(
            name, *(f"{each.min():+.3f} to {each.max():+.3f}" if is_range else each.mean() for each in values)
        )


def evaluate_bare():
    table("Shafts without spines", "found per µm")
    images = {"em, confocal": [neura.read(DATA / "em" / "d002_confocal_bare.tif")]}
    clean = images["em, confocal"][0]
    light = ndimage.gaussian_filter(np.asarray(clean, float) - np.median(clean), 0.7).clip(0)
    hazy = 0.5 * light + 0.7 * ndimage.gaussian_filter(light, (8, 12, 12)) + 10
    grainy = ndimage.gaussian_filter(np.random.default_rng(0).poisson(hazy / 12).astype(float), (0, 0.7, 0.9))
    images["the same, with haze and grainy noise"] = [clean.with_data(grainy)]
    optics = Microscope("two-photon", (1, 0.12, 0.12), 0.9, 1.33, 0.92, aberrations=(0.5, 0.3), haze=0.5)
    detector = Detector(photons=30, background=0.1, gain_noise=0.8, line_lag=0.5, smoothing=0.6)
    images["simulated two-photon, hazy and grainy"] = [
        Simulation.of((14, 110, 330), seed, Anatomy(density=0), optics, detector).volume for seed in range(3)
    ]
    for title, volumes in images.items():
        found = [analysed(volume) for volume in volumes]
        row(
            title,
            sum(len(each.spines) for each in found)
            / sum(each.dendrites.edge_lengths.sum() for each in found),
        )


def evaluate_rr30a():
    """Along the dendrite that was held out, and along the others."""
    means = []
    table(
        "rr30a",
        "F1",
        "recall",
        "precision",
        "F1 where trained",
        "cross-section (µm²)",
        "length (µm)",
        "spines",
        "quality",
    )
    for day in DAYS:
        analysis = analysed(neura.read(SPINES / f"{day}.tif"))
        labels, line = (records(SPINES / f"{day}_{kind}.csv") for kind in ("spines", "centrelines"))
        heads = heads_of(analysis)
        agreement = Agreement.of(heads, tip_marks(labels), Tolerance())
        in_band, nearest = beside(heads, columns(line), LABELLED_BAND, Tolerance())
        by_shaft, by_mark = (np.isin(each["segment"], HELD_OUT_SEGMENTS) for each in (line[nearest], labels))
        held, trained = (
            rates(*agreement.limited_to(in_band & (by_shaft == is_held), by_mark == is_held).counts)
            for is_held in (True, False)
        )
        totals = tables.summary(analysis)
        length = totals["dendrite_length_um"]
        row(
            day,
            *held,
            trained[0],
            totals["dendrite_volume_um3"] / length,
            round(length),
            len(heads),
            totals["image_quality"],
        )
        means.append((*held, trained[0]))
    row("mean", *np.mean(means, axis=0), "", "", "", "")


def evaluate_planes():
    table("Single planes, pooled", "F1", "recall", "precision", "images", "without a dendrite")
    for title, paths, labels, pixel in (
        ("planes", sorted(SPINES.glob("planes/*.jpg")), SPINES / "planes_labels.csv", PLANE_PIXEL),
        (
            "gong, held out",
            unlike_those_trained_on(sorted(SPINES.glob("gong/*.tif"))),
            SPINES / "gong_labels.csv",
            None,
        ),
        ("sted.tif", [SPINES / "other" / "sted.tif"], SPINES / "other" / "sted_labels.csv", None),
    ):
        with labels.open(newline="") as file:
            labelled = list(csv.DictReader(file))
        counts = []
        for path in paths:
            analysis = analysed(neura.read(path, voxel_size=pixel and (pixel,) * 3))
            true = np.reshape([(r["x_um"], r["y_um"]) for r in labelled if r["image"] == path.name], (-1, 2))
            marks = ReferenceMarks.at(np.column_stack([true.astype(float), np.zeros(len(true))]))
            agreement = Agreement.of(heads_of(analysis), marks, Tolerance())
            counts.append((*agreement.counts, 1, not len(analysis.dendrites)))
        total = np.sum(counts, axis=0)
        row(title, *rates(*total[:3]), *total[3:])


def evaluate_series():
    table("Time series", "dendrite length (µm)", "furthest from the median", "spines")
    for name, frames in (("crowded_series", 6), ("short_series", 9)):
        found = [analysed(neura.read(SPINES / "other" / f"{name}.tif", time=time)) for time in range(frames)]
        lengths = np.array([each.dendrites.edge_lengths.sum() for each in found])
        row(
            name,
            lengths.round().astype(int),
            np.abs(lengths / np.median(lengths) - 1).max(),
            [len(each.spines) for each in found],
        )


def evaluate_stability():
    """Spines within 3 µm of a crop's edge are not compared."""
    table("Changed copy", "the same spines", "median change of volume", "within 5%")
    for path in (SPINES / "rr30a_s1.tif", DATA / "em" / "d002_confocal.tif"):
        volume = neura.read(path)
        original, (_, height, width), image = analysed(volume), volume.shape, np.asarray(volume)
        far, corner = (
            volume.to_points(np.subtract(volume.shape, 1)),
            np.array([1, height // 27, width // 10 + 1]),
        )
        shift, end = volume.to_points(corner), width - width // 7
        margin = 3 * np.array([1, height > 500, height > 500])  # a narrow stack has no room for more
        inner = shift + margin, (end * volume.steps[2] - 3, *(far[1:] + 1))
        for title, data, back, (low, high) in (
            ("cropped", image[corner[0] :, corner[1] :, corner[2] : end], (1, shift), inner),
            ("mirrored in x", image[:, :, ::-1], ((-1, 1, 1), far * (1, 0, 0)), (-1, far + 1)),
            ("mirrored in z", image[::-1], ((1, 1, -1), far * (0, 0, 1)), (-1, far + 1)),
        ):
            other = analysed(volume.with_data(np.ascontiguousarray(data)))
            one, two = heads_of(original), heads_of(other) * back[0] + back[1]
            distances = cdist(one * (1, 1, 0.4), two * (1, 1, 0.4))
            pairs = [
                pair
                for pair in zip(*linear_sum_assignment(distances.clip(0, 0.4)), strict=True)
                if distances[pair] < 0.4
            ]
            in_one, in_two = (((heads >= low) & (heads <= high)).all(axis=1) for heads in (one, two))
            same = sum(int(in_one[a]) + int(in_two[b]) for a, b in pairs) / (in_one.sum() + in_two.sum())
            volumes = np.array(
                [(original.spines[a].volume, other.spines[b].volume) for a, b in pairs if in_one[a]], float
            )
            changes = np.abs(volumes[:, 1] / volumes[:, 0] - 1)
            row(f"{path.stem}, {title}", same, float(np.nanmedian(changes)), np.mean(changes < 0.05))


def run_parts(parts, description):
    """Those that the command line names, of `parts` by their names."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--method", default="network")
    parser.add_argument("--model", default="")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    if not SPINES.is_dir():
        print(f"Skipped. {NO_DATA}")
        return
    PARAMETERS.update(method=options.method, model=options.model)
    warnings.simplefilter("ignore", UserWarning)
    for name, evaluate in parts.items():
        if name in (options.parts or parts):
            evaluate()


if __name__ == "__main__":
    names = ("em", "bare", "rr30a", "planes", "series", "stability")
    run_parts({name: globals()[f"evaluate_{name}"] for name in names}, __doc__)
