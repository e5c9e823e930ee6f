"""What a study keeps, remembers and says when it is worked on."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile

import neura_desktop
from neura_desktop import NeuraError, open_study, write
from neura_desktop.control.controller import Controller
from neura_desktop.operators import registry
from neura_desktop.studies.kinds import SPINES
from neura_desktop.studies.measuring import measured_anew
from neura_desktop.studies.roster import Roster
from neura_desktop.study_lock import StudyInUse, StudyLock
from tests.cli.running import neura
from tests.spines import drawn
from tests.studies import small

pytestmark = [pytest.mark.usefixtures("without_pictures"), pytest.mark.filterwarnings("ignore::UserWarning")]
SERIAL = ("--memory", "700MB")


@pytest.fixture
def study(tmp_path):
    """Three stacks with spines at 3 and 8 µm. In a.tif the first is deleted."""
    for number, name in enumerate("abc"):
        small.make("spines", number, tmp_path / "images", name)
    (tmp_path / "groups.csv").write_text("file,group,animal\na,wt,01\nb,wt,02\nc,ko,03\n")
    folder = tmp_path / "study"
    small.run("spines", [tmp_path / "images"], folder, {"sensitivity": 0.45}, sheet=tmp_path / "groups.csv")
    small.correct_in(folder, "a.tif")
    return open_study(folder)


def counts(study):
    table = study.table()
    return dict(zip(table.column("file"), table.column("spine_count"), strict=True))


def concerned(study, code):
    return [row["file"] for row in study.table("notices").records() if row["code"] == code]


def test_a_second_run_remembers_the_sheet_and_the_options_and_rewrites_nothing(study, tmp_path):
    (tmp_path / "groups.csv").unlink()
    written = (study.folder / "spines.csv").stat().st_mtime_ns
    assert "3 of them in an earlier run" in neura("spines", tmp_path / "images", "-o", study.folder).out
    assert (study.folder / "spines.csv").stat().st_mtime_ns == written
    assert study.table("animals").to_pandas()["animal"].tolist() == ["01", "02", "03"]

    (tmp_path / "images" / "a.tif").rename(tmp_path / "images" / "z.tif")
    assert neura("spines", tmp_path / "images", "-o", study.folder).code == 0
    assert counts(study) == {"b.tif": 2, "c.tif": 2, "z.tif": 1}
    assert study.table().column("animal") == ["02", "03", "01"]


def test_one_image_joins_a_study_and_an_export_cannot_replace_its_report(study, tmp_path):
    small.make("spines", 3, tmp_path / "images", "d")
    for name in ("a.tif", "d.tif"):
        assert neura("spines", tmp_path / "images" / name, "-o", study.folder).code == 0
    assert counts(study) == {"a.tif": 1, "b.tif": 2, "c.tif": 2, "d.tif": 2}
    assert concerned(study, "not_in_sheet") == ["d.tif"]
    assert "holds a study" in neura("run", study.folder / "a" / "replay.nsc", f"OUTPUT={study.folder}").err
    assert (
        "manual corrections" in neura("spines", tmp_path / "images" / "a.tif", "-o", study.folder / "a").err
    )


def test_corrections_of_an_image_that_is_gone_are_named_and_return_when_it_was_saved_anew(study, tmp_path):
    image = tmp_path / "images" / "a.tif"
    volume = neura_desktop.Volume(np.array(neura_desktop.read(image)), drawn.STEPS)
    image.unlink()
    small.run("spines", [image.parent], study.folder)
    assert (
        concerned(study, "corrections_set_aside") == ["a.tif"]
        and "1 deleted" not in study.summary()["methods"]
    )
    write(volume, image.with_name("a.nrrd"))
    small.run("spines", [image.parent], study.folder)
    assert counts(study)["a.nrrd"] == 1 and not concerned(study, "corrections_set_aside")


def test_a_copy_opens_without_images_and_its_scripts_stay_within_it(study, tmp_path):
    assert str(tmp_path) not in (study.folder / "a" / "replay.nsc").read_text("utf-8")
    copy = shutil.copytree(study.folder, tmp_path / "far" / "copy")
    written = (study.folder / "a" / "spines.csv").stat().st_mtime_ns
    (copy / "a" / "spines.csv").unlink()
    assert neura("run", copy / "a" / "replay.nsc").code == 0
    assert (study.folder / "a" / "spines.csv").stat().st_mtime_ns == written
    (tmp_path / "images").rename(tmp_path / "far" / "away")
    assert counts(open_study(copy)) == counts(study)
    with pytest.raises(NeuraError, match="--locate"):
        open_study(copy).read("a.tif")
    assert open_study(copy).locate(tmp_path / "far") == 0
    assert len(open_study(copy).read("a.tif").spines.spines) == 1


def test_every_writer_needs_the_lock_and_a_dead_owners_is_taken_over(study, tmp_path):
    with StudyLock(study.folder):
        for command in (
            ("spines", tmp_path / "images", "-o", study.folder),
            ("spines", tmp_path / "images" / "b.tif", "-o", study.folder / "b"),
            ("run", study.folder / "b" / "replay.nsc"),
            ("update", study.folder),
        ):
            assert "open in another window" in neura(*command).err
    program = (
        "import sys, pathlib; from neura_desktop.study_lock import StudyLock; "
        "lock = StudyLock(pathlib.Path(sys.argv[1])); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, study.folder], **pipes) as owner:
        owner.stdout.readline()
        with pytest.raises(StudyInUse):
            study.exclude("a.tif", "dim")
        owner.kill()
    study.exclude("a.tif", "dim")


def test_unlike_stacks_are_named_and_measuring_anew_keeps_classes_that_were_set_by_hand(study, tmp_path):
    small.correct_in(study.folder, "a.tif", 1)
    small.run("spines", [tmp_path / "images"], study.folder, {"sensitivity": 0.55})
    assert concerned(study, "measured_differently") == ["a.tif"]
    assert all(f"sensitivity of {each}" in study.summary()["methods"] for each in (0.45, 0.55))

    study.measure_anew(memory="700MB", neck_ratio=50, thin_ratio=50, filopodium_length=50)
    assert study.summary()["measured_alike"] and counts(study)["a.tif"] == 1
    by_hand, *others = study.table("spines").column("type")
    assert by_hand == "filopodium" and {*others} <= {"stubby", None}
    assert "more than 50 times" in study.summary()["methods"]


def test_corrections_follow_a_corrected_voxel_size(study):
    study.measure_anew(memory="700MB", voxel_size=(0.1, 0.125, 0.4))
    (spine,) = study.read("a.tif").spines.spines
    assert spine.head[0] == pytest.approx(8 * 1.25, abs=0.3)


def test_a_spine_that_was_added_by_hand_and_is_now_found_counts_once(study):
    for spine in study.read("b.tif").spines.spines:
        study.apply("b.tif", "delete_spines", ids=[spine.id])
    roster = Roster.read(study.folder)
    with (own := roster.folder_of(roster.named("b.tif"))).load() as controller:
        controller.apply("add_spine", {"tip": spine.tip})
        del controller.history.entries[2:4]  # as if the first detection had missed them
        controller.history.position -= 2
        own.save(controller)
    assert sorted(spine.reviewed for spine in measured_anew(own).workspace.spines.spines) == [False, True]


def test_measuring_with_another_step_first_keeps_corrections_and_writes_nothing(study):
    before = {path: path.read_bytes() for path in study.folder.rglob("*") if path.is_file()}
    own = Roster.read(study.folder).folders[0]
    controller = measured_anew(own, before=[registry.find("gaussian")(sigma=0.7)])
    assert [step.operator.name for step in controller.done_steps[1:]] == [
        "gaussian",
        "spines",
        "delete_spines",
    ]
    (row,) = SPINES.rows({"a.tif": SPINES.unsaved(controller.workspace)})
    assert row["spines_per_um"] * row["spines_per_um_weight"] == pytest.approx(1)
    assert {path: path.read_bytes() for path in before} == before


def test_an_excluded_stack_is_in_no_table_but_in_the_methods(study):
    before = small.tables(study.folder)
    assert "reason" in neura("update", study.folder, "--exclude", "a.tif").err
    assert neura("update", study.folder, "--exclude", "a.tif", "--reason", "out of focus").code == 0
    assert {*study.table("spines").column("file")} == {"b.tif", "c.tif"}
    assert study.table("animals").column("animal") == ["02", "03"]
    assert study.table().column("excluded") == ["out of focus", None, None]
    methods = study.summary()["methods"]
    assert "1 stack was excluded, with the names in view: out of focus." in methods
    assert "4 spines were counted" in methods and "No manual corrections" in methods
    assert concerned(study, "unreviewed") == ["b.tif", "c.tif"]
    study.include("a.tif")
    assert small.tables(study.folder) == before


def test_the_methods_count_what_the_tables_have_and_tell_merges_from_deletions(study):
    first = study.read("b.tif").spines.spines[0]
    study.apply("b.tif", "split_spine", id=first.id)
    spines = study.read("c.tif").spines.spines
    study.apply("c.tif", "add_segment", start=(6, drawn.AXIS_Y, 0), end=(9.5, drawn.AXIS_Y, 0))
    assert len(spines) == 2 and len(study.table("spines").rows) == 1 + 3 + 1
    assert "0 spines added, 1 deleted, 1 split off" in study.summary()["methods"]
    assert "In all, 5 spines were counted." in study.summary()["methods"]


@pytest.mark.parametrize("damage", ["", "[]", '{"corrected": true, "segments": 7, "warnings": 3}', "keys"])
def test_a_damaged_summary_is_written_again_or_named(study, tmp_path, damage):
    path = study.folder / "a" / "summary.json"
    wrong = dict.fromkeys(json.loads(path.read_text("utf-8")), "text")
    path.write_text(json.dumps(wrong) if damage == "keys" else damage)
    result = neura("spines", tmp_path / "images", "-o", study.folder, *SERIAL)
    if result.code:
        assert "Delete its summary.json" in study.summary()["failed"]["a.tif"]
        path.unlink()
        assert neura("spines", tmp_path / "images", "-o", study.folder, *SERIAL).code == 0
    assert counts(study)["a.tif"] == 1


def test_a_damaged_list_or_record_costs_no_correction(study, tmp_path):
    for name in ("a/stack.json", "stacks.json"):
        (study.folder / name).write_text("{")
        assert not small.run("spines", [tmp_path / "images"], study.folder).failed
        assert counts(study)["a.tif"] == 1


def test_a_channel_is_chosen_by_its_name_in_each_file(tmp_path):
    image = np.asarray(small.dendrite(0))[0]
    planes = {"GFP": image, "DAPI": np.full_like(image, 30), "RFP": image[::-1]}
    (tmp_path / "in").mkdir()
    for name, channels in (("a", ["GFP", "DAPI"]), ("b", ["DAPI", "GFP"]), ("c", ["DAPI", "RFP"])):
        header = {"axes": "CYX", "PhysicalSizeX": 0.08, "PhysicalSizeY": 0.1, "Channel": {"Name": channels}}
        tifffile.imwrite(
            tmp_path / "in" / f"{name}.ome.tif", np.array([planes[c] for c in channels]), metadata=header
        )
    files = sorted((tmp_path / "in").iterdir())
    assert (
        "no single channel called gfp"
        in neura("spines", *files, "-o", tmp_path / "out", "--channel", "gfp", *SERIAL).err
    )
    study = open_study(tmp_path / "out")
    assert list(counts(study).values()) == [2, 2, None]
    neura("spines", *files[:2], "-o", tmp_path / "out", "--channel", "1", *SERIAL)
    assert concerned(study, "channels_differ")


def test_a_series_keeps_its_corrections_when_it_grows_and_replays_when_moved(tmp_path):
    folder = small.make("series", 0, tmp_path / "lab" / "images", "m1")
    small.run("series", [folder.parent], tmp_path / "lab" / "study")
    small.correct_in(tmp_path / "lab" / "study", "m1")
    write(small.dendrite(0, 2), folder / "day2.tif")
    assert not small.run("series", [folder.parent], tmp_path / "lab" / "study").failed
    moved = (tmp_path / "lab").rename(tmp_path / "moved")
    assert neura("run", moved / "study" / "m1" / "replay.nsc").code == 0
    tracks = open_study(moved / "study").table("tracks").records()
    assert (len(tracks), [row["time_index"] for row in tracks if not row["present"]]) == (6, [1])

    (moved / "images" / "m1" / "day1.tif").unlink()
    assert "no longer fit" in small.run("series", [moved / "images"], moved / "study").failed["m1"]


def test_an_edited_tracing_is_not_traced_over(tmp_path):
    image = small.make("neurons", 0, tmp_path, "cell")
    with Controller() as controller:
        controller.read(image)
        controller.apply("trace")
        controller.apply("trace_report", {"folder": tmp_path / "elsewhere"})
        small.correct("neurons", controller, 0)
        controller.apply("trace_report", {"folder": tmp_path / "here"})
    with (tmp_path / "elsewhere" / "neuron.swc").open("a") as file:
        file.write("9999 3 1 1 0 1 1\n")
    for folder in ("here", "elsewhere"):
        assert "manual corrections" in neura("trace", image, "-o", tmp_path / folder).err
        assert neura("trace", image, "-o", tmp_path / folder, "--overwrite").code == 0


def test_a_folder_of_tracings_is_a_study(tmp_path):
    for name, length in (("a", 30), ("b", 50), ("c", 80)):
        text = f"1 1 0 0 0 2 -1\n2 3 10 0 0 1 1\n3 3 {length} 0 0 1 2\n4 3 10 20 0 1 2\n"
        (tmp_path / "in").mkdir(exist_ok=True)
        (tmp_path / "in" / f"{name}.swc").write_text(text)
    (tmp_path / "groups.csv").write_text("file,group,animal\na,wt,1\nb,wt,1\nc,ko,2\n")
    study = neura_desktop.run_study(
        tmp_path / "in",
        tmp_path / "out",
        kind="neurons",
        groups=tmp_path / "groups.csv",
        memory="700MB",
        sholl_step=7,
    )
    study.apply("c.swc", "delete_nodes", nodes=[4])
    (tmp_path / "in" / "c.swc").rename(tmp_path / "in" / "d.swc")
    assert not small.run("neurons", [tmp_path / "in"], study.folder, {"sholl_step": 9}, anew=True).failed
    assert study.table("animals").column("total_length_um") == pytest.approx([(50 + 70) / 2, 80])
    assert "Tracings of 3 cells were read from files" in study.summary()["methods"]
