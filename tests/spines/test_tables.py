"""Every number in the tables of an analysis, against its value on paper."""

from dataclasses import replace
from math import exp, pi

import numpy as np
import pytest

from neura_desktop.errors import NeuraError
from neura_desktop.notices import Notice, notices_in
from neura_desktop.skeleton.doubts import root_doubt
from neura_desktop.spines.records.imaging import Optics
from neura_desktop.spines.records.measured import Edits
from neura_desktop.spines.segments import segments_of
from neura_desktop.spines.tables import profiles
from neura_desktop.spines.tables.cautions import ranked
from neura_desktop.spines.tables.columns import ComparedColumn, spine_columns
from neura_desktop.spines.tables.profiles import about_the_places, lines_of, profile_table
from neura_desktop.spines.tables.quality import quality
from tests.spines import paper

CYLINDER, CONE = pi * 0.5**2 * 30, pi * 20 / 3 * (0.3**2 + 0.3 * 0.5 + 0.5**2)


def has(record, **expected):
    assert {name: record[name] for name in expected} == pytest.approx(expected, abs=2e-4)


def test_a_spines_row():
    table = paper.analysis().table()
    has(
        table.records()[1],
        **{"spine_id": 2, "dendrite_id": 1, "segment_id": 1, "type": "mushroom", "position_um": 5.1},
        **{"head_x_um": 7.1, "head_y_um": 12.1, "head_z_um": 5, "base_y_um": 10.5, "tip_y_um": 12.5},
        **{"length_um": 2, "neck_length_um": 1.2, "head_diameter_um": 0.8, "neck_diameter_um": 0.1},
        **{"volume_um3": 0.3, "volume_low_um3": 0.15, "volume_high_um3": 0.9, "area_um2": 3},
        **{"fluorescence_volume_um3": 0.6, "mean_intensity_ch0": 200, "mean_intensity_ch1": 7},
        **{"head_intensity_ch0": 20, "shaft_intensity_ch0": 40, "head_to_shaft_ch0": 0.5},
        **{"head_intensity_ch1": 1, "head_to_shaft_ch1": None, "label": None, "puncta_count": None},
    )
    gaps = np.hypot([3, 3, 8, 13], [0.8, 0.8, 1.3, 0.95])
    assert table.column("nearest_neighbour_um") == pytest.approx([*gaps, None], abs=1e-4)
    assert table.column("in_density") == [True, True, True, False, True]
    assert table.column("in_length_analysis") == [True, True, False, True, True]
    assert table.column("warnings")[2] == "steep faint"


def test_grey_values_keep_their_digits_and_a_table_without_spines_has_one_channel():
    start = paper.analysis()
    faint = start.with_spines([replace(start.spine(1), intensities=(1.234e-7, 0.0))])
    assert faint.table().column("mean_intensity_ch0")[0] == 1.234e-7
    assert [name for name in paper.analysis(()).table().columns if "mean_in" in name] == [
        "mean_intensity_ch0"
    ]


def test_a_dendrites_row_leaves_its_hidden_stretch_out_of_the_density_alone():
    first, second = paper.analysis().table("dendrites").records()
    has(
        first,
        **{"length_um": 30, "hidden_length_um": 8, "hidden_because": "out of focus", "saturated_share": 0.1},
        **{"spine_count": 4, "spines_in_density": 3, "spines_per_um": 3 / 22, "thin_per_um": 1 / 22},
        **{"filopodium_per_um": 0, "spines_in_length_analysis": 3, "mean_spine_length_um": 1.5},
        **{"total_spine_length_um": 4.5, "mean_diameter_um": 1, "volume_um3": CYLINDER},
        **{"volume_low_um3": CYLINDER / exp(0.2), "volume_high_um3": CYLINDER * exp(0.2)},
    )
    has(second, dendrite_id=2, length_um=20, hidden_length_um=0, hidden_because="", spines_per_um=1 / 20)
    has(second, volume_um3=CONE, volume_high_um3=CONE * exp(0.4), mean_diameter_um=0.8, completeness=None)


def test_the_summary():
    summary = paper.analysis().summary()
    error = (0.1 * CYLINDER + 0.2 * CONE) / (CYLINDER + CONE)
    has(
        summary,
        **{"spine_count": 5, "dendrite_count": 2, "dendrite_length_um": 50, "hidden_length_um": 8},
        **{"spines_per_um": 4 / 42, "mean_spine_length_um": 7.5 / 4, "dendrite_volume_um3": CYLINDER + CONE},
        **{"dendrite_volume_low_um3": (CYLINDER + CONE) / exp(2 * error), "spines_with_path_distance": 0},
        **{"spines_reviewed": 0, "spines_to_review": 5, "corrected": False, "classes_supported": True},
        **{"weights": "fine-0", "traced_by": None, "recording": None, "image_quality": "fair"},
    )
    assert summary["spines_by_type"] == {"stubby": 1, "thin": 2, "mushroom": 1, "filopodium": 1}
    assert summary["voxel_size_um"] == {"x": 0.1, "y": 0.1, "z": 0.5}
    has(summary["resolution_um"], xy=0.1 * 2.3548, z=0.4 * 2.3548)
    has(summary["segments"], chosen=False, count=2, length_um=50, spines_per_um=4 / 42)
    has(summary["quality"], blurred_share=0.16, noisy_share=0, saturated_share=0.06, contrast_to_noise=40)


def test_a_plane_has_no_volumes_and_no_depth():
    start = paper.analysis()
    flat = start.dendrites.replace(points=start.dendrites.points * (1, 1, 0))
    summary = paper.with_shafts(start, skeleton=flat).replace(shape=(1, *paper.SHAPE[1:])).summary()
    has(summary, dendrite_volume_um3=None, dendrite_volume_high_um3=None, hidden_length_um=8)
    assert summary["voxel_size_um"]["z"] is summary["resolution_um"]["z"] is None


def test_a_volume_without_known_errors_has_no_interval():
    summary = paper.with_shafts(paper.analysis(), radius_errors=None).summary()
    has(summary, dendrite_volume_um3=CYLINDER + CONE, dendrite_volume_low_um3=None)


def test_classes_are_counted_under_a_wide_blur_only_if_the_user_gave_them_all():
    start = paper.analysis().replace(optics=Optics(0.3, 0.4))
    blurred = start.with_spines(replace(spine, is_resolved=False) for spine in start.spines)
    assert not blurred.summary()["classes_supported"]
    for ids, count, density in (([1], None, None), ([1, 2, 3, 4, 5], 5, 4 / 42)):
        summary = blurred.relabelled(ids, chosen_type="thin").summary()
        assert summary["spines_by_type"]["thin"] == count
        has(summary["segments"], thin_per_um=density, spines_per_um=4 / 42)


def test_segments_share_out_edges_and_spines():
    chosen = paper.with_segments(paper.analysis(), (1, 3.1, 9.1, "apical"), (1, 14, 30, ""))
    first, second = chosen.table("segments").records()
    has(first, length_um=6, spine_count=2, spines_per_um=1 / 3, volume_um3=CYLINDER / 5, label="apical")
    has(
        first,
        start_x_um=3.1,
        end_x_um=9.1,
        end_y_um=10,
        dendrite_id=1,
        branch_order=1,
        saturated_share=1.9 / 6,
    )
    has(second, length_um=16, hidden_length_um=6, spine_count=2, spines_per_um=0.1, mean_spine_length_um=1.5)
    summary = chosen.summary()
    has(summary["segments"], chosen=True, count=2, length_um=22, spine_count=4, spines_per_um=3 / 16)
    has(summary, spine_count=5, spines_to_review=4)
    assert chosen.table().column("segment_id") == [1, 1, 2, 2, None]
    assert chosen.table().column("label") == ["apical", "apical", None, None, None]
    assert chosen.table().column("in_density") == [True, True, True, False, False]
    assert segments_of(chosen)[2].segment.name == "s2"


def test_a_spine_where_two_segments_meet_counts_once_and_a_hidden_segment_has_no_density():
    chosen = paper.with_segments(paper.analysis(), (1, 2, 7.1, ""), (1, 7.1, 20, ""), (1, 26, 30, ""))
    table = chosen.table("segments")
    assert table.column("spine_count") == [2, 1, 1]
    assert table.column("spines_per_um")[2] is None


def test_edits_are_counted_each_in_one_place():
    edits = Edits((4, 5, 9), (6, 7, 8), (1, 8), 3, 2, merged=(7,), split_off=(5, 9))
    edited = paper.analysis().relabelled([1, 4]).replace(edits=edits)
    counts = {"added": 1, "deleted": 2, "changed": 1, "merged": 1, "split_off": 1}
    assert edited.summary()["edits"] == counts | {"blind_steps": 3, "open_steps": 2}
    has(edited.summary(), spines_reviewed=5, spines_to_review=3)
    assert edited.replace(edits=replace(edits, is_complete=False)).summary()["edits"]["added"] is None


def hidden_on_the_second(y=20.0, z=paper.Z, lateral=0.3, stretch=(0, 99), sharp=0.3, **changes):
    """Its radius is 0.3 µm here, which the axial blur of 0.4 makes 0.5."""
    start = paper.analysis(())
    points, radii = start.dendrites.points.copy(), start.dendrites.radii.copy()
    is_second, fwhm = points[:, 1] == 20, np.tile([0.8, sharp], (len(points), 1))
    points[is_second, 1:], radii[is_second] = (y, z), 0.3
    points[~is_second, 2] = (changes.get("shape", paper.SHAPE)[0] - 1) / 4
    fwhm[is_second & (points[:, 0] > stretch[0]) & (points[:, 0] <= stretch[1]), 1] = lateral
    moved = paper.with_shafts(start, skeleton=start.dendrites.replace(points=points, radii=radii), fwhm=fwhm)
    row = moved.replace(**changes).table("dendrites").records()[1]
    return row["hidden_length_um"], row["hidden_because"]


TOP, EDGE, FOCUS, SEEN = "at the top or bottom", "at the edge", "out of focus", (0, "")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        *(({"z": z}, (20, TOP)) for z in (0.49, 9.51)),
        *(({"z": z}, SEEN) for z in (0.51, 9.49)),
        ({"z": 0.2, "shape": (7, 301, 401)}, (20, TOP)),
        ({"z": 0.2, "shape": (6, 301, 401)}, SEEN),
        *(({"y": y}, (20, EDGE)) for y in (0.89, 29.11)),
        *(({"y": y}, SEEN) for y in (0.91, 29.09)),
        ({"lateral": 0.66}, (20, FOCUS)),
        ({"lateral": 0.64}, SEEN),
        ({"lateral": 0.86, "sharp": 0.5}, (20, FOCUS)),
        ({"lateral": 0.84, "sharp": 0.5}, SEEN),
        ({"lateral": np.nan, "stretch": (10, 12)}, (2, FOCUS)),
        ({"lateral": np.nan, "stretch": (10, 11.75)}, SEEN),
        ({"lateral": np.nan, "stretch": (21.5, 22)}, SEEN),
        ({"lateral": 0.9, "z": 0.1}, (20, TOP)),
    ],
    ids=str,
)
def test_what_is_hidden_and_why(changes, expected):
    assert hidden_on_the_second(**changes) == expected


@pytest.mark.parametrize(
    ("ends", "expected"),
    [((21, 210), SEEN), ((21, 209), (20, EDGE)), ((12, 301), SEEN), ((11, 301), (20, TOP))],
)
def test_the_end_of_the_recorded_tiles_hides_as_the_images_border_does(ends, expected):
    reading = replace(paper.analysis().reading, recorded=((0, 0, 0, *ends, 401),))
    assert hidden_on_the_second(y=19.98, z=4.98, reading=reading) == expected


def test_tiles_that_end_one_voxel_short_of_the_image_hide_a_voxel_more():
    reading = replace(paper.analysis().reading, recorded=((0, 0, 0, 21, 300, 401),))
    assert hidden_on_the_second(y=29.09, reading=reading) == (20, EDGE)


def graded(lateral=0.3, axial=0.8, contrast=40.0, saturated=False, up_to=99.0, **changes):
    """With these values up to that x on the first dendrite, or by default everywhere."""
    start = paper.analysis()
    x, y, _ = start.dendrites.points.T
    own = (x <= up_to) & ((y == 10) | (up_to == 99))
    fwhm = np.where(own[:, None], (axial, lateral), (0.8, 0.3))
    shafts = {"fwhm": fwhm, "contrast": np.where(own, contrast, 40.0), "saturated": own & saturated}
    return paper.with_shafts(start, **shafts).replace(**changes)


@pytest.mark.parametrize(
    ("changes", "grade"),
    [
        ({}, "good"),
        ({"lateral": 0.74}, "good"),
        ({"lateral": 0.76}, "poor"),
        ({"lateral": 0.6, "axial": 1.9}, "good"),
        ({"lateral": 0.6, "axial": 2.0}, "poor"),
        ({"contrast": 15}, "good"),
        *(({"contrast": 14.9, "up_to": x}, g) for x, g in ((6.75, "good"), (7, "fair"), (19.25, "fair"))),
        ({"contrast": 14.9, "up_to": 19.5}, "poor"),
        ({"lateral": np.nan, "up_to": 7}, "fair"),
        ({"saturated": True, "up_to": 14.25}, "good"),
        ({"saturated": True, "up_to": 14.5}, "fair"),
        *(({"steps": (0.5, y, 0.1)}, g) for y, g in ((0.2, "good"), (0.21, "fair"), (0.46, "poor"))),
        ({"notes": (Notice("unfamiliar_image", "It is odd."),)}, "poor"),
        ({"notes": (Notice("slice_motion", "It moved."),)}, "fair"),
    ],
    ids=str,
)
def test_the_grade(changes, grade):
    assert quality(graded(**changes)).grade == grade


@pytest.mark.parametrize(("missed", "grade"), [(4.2, "good"), (4.4, "fair"), (9.9, "fair"), (10.1, "poor")])
def test_the_grade_follows_the_completeness(missed, grade):
    spines = [(1, 3.1 + n, 1.0, 0.1, 0.4, "thin") for n in range(20)]
    start = graded().replace(spines=paper.analysis(spines).spines, next_id=21)
    found = quality(paper.expecting(start, [0.5] * 20, missed / 50))
    assert (found.grade, found.completeness) == (grade, pytest.approx(10 / (10 + missed)))


def test_with_few_finds_the_completeness_is_that_of_usual_spines():
    start = paper.expecting(graded(), [1] * 5, 0, curves=np.tile([0.05, 2, 0.8], (202, 1)))
    assert quality(start).completeness == pytest.approx(0.4)  # the curve is symmetric about the usual size


@pytest.mark.parametrize(
    ("step", "depth", "codes"),
    [
        (0.75, 0.5, {"z_step_skips"}),
        (0.5, 0.42, set()),
        (1.5, 0.6, {"coarse_z_step"}),
        (0.2, 1.7, {"z_step_too_fine"}),
        (0.2, 1.0, set()),
        (0.5, 1.7, set()),
    ],
)
def test_a_z_step_that_does_not_suit_the_depth_of_focus_is_named(step, depth, codes):
    analysis = paper.analysis().replace(steps=(step, 0.1, 0.1), optics=Optics(0.1, depth / 2.3548))
    assert {each.code for part in ranked(analysis) for each in part if "z_step" in each.code} == codes


def test_of_the_compared_columns_only_volumes_are_tested_as_ratios():
    skewed = {each.name for each in spine_columns(1) if isinstance(each, ComparedColumn) and each.is_skewed}
    assert skewed == {"volume_um3", "fluorescence_volume_um3"}
    assert [each.name for each in spine_columns(1) if getattr(each, "is_primary", False)] == ["volume_um3"]


def test_profiles():
    cell = paper.in_a_cell(paper.analysis())
    assert cell.table().column("path_distance_um") == pytest.approx([12.1, 15.1, 23.1, 36.1, None])
    assert cell.table().column("branch_order") == [1, 1, 2, 2, None]
    assert cell.table("segments").column("branch_order") == [2, 1]
    rows = [row for row in profile_table(cell).records() if not row["label"]]
    assert [(row["by"], row["from_um"], row["to_um"], row["branch_order"]) for row in rows] == [
        *(("distance", start, start + 10, None) for start in (10, 20, 30)),
        *(("order", None, None, order) for order in (1, 2)),
    ]
    has(rows[0], length_um=10, spine_count=2, spines_per_um=0.2, mean_spine_length_um=1.5)
    has(rows[0], spines_with_volume=2, mean_spine_volume_um3=0.2, mean_head_diameter_um=0.6)
    has(rows[1], spines_per_um=0.1, mean_spine_length_um=None, mean_spine_volume_um3=0.05)
    has(rows[2], length_um=10, hidden_length_um=8, spine_count=1, spines_per_um=0)
    has(rows[4], length_um=20, spine_count=2, spines_per_um=1 / 12)
    odd = [row for row in profile_table(cell, 7.3).records() if row["by"] == "distance" and not row["label"]]
    assert [row["length_um"] for row in odd] == pytest.approx([4.6, 7.3, 7.3, 7.3, 3.5])
    (notice,) = [each for each in notices_in(cell.summary()) if each.code == "dendrites_without_soma"]
    assert "40%" in notice and cell.summary()["spines_with_path_distance"] == 4
    with pytest.raises(NeuraError, match="larger step"):
        profile_table(cell, 0.01)


def test_segments_of_one_label_are_joined_however_it_is_cased():
    stretches = (1, 3, 6, "Tuft"), (2, 5, 15, "basal"), (1, 14, 30, "tuft")
    table = profile_table(paper.with_segments(paper.analysis(), *stretches))
    basal, tuft = table.records()
    has(basal, label="basal", length_um=10, spines_per_um=0.1)
    has(tuft, label="Tuft", length_um=19, hidden_length_um=6, spines_per_um=2 / 13, mean_spine_volume_um3=0.1)
    lines = lines_of(table, "label", "mean_spine_volume_um3")
    assert [line.positions.tolist() for line in lines] == [[0], [1]] and lines[0].colour != lines[1].colour
    assert np.concatenate([line.values for line in lines]) == pytest.approx([np.nan, 0.1], nan_ok=True)


def test_a_line_leaves_out_bins_with_too_little_behind_them():
    table = profile_table(paper.in_a_cell(paper.analysis()))
    line = lines_of(table, "distance", "spines_per_um")[0]
    assert line.positions.tolist() == [15, 25, 35]
    assert line.values == pytest.approx([0.2, 0.1, np.nan], nan_ok=True)
    assert lines_of(table, "order", "spines_per_um")[0].positions.tolist() == [1, 2]


def test_the_quality_is_that_of_the_segments_alone():
    chosen = paper.with_segments(graded(contrast=20.0, up_to=7), (1, 3, 6, ""))
    assert (quality(chosen).contrast_to_noise, quality(graded(contrast=20.0, up_to=7)).contrast_to_noise) == (
        20,
        40,
    )
    assert quality(paper.with_shafts(paper.analysis(), contrast=None)) is None


def test_a_segment_across_a_fork_has_the_order_at_its_middle():
    cell = paper.in_a_cell(paper.analysis())
    orders = [
        paper.with_segments(cell, (1, *ends, "")).table("segments").column("branch_order")
        for ends in ((3, 14), (10, 20))
    ]
    assert orders == [[1], [2]]


def test_dendrite_that_the_tracing_does_not_reach_is_warned_of_only_if_it_counts():
    def shares(analysis):
        return [each.values["share"] for each in about_the_places(analysis) if "share" in each.values]

    cell = paper.in_a_cell(paper.analysis())
    assert shares(cell) == pytest.approx([0.4]) and not shares(paper.with_segments(cell, (1, 3, 9, "")))


def test_a_dendrites_estimate_and_its_reason_for_hiding_are_those_of_its_own_edges():
    first, second = paper.expecting(paper.analysis(), [1] * 5, 0.5).table("dendrites").records()
    has(first, estimated_spines_per_um=3 / 22 + 0.5)
    assert (first["hidden_because"], second["hidden_because"] or "") == ("out of focus", "")


def test_a_density_needs_length_behind_it_and_a_mean_spines(monkeypatch):
    monkeypatch.setitem(profiles.LEAST_WEIGHTS, "spines", 7)
    assert [profiles.least_weight(each) for each in ("spines_per_um", "mean_spine_length_um")] == [3, 7]


def test_spines_at_the_top_of_the_stack_are_left_out_of_the_density_with_their_stretch():
    start = paper.analysis()
    points = start.dendrites.points.copy()
    points[points[:, 1] == 20, 2] = 0.2
    high = paper.with_shafts(start, skeleton=start.dendrites.replace(points=points))
    has(high.summary()["segments"], spines_per_um=3 / 22, hidden_length_um=28)


def test_focus_is_judged_against_the_sharpest_quarter_even_if_most_is_blurred():
    start = paper.analysis(())
    x, y, _ = start.dendrites.points.T
    fwhm = np.column_stack([np.full(len(x), 0.8), np.where(y == 10, 0.9, 0.3)])
    assert paper.with_shafts(start, fwhm=fwhm).table("dendrites").column("hidden_length_um") == [30, 0]


def test_a_soma_is_asked_for_only_where_the_tracer_sought_one():
    start = paper.analysis()
    sought = start.placed_on(start.dendrites.replace(doubts=(root_doubt(start.dendrites),)))
    assert [[notice.code for notice in about_the_places(each)] for each in (start, sought)] == [
        [],
        ["no_soma_for_spines"],
    ]
