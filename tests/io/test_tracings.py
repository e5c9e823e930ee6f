"""The tracings of other programs, and SWC files that are easy to misread."""

import gzip
import json

import numpy as np
import pytest

from neura_desktop.errors import NeuraError
from neura_desktop.io.tracings import read_tracing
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


def ring(radius, x=0, z=0):
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    return [(x + radius * np.cos(a), radius * np.sin(a), z) for a in angles]


def contour(name, points, kind="Closed"):
    return f'("{name}" ({kind}) ' + " ".join("({} {} {} 0)".format(*point) for point in points) + ")\n"


@pytest.mark.parametrize(
    ("name", "radius"),
    [("Somatosensory cortex", 640), ("perisomatic", 20), ("Soma layer", 30), ("Soma", 400)],
)
def test_a_region_is_no_soma_whatever_its_name(tmp_path, name, radius):
    points = "".join('<point x="{}" y="{}" z="{}"/>'.format(*point) for point in ring(radius))
    xml = XML.replace("<contour", f'<contour name="{name}">{points}</contour><contour', 1)
    for path in saved(tmp_path / "a.asc", contour(name, ring(radius)) + ASC), saved(tmp_path / "a.xml", xml):
        assert figures(path, "soma_radius_um", "total_length_um") == pytest.approx([5, 58])
        assert "other contours" in warned(path)


def test_a_soma_outlined_in_slice_after_slice_is_one(tmp_path):
    rings = [ring(8 - abs(z) / 2, z=z) for z in range(-12, 13, 3)] + [ring(6, x=17), ring(7, z=40)]
    text = "".join(contour("CellBody", each, "CellBody") for each in rings)
    path = saved(tmp_path / "a.asc", text + "( (Apical) (0 0 13 2) (0 30 13 2) )")
    assert figures(path, "trees", "soma_radius_um", "total_length_um") == pytest.approx([3, 8, 43])
    rows = [(1, *point, 0, -1 if n % 12 == 0 else n) for n, point in enumerate(np.vstack(rings[:9]))]
    rows += [(4, 0, 0, 13, 1, 108), (4, 0, 30, 13, 1, 109)]
    path = saved(
        tmp_path / "a.swc", "\n".join(" ".join(map(str, (n, *row))) for n, row in enumerate(rows, 1))
    )
    assert figures(path, "trees", "soma_radius_um", "total_length_um") == pytest.approx([1, 8, 43])


def test_snt_paths_of_different_time_points_are_not_summed(tmp_path):
    paths = "".join(
        f'<path id="{n}" frame="{n}"><point x="0" y="0" z="0"/><point x="{10 * n}" y="0" z="0"/></path>'
        for n in (1, 2, 3)
    )
    path = saved(tmp_path / "a.traces", f'<tracings><samplespacing units="um"/>{paths}</tracings>')
    assert figures(path, "total_length_um") == [10]
    assert "3 different time points" in warned(path)
    assert json.loads(neura("measure", path, "--json", "--time", 2).out)["total_length_um"] == 30
    assert "only at 0, 1 and 2" in neura("measure", path, "--time", 3).err


def test_a_damaged_gzip_is_refused(tmp_path):
    packed = gzip.compress(TRACES.format("nm").encode())
    for at in range(2, len(packed), 7):
        (tmp_path / "a.traces").write_bytes(packed[:at] + b"\xff" * 9 + packed[at + 9 :])
        with pytest.raises(NeuraError, match="damaged"):
            read_tracing(tmp_path / "a.traces")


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
