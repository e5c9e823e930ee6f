import csv
import json
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
import roifile

import neura_desktop as neura
from neura_desktop.control.controller import Controller
from neura_desktop.errors import Cancelled
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.reports import figures, html
from neura_desktop.reports.spine_files import write_folder
from neura_desktop.reports.spine_pdf import report_pages
from neura_desktop.reports.spine_views import SpineViews
from neura_desktop.volume import Source
from tests.spines import drawn

HOSTILE = "=<img src=x onerror=alert(1)> $^$ 樹.tif"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    volume = replace(drawn.volume(), source=Source(HOSTILE))
    write_folder(SpineViews(drawn.analysis(), volume), folder, "# replay\n")
    return folder


def test_the_tables_start_with_the_promised_columns(folder):
    spines, dendrites = (list(csv.reader((folder / name).open())) for name in ("spines.csv", "dendrites.csv"))
    assert ",".join(spines[0]).startswith(
        "spine_id,dendrite_id,head_x_um,head_y_um,head_z_um,length_um,volume_um3,fluorescence_volume_um3,"
        "head_diameter_um,neck_diameter_um,type,position_um,in_length_analysis"
    )
    assert ",".join(dendrites[0]).startswith(
        "dendrite_id,length_um,volume_um3,mean_diameter_um,spine_count,spines_per_um"
    )
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    assert summary["spine_count"] == len(spines) - 1 == 3
    assert summary["dendrite_length_um"] == float(dendrites[1][1])
    assert summary["parameters"]["mushroom_head"] == 0.35
    assert summary["voxel_size_um"] == {"x": 0.08, "y": 0.1, "z": 0.4}
    assert summary["resolution_um"]["z"] > 2 * summary["resolution_um"]["xy"]


def test_labels_rois_and_skeleton_overlay_the_image(folder):
    labels, skeleton = neura.read(folder / "spine_labels.tif"), neura.read(folder / "skeleton.swc")
    assert labels.spacing == pytest.approx(drawn.STEPS)
    assert skeleton.radii == pytest.approx(drawn.analysis().dendrites.radii, abs=1e-3)
    for number, roi in enumerate(roifile.roiread(folder / "spine_rois.zip"), 1):
        x, y = roi.coordinates().mean(axis=0)
        assert (roi.name, np.asarray(labels)[roi.position - 1, int(y), int(x)]) == (f"spine_{number}", number)
    assert number == 3


def test_the_page_is_one_file_and_names_stay_text(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<img src=x" not in page
    assert "&lt;img src=x" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert re.findall(r'<figure id="spine-(\d+)"', page) == ["1", "2", "3"]
    assert "sensitivity of 0.5" in page
    assert openpyxl.load_workbook(folder / "spines.xlsx")["Notes"]["B2"].data_type == "s"
    assert (folder / "report.pdf").read_bytes().startswith(b"%PDF")


def test_the_printed_pages_caption_every_spine():
    pages = report_pages(SpineViews(drawn.analysis(), drawn.volume()))
    texts = [text for page in pages for labels in page.findobj(figures.Labels) for text in labels.texts]
    assert sum(bool(re.match(r"\d +\(?1\.\d\d µm", text)) for text in texts) == 3


def test_a_cancelled_report_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "spines.csv").write_text("old")
    progress = Progress(lambda fraction, _: fraction > 0.2 and progress.cancel())
    with pytest.raises(Cancelled):
        write_folder(SpineViews(drawn.analysis(), drawn.volume()), tmp_path, "", progress)
    assert [(path.name, path.read_text("utf-8")) for path in tmp_path.iterdir()] == [("spines.csv", "old")]


def test_the_scale_bar_is_as_long_as_it_says():
    _, axes = figures.projection_figure(drawn.volume())
    assert axes.texts[0].get_text() == "2 µm"
    assert np.diff(axes.lines[0].get_xdata()) * np.diff(axes.get_xlim()) == pytest.approx(2)


def test_values_and_headings_are_written_for_reading():
    assert [html.shown(v) for v in (None, True, 1234.6, 0.012345, 0.0, 7)] == [
        "–",
        "yes",
        "1235",
        "0.0123",
        "0",
        "7",
    ]
    assert [html.heading(name) for name in ("spines_per_um", "volume_um3")] == [
        "Spines per µm",
        "Volume (µm³)",
    ]


def test_the_report_owns_up_to_a_filter(tmp_path):
    controller = Controller(workspace=Workspace(drawn.volume()))
    for name, values in (
        ("gaussian", {"sigma": 1}),
        ("spines", {}),
        ("save_spines", {"path": tmp_path / "r.html"}),
    ):
        controller.apply(name, values)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "first processed with gaussian" in page
    assert "grey values were changed" in page


def test_a_filter_after_the_detection_is_not_reported_as_before_it(tmp_path):
    controller = Controller(workspace=Workspace(drawn.volume()))
    controller.apply("spines", {})
    controller.apply("gaussian", {"sigma": 1})
    controller.apply("save_spines", {"path": tmp_path / "r.html"})
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "first processed" not in page
    assert "changed by gaussian after its spines were measured" in page
