"""A day that cannot be aligned, and aligning it by hand."""

import numpy as np
import pytest
from scipy import special

import neura_desktop as neura
from evaluation.certainty import fitted, left_out
from neura_desktop.control.controller import Controller
from neura_desktop.project.opening import open_project
from neura_desktop.project.saving import save_project
from neura_desktop.script.interpreter import run_script
from neura_desktop.script.parser import parse_script
from neura_desktop.tracking.changes import changes
from neura_desktop.tracking.landmark_pairs import pose_of
from tests.tracking import drawn
from tests.tracking.test_correcting import counts


def followed(*paths):
    controller = Controller()
    controller.read(paths[0])
    controller.apply("timelapse", {"stacks": paths[1:]})
    return controller


def aligned(controller, first, later, time=1):
    return controller.apply("align_time_point", {"time": time, "first": first, "later": later}).tracks


@pytest.fixture(scope="module")
def with_haze(days, tmp_path_factory):
    neura.write(drawn.hazy(), path := tmp_path_factory.mktemp("haze") / "hazy.tif")
    return days[0], path, days[2]


def test_landmarks_give_the_turn_and_the_shift():
    pose = pose_of(np.stack([drawn.HEADS, drawn.moved(drawn.HEADS, (4, -2, 1), 2.5)], axis=1))
    assert pose.turn == pytest.approx(2.5) and pose(drawn.HEADS) == pytest.approx(
        drawn.moved(drawn.HEADS, (4, -2, 1), 2.5)
    )


def test_a_series_goes_on_without_a_hazy_day_until_that_is_aligned_by_hand(with_haze, tmp_path):
    controller = followed(*with_haze)
    history = controller.workspace.history
    assert history.table("times").column("alignment") == ["automatic", "not found", "automatic"]
    assert (
        counts(controller) == (10, 1, 1, 0)
        and "not found at time point 1" in history.summary()["warnings"][0]
    )

    tracks = aligned(controller, *drawn.landmarks())
    errors = tracks.alignment(1)(drawn.HEADS) - drawn.moved(drawn.HEADS, *drawn.MOVES[1])
    assert np.abs(errors[:, :2]).max() < 0.5
    history = controller.workspace.history
    assert history.table("times").column("quality") == ["good", "poor", "good"]
    assert counts(controller)[1:3] == (0, 0), "an image that shows no spine says nothing about them"

    replayed = Controller()
    run_script(parse_script(controller.script(), "script", {}, tmp_path), replayed)
    save_project(controller, tmp_path / "work.neura")
    for other in (replayed, open_project(tmp_path / "work.neura")):
        assert other.workspace.history.table() == history.table()
        assert other.workspace.tracks.times[1].alignment_words == "by hand"


def test_with_only_a_hazy_day_there_is_no_report_until_it_is_aligned(with_haze, tmp_path):
    controller = followed(*with_haze[:2])
    with pytest.raises(neura.NeuraError, match="align a hazy image by hand"):
        controller.apply("timelapse_report", {"folder": tmp_path})
    aligned(controller, *drawn.landmarks())
    controller.apply("timelapse_report", {"folder": tmp_path})
    assert "matched by hand" in (tmp_path / "report.html").read_text("utf-8")


def test_a_day_that_comes_back_keeps_the_numbers_and_every_kind_of_correction(days):
    controller, ids = followed(*days), drawn.ids()
    controller.apply("align_time_point", {"time": 1, "how": "leave_out"})
    assert counts(controller) == (10, 1, 1, 0)
    controller.apply("delete_tracks", {"ids": [ids[0]]})
    controller.apply("mark_tracks", {"ids": [ids[3]], "status": "absent", "times": [2]})
    controller.apply("unlink_track", {"id": ids[4], "time": 2})
    before = controller.workspace.tracks
    after = aligned(controller, *drawn.landmarks())
    assert [track.id for track in after.tracks] == [track.id for track in before.tracks]
    for old, new in zip(before.tracks, after.tracks, strict=True):
        assert new.is_present[::2].tolist() == old.is_present[::2].tolist()
        assert new.place == pytest.approx(old.place, abs=0.3) and len(new.strip) == 3
    assert [after.track(ids[n]).is_present[1] for n in (3, drawn.LOST, drawn.GAINED)] == [True, False, False]
    assert after.track(ids[4]).is_present[1] != after.tracks[-1].is_present[1]
    assert (after.edits.deleted, after.edits.added) == (before.edits.deleted, before.edits.added)


def test_wrong_landmarks_are_refused(days):
    controller, (first, later) = followed(*days[:2]), drawn.landmarks()
    for pairs, words in (
        ((first, later[[1, 0, 2]]), "do not fit each other"),
        ((first[:2], later[:2]), "from 3 to"),
        ((first, later + 100), "outside the image"),
        ((first[[0] * 3], later[[0] * 3]), "too close together"),
    ):
        with pytest.raises(neura.NeuraError, match=words):
            aligned(controller, *pairs)
    with pytest.raises(neura.NeuraError, match="nothing would be left"):
        controller.apply("align_time_point", {"time": 1, "how": "leave_out"})


def test_the_calibration_recovers_a_known_law_and_never_sees_the_dendrite_that_it_judges():
    rng, law = np.random.default_rng(0), np.array([-1.5, 0.3, 0.4])
    signs = np.column_stack([np.ones(6000), rng.uniform(0, 5, 6000), rng.normal(1, 1.5, 6000)])
    is_real, dendrites = rng.random(6000) < special.expit(signs @ law), np.arange(6000) % 3
    assert fitted(signs, is_real) == pytest.approx(law, rel=0.2)
    flipped = is_real ^ (dendrites == 0)
    honest, tampered = (left_out(signs, each, dendrites)[0] for each in (is_real, flipped))
    assert np.array_equal(honest[::3], tampered[::3]) and not np.allclose(honest[1::3], tampered[1::3])


def test_the_table_gives_each_change_the_certainty_of_the_review():
    history = drawn.history()
    listed = {
        (row["track_id"], row["time_index"]): row["change_certainty"] for row in history.table().records()
    }
    expected = {(change.track_id, change.after): change.certainty for change in changes(history)}
    assert {key: value for key, value in listed.items() if value} == pytest.approx(expected, abs=1e-3)
    assert len(expected) == 2
