import contextlib

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neura_desktop.errors import NeuraError
from neura_desktop.io.group_sheet import read_group_sheet
from neura_desktop.io.sheets import encoding_notes

PLAIN = "file,group,animal\ncell é 1.tif,control,1\nb.tif,control,m2\n"
EXPECTED = [("cell é 1.tif", "control", "1"), ("b.tif", "control", "m2")]


def entries(path, content=None):
    if content is not None:
        path.write_bytes(content)
    return [(entry.file, entry.group, entry.animal) for entry in read_group_sheet(path)]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        ("Study 3, May\n\n" + PLAIN.replace("\nb", "\n,,\n# second day\nb")).encode(),
        'Animal ID, Note, GROUP, Filename\n1,"a, b",control,"cell é 1.tif"\nm2,, Control ,b.tif,\n'.encode(),
    ],
)
def test_however_it_was_saved(tmp_path, content):
    assert entries(tmp_path / "sheet.csv", content) == EXPECTED


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["My study"], ["File", "Group", "Animal"], ["cell é 1.tif", "control", 1], EXPECTED[1]):
        book.active.append(row)
    book.save(tmp_path / "sheet.xlsx")
    assert entries(tmp_path / "sheet.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,group\na.tif,x\n", "headings file, group and animal"),
        ("file,group,animal\n", "no entries"),
        ("file,group,animal\n\na.tif,,1\n", "line 3: the group is missing"),
        ("file,group,animal\na.tif,#REF!,1\n", "line 2: the group is missing"),
        ("file,group,mouse\na.tif,n/a,n/a\n", "line 2: the mouse is missing"),
        ("file,group,animal\na.tif,0,5 mg,1\n", "line 2: there are more entries"),
    ],
)
def test_mistakes_name_the_cause_and_the_line(tmp_path, text, message):
    with pytest.raises(NeuraError, match=message):
        entries(tmp_path / "sheet.csv", text.encode())


@given(
    st.binary(max_size=80), st.sampled_from([b"", b"file,group,animal\n"]), st.sampled_from(["csv", "xlsx"])
)
def test_any_bytes_give_entries_or_our_own_error(tmp_path, content, start, suffix):
    with contextlib.suppress(NeuraError):
        assert all(map(all, entries(tmp_path / f"sheet.{suffix}", start + content)))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1251", ["контроль", "Опыт"]),
        ("cp932", ["対照群", "ノックアウト"]),
        ("gbk", ["对照组", "实验组"]),
        ("cp949", ["대조군", "실험군"]),
        ("cp1252", ["Kontrollmäuse", "traité"]),
    ],
)
def test_a_code_page_is_guessed_and_said_to_be(tmp_path, page, names):
    content = "file,group,animal\na.tif,{},1\nb.tif,{},2\n".format(*names).encode(page)
    assert [group for _, group, _ in entries(tmp_path / "sheet.csv", content)] == names
    assert "guessed" in encoding_notes(tmp_path / "sheet.csv")[0]


def test_the_names_of_the_files_settle_a_code_page(tmp_path):
    """These bytes are also common syllables of Korean."""
    (tmp_path / "sheet.csv").write_bytes("file,group,animal\n細胞.tif,對照組,1\n".encode("cp950"))
    assert read_group_sheet(tmp_path / "sheet.csv", ["細胞"])[0].group == "對照組"


def test_two_factors_make_the_group_and_every_column_is_kept(tmp_path):
    text = "Culture;File;Genotype;Treatment;Note;Note\n1;a;WT;x;dim;\n2;b;wt;y;;old\n3;c;KO;x\n4;d;KO;y\n"
    assert entries(tmp_path / "sheet.csv", text.encode())[:2] == [("a", "WT, x", "1"), ("b", "WT, y", "2")]
    cells = {"Culture": "2", "Genotype": "WT", "Treatment": "y", "Note": "", "Note (2)": "old"}
    assert read_group_sheet(tmp_path / "sheet.csv")[1].cells == cells


def test_what_changes_within_a_series_does_not_split_it(tmp_path):
    rows = [f"{g}{day},{g},{t},m{g},1,{day}" for g in "ab" for day, t in enumerate(("baseline", "drug"))]
    text = "\n".join(["file,genotype,treatment,animal,series,day", *rows])
    assert [group for _, group, _ in entries(tmp_path / "sheet.csv", text.encode())] == list("aabb")
