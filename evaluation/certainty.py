"""How sure a gain or a loss is, calibrated on the labels of rr30a with one dendrite left out at a time.

python -m evaluation.certainty [--write]

With --write, the fit to all dendrites replaces the one that Neura ships. Do that whenever the weights change.
"""

import argparse
import json
import sys
import warnings
from itertools import pairwise

import numpy as np
from scipy import optimize, special, stats

import neura_desktop as neura
from evaluation.common import DATA, NO_DATA, row, table
from evaluation.scoring import LABELLED_BAND, columns, link_scores, tip_marks
from neura_desktop.spines.agreement import Agreement, Tolerance, beside
from neura_desktop.tracking.changes import CALIBRATION, changes, signs_of_change

SPINES = DATA / "spines"
DAYS = range(4)
DENDRITE_OF_SEGMENT = np.array([0, 1, 2, 0, 2])
"""Segments 0 and 3 continue each other, and so do 2 and 4."""
_PRIOR_SPREADS = np.array([3.0, 0.5, 0.5])
"""Of the coefficients about 0. With so few changes, slopes would otherwise follow the noise."""
_BINS = (0, 0.25, 0.5, 0.75, 1)


def records(name):
    return np.genfromtxt(SPINES / name, delimiter=",", names=True)


def judged_changes(history, labels, lines):
    """Of each change reported beside a labelled shaft: its signs, if the labels have it, and its dendrite.

    They have it if the spine is marked at the end where it was reported, and not at the other.
    `lines` are the labelled shafts of each time point.
    """
    tracks, identities = history.timelapse.tracks, []
    for time in range(len(lines)):
        marked, present = labels[labels["time_index"] == time], [t for t in tracks if t.is_present[time]]
        heads = np.nan_to_num(np.reshape([track.heads[time] for track in present], (-1, 3)), nan=-1e3)
        pairs = Agreement.of(heads, tip_marks(marked), Tolerance()).pairs
        identities.append({present[head].id: marked["identity"][mark] for head, mark in pairs})
    found = []
    for change in changes(history):
        track, ends = history.timelapse.track(change.track_id), (change.before, change.after)
        without, within = ends if change.is_gain else ends[::-1]
        (in_band,), (nearest,) = beside(
            track.heads[within][None], columns(lines[within]), LABELLED_BAND, Tolerance()
        )
        identity = identities[within].get(track.id)
        if in_band or identity is not None:
            is_real = (
                identity is not None and identity not in labels["identity"][labels["time_index"] == without]
            )
            found.append((signs_of_change(track, ends), is_real, int(lines[within]["segment"][nearest])))
    signs, is_real, segments = map(np.array, zip(*found, strict=True))
    return signs, is_real, DENDRITE_OF_SEGMENT[segments]


def fitted(signs, is_real):
    """Logistic regression with a weak Gaussian prior."""

    def cost(coefficients):
        odds = signs @ coefficients
        return (
            np.logaddexp(0, np.where(is_real, -odds, odds)).sum()
            + ((coefficients / _PRIOR_SPREADS) ** 2).sum() / 2
        )

    return optimize.minimize(cost, np.zeros(signs.shape[1])).x


def left_out(signs, is_real, dendrites):
    """Each change's certainty, and the share of real ones, from the other dendrites alone."""
    certainties, shares = np.empty((2, len(signs)))
    for is_own in (dendrites == dendrite for dendrite in np.unique(dendrites)):
        certainties[is_own] = special.expit(signs[is_own] @ fitted(signs[~is_own], is_real[~is_own]))
        shares[is_own] = is_real[~is_own].mean()
    return certainties, shares


def scores(certainties, is_real):
    ranks = stats.mannwhitneyu(certainties[is_real], certainties[~is_real]).statistic
    return {
        "mean certainty": float(certainties.mean()),
        "share in the labels": float(is_real.mean()),
        "Brier score": float(np.mean((certainties - is_real) ** 2)),
        "area under the ROC curve": float(ranks / is_real.sum() / (~is_real).sum()),
    }


def report(history, write):
    labels, lines = records("rr30a_links.csv"), [records(f"rr30a_s{day}_centrelines.csv") for day in DAYS]
    weights, links = history.first.reading.weights, link_scores(history.table().records(), labels)
    table("rr30a, four days", *links)
    row(weights, *links.values())

    signs, is_real, dendrites = judged_changes(history, labels, lines)
    certainties, shares = left_out(signs, is_real, dendrites)
    shipped = json.loads(CALIBRATION.read_text("utf-8"))
    ways = {
        "the chances of presence as they are": special.expit(signs[:, 1]),
        "the other dendrites' share for every change": shares,
        "calibrated on the other dendrites": certainties,
        f"as shipped, fitted to all for {shipped.get('weights')}": special.expit(
            signs @ shipped["coefficients"]
        ),
    }
    table(f"{len(signs)} reported changes", *scores(certainties, is_real))
    for name, values in ways.items():
        row(name, *scores(values, is_real).values())
    table("Calibrated on the other dendrites", "changes", "mean certainty", "share in the labels")
    parts = {f"dendrite {n}": dendrites == n for n in np.unique(dendrites)}
    for low, high in pairwise(_BINS):
        parts[f"certainty {low} to {high}"] = (certainties > low) & (certainties <= high)
    for name, some in parts.items():
        if some.any():
            row(name, int(some.sum()), float(certainties[some].mean()), float(is_real[some].mean()))

    if write:
        calibration = {
            "coefficients": fitted(signs, is_real).round(3).tolist(),
            "weights": weights,
            "changes": len(signs),
            "left_out": {name: round(value, 3) for name, value in scores(certainties, is_real).items()},
        }
        CALIBRATION.write_text(json.dumps(calibration, indent=1) + "\n", "utf-8")
        print(f"\nWrote {CALIBRATION}. Rewrite its figures in the docs.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--write", action="store_true")
    write = parser.parse_args().write
    if not SPINES.is_dir():
        sys.exit(NO_DATA)
    warnings.simplefilter("ignore", UserWarning)
    report(neura.follow_spines([SPINES / f"rr30a_s{day}.tif" for day in DAYS]), write)
