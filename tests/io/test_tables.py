import csv

import numpy as np
import openpyxl
import pytest

from neura_desktop.errors import NeuraError
from neura_desktop.io.tables import write_table
from neura_desktop.table import Table

TABLE = Table(
    ("name", "value", "kept"),
    (("=1+1", -0.5, True), ('Müller, "a"\x07', np.float64(1 / 3), np.True_), ("007", float("nan"), None)),
    "A/B: results",
)


def test_csv_keeps_numbers_and_disarms_formulas(tmp_path):
    write_table(TABLE, tmp_path / "t.csv")
    assert list(csv.reader((tmp_path / "t.csv").open(encoding="utf-8-sig", newline="")))[1:] == [
        ["'=1+1", "-0.5", "true"],
        ['Müller, "a"\ufffd', "0.333333333333", "true"],
        ["007", "", ""],
    ]


def test_a_workbook_keeps_text_as_text(tmp_path):
    write_table(TABLE, tmp_path / "t.XLSX")
    with (tmp_path / "t.XLSX").open("rb") as file:
        sheet = openpyxl.load_workbook(file).active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [("=1+1", "s"), (-0.5, "n"), (True, "b")]
    assert [cell.value for cell in sheet[4]] == ["007", None, None]


def test_a_workbook_needs_no_room_for_temporary_files(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "unusable"))
    write_table(TABLE, tmp_path / "t.xlsx")
    assert (tmp_path / "t.xlsx").stat().st_size


def test_another_ending_is_refused(tmp_path):
    with pytest.raises(NeuraError, match=r"\.csv or \.xlsx"):
        write_table(TABLE, tmp_path / "t.ods")
