"""The order of a blind review and the aliases, without a window."""

import contextlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from neura_desktop import Volume, write
from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import Apply, Read, Write
from neura_desktop.errors import NeuraError
from neura_desktop.gui.models.blinding import BlindController, NameFilter
from neura_desktop.notices import Notice, file_name
from neura_desktop.operators import registry
from neura_desktop.operators.parameters import InputFile, OutputFile, OutputFolder
from neura_desktop.operators.workspace import Workspace
from neura_desktop.studies.kinds import SPINES
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.stack import Stack
from tests.spines import paper
from tests.tracking.test_counting import history

STACKS = tuple(
    Stack(Path(name), name, name, key=f"key{n}") for n, name in enumerate(["ko1", "ko2", "wt1", "wt2"])
)
NOTE = Notice("odd", "{file} is odd in {count} ways.", file=file_name("knockout.tif"), count=2)


def order(shuffle, stacks=STACKS):
    return tuple(stack.key for stack in Roster(Path(), SPINES, stacks, {}, shuffle=shuffle).review_order)


def test_every_order_is_as_likely_as_another():
    counts = Counter(map(order, range(1, 12001)))
    assert len(counts) == 24 and stats.chisquare(list(counts.values())).pvalue > 0.01
    assert order(0) == order(None) == ("key0", "key1", "key2", "key3")


def test_new_names_and_new_stacks_do_not_reorder_the_others():
    renamed = tuple(replace(stack, name="x", folder_name="x", path=Path("x")) for stack in STACKS[::-1])
    for shuffle in range(1, 20):
        assert order(shuffle, renamed) == order(shuffle)
        assert order(shuffle, STACKS[1:]) == tuple(key for key in order(shuffle) if key != "key0")


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("Cannot write to /out/wild type_c1/x.neura: full.", "Cannot write to (hidden): full."),
        ("c1.tif and c1_Z002.raw (c1.tif) differ.", "(hidden) and (hidden) ((hidden)) differ."),
        ("Spine 12 has a c10, 123 and ko.", "Spine 12 has a c10, 123 and ko."),
        ("In het, not hetero; in wild type 2.", "In (hidden), not hetero; in (hidden)."),
        (Notice("outer", "First: {inner}", inner=NOTE), "First: The file is odd in 2 ways."),
    ],
)
def test_names_leave_plain_text_and_ordinary_words_stay(said, shown):
    names = Path("/data/wild type/c1.tif"), "wild type", "wild type 2", "het", "123", "ko", "a"
    assert NameFilter(names)(said).lower() == shown.lower()
    assert NameFilter([])(str(said)) == said


@pytest.fixture
def named(tmp_path):
    write(Volume(np.arange(24, dtype=np.uint8).reshape(2, 3, 4), (1, 1, 1)), tmp_path / "knockout.tif")
    controller = Controller()
    controller.read(tmp_path / "knockout.tif")
    return controller


def test_changes_reach_the_named_controller_and_exports_do_not(named, tmp_path):
    blind = BlindController(named, "Stack 3")
    assert Path(blind.workspace.volume.source.path).name == "Stack 3.tif"
    blind.apply("invert")
    assert len(named.done_steps) == 2 and blind.workspace.volume.data is named.workspace.volume.data
    blind.write(tmp_path / "out.tif")
    assert len(named.done_steps) == 2 and (tmp_path / "out.tif").exists()
    with pytest.raises(NeuraError, match="would replace an input"):
        blind.write(tmp_path / "knockout.tif")
    blind.go_to(1)
    assert (
        len(named.done_steps) == len(blind.done_steps) == 1
        and np.asarray(blind.workspace.volume)[0, 0, 1] == 1
    )


def test_every_path_of_every_step_gets_an_alias(named):
    blind = BlindController(named, "Stack 3")
    steps = [Read("/knockout/cell.swc"), Write("/knockout/cell.ply")]
    steps.append(Apply(registry.find("timelapse")(stacks=["/knockout/day2.czi", named.done_steps[0].path])))
    for operator in registry.all_operators():
        if own := [
            each.name
            for each in operator.parameters()
            if isinstance(each, InputFile | OutputFile | OutputFolder)
        ]:
            with contextlib.suppress(NeuraError):
                steps.append(Apply(operator(**dict.fromkeys(own, "/knockout/cell.csv"))))
    read, written, following, *others = map(blind._renamed, steps)
    assert [Path(each.path).name for each in (read, written)] == [
        "Stack 3, file 2.swc",
        "Stack 3, exported.ply",
    ]
    assert [Path(each).name for each in following.operator.values["stacks"]] == [
        "Stack 3, file 3.tif",
        "Stack 3.tif",
    ]
    assert len(others) > 3 and "knockout" not in repr([each.operator.values for each in others])


def test_notes_and_time_points_lose_their_names_and_unchanged_results_keep_their_stand_ins(named):
    tracing = paper.shafts().skeleton.replace(notes=(NOTE,))
    spines = paper.analysis().replace(notes=(NOTE, "knockout"), given_tracing=tracing)
    volume = replace(named.workspace.volume, notes=(NOTE,))
    named._workspace = Workspace(volume=volume, skeleton=tracing, spines=spines, tracks=history().timelapse)
    blind = BlindController(named, "Stack 3")
    shown = blind.workspace
    assert (
        shown.skeleton is shown.spines.tracing
        and shown.volume.notes[0].lower() == "the file is odd in 2 ways."
    )
    assert "knockout" not in repr([shown.skeleton.notes, shown.spines.notes]) and len(shown.spines.notes) == 2
    assert [Path(time.moment.path).name for time in shown.tracks.times][3] == "Stack 3, file 5.tif"
    named._workspace = named.workspace.replace(spines=None, tracks=None)
    later = blind._mirror()
    assert later.volume is shown.volume and later.spines is None


def test_the_history_shows_aliases_and_spines_need_no_tracing(named):
    named._workspace = named.workspace.replace(spines=paper.analysis().replace(notes=(NOTE,)))
    blind = BlindController(named, "Stack 3")
    assert "knockout" not in repr(blind.workspace.spines.notes) + blind.script()
