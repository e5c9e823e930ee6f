"""The tracings of other programs, and SWC files that are easy to misread."""

import gzip
import json

import morphio
import numpy as np
import pytest

from neura_desktop.errors import NeuraError
from neura_desktop.io.tracings import read_tracing, write_tracing
from tests.cli.running import neura

# A soma of radius 5, a basal dendrite of 10 that forks into 5 and 13, and an axon of 20.
CELL = """1 1 0 0 0 5 -1
2 3 5 0 0 1 1
3 3 15 0 0 1 2
4 3 18 4 0 0.5 3
5 3 20 0 12 0.5 3
6 2 -5 0 0 0.4 1
7 2 -25 0 0 0.4 6
"""
ASC = """; a comment (with a bracket
("CellBody" (Color Red) (CellBody) (5 0 0 0) (0 5 0 0) (-5 0 0 0) (0 -5 0 0))
("Pia; (edge)" (Closed) (90 0 0 0) (90 90 0 0) (0 90 0 0))
( (Color RGB (0, 255, 0)) (Dendrite) (5 0 0 2 S1) <(7 3 0 0.5)> (15 0 0 2)
  (Dot (Name "Marker") (40 40 40 1))
  ( (18 4 0 1) Normal | (20 0 12 1) Incomplete ) )
( (Axon) (-5 0 0 0.8) (-25 0 0 0.8) Normal )
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<mbf version="4.0" xmlns="http://www.mbfbioscience.com/2007/neurolucida">
<contour name="Soma 1"><point x="5" y="0" z="0"/><point x="0" y="5" z="0"/><point x="-5" y="0" z="0"/>
<point x="0" y="-5" z="0"/></contour>
<tree type="Dendrite"><point x="5" y="0" z="0" d="2"/><spine><point x="7" y="3" z="0" d="1"/></spine>
<point x="15" y="0" z="0" d="2"/>
<branch><point x="18" y="4" z="0" d="1"/></branch><branch><point x="20" y="0" z="12" d="1"/></branch></tree>
<tree type="Axon"><point x="-5" y="0" z="0" d="0.8"/><point x="-25" y="0" z="0" d="0.8"/></tree></mbf>
"""
TRACES = """<?xml version="1.0" encoding="UTF-8"?><tracings><samplespacing x="500" y="500" z="2000"
units="{}"/> <path id="0" swctype="3"><point x="0" y="0" z="0"/><point x="20" y="0" z="0"/><point x="40" y="0"
z="0"/></path> <path id="1" swctype="3" startson="0"><point x="20" y="0" z="0"/><point x="20" y="0"
z="3"/></path></tracings>
"""


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def figures(path, *names):
    summary = read_tracing(path).summary()
    return [summary[name] for name in names]


def warned(path):
    return " ".join(figures(path, "warnings")[0])


@pytest.mark.parametrize(("name", "text"), [("a.swc", CELL), ("a.asc", ASC), ("a.xml", XML)])
def test_one_cell_in_each_format(tmp_path, name, text):
    path = saved(tmp_path / name, text)
    found = figures(path, "neurite_length_um", "soma_radius_um", "branch_points", "tips", "trees")
    assert found == pytest.approx([48, 5, 1, 3, 1])
    assert sorted(read_tracing(path).types) == [1, 2, 2, 3, 3, 3, 3]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_snt_paths_join_where_they_start(tmp_path, pack):
    (tmp_path / "a.traces").write_bytes(pack(TRACES.format("nm").encode()))
    assert figures(tmp_path / "a.traces", "total_length_um", "branch_points", "trees") == [26, 1, 1]


def test_snt_paths_without_a_unit_count_voxels(tmp_path):
    assert read_tracing(saved(tmp_path / "a.traces", TRACES.format("pixel"))).unit == "voxels"


@pytest.mark.parametrize(("name", "text"), [("a.asc", ASC), ("a.xml", XML), ("a.traces", TRACES)])
def test_a_cut_off_tracing_is_refused(tmp_path, name, text):
    with pytest.raises(NeuraError, match=name):
        read_tracing(saved(tmp_path / name, text[:-20]))


def test_morphio_reads_the_asc_that_neura_writes(tmp_path):
    write_tracing(read_tracing(saved(tmp_path / "a.swc", CELL)), tmp_path / "b.asc")
    cell = morphio.Morphology(tmp_path / "b.asc")
    lengths = [(int(s.type), np.linalg.norm(np.diff(s.points, axis=0), axis=1).sum()) for s in cell.iter()]
    assert sorted(lengths) == [(2, 20), (3, 5), (3, 10), (3, 13)]
    assert figures(tmp_path / "b.asc", "neurite_length_um", "soma_radius_um") == pytest.approx([48, 5])


def test_neuron_loads_the_hoc_that_neura_writes(tmp_path):
    h = pytest.importorskip("neuron").h
    write_tracing(read_tracing(saved(tmp_path / "a.swc", CELL)), tmp_path / "b.hoc")
    h.load_file(str(tmp_path / "b.hoc"))
    assert sorted(section.L for section in h.basal) == pytest.approx([5, 10, 13])
    assert (h.axon[0].L, h.soma[0](0.5).area()) == pytest.approx((20, 4 * np.pi * 25))
    assert len(h.soma[0].wholetree()) == 5


def test_hoc_connects_each_section_to_its_parent(tmp_path):
    write_tracing(read_tracing(saved(tmp_path / "a.swc", CELL)), tmp_path / "b.hoc")
    lines = (tmp_path / "b.hoc").read_text("utf-8").splitlines()
    assert sorted(line for line in lines if line.startswith("connect")) == [
        "connect axon[0](0), soma[0](0.5)",
        "connect dend[0](0), soma[0](0.5)",
        "connect dend[1](0), dend[0](1)",
        "connect dend[2](0), dend[0](1)",
    ]


@pytest.mark.parametrize(
    ("header", "length"),
    [("units: nm", 0.048), ("Coordinates are in mm", 48000), ("unit = 8 nanometer", 0.384), ("in vivo", 48)],
)
def test_the_unit_in_an_swc_header_counts(tmp_path, header, length):
    assert figures(saved(tmp_path / "a.swc", f"# {header}\n{CELL}"), "neurite_length_um") == [
        pytest.approx(length)
    ]


def test_measure_can_be_told_the_unit(tmp_path):
    def length(*options):
        return json.loads(neura("measure", path, "--json", *options).out)["neurite_length_um"]

    path = saved(tmp_path / "a.swc", f"# units: pixels\n{CELL}")
    assert read_tracing(path).unit == "voxels"
    assert [length("--unit", "nm"), length("--voxel-size", 2, 2, 2)] == pytest.approx([0.048, 96])


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("bio_neuron-000.asc", {"neurite_length_um": 21075.2}, ""),
        ("722817260.swc", {"nodes": 4332, "total_length_um": 274703.37}, "states no unit"),
        ("all_type1.swc", {"total_length_um": 166.62, "branch_points": 1, "tips": 2}, "marked as soma"),
        ("nm_header.swc", {"total_length_um": 50}, "converted"),
        ("contour_soma.swc", {"soma_radius_um": 10, "total_length_um": 124}, "outline"),
        ("vaa3d.eswc", {"nodes": 2, "total_length_um": 10}, ""),
    ],
)
def test_awkward_tracings(public_data, name, expected, warning):
    path = public_data / "awkward" / name
    assert figures(path, *expected) == pytest.approx(list(expected.values()), rel=1e-4)
    assert warning in warned(path) if warning else not warned(path)
