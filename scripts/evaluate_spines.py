"""How well spines are found in public images that people have labelled, scored by the data's score.py.

python scripts/evaluate_spines.py [stacks] [planes] [speed]
"""

import argparse
import csv
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from evaluation import DATA, NO_DATA, print_ratios, scoring, seconds
from scipy import ndimage
from spine_scorer import rr30a

import neura_desktop as neura
from neura_desktop.spines import detection
from neura_desktop.spines.detection.scorer import Scorer

SPINES = DATA / "spines"
PLANE_SPACING = (None, 0.0651, 0.0651)


def heads_in(volume, **parameters):
    return np.reshape([spine.head for spine in neura.apply(volume, "spines", **parameters).spines], (-1, 3))


def held_out_heads(volume, labels):
    """Each dendrite's spines as found with the weights that never saw it, in any of the three stacks."""
    parts = []
    for dendrite, path in enumerate(rr30a.HELD_OUT_WEIGHTS):
        with mock.patch.object(detection, "shipped_scorer", return_value=Scorer.load(path)):
            heads = heads_in(volume)
        parts.append(heads[labels.dendrite_at(heads) == dendrite])
    return np.concatenate(parts)


def scored(kind, heads, *labels):
    """Hits, labels and false finds."""
    score = scoring()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "spines.csv"
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([score["HEAD"], *heads.tolist()])
        result = score[kind](path, *labels)
    return result["hits"], result["labels"], result["false"]


def rates(counts):
    hits, labels, false = np.transpose(counts)
    return hits / labels, hits / np.maximum(hits + false, 1), 2 * hits / (labels + hits + false)


def evaluate_stacks():
    counts = {}
    for name in rr30a.STACKS:
        volume = neura.read(SPINES / f"{name}.tif")
        traced = detection.detect(volume).dendrites
        finds = {
            "default, held out by dendrite": held_out_heads(volume, rr30a.Labels.read(SPINES, name)),
            "spinelab": heads_in(volume, method="spinelab"),
            "spinelab, given all the dendrites": detection.detect(
                volume, method="spinelab", dendrites=traced
            ).heads,
        }
        files = (SPINES / f"{name}_spines.csv", SPINES / f"{name}_centrelines.csv")
        for title, heads in finds.items():
            counts.setdefault(title, []).append(scored("spines", heads, *files))
    print(f"\nF1 on {', '.join(rr30a.STACKS)}; then the means")
    for title, rows in counts.items():
        recall, precision, f1 = rates(rows)
        each = " ".join(f"{value:.3f}" for value in f1)
        means = f"F1 {f1.mean():.3f} recall {recall.mean():.3f} precision {precision.mean():.3f}"
        print(f"{each} | {means} | {title}")


def evaluate_planes():
    paths = sorted((SPINES / "planes").glob("*.jpg"))
    volumes = [neura.Volume(np.asarray(neura.read(path)), PLANE_SPACING) for path in paths]
    print(f"\n{len(paths)} planes, pooled")
    for method in ("default", "spinelab"):
        counts = [
            scored("heads", heads_in(volume, method=method), SPINES / "planes_labels.csv", path.name)
            for path, volume in zip(paths, volumes, strict=True)
        ]
        recall, precision, f1 = rates(np.sum(counts, axis=0))
        print(f"F1 {f1:.3f} recall {recall:.3f} precision {precision:.3f} | {method}")


def evaluate_speed():
    """The whole command in a process of its own, from start-up to the last file."""
    import resource  # not on Windows

    path = SPINES / f"{rr30a.STACKS[0]}.tif"
    image = np.asarray(neura.read(path), np.float32)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "neura_desktop", "spines", str(path), "-o"]
        subprocess.run([*command, f"{folder}/compiling"], check=True, capture_output=True)
        ours = seconds(lambda: subprocess.run([*command, f"{folder}/timed"], check=True, capture_output=True))
    scipys = seconds(lambda: ndimage.gaussian_filter(image, 2))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"\nneura spines on {image.shape}, against scipy's gaussian_filter (float32, sigma 2)")
    print_ratios(ours, scipys)
    print(f"peak memory {peak / 1e9:.2f} GB")


def main():
    # Speed comes first: a child's peak memory is never counted as less than its parent's.
    parts = {"speed": evaluate_speed, "stacks": evaluate_stacks, "planes": evaluate_planes}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all of them by default")
    wanted = parser.parse_args().parts or list(parts)
    if unknown := set(wanted) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    if not SPINES.is_dir():
        print(f"Skipped. {NO_DATA}")
        return
    for name, evaluate in parts.items():
        if name in wanted:
            evaluate()


if __name__ == "__main__":
    main()
