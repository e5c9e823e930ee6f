"""How true the spine analysis is: on generated dendrites, and against the labelled spines of real stacks.

python scripts/evaluate_phantoms.py [--stacks N] [PART...]
The parts are ordinary, difficult, planes, independent, labels and speed.
"""

import argparse
import tempfile

import numpy as np
from evaluation import DATA, NO_DATA, print_ratios, seconds
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from spine_scorer import rr30a
from spine_scorer.generated import FIRST_TEST_SEED
from voxel_phantoms import CASES, SHAPES, draw

import neura_desktop as neura
from neura_desktop.cli.main import main as run_command
from neura_desktop.spines import tables
from neura_desktop.spines.cautions import is_about_single_spines
from neura_desktop.spines.phantom import generate, random_recipe
from neura_desktop.spines.phantom.comparison import MATCH_XY, MATCH_Z, MEASURES, Comparison

SERIES = {
    "ordinary": {},
    "difficult": {"haze": 0.2, "saturation": 0.9, "beading": 0.05, "specks": 15, "axons": 1},
    "planes": {"plane": True},
}


def evaluate_series(name, count):
    print(f"\n{name}: errors in %, the median of the absolute ones for spines and signed for dendrites")
    print("seed  voxel xy/z  blur xy/z photons spines    F1 length volume  head  neck | length volume")
    comparisons = []
    for seed in range(FIRST_TEST_SEED, FIRST_TEST_SEED + count):
        truth = generate(recipe := random_recipe(seed, **SERIES[name]))
        comparisons.append(found := Comparison.of(truth, neura.apply(truth.volume, "spines")))
        spines = " ".join(f"{median_error([found], measure):6.1f}" for measure in MEASURES)
        print(
            f"{seed} {recipe.voxel[0]:6.3f}/{recipe.voxel[2]:.2f} {recipe.blur[0]:5.2f}/{recipe.blur[1]:.2f} "
            f"{recipe.photons:7.0f} {len(truth.spines):6} {found.f1:5.2f} {spines} | "
            f"{total_error(found, 'length_um'):+5.1f} {total_error(found, 'volume_um3'):+6.1f}",
            flush=True,
        )
    summarise(comparisons)


def summarise(comparisons):
    pairs = [(c.truth.spines[row], c.analysis.spines[column]) for c in comparisons for row, column in c.pairs]
    true, found = (sum(len(getattr(c, side).spines) for c in comparisons) for side in ("truth", "analysis"))
    print(
        f"F1 {2 * len(pairs) / (true + found):.3f}: {len(pairs)} of {true} found, {found - len(pairs)} false"
    )
    for measure in MEASURES:
        errors = 100 * np.concatenate([c.errors(measure) for c in comparisons])
        if len(errors):
            median, worst_tenth = np.percentile(np.abs(errors), (50, 90))
            print(
                f"{measure}: median {median:.1f}%, 90th percentile {worst_tenth:.1f}%, bias "
                f"{np.median(errors):+.1f}%"
            )
    print(f"right class: {np.mean([true.kind == found.type for true, found in pairs]):.0%}")
    for column in ("length_um", "volume_um3"):
        errors = np.abs([total_error(c, column) for c in comparisons])
        print(f"dendrite {column}: median {np.median(errors):.1f}%, worst {errors.max():.1f}%")


def median_error(comparisons, measure):
    errors = np.concatenate([c.errors(measure) for c in comparisons])
    return 100 * np.median(np.abs(errors)) if len(errors) else np.nan


def total_error(comparison, column):
    true, measured = comparison.total(column)
    return np.nan if measured is None else 100 * (measured / true - 1)


def evaluate_independent():
    print("\nindependent: errors in %; fluorescence volumes are held against volume times dye")
    print(f"{'':24} true found match length volume | length volume | warnings")
    errors, counts = [], np.zeros(3, int)
    for name, case in CASES.items():
        truth, steps = draw(case), (case.step, case.pixel, case.pixel)
        analysis = neura.apply(neura.Volume(truth.image, steps), "spines")
        totals, own = tables.summary(analysis), spine_errors(truth, analysis, case)
        length, volume = np.nanmedian(np.abs(own[:, 1:]), axis=0)
        print(
            f"{name:24} {len(truth.spines):4} {len(analysis.spines):5} {len(own):5} {length:6.1f} "
            f"{volume:6.1f} | {100 * (totals['dendrite_length_um'] / truth.length - 1):+6.1f} "
            f"{100 * (totals['dendrite_volume_um3'] / truth.volume - 1):+6.1f} | "
            + "; ".join(text[:30] for text in totals["warnings"] if not is_about_single_spines(text)),
            flush=True,
        )
        errors.append(own)
        counts += len(truth.spines), len(analysis.spines), len(own)
    print("{} true, {} found, {} match".format(*counts))
    errors = np.concatenate(errors)
    for name, rows in [
        ("all", errors),
        *((name, errors[errors[:, 0] == n]) for n, name in enumerate(SHAPES)),
    ]:
        for measure, values in zip(MEASURES, rows[:, 1:].T, strict=False):
            median, worst_tenth = np.nanpercentile(np.abs(values), (50, 90))
            print(
                f"{name}, {measure}: median {median:.1f}%, 90th percentile {worst_tenth:.1f}%, bias "
                f"{np.nanmedian(values):+.1f}%"
            )


def spine_errors(truth, analysis, case):
    """For each spine that was found: its shape's number, and the errors of length and volume in %."""
    heads = np.reshape([spine.head for spine in analysis.spines], (-1, 3)) + np.flip(analysis.steps) / 2
    reach = np.array([MATCH_XY, MATCH_XY, MATCH_Z])
    distances = cdist([spine["head"] / reach for spine in truth.spines], heads / reach)
    rows = []
    for row, column in zip(*linear_sum_assignment(np.minimum(distances, 1)), strict=True):
        if distances[row, column] < 1:
            true, found = truth.spines[row], analysis.spines[column]
            light = (found.fluorescence_volume or np.nan) / (true["volume"] * case.dye)
            rows.append(
                (SHAPES.index(true["shape"]), 100 * found.length / true["length"] - 100, 100 * light - 100)
            )
    return np.reshape(rows, (-1, 3))


def evaluate_labels():
    print("\nlabels: lengths in the image plane, from base to tip, against those labelled by Nancy Luo")
    for name in rr30a.STACKS:
        spines = neura.apply(neura.read(DATA / "spines" / f"{name}.tif"), "spines").spines
        labels = np.loadtxt(
            DATA / "spines" / f"{name}_spines.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 5, 6)
        )
        tips, bases = np.array([spine.tip for spine in spines]), np.array([spine.base for spine in spines])
        distances = cdist(labels[:, :2], [spine.head[:2] for spine in spines])
        distances[cdist(labels[:, 2:3], [spine.head[2:] for spine in spines]) > rr30a.MATCH_Z] = np.inf
        rows, columns = linear_sum_assignment(np.minimum(distances, MATCH_XY))
        near = distances[rows, columns] < MATCH_XY
        ours = np.linalg.norm((tips - bases)[columns[near], :2], axis=1)
        theirs = np.linalg.norm((labels[:, :2] - labels[:, 3:])[rows[near]], axis=1)
        print(
            f"{name}: {near.sum()} spines, mean {ours.mean():.2f} µm against {theirs.mean():.2f}, "
            f"correlation {np.corrcoef(ours, theirs)[0, 1]:.2f}",
            flush=True,
        )


def evaluate_speed():
    path = DATA / "spines" / f"{rr30a.STACKS[0]}.tif"
    image = np.asarray(neura.read(path), np.float32)
    with tempfile.TemporaryDirectory() as folder:

        def analyse():
            try:
                run_command(["spines", str(path), "-o", folder])
            except SystemExit as stop:
                assert not stop.code

        analyse()  # compiles and imports
        ours, theirs = seconds(analyse), seconds(lambda: ndimage.gaussian_filter(image, 2))
    print(
        f"\nspeed: neura spines on {path.name}, with all its files, against scipy's gaussian_filter (sigma 2)"
    )
    print_ratios(ours, theirs)


def main():
    on_real_data = {"labels": evaluate_labels, "speed": evaluate_speed}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all of them by default")
    parser.add_argument("--stacks", type=int, default=12, help="generated stacks in each series")
    arguments = parser.parse_args()
    for part in arguments.parts or [*SERIES, "independent", *on_real_data]:
        if part in SERIES:
            evaluate_series(part, arguments.stacks)
        elif part == "independent":
            evaluate_independent()
        elif part not in on_real_data:
            parser.error(f"there is no part {part}")
        elif DATA.is_dir():
            on_real_data[part]()
        else:
            print(f"\n{part}: skipped. {NO_DATA}")


if __name__ == "__main__":
    main()
