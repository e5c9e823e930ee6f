"""Several cells in a field, fibres that only pass by, and frames of any size."""

import csv

import numpy as np
import pytest

import neura_desktop as neura
from evaluation.phantoms.cells import agreement, draw, photograph, polylines
from neura_desktop.skeleton.cells.pipeline import trace_cells
from neura_desktop.skeleton.cells.preparing import looks_dark
from neura_desktop.skeleton.doubts import has_doubtful_root, open_doubts
from tests.cli.running import neura as command

PLANE_STEPS, SHAPE = (1.0, 0.4, 0.4), (1, 250, 350)


def star(centre, *ends):
    return polylines(*([(*centre, 0), (*end, 0)] for end in ends))


def fluorescence_of(*stars):
    somata = [draw(polylines([tuple(each.points[0])], radius=5), SHAPE, PLANE_STEPS) for each in stars]
    return np.max([*somata, *(draw(each, SHAPE, PLANE_STEPS) for each in stars)], axis=0)


def field_with_gaps():
    light = fluorescence_of(LEFT)
    light[:, 175:188, :120] = light[:, 70:79, :75] = 0
    return photograph(light)


# The first arms of the two cross at (70, 50).
LEFT, RIGHT = star((35, 35), (105, 65), (20, 92), (8, 22)), star((105, 30), (45, 64), (132, 12), (130, 55))
BOTH = photograph(fluorescence_of(LEFT, RIGHT))


def assert_is(found, truth):
    recall, precision, ratio = agreement(found.replace(types=np.full(len(found), 3)), truth)
    assert min(recall, precision) > 0.96 and ratio == pytest.approx(1, abs=0.05)


def test_cells_whose_fibres_cross_get_a_tree_and_a_row_each():
    found = trace_cells(BOTH, PLANE_STEPS)
    for root, truth in zip(found.roots, (LEFT, RIGHT), strict=True):
        assert_is(found.subset(found.root_of == root), truth)
    lengths = [each.edge_lengths.sum() for each in (LEFT, RIGHT)]
    assert found.table("cells").column("total_length_um") == pytest.approx(lengths, rel=0.05)
    assert max(found.table("sholl").column("crossings")) == 3
    assert [doubt.kind for doubt in open_doubts(found)] == ["crossing"] * 2


def test_one_cell_can_be_picked():
    assert_is(trace_cells(BOTH, PLANE_STEPS, soma=(105, 30, 0)), RIGHT)
    main = trace_cells(BOTH, PLANE_STEPS, cells="main")
    assert_is(main, LEFT)
    assert "Of 2 cells" in main.notes[0]


def test_a_passing_axon_is_left_out():
    axon = draw(polylines([(-5, 72, 0), (145, 84, 0)], radius=0.8), SHAPE, PLANE_STEPS)
    found = trace_cells(photograph(np.maximum(fluorescence_of(LEFT), axon)), PLANE_STEPS)
    assert_is(found, LEFT)
    assert "only passes it" in " ".join(found.notes)


def test_the_longer_gap_is_the_more_doubtful():
    doubts = open_doubts(trace_cells(field_with_gaps(), PLANE_STEPS))
    assert [doubt.kind for doubt in doubts] == ["gap", "gap"]
    assert [doubt.point[1] for doubt in doubts] == pytest.approx([30, 72], abs=4)


@pytest.mark.parametrize(
    "image", [photograph(fluorescence_of(LEFT)), fluorescence_of(LEFT) > 0.5], ids=["photograph", "mask"]
)
def test_black_margins_change_nothing(image):
    found, padded = (
        trace_cells(each.astype(np.uint16), PLANE_STEPS)
        for each in (image, np.pad(image, ((0, 0), (55, 3), (20, 90))))
    )
    assert_is(found, LEFT)
    np.testing.assert_allclose(padded.points - (8, 22, 0), found.points, atol=1e-3)


def test_dark_fibres_are_traced_as_they_are():
    found = trace_cells(photograph(1 - 0.8 * fluorescence_of(LEFT).clip(0, 1), 2000), PLANE_STEPS)
    assert_is(found, LEFT)
    assert "darker than their ground" in " ".join(found.notes)


def test_a_stain_is_traced_in_an_unevenly_lit_field_also_by_clicks():
    lamp = 0.4 + np.sin(np.linspace(0, 5, SHAPE[2])) ** 2 * np.linspace(0.5, 1, SHAPE[1])[:, None]
    image = photograph(lamp * (1 - 0.7 * fluorescence_of(LEFT).clip(0, 1)), 2000)
    assert_is(trace_cells(image, PLANE_STEPS), LEFT)
    bend = polylines([(10, 10, 0), (70, 60, 0), (130, 15, 0)], radius=0.8)
    volume = neura.Volume(photograph(lamp * (1 - draw(bend, SHAPE, PLANE_STEPS)), 2000), PLANE_STEPS)
    assert_is(neura.apply(volume, "trace_to", points=bend.points[[0, -1]]), bend)


def test_the_gaps_of_a_dense_stained_arbor_are_not_taken_for_fibres():
    rays = [(70 + 30 * np.cos(angle), 50 + 30 * np.sin(angle)) for angle in np.arange(40) * np.pi / 20]
    light = np.minimum(2 * draw(star((70, 50), *rays), SHAPE, PLANE_STEPS), 1)
    assert looks_dark(photograph(1 - 0.9 * light, 2000)) and not looks_dark(photograph(light, 2000))
    lifted = photograph(light, 200, 1000)
    lifted[:, :80, :80] = 0  # a corner that no tile of a mosaic has reached
    assert not looks_dark(lifted)


def test_thin_fibres_side_by_side_are_both_traced():
    fork = polylines(
        [(10, 50.2, 0), (90, 50.2, 0), (94, 49.7, 0), (130, 49.7, 0)],
        [(90, 50.2, 0), (94, 50.7, 0), (130, 50.7, 0)],
        radius=0.3,
    )
    found = trace_cells(photograph(draw(fork, SHAPE, PLANE_STEPS, (0, 0.15)), 5000), PLANE_STEPS)
    assert found.edge_lengths.sum() == pytest.approx(fork.edge_lengths.sum(), rel=0.05)


def test_a_saturated_tuft_is_no_second_soma_and_the_root_is_asked_about():
    rays = [(90 + 14 * np.cos(angle), 50 + 14 * np.sin(angle)) for angle in np.linspace(-2.2, 2.2, 6)]
    cell = star((90, 50), (30, 50), *rays)
    bodies = polylines([(90, 50, 0)], radius=3.6), polylines([(30, 50, 0)], radius=3.1)
    light = np.max([draw(each, SHAPE, PLANE_STEPS) for each in (cell, *bodies)], axis=0)
    found = trace_cells((250 * light).astype(np.uint8), PLANE_STEPS)
    assert_is(found, cell)
    assert found.points[0] == pytest.approx((30, 50, 0), abs=1) and open_doubts(found)[0].kind == "root"
    assert "not sure of the soma" in " ".join(found.summary()["warnings"])
    assert not has_doubtful_root(neura.apply(found, "set_soma", node=1))
    assert not has_doubtful_root(trace_cells(photograph(fluorescence_of(LEFT)), PLANE_STEPS))


@pytest.mark.parametrize("is_mask", [False, True])
def test_fibres_that_fill_the_frame(is_mask):
    teeth = [[(x, 4, 0), (x, 96, 0)] for x in range(5, 136, 5)]
    comb = polylines([tooth[0] for tooth in teeth], *teeth)
    light = draw(comb, SHAPE, PLANE_STEPS)
    assert_is(
        trace_cells((light > 0.4).astype(np.uint8) if is_mask else photograph(light), PLANE_STEPS), comb
    )


def test_labels_are_measured_and_kept_in_the_file(tmp_path):
    cell = trace_cells(photograph(fluorescence_of(LEFT)), PLANE_STEPS)
    assert cell.summary()["basal_length_um"] is None
    for kind, point in (("axon", (70, 50, 0)), ("apical", (20, 92, 0))):
        cell = neura.apply(cell, "set_fibre_type", nodes=[int(cell.ids[cell.nearest(point)])], type=kind)
    neura.write(cell, tmp_path / "cell.swc")
    totals = neura.read(tmp_path / "cell.swc").summary()
    found = [totals[f"{kind}_length_um"] for kind in ("axon", "apical", "basal")]
    assert found == pytest.approx([np.hypot(70, 30), np.hypot(15, 57), np.hypot(27, 13)], rel=0.05)


def test_sholl_curves_are_compared_with_the_animal_as_the_unit(tmp_path):
    ends, rows = [(115, 50), (70, 95), (25, 50), (70, 5), (102, 82), (38, 18)], ["file,group,animal"]
    (tmp_path / "in").mkdir()
    for n, (group, animal, arms) in enumerate(
        [("a", 1, 2), ("a", 1, 4), ("a", 2, 4), ("b", 3, 5), ("b", 4, 6)]
    ):
        image = photograph(fluorescence_of(star((70, 50), *ends[:arms])), seed=n)
        neura.write(neura.Volume(image, PLANE_STEPS), tmp_path / "in" / f"{'pqrst'[n]}.tif")
        rows.append(f"{'pqrst'[n]}.tif,{group},{animal}")
    (tmp_path / "groups.csv").write_text("\n".join(rows))
    result = command(
        "trace",
        *(tmp_path / "in").iterdir(),
        "-o",
        tmp_path / "out",
        "--groups",
        tmp_path / "groups.csv",
        "--sholl-step",
        10,
    )
    assert result.code == 0, result.err
    with (tmp_path / "out" / "sholl_groups.csv").open(encoding="utf-8-sig") as file:
        means = [
            (r["group"], r["animals"], float(r["mean"]))
            for r in csv.DictReader(file)
            if float(r["radius_um"]) == 20
        ]
    assert means == [("a", "2", 3.5), ("b", "2", 5.5)]
    assert "Sholl area" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
