import shutil

import numpy as np
import pytest

import neura_desktop as neura
from neura_desktop.control.controller import Controller
from neura_desktop.project.opening import open_project
from neura_desktop.project.saving import save_project
from neura_desktop.script.interpreter import run_script
from neura_desktop.script.parser import parse_script
from tests.tracking import drawn


@pytest.fixture(scope="module")
def followed(days):
    controller = Controller()
    controller.read(days[0])
    controller.apply("timelapse", {"stacks": days[1:], "interval": 4, "time_unit": "days"})
    return controller


@pytest.fixture
def controller(followed):
    copy = Controller()
    copy.restore(followed.history.entries, followed.history.position)
    return copy


def counts(controller):
    totals = controller.workspace.history.summary()
    return tuple(totals[f"{kind}_count"] for kind in ("stable", "gained", "lost", "not_known"))


def test_files_give_what_arrays_give(followed):
    assert followed.workspace.history.table() == drawn.history().table()


def test_marks_change_the_rates_and_undo(controller):
    lost = drawn.ids()[drawn.LOST]
    for values, expected in (
        ({"status": "present", "times": [1]}, (21, 1, 1, 0)),
        ({"status": "not_known", "times": [1]}, (20, 1, 0, 1)),
        ({"status": "present"}, (22, 1, 0, 0)),
        ({"status": "auto"}, (20, 1, 1, 0)),
        ({"status": "as_found", "times": [0, 1]}, (20, 1, 1, 0)),
    ):
        controller.apply("mark_tracks", {"ids": [lost]} | values)
        assert counts(controller) == expected
    assert controller.workspace.history.summary()["changes_to_review"] == 1
    controller.go_to(3)
    assert counts(controller) == (21, 1, 1, 0)


def test_unlinking_makes_a_loss_and_a_gain_and_linking_takes_them_back(controller):
    before, number = controller.workspace.history.table(), drawn.ids()[0]
    controller.apply("unlink_track", {"id": number, "time": 1})
    assert counts(controller) == (19, 2, 2, 0)
    controller.apply("link_tracks", {"ids": [controller.workspace.tracks.next_id - 1, number]})
    assert controller.workspace.history.table() == before
    with pytest.raises(neura.NeuraError, match="both present at time point 0"):
        controller.apply("link_tracks", {"ids": drawn.ids()[:2]})


def test_an_added_spine_is_looked_for_at_the_other_times(controller):
    head = drawn.moved(drawn.HEADS[drawn.GAINED], *drawn.MOVES[2])
    with pytest.raises(neura.NeuraError, match="followed at that spot already"):
        controller.apply("add_track", {"head": head, "time": 2})
    controller.apply("delete_tracks", {"ids": [drawn.ids()[n] for n in (drawn.GAINED, 0)]})
    assert counts(controller) == (18, 0, 1, 0)
    for point in (head, drawn.moved(drawn.HEADS[0], *drawn.MOVES[2])):
        controller.apply("add_track", {"head": point, "time": 2})
    assert counts(controller) == (20, 1, 1, 0)
    assert controller.workspace.history.table().records()[-1]["volume_um3"] == pytest.approx(0.135, rel=0.4)


def test_segments_chosen_afterwards_limit_the_rates(controller):
    start, end = drawn.on_shaft(np.array([2.0, 12.0]))
    controller.apply("add_segment", {"start": start, "end": end, "name": "near"})
    first, _ = controller.workspace.history.table("turnover").records()
    assert (first["name"], first["stable_count"], first["lost_count"]) == ("near", 4, 1)
    assert first["lost_per_um"] == pytest.approx(0.099, abs=0.002)


def test_what_was_said_about_the_first_image_holds_and_cannot_change_unnoticed(controller, days):
    with pytest.raises(neura.NeuraError, match="Correct the tracks instead"):
        controller.apply("delete_spines", {"ids": [1]})
    assert controller.apply("spines").tracks is None
    controller.apply("delete_spines", {"ids": [drawn.ids()[0]]})
    controller.apply("timelapse", {"stacks": days[1:]})
    assert counts(controller) == (18, 1, 1, 0)
    controller.apply("gaussian")
    with pytest.raises(neura.NeuraError, match="filtered or cropped"):
        controller.apply("timelapse", {"stacks": days[1:]})


def test_a_script_replays_corrections_on_the_same_spines_whatever_their_ids(controller):
    number = drawn.ids()[3]
    controller.apply("mark_tracks", {"ids": [number], "status": "absent", "times": [2]})
    replayed = Controller()
    run_script(parse_script(controller.script().replace(f"set ids {number}\n", "set ids 999\n")), replayed)
    assert replayed.workspace.history.table() == controller.workspace.history.table()
    assert counts(replayed) == (19, 1, 2, 0)


def test_a_project_opens_whole_after_moving_with_its_images(days, tmp_path):
    shutil.copytree(days[0].parent, tmp_path / "here")
    controller, paths = Controller(), [tmp_path / "here" / day.name for day in days]
    controller.read(paths[0])
    controller.apply("timelapse", {"stacks": paths[1:]})
    controller.apply("delete_tracks", {"ids": [drawn.ids()[0]]})
    save_project(controller, tmp_path / "here" / "cell.neura")
    (tmp_path / "here").rename(tmp_path / "there")
    opened = open_project(tmp_path / "there" / "cell.neura")
    assert opened.workspace.history.table() == controller.workspace.history.table()
    assert str(tmp_path / "there" / days[2].name) in opened.script()
    opened.apply("add_track", {"head": drawn.HEADS[0]})
    assert counts(opened) == (20, 1, 1, 0)
    opened.undo()
    neura.write(drawn.volumes()[0], tmp_path / "there" / days[1].name)
    with pytest.raises(neura.NeuraError, match="has changed since"):
        opened.apply("add_track", {"head": drawn.HEADS[0]})
