"""Choose the tracer's numbers and rules without one source of cells at a time, and score it on that source.

    python -m evaluation.cross_validation [defaults | estimate | run] [--cache FOLDER] [--jobs N]

defaults scores the tracer as it is, and estimate says from that how long run will take. Every tracing's score
is kept in the cache, so a run that was stopped goes on where it was. A change of the tracer's code starts
afresh. The search starts from the present defaults, which were chosen with some of these cells in view, so
even the figures of a source that was left out may be a little too good.
A run takes about 1.5 hours of one core.
"""

import argparse
import hashlib
import json
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

import neura_desktop as neura
from evaluation import tracer_settings
from evaluation.common import DATA, NO_DATA, ROOT, row, table
from evaluation.scoring import CABLE_TOLERANCE, cable_scores, fork_f1
from neura_desktop.errors import NeuraError
from neura_desktop.skeleton.cells.pipeline import trace_cells
from neura_desktop.skeleton.doubts import has_doubtful_root

SETS = {"BigNeuron": "bigneuron/*.tif", "Fly": "bigneuron_fly/*.tif", "DIADEM": "OP_[1346].tif"}
LENGTH_TOLERANCE, ROOT_TOLERANCE = 0.15, 10.0
"""A share of the gold length, and µm."""
LEAST_GAIN = 0.002
"""In `merit`. A change that gains less is as likely to be chance."""
MOST_TRIALS = 10
"""Of the changes that help by themselves, so many are tried together in each fold."""


def cells_in(pattern):
    return [path.relative_to(DATA / "neurons").as_posix() for path in sorted(DATA.glob(f"neurons/{pattern}"))]


def source_of(cell):
    """The laboratory's preparation: g245_frog_3d is a frog."""
    return "diadem" if cell.startswith("OP_") else Path(cell).stem.split("_")[1]


@cache
def _loaded(cell):
    volume = neura.read(DATA / "neurons" / cell)
    return volume.read(), volume.steps, neura.read(DATA / "neurons" / cell.replace(".tif", "_gold.swc"))


def scored(cell, setting):
    image, steps, gold = _loaded(cell)
    start, tolerance = time.process_time(), max(CABLE_TOLERANCE, 2 * steps[2])
    try:
        with tracer_settings.applied(setting):
            found = trace_cells(image, steps)
    except NeuraError:
        scores = {"cable": 0.0, "forks": 0.0, "length": 0.0, "root": np.inf, "asks": False}
    else:
        cable = cable_scores(found, gold, tolerance)
        scores = {
            "cable": float(cable["f1"]),
            "forks": float(fork_f1(found, gold, tolerance)),
            "length": float(cable["length_ratio"]),
            "root": float(np.linalg.norm(found.points[0] - gold.points[0])),
            "asks": has_doubtful_root(found),
        }
    return scores | {"seconds": time.process_time() - start}


class Scores:
    """Of any setting on any cell, worked out once."""

    def __init__(self, folder, mapper=map, score=scored):
        code = sorted((ROOT / "neura_desktop" / "skeleton").rglob("*.py"))
        code += [ROOT / "evaluation" / name for name in ("scoring.py", "tracer_settings.py")]
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in code)).hexdigest()[:12]
        self._path, self._map, self._score, self._known = Path(folder) / f"{digest}.jsonl", mapper, score, {}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        for line in self._path.read_text().splitlines() if self._path.exists() else ():
            if line.endswith("]"):  # the last may have been cut short
                setting, cell, scores = json.loads(line)
                self._known[setting, cell] = scores

    def of(self, setting, cells):
        key = json.dumps(setting, sort_keys=True)
        missing = [cell for cell in cells if (key, cell) not in self._known]
        for cell, scores in zip(
            missing, self._map(self._score, missing, [setting] * len(missing)), strict=True
        ):
            self._known[key, cell] = scores
            with self._path.open("a") as file:
                file.write("\n" + json.dumps([key, cell, scores]))
        return {cell: self._known[key, cell] for cell in cells}


def merit(scores):
    """The mean over the sources, which count alike however many cells they have."""
    by_source = {}
    for cell, each in scores.items():
        length, root = max(1 - abs(each["length"] - 1), 0), each["root"] <= ROOT_TOLERANCE
        by_source.setdefault(source_of(cell), []).append(
            0.4 * each["cable"] + 0.25 * each["forks"] + 0.25 * length + 0.1 * root
        )
    return float(np.mean([np.mean(each) for each in by_source.values()]))


def chosen_on(cells, scores, changes=tracer_settings.CHANGES):
    """The changes that help most by themselves are added one by one, and stay if they still help."""
    setting, best = {}, merit(scores.of({}, cells))
    gains = {change: merit(scores.of(dict([change]), cells)) - best for change in changes}
    promising = sorted(
        (change for change in changes if gains[change] > LEAST_GAIN), key=gains.get, reverse=True
    )
    for name, value in promising[:MOST_TRIALS]:
        if (
            name not in setting
            and (trial := merit(scores.of(setting | {name: value}, cells))) > best + LEAST_GAIN
        ):
            setting, best = setting | {name: value}, trial
    return setting


def cross_validated(cells, scores, changes=tracer_settings.CHANGES):
    """Each cell's scores with the setting that was chosen without its source, and those settings."""
    held_out, settings = {}, {}
    for source in sorted(set(map(source_of, cells))):
        settings[source] = chosen_on([cell for cell in cells if source_of(cell) != source], scores, changes)
        held_out |= scores.of(settings[source], [cell for cell in cells if source_of(cell) == source])
    return held_out, settings


def print_figures(scores):
    table(
        "Cells",
        "Cable F1",
        "Branch-point F1",
        "Length within 15%",
        "Root within 10 µm",
        "Asks: wrong; right roots",
    )
    for name, pattern in SETS.items():
        cable, forks, length, root, asks = (
            np.array([scores[cell][key] for cell in cells_in(pattern)])
            for key in ("cable", "forks", "length", "root", "asks")
        )
        is_right, has_length = root <= ROOT_TOLERANCE, np.abs(length - 1) <= LENGTH_TOLERANCE
        asked = "; ".join(f"{asks[which].sum()} of {which.sum()}" for which in (~is_right, is_right))
        row(
            f"{name} ({len(cable)})",
            cable.mean(),
            forks.mean(),
            f"{has_length.mean():.0%}",
            f"{is_right.mean():.0%}",
            asked,
        )


def print_rules(cells, scores):
    """A rule survives if it helps without each of the sources, and so not only for one."""
    sources = sorted(set(map(source_of, cells)))
    folds = [[cell for cell in cells if source_of(cell) != source] for source in sources]
    table("Rule", "Gain in merit", "Least gain without one source", "Survives")
    for rule in tracer_settings.RULES:
        whole, *gains = (
            merit(scores.of({}, each)) - merit(scores.of({rule: 0}, each)) for each in (cells, *folds)
        )
        row(rule, f"{whole:+.4f}", f"{min(gains):+.4f}", "yes" if min(gains) > 0 else "no")


def run(cells, scores):
    held_out, settings = cross_validated(cells, scores)
    print("\nEach source with what was chosen without it:")
    print_figures(held_out)
    print_rules(cells, scores)
    final, votes = chosen_on(cells, scores), Counter(c for each in settings.values() for c in each.items())
    table("Change", "Factor (0 is off)", f"Folds of {len(settings)}", "Chosen on all cells")
    for change in sorted({*votes, *final.items()}, key=lambda change: (-votes[change], change)):
        row(*change, votes[change], "yes" if change in final.items() else "no")


def estimate(cells, scores):
    seconds = sum(each["seconds"] for each in scores.of({}, cells).values())
    singles, trials = len(tracer_settings.CHANGES), (len(set(map(source_of, cells))) + 1) * MOST_TRIALS
    print(
        f"\nOne setting takes {seconds:.0f} s of CPU on {len(cells)} cells. {singles} single changes and at "
        f"most {trials} combinations take {singles * seconds / 60:.0f} to "
        f"{(singles + trials) * seconds / 60:.0f} minutes."
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=("defaults", "estimate", "run"), default="estimate")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir()) / "neura_cross_validation")
    parser.add_argument("--jobs", type=int, default=1, help="Processes side by side.")
    given = parser.parse_args()
    if not (cells := [cell for pattern in SETS.values() for cell in cells_in(pattern)]):
        sys.exit(NO_DATA)
    with ProcessPoolExecutor(given.jobs) as pool:
        scores = Scores(given.cache, pool.map if given.jobs > 1 else map)
        print("The present defaults:")
        print_figures(scores.of({}, cells))
        if given.part != "defaults":
            (run if given.part == "run" else estimate)(cells, scores)


if __name__ == "__main__":
    main()
