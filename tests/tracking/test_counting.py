"""Turnover, survival and sizes from tracks that are written down."""

from dataclasses import replace

import numpy as np
import pytest

from neura_desktop.tracking import changes
from neura_desktop.tracking.fates import fate
from neura_desktop.tracking.result import SpineHistory
from neura_desktop.tracking.timelapse import UNDECIDED, Status, Timelapse, TimePoint, TimePointSource, Track
from tests.spines import paper
from tests.spines.test_tables import has

DAYS, NODES = (0, 1, 3, 7), paper.shafts().skeleton.points
TRACKS = {
    3.1: "pppp",
    4.1: "pppp",
    5.1: "paaa",
    6.1: "ppaa",
    7.1: "apaa",
    8.1: "appp",
    9.1: "aapa",
    10.1: "papp",
    11.1: "aaap",
    26.1: "pppp",
    27.1: "ppaa",
}
"""Present or absent, by the place along the first dendrite. At the third time it is unclear beyond x = 22."""
_DECISIONS = {"P": Status.PRESENT, "A": Status.ABSENT, "?": Status.NOT_KNOWN}


def track(number, x, states, **own):
    """A capital is the user's decision against the images. The light doubles at the last time."""
    is_seen, count = np.array([state in "pA?" for state in states]), len(states)
    values = {
        "heads": np.array([(x + time, 11.0, 5.0) for time in range(count)]),
        "confidences": np.where(is_seen, 0.8, 0.1),
        "chances": np.where(is_seen, 0.9, 0.25),
        "decisions": np.array([_DECISIONS.get(state, UNDECIDED) for state in states]),
        "lengths": np.linspace(1, 2.5, count),
        "head_diameters": np.full(count, 0.4),
        "seen_volumes": np.full(count, 0.1),
        "fluorescence": np.append(np.full(count - 1, 5.0), 10),
        "intensities": np.array([[(30.0 + time, 60, 0.5 + time)] for time in range(count)]),
    }
    fixed = {"place": (x, 11, 5), "foot": (x, 10.5, 5), "strip": np.zeros((count, 2, 2)), "strip_side": 1}
    return Track(id=number, **fixed, **values | own)


def history(tracks=TRACKS, first=None, changed=None, in_view=True):
    times = [
        TimePoint(
            TimePointSource(f"/data/day{day}.tif", 0, 1440.0 * day),
            paper.STEPS,
            "",
            np.add(NODES, (0.5 * n, 0, -n)),
            0.0,
            (NODES[:, 0] <= 22) | (n != 2),
            shaft_intensity=200.0 - 20 * n,
        )
        for n, day in enumerate(DAYS)
    ]
    for index, own in (changed or {}).items():
        times[index] = replace(times[index], **own)
    timelapse = Timelapse(
        nodes=NODES,
        is_in_view=np.ones(len(NODES), bool) & in_view,
        times=tuple(times),
        tracks=tuple(track(n, *each) for n, each in enumerate(tracks.items(), 1)),
        next_id=len(tracks) + 1,
        rates=np.zeros((4, 2)),
    )
    return SpineHistory(timelapse, first or paper.analysis(()))


def test_the_intervals():
    first, second, third = history().table("intervals").records()
    has(first, from_index=0, to_index=1, interval_min=1440, interval_days=1, length_um=50, not_known_count=0)
    has(first, stable_count=5, gained_count=2, lost_count=2, turnover=4 / 14, gained_per_um=0.04)
    has(first, survival=5 / 7, survival_count=7, new_survival=None, new_survival_count=0)
    has(
        second, interval_days=2, length_um=40, not_known_count=2, stable_count=3, gained_count=2, lost_count=2
    )
    has(third, interval_days=4, not_known_count=1, stable_count=4, gained_count=1, lost_count=1)
    has(second, new_survival=1 / 2, new_survival_count=2, survival_count=5)
    # Of the five that survived the first day, one is lost by day 3, and one by day 3 or 7.
    has(third, survival=3 / 7, new_survival=(1 + 1) / 4, new_survival_count=4)


def test_gains_and_losses_are_shares_of_the_spines_at_the_start():
    tracks = dict(zip(TRACKS, ["pppp", "pppp", "pppp", "paaa", "paaa", "appp"], strict=False))
    first = history(tracks).table("intervals").records()[0]
    has(first, gained_share=1 / 5, lost_share=2 / 5, turnover=3 / 9, gained_per_um=0.02, lost_per_um=0.04)
    has(history({3.1: "appp"}).table("intervals").records()[0], gained_share=None, turnover=1, survival=None)


def test_cohorts_of_new_spines_count_by_their_sizes():
    tracks = dict(zip(TRACKS, ["appp", "appp", "apaa", "aapa"], strict=False))
    has(history(tracks).table("intervals").records()[2], new_survival=2 / 4, new_survival_count=4)


def test_a_time_point_that_is_not_aligned_is_passed_over():
    found = history(changed={1: {"nodes": None, "is_clear": np.zeros(len(NODES), bool)}})
    first, _ = found.table("intervals").records()
    has(first, to_index=2, interval_days=3, stable_count=3, gained_count=2, lost_count=2)
    assert [row["change"] for row in found.table().records()[8:12]] == [None, None, "lost", None]
    has(found.table("times").records()[1], aligned=False, shift_x_um=None, clear_share=None, quality=None)


def test_unknown_times_stay_unknown():
    found = history(changed={1: {"moment": TimePointSource()}})
    assert found.table("intervals").column("interval_min") == [None, None, 4 * 1440]
    has(found.table("times").records()[1], time_days=None, image=None)


def test_each_segment_has_its_own_and_the_rest_does_not_count():
    first = paper.with_segments(
        paper.analysis(()), (1, 2, 5.1, "near"), (1, 5.1, 10.5, ""), (1, 26.5, 32, "")
    )
    found = history(first=first, in_view=NODES[:, 0] <= 30)
    near, far, last = found.table("turnover").records()[::3]
    has(near, segment_id=1, label="near", length_um=3.1, stable_count=2, gained_count=0, lost_count=1)
    has(far, segment_id=2, length_um=5.4, stable_count=1, gained_count=2, lost_count=1)
    has(last, length_um=3.5, stable_count=1)
    has(found.table("intervals").records()[0], length_um=12, stable_count=4, lost_count=2)
    assert found.length_out_of_view == pytest.approx(2)
    assert found.table().column("segment_id")[::4] == [1, 1, 1, 2, 2, 2, 2, 2, None, None, 3]
    assert found.table().column("in_rates")[::4] == [True] * 8 + [False, False, True]


def test_a_segment_without_a_label_has_that_of_the_tracing():
    first = paper.with_segments(paper.in_a_cell(paper.analysis(())), (1, 2, 5.1, "near"), (1, 5.1, 10.5, ""))
    assert history(first=first).table("turnover").column("label")[::3] == ["near", "apical"]


def test_a_segment_without_spines_counts_unless_it_is_out_of_view():
    assert {*history().table("turnover").column("segment_id")} == {1, 2}
    assert {*history(in_view=NODES[:, 1] < 15).table("turnover").column("segment_id")} == {1}


def test_the_time_points():
    table = history().table("times")
    assert table.column("spine_count") == [7, 7, 5, 6]
    assert table.column("quality") == ["good", "good", "fair", "good"]
    third, last = table.records()[2:]
    has(
        third,
        time_min=4320,
        image="day3.tif",
        aligned=True,
        length_um=40,
        spines_per_um=5 / 40,
        clear_share=0.8,
    )
    has(third, shift_x_um=1, shift_y_um=0, shift_z_um=-2, warping_um=0, relative_shaft_intensity=0.8)
    has(last, relative_volume=2, turn_deg=0)


@pytest.mark.parametrize(("x", "grade"), [(27, "good"), (26.75, "fair"), (14.5, "fair"), (14.25, "poor")])
def test_a_time_points_grade(x, grade):
    assert history(changed={1: {"is_clear": NODES[:, 0] <= x}}).table("times").column("quality")[1] == grade


def test_turn_and_warping():
    bent = NODES[:, [1, 0, 2]] * (1, -1, 1) + np.resize([0.3, -0.3], (len(NODES), 1)) * (0, 0, 1)
    row = history(changed={1: {"nodes": bent, "turn": 1.5 * np.pi}}).table("times").records()[1]
    has(row, turn_deg=-90, warping_um=0.3)


def test_a_tracks_rows():
    rows = history().table().records()
    has(
        rows[3],
        track_id=1,
        time_index=3,
        time_days=7,
        head_x_um=6.1,
        head_y_um=11,
        head_z_um=5,
        dendrite_id=1,
    )
    has(rows[3], length_um=2.5, relative_length=2.5, volume_um3=0.2, relative_volume=2, head_diameter_um=0.4)
    has(
        rows[3],
        head_intensity_ch0=33,
        shaft_intensity_ch0=60,
        head_to_shaft_ch0=3.5,
        relative_intensity_ch0=7,
    )
    has(rows[3], probability=0.9, confidence=0.8, reviewed=False, change="stable", change_certainty=None)
    has(
        rows[9], present=False, status="absent", length_um=None, relative_intensity_ch0=None, probability=0.25
    )
    assert [row["change"] for row in rows[28:32]] == [None, "lost", "gained", "stable"]
    assert [row["status"] for row in rows[40:]] == ["present", "present", "not known", "absent"]
    assert [row["change"] for row in rows[40:]] == [None, "stable", None, None]


def test_the_mean_relative_volume_is_geometric():
    found = history({3.1: "pppp", 4.1: "pppp"})
    faded = track(2, 4.1, "pppp", fluorescence=np.array([8.0, 1, 1, 1]))
    found = SpineHistory(found.timelapse.with_tracks([faded]), found.first)
    assert found.table("times").column("relative_volume")[3] == pytest.approx((2 / 8) ** 0.5)


@pytest.mark.parametrize(
    ("states", "expected"),
    {
        "pppp": "stable",
        "p??p": "stable",
        "aapp": "gained",
        "aaap": "gained",
        "pAAA": "lost",
        "apaa": "transient",
        "aaaa": "not known",
        "p???": "not known",
    }.items(),
)
def test_fates(states, expected):
    found = history({3.1: states})
    assert fate(found.timelapse, found.timelapse.tracks[0]) == expected


def test_certainty_is_logistic_in_the_less_sure_end_and_in_the_head(monkeypatch):
    monkeypatch.setattr(changes, "_coefficients", lambda: np.array([np.log(0.01), 2, 1]))
    found = history({3.1: "pAAA", 4.1: "PAAA", 5.1: "aapp", 6.1: "aaaP"})
    odds = [0.01 * 3**2 * 4, 0.01 * 9**2 * 4, 0.01 * 3**2 * 199]
    listed = changes.changes(found)
    assert [each.certainty for each in listed] == pytest.approx([*(each / (1 + each) for each in odds), 1])
    assert [(c.track_id, c.before, c.after, c.is_gain, c.is_reviewed) for c in listed] == [
        (3, 1, 2, True, False),
        (1, 0, 1, False, False),
        (4, 2, 3, True, False),
        (2, 0, 1, False, True),
    ]
    column = found.table().column("change_certainty")
    assert [column[n] for n in (10, 1, 15, 5)] == pytest.approx([each.certainty for each in listed], abs=1e-4)


def test_faint_grey_values_keep_their_digits():
    start = history()
    faint = track(1, 3.1, "pppp", intensities=np.full((4, 1, 3), 1.234e-6))
    row = SpineHistory(start.timelapse.replace(tracks=(faint,)), paper.analysis(())).table().records()[0]
    names = "head_intensity_ch0", "shaft_intensity_ch0", "head_to_shaft_ch0"
    assert [row[name] for name in names] == pytest.approx([1.234e-6] * 3, rel=1e-3)


def test_a_head_that_the_network_did_not_see_is_not_infinitely_doubtful():
    unseen = track(1, 3.1, "paaa", confidences=np.full(4, np.nan))
    assert changes.signs_of_change(unseen, [0, 1]) == pytest.approx(np.log([np.e, 3, 1 / 199]))
