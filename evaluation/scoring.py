"""How results are scored against the public labels. All lengths are in µm.

Spines are paired with marks as `neura compare` does it, by `neura_desktop.spines.agreement`.
"""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from neura_desktop.spines.agreement import Agreement, ReferenceMarks, Tolerance

LABELLED_BAND = (0.6, 3.0)
"""rr30a's spines were labelled only this far sideways from a traced shaft."""
CABLE_TOLERANCE = 1.5
_CABLE_STEP = 0.2
_BEHIND_THE_ROOT = 3.0
"""Some gold tracings begin partway along an axon.
Cable whose nearest gold is this near the root is not judged."""
_TRUE_HEAD_REACH = 0.5


def columns(records, prefix="", axes="xyz"):
    return np.column_stack([records[f"{prefix}{axis}_um"] for axis in axes])


def tip_marks(labels):
    return ReferenceMarks.at(columns(labels), columns(labels, "base_", "xy"))


def paired_with_truth(heads, true_heads, z_step):
    """Rows of both, one to one within 0.5 µm in the plane, and 0.75 µm or one slice along z."""
    half_axes = _TRUE_HEAD_REACH, _TRUE_HEAD_REACH, max(1.5 * _TRUE_HEAD_REACH, z_step)
    distances = cdist(heads / half_axes, true_heads / half_axes).clip(max=1)
    pairs = np.array(linear_sum_assignment(distances))
    return pairs[:, distances[tuple(pairs)] < 1]


def link_scores(tracks, labels):
    """`tracks` are the records of tracks.csv, and `labels` give each labelled spine's identity at each time.

    A link is found if both its ends are, in one track. A spine that is found at either end of an interval is
    reported as changed if that track is absent at the other.
    """
    times = []
    for time in np.unique(labels["time_index"]):
        rows = [row for row in tracks if row["present"] and row["time_index"] == time]
        marked = labels[labels["time_index"] == time]
        heads = np.reshape([[row[f"head_{axis}_um"] for axis in "xyz"] for row in rows], (-1, 3))
        track_of = dict.fromkeys(marked["identity"])
        for head, mark in Agreement.of(heads, tip_marks(marked), Tolerance()).pairs:
            track_of[marked["identity"][mark]] = rows[head]["track_id"]
        times.append((track_of, {row["track_id"] for row in rows}))

    links, changes = [], {True: [], False: []}
    for (before, present_before), (after, present_after) in itertools.pairwise(times):
        for identity in before | after:
            ends, persists = (
                {before.get(identity), after.get(identity)},
                identity in before and identity in after,
            )
            if persists:
                links.append(len(ends) == 1 and None not in ends)
            if found := ends - {None}:
                changes[persists].append(not found <= present_before & present_after)
    return {
        "links found": float(np.mean(links)),
        "false changes": float(np.mean(changes[True])),
        "changes seen": float(np.mean(changes[False])),
        "labelled links": len(links),
    }


def cable_scores(found, gold, tolerance=CABLE_TOLERANCE):
    """The shares of each skeleton's cable that lie within `tolerance` of the other."""
    (ours, our_lengths), (theirs, their_lengths) = _cable(found), _cable(gold)
    astray, nearest = KDTree(theirs).query(ours)
    at_root = np.linalg.norm(theirs[nearest] - gold.points[0], axis=1) <= _BEHIND_THE_ROOT
    judged = our_lengths @ ((astray <= tolerance) | ~at_root)
    recall = np.average(KDTree(ours).query(theirs)[0] <= tolerance, weights=their_lengths)
    precision = our_lengths @ (astray <= tolerance) / judged
    return {
        "recall": recall,
        "precision": precision,
        "f1": 2 * recall * precision / (recall + precision or 1),
        "length_ratio": judged / their_lengths.sum(),
        "trees": len(found.roots),
    }


def fork_f1(found, gold, tolerance=CABLE_TOLERANCE):
    """Of the nodes where three or more edges meet, paired one to one within twice the tolerance."""
    ours, theirs = (
        each.points[np.bincount(each.edges.ravel(), minlength=len(each)) > 2] for each in (found, gold)
    )
    too_far = cdist(ours, theirs) > 2 * tolerance
    return 2 * np.sum(~too_far[linear_sum_assignment(too_far)]) / max(len(ours) + len(theirs), 1)


def _cable(skeleton):
    """The middles of short equal pieces of each edge, and their lengths."""
    starts, ends = skeleton.points[skeleton.edges.T]
    lengths = np.linalg.norm(ends - starts, axis=1)
    counts = np.ceil(lengths / _CABLE_STEP).clip(1).astype(int)
    edge = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge] + 0.5) / counts[edge]
    return starts[edge] + shares[:, None] * (ends - starts)[edge], (lengths / counts)[edge]
