"""A study's own files. The detector is replaced by analyses that are written down."""

import json

import numpy as np
import openpyxl
import pytest
from scipy import stats

from neura_desktop import Volume, write
from neura_desktop.notices import notices_in
from neura_desktop.progress import Progress
from neura_desktop.reports import spine_files, study
from neura_desktop.studies import combining, comparing, matching
from neura_desktop.studies.combining import combine, is_combined, joined
from neura_desktop.studies.review import exclude
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.verdicts import Verdicts
from neura_desktop.table import Table
from tests.cli.test_spines import rows
from tests.spines import paper
from tests.studies import small

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHEET = "file,group,animal,cage\ns1,wt,1,A\ns2,wt,1,B\ns3,wt,2,A\ns4,ko,3,A\ns6,ko,4,B\nbroken,ko,5,B\n"
"""A stack has as many spines as its number, on 10 µm each of apical and basal dendrite. s5 is in no group."""


def analysed(volume, *_):
    spines = [(1 + n % 2, 3.1 + n, 1.0, 0.1 * (n + 1), 0.4, "thin") for n in range(np.max(volume))]
    found = paper.with_segments(paper.analysis(spines), (1, 2, 12, "apical"), (2, 2, 12, "basal"))
    return found.replace(fingerprint=volume.fingerprint())


@pytest.fixture
def run(tmp_path, monkeypatch, without_pictures):
    monkeypatch.setattr("neura_desktop.spines.pipeline.analyse", analysed)
    for name in ("spine_rois.zip", "dendrogram.svg", spine_files._LABELS):
        monkeypatch.setitem(spine_files._WRITERS, name, lambda _, path: path.touch())
    reports = []
    monkeypatch.setattr(study, "write_report", lambda report, _: reports.append(report))

    def run(numbers=range(1, 7), sheet=SHEET):
        for number in numbers:
            write(
                Volume(np.full(paper.SHAPE, number, np.uint8), paper.STEPS),
                tmp_path / "in" / f"s{number}.tif",
            )
        (tmp_path / "in" / "broken.tif").write_text("no image")
        (tmp_path / "sheet.csv").write_text(sheet)
        small.run(
            "spines", [tmp_path / "in"], tmp_path / "out", sheet=tmp_path / "sheet.csv" if sheet else None
        )
        return tmp_path / "out", reports

    return run


def numbers(path, column):
    return [float(row[column] or "nan") for row in rows(path)]


def test_from_stacks_to_animals_groups_and_tests(run):
    out, reports = run()
    broken, *stacks = rows(out / "stacks.csv")
    assert (broken["folder"], broken["group"], broken["spine_count"], bool(broken["error"])) == (
        "",
        "ko",
        "",
        True,
    )
    assert [(row["animal"], row["cage"], row["folder"]) for row in stacks][3:5] == [
        ("3", "A", "s4"),
        ("", "", "s5"),
    ]
    assert [float(row["mean_spine_volume_um3"]) for row in stacks] == pytest.approx(np.arange(2, 8) / 20)
    assert stacks[0]["measured_with"].endswith(" fine-0") and len(rows(out / "spines.csv")) == 21
    assert list(rows(out / "spines.csv")[0])[:4] == ["file", "group", "animal", "spine_id"]

    densities = np.array([1.5, 3, 4, 6]) / 20
    assert numbers(out / "animals.csv", "spines_per_um") == pytest.approx(densities)
    assert numbers(out / "animals.csv", "mean_spine_volume_um3") == pytest.approx(
        [0.4 / 3, 0.2, 0.25, 0.35], abs=1e-4
    )
    assert numbers(out / "animals.csv", "stacks") == [2, 1, 1, 1]
    assert numbers(out / "label_animals.csv", "spine_count") == [2, 2, 2, 3, 1, 1, 2, 3]
    assert numbers(out / "group_means.csv", "mean")[:2] == pytest.approx([0.1125, 0.25])
    peer = stats.ttest_ind(densities[2:], densities[:2], equal_var=False)
    assert float(rows(out / "comparisons.csv")[0]["p_welch"]) == pytest.approx(peer.pvalue, rel=1e-3)
    assert len(rows(out / "tidy_by_label.csv")) > len(rows(out / "tidy.csv")) > 0
    assert {path.stem for path in out.glob("prism*")} == {
        "prism_column",
        "prism_nested",
        "prism_grouped_by_label",
    }
    assert {"Animals", "Notes"} <= {*openpyxl.load_workbook(out / "study.xlsx").sheetnames} - {"Notices"}

    assert "2 groups, 4 animals, 1 to 2 stacks each" in " ".join(map(str, reports[-1].blocks))
    headlines = dict(reports[-1].headlines)
    assert list(headlines.values()) == pytest.approx([6, 6, 4, 21, 120, 21 / 120])
    summary = json.loads((out / "study.json").read_text("utf-8"))
    assert (summary["stacks"], list(summary["failed"]), summary["measured_alike"]) == (
        7,
        ["broken.tif"],
        True,
    )
    assert "leaves out 1 stack without a group" in summary["methods"]
    assert any(notice.startswith("broken.tif") for notice in notices_in(summary))
    severities = [notice.severity for notice in notices_in(summary)]
    assert len({*severities}) > 1 and severities == sorted(severities, reverse=True)
    types = summary["tables"]["animals"]
    assert (
        "animal" in types["texts"] and "stacks" in types["counts"] and "spines_per_um" not in types["counts"]
    )

    roster = Roster.read(out)
    assert is_combined(roster) and list(combine(roster)[0]) == ["broken.tif"] and len(reports) == 1
    exclude(roster, roster.named("s1.tif"), "a bubble")
    assert not is_combined(roster)
    combine(roster)
    assert numbers(out / "animals.csv", "spines_per_um")[0] == 0.1 and len(rows(out / "spines.csv")) == 20
    assert rows(out / "stacks.csv")[1]["excluded"] == "a bubble"
    (out / "animals.csv").unlink()
    assert not is_combined(roster)


def test_two_factors_get_a_grouped_layout_and_files_that_no_longer_agree_are_removed(run):
    sheet = "file,genotype,treatment,mouse\ns1,wt,x,1\ns2,wt,y,2\ns3,ko,x,3\ns4,ko,y,4\n"
    out, _ = run(range(1, 5), sheet)
    assert (out / "prism_grouped.xlsx").exists()
    (out / "mine.csv").touch()
    run((), "file,group,animal\ns1,wt,1\ns2,wt,2\n")
    assert not (out / "prism_grouped.xlsx").exists() and (out / "mine.csv").exists()


def test_groups_are_checked_for_their_recordings_and_stacks_for_their_settings(run, monkeypatch):
    checked = []
    monkeypatch.setattr(comparing, "verdicts_on", lambda *_: checked.append("verdicts") or Verdicts())
    monkeypatch.setattr(matching, "measure_matched", lambda *_: checked.append("matched"))
    out, _ = run(range(1, 3), "")
    assert not checked and not (out / "animals.csv").exists()
    run(range(3, 7))
    assert checked == ["matched", "verdicts"] and {
        row["group"] for row in rows(out / "group_quality.csv")
    } == {"wt", "ko"}
    assert openpyxl.load_workbook(out / "study.xlsx").sheetnames[0] == "Stacks"
    monkeypatch.setattr(combining, "alike", lambda results: [list(results)[:1], list(results)[1:]])
    (out / "animals.csv").unlink()
    combine(Roster.read(out))
    assert not json.loads((out / "study.json").read_text("utf-8"))["measured_alike"]


def test_tables_whose_writing_was_cut_short_are_not_taken_for_current(run, monkeypatch):
    out, _ = run()
    roster = Roster.read(out)
    (out / "animals.csv").unlink()
    monkeypatch.setattr(combining, "_remove_outdated", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        combine(roster)
    assert (out / "animals.csv").exists() and not is_combined(roster)


def test_tables_with_different_columns_are_joined_by_name():
    tables = {"a": Table(("x", "y"), ((1, 2),)), "b": Table(("y", "z"), ((3, 4),))}
    table = joined(tables, {name: {"file": name} for name in tables}, ["file", "z"], "")
    assert (table.columns, table.rows) == (("file", "z", "x", "y"), (("a", None, 1, 2), ("b", 4, None, 3)))


@pytest.mark.parametrize("with_warnings", [True, False])
def test_a_confounded_design_is_warned_of_before_the_work_and_only_once(run, with_warnings):
    out, _ = run(range(1, 5), "file,group,animal,batch\ns1,wt,1,x\ns2,wt,2,x\ns3,ko,3,y\ns4,ko,4,y\n")
    said = []
    comparing.announce(Roster.read(out), Progress(None, lambda *each: said.append(each)), with_warnings)
    assert any(level == "warning" and "confounded" in text for level, text in said) == with_warnings
