import numpy as np
import pytest

from evaluation.scoring import cable_scores, fork_f1, link_scores
from neura_desktop import Skeleton

GOLD = Skeleton.build([(0, 0, 0), (20, 0, 0), (40, 0, 0), (20, 20, 0)], [-1, 0, 1, 1])


def test_a_missing_branch_costs_recall_and_cable_behind_the_root_costs_nothing():
    found = Skeleton.build([(-30, 0, 0), (40, 0, 0)], [-1, 0])
    scores = cable_scores(found, GOLD, tolerance=1)
    assert (scores["recall"], scores["precision"], scores["length_ratio"]) == pytest.approx(
        (41 / 60, 1, 41 / 60), abs=0.005
    )
    assert (fork_f1(found, GOLD), fork_f1(GOLD, GOLD)) == (0, 1)


def test_links_and_changes_worked_out_on_paper():
    # Spines 1 and 2 persist and 3 is lost, but the track of 2 breaks.
    marked = [
        (time, n, 5 * n, 2, 0, 5 * n, 0) for time, spines in enumerate([(1, 2, 3), (1, 2)]) for n in spines
    ]
    names = "time_index,identity,x_um,y_um,z_um,base_x_um,base_y_um"
    tracks = [
        {
            "time_index": time,
            "track_id": track,
            "present": True,
            "head_x_um": 5 * n,
            "head_y_um": 2,
            "head_z_um": 0,
        }
        for time, track, n in [(0, 1, 1), (1, 1, 1), (0, 2, 2), (1, 9, 2), (0, 3, 3)]
    ]
    assert list(link_scores(tracks, np.rec.fromrecords(marked, names=names)).values()) == [0.5, 0.5, 1, 2]
