"""Studies that the releases themselves wrote, of simulated images, and that were corrected in them.

In each study of spines, a.tif had spines at x = 3 and 8 µm; the first was deleted and the second called a
filopodium. In 1.1.0, b.tif got a segment just before a kill, so that only its project has that.
"""

import csv
import shutil
import tarfile

import pytest

from neura_desktop import open_study
from neura_desktop.studies import review, running
from tests.cli.running import neura
from tests.release.surface import FIXTURES
from tests.studies import small


def unpacked(release, folder):
    with tarfile.open(FIXTURES / f"studies_{release}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def columns(path, *names):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [[row[name] for name in names] for row in csv.DictReader(file)]


def corrected_spines(study):
    return [
        (round(row["head_x_um"]), row["type"])
        for row in study.table("spines").records()
        if row["file"] == "z.tif"
    ]


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_a_study_of_spines_opens_whole_without_its_images_and_is_measured_anew(
    release, tmp_path, without_pictures
):
    folder = unpacked(release, tmp_path) / "spines"
    names = ("file", "group", "animal", "spine_id", "length_um", "volume_um3", "type")
    then = (
        columns(folder / "spines.csv", *names),
        columns(folder / "comparisons.csv", "reference", "difference")[0],
    )
    (tmp_path / "images").rename(images := tmp_path / "elsewhere")
    (images / "a.tif").rename(images / "z.tif")
    (tmp_path / "groups.csv").unlink()

    assert neura("update", folder).code == 0
    assert columns(folder / "spines.csv", *names) == then[0]
    reference, difference = columns(folder / "comparisons.csv", "reference", "difference")[0]
    assert (reference, float(difference)) == ("wt", pytest.approx(float(then[1][1]), abs=1e-4))
    study = open_study(folder)
    assert f"Neura {release} " in study.summary()["methods"]

    assert study.locate(tmp_path) == 0
    assert [spine.chosen_type for spine in study.read("a.tif").spines.spines] == ["filopodium"]
    if release == "1.1.0":
        assert study.table("segments").column("label")[-1] == "apical"
        with running.opened(folder) as roster:
            assert roster.shuffle == 7

    assert neura("spines", images, "-o", folder, "--memory", "700MB", "--measure-anew").code == 0
    assert corrected_spines(study) == [(8, "filopodium")]
    assert study.table().column("group") == ["wt", "ko"]
    assert study.summary()["measured_alike"] and "sensitivity of 0.45" in study.summary()["methods"]


def test_stacks_of_1_0_0_are_not_silently_compared_with_new_ones(tmp_path, without_pictures):
    folder = unpacked("1.0.0", tmp_path)
    outcome = small.run("spines", [folder / "images"], folder / "spines")
    assert outcome.reused == ("a.tif",)
    assert outcome.notices[0].code == "measured_differently" and "1.0.0" in outcome.notices[0]
    assert not review.are_measured_alike(outcome.roster)


@pytest.mark.parametrize(
    ("kind", "images", "column"), [("series", "days", "lost_count"), ("neurons", "cells", "total_length_um")]
)
def test_studies_of_series_and_neurons_open_whole(kind, images, column, tmp_path, without_pictures):
    folder = unpacked("1.1.0", tmp_path)
    then = open_study(folder / kind).table().column(column)
    assert neura("update", folder / kind, "--locate", folder).code == 0
    assert open_study(folder / kind).table().column(column) == then
    paths = [folder / images] if kind == "series" else sorted((folder / images).iterdir())
    assert not small.run(kind, paths, folder / kind, anew=True).failed
    study = open_study(folder / kind)
    assert study.table().column(column) == pytest.approx(then, rel=0.002)
    assert "by hand" in study.summary()["methods"]


def test_a_script_in_a_copy_of_an_old_study_writes_into_that_copy(tmp_path):
    folder = unpacked("1.1.0", tmp_path)
    (folder / "series" / "m1" / "tracks.csv").unlink()
    shutil.move(folder, moved := tmp_path.with_name(f"{tmp_path.name} moved"))
    result = neura("run", moved / "series" / "m1" / "replay.nsc")
    assert result.code == 0, result.err
    assert ["false"] in columns(moved / "series" / "m1" / "tracks.csv", "present")


@pytest.mark.parametrize("kind", ["spines", "neurons"])
def test_the_group_tables_keep_their_columns_and_values(kind, tmp_path, without_pictures):
    def read():
        tables = {
            name: (folder / f"{name}.csv").read_text("utf-8-sig") for name in ("animals", "comparisons")
        }
        return {name: list(csv.reader(text.splitlines())) for name, text in tables.items()}

    def parsed(cells):
        return [float(cell) if cell.lstrip("-")[:1].isdigit() and "." in cell else cell for cell in cells]

    folder = unpacked("1.1.0", tmp_path) / kind
    then = read()
    assert neura("update", folder).code == 0
    for name, rows in read().items():
        assert rows[0][: len(then[name][0])] == then[name][0]
        if kind == "neurons":  # the spines' tables lacked a correction
            for now, old in zip(rows, then[name], strict=True):
                assert parsed(now[: len(old)]) == pytest.approx(parsed(old), abs=1e-3)
