import json
import shutil

import numpy as np
import pytest
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from neura_desktop import write
from neura_desktop.control.controller import Controller
from neura_desktop.spines.agreement import Agreement, ReferenceMarks, Tolerance
from tests.cli.running import neura
from tests.cli.test_spines import rows
from tests.spines import drawn

MARKS = np.array([*drawn.HEADS[:2], (6.0, 5.2, 2.8), (14.5, 2.0, 2.8)])
"""Two of the three spines, and two places without one."""
IN_PIXELS = MARKS / drawn.STEPS[::-1]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    write(drawn.volume(), folder / "stack.tif")
    assert neura("spines", folder / "stack.tif", "-o", folder / "out").code == 0
    return folder / "out"


def counts(*arguments):
    result = neura("compare", *arguments, "--json")
    assert result.code == 0, result.err
    return [json.loads(result.out)[name] for name in ("matched", "missed", "unmarked")]


def lines(heading, table, separator=","):
    return "\n".join([heading, *(separator.join(f"{value:g}" for value in row) for row in table)])


@pytest.mark.parametrize(
    "text",
    [
        lines("x_um,y_um,z_um", MARKS),
        lines("X (µm);Y (µm)", MARKS[:, :2], ";").replace(".", ","),
        lines(" \tX\tY\tSlice", np.column_stack([range(4), np.add(IN_PIXELS, (0, 0, 1))]), "\t"),
        lines("index,axis-0,axis-1,axis-2", np.column_stack([range(4), IN_PIXELS[:, ::-1]])),
    ],
)
def test_tables_of_marks_as_programs_write_them(results, tmp_path, text):
    (tmp_path / "marks.csv").write_text(text, encoding="utf-8")
    assert counts(results, tmp_path / "marks.csv", "-o", tmp_path) == [2, 2, 1]
    outcomes = [(row["outcome"], row["mark"]) for row in rows(tmp_path / "agreement.csv")]
    assert outcomes[:3] == [("missed", "3"), ("missed", "4"), ("unmarked", "")]
    assert (tmp_path / "agreement.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("shape", ["points", "outlines"])
def test_imagej_rois(results, tmp_path, shape):
    if shape == "points":
        rois = [ImagejRoi.frompoints(IN_PIXELS[:, :2].round().astype(int))]
        rois[0].roitype = ROI_TYPE.POINT
    else:
        corners = np.array([(-4, -4), (4, -4), (4, 4), (-4, 4)])
        rois = [ImagejRoi.frompoints((point[:2] + corners).astype(int), z=7) for point in IN_PIXELS]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    assert counts(results, tmp_path / "RoiSet.zip", "-o", tmp_path) == [2, 2, 1]


def test_another_reviewer_and_segments(results, tmp_path):
    with Controller() as controller:
        controller.read(results.parent / "stack.tif")
        controller.apply("spines")
        controller.apply("delete_spines", {"ids": [1]})
        controller.apply("spine_report", {"folder": tmp_path / "strict"})
        controller.apply("add_segment", {"start": (7, 3.5, 2.8), "end": (10, 3.5, 2.8)})
        controller.apply("spine_report", {"folder": tmp_path / "short"})
    assert counts(tmp_path / "strict", results) == [2, 1, 0]
    assert counts(results, tmp_path / "strict", "-o", tmp_path) == [2, 0, 1]
    assert counts(tmp_path / "short", results) == [1, 0, 0]


def test_mistakes_are_explained(results, tmp_path):
    (tmp_path / "words.csv").write_text("name,colour\na,red\n")
    (tmp_path / "broken.csv").write_text("x_um,y_um\n1,2\n3,oops\n")
    shutil.copy(tmp_path / "words.csv", tmp_path / "rois.zip")
    for arguments, words in (
        ((results, tmp_path / "words.csv"), "no columns for x and y"),
        ((results, tmp_path / "broken.csv"), "line 3"),
        ((results, tmp_path / "rois.zip"), "ImageJ ROIs"),
        ((tmp_path, tmp_path / "words.csv"), "no folder of spine results"),
    ):
        result = neura("compare", *arguments)
        assert (result.code, words in result.err) == (2, True)


def test_pairs_are_one_to_one_and_as_many_as_can_be():
    heads, marks = (
        np.array([(0.0, 0, 0), (0.7, 0, 0), (5, 0, 0)]),
        np.array([(0.1, 0, 0), (-0.6, 0, 0), (5, 0, 3)]),
    )
    assert Agreement.of(heads, ReferenceMarks.at(marks), Tolerance()).pairs.tolist() == [[0, 1], [1, 0]]
