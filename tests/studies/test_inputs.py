import numpy as np
import pytest
import tifffile

from neura_desktop.errors import NeuraError
from neura_desktop.studies.inputs import find_stacks
from neura_desktop.studies.membership import memberships
from tests.spines import drawn


@pytest.fixture
def stacks(tmp_path):
    for name in (
        "m1/cell.tif",
        "m2/cell.tif",
        "m2/cell.czi",
        "m2/Zellé 10.ome.tif",
        "m2/.hidden.tif",
        "out/x.tif",
        "m1/notes.txt",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("damaged")
    return find_stacks([tmp_path, tmp_path / "m1" / "cell.tif"], tmp_path / "out")


def sheet(tmp_path, *rows):
    (tmp_path / "sheet.csv").write_text("\n".join(["file,group,animal", *rows]), encoding="utf-8")
    return tmp_path / "sheet.csv"


def test_each_image_is_found_once_and_gets_its_own_folder(stacks):
    assert {stack.name: stack.folder_name for stack in stacks} == {
        "m1/cell.tif": "m1_cell",
        "m2/cell.czi": "m2_cell_czi",
        "m2/cell.tif": "m2_cell_tif",
        "m2/Zellé 10.ome.tif": "m2_Zellé 10",
    }


def test_slices_are_one_stack_and_unrelated_planes_are_many(tmp_path):
    image = np.asarray(drawn.volume())
    for name, planes in (
        ("slices", image),
        ("copies", image[[7, 7]]),
        ("planes", [np.roll(image[7], 20 * n, axis=0) for n in range(3)]),
    ):
        (tmp_path / name).mkdir()
        for number, plane in enumerate(planes):
            tifffile.imwrite(tmp_path / name / f"{number}.tif", plane)
    names = [stack.name for stack in find_stacks([tmp_path], tmp_path / "out")]
    assert names == ["copies/0.tif", "copies/1.tif", "planes/0.tif", "planes/1.tif", "planes/2.tif", "slices"]


def test_the_sheet_may_name_files_as_people_do(tmp_path, stacks):
    rows = (r"D:\data\M1\cell.tif,a,1", "ZELLE\u0301 10,b,1", "cell.czi,b,2", "gone.tif,b,3")
    members, warnings = memberships(sheet(tmp_path, *rows), stacks)
    assert list(members) == ["m1/cell.tif", "m2/Zellé 10.ome.tif", "m2/cell.czi"]
    assert [(each.code, "gone.tif" in each) for each in warnings] == [("row_without_file", True)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["cell.tif,a,1"], "line 2: cell.tif could be"),
        (["cell.czi,a,1", "m2/cell.czi,b,1"], "lines 2 and 3"),
        (["other.tif,a,1"], "No file"),
    ],
)
def test_a_doubtful_sheet_is_refused(tmp_path, stacks, rows, message):
    with pytest.raises(NeuraError, match=message):
        memberships(sheet(tmp_path, *rows), stacks)


def test_a_row_for_a_missing_folder_does_not_claim_another_folders_file(tmp_path, stacks):
    members, warnings = memberships(sheet(tmp_path, "m1/cell.czi,a,1", "m1/cell.tif,a,1"), stacks)
    assert list(members) == ["m1/cell.tif"]
    assert "m1/cell.czi" in warnings[0]


def test_folders_get_names_that_every_system_takes(tmp_path):
    names = ["CON.tif", "nul.x.tif", "two\nlines.tif", "細" * 80 + ".tif", "set_aside.tif", "report.html.tif"]
    folders = [
        stack.folder_name for stack in find_stacks([tmp_path / name for name in names], tmp_path / "out")
    ]
    assert folders == ["CON_", "nul_.x", "two_lines", "細" * 40, "set_aside_", "report_html"]
