"""Images with the flaws of real ones: the tracing is right all the same, or says that it may not be."""

from dataclasses import replace

import numpy as np
import pytest

from evaluation.phantoms.cells import paper_cell, photograph, polylines
from neura_desktop.errors import NeuraError
from neura_desktop.skeleton import edits
from neura_desktop.skeleton.auto3d.preparing import without_hot_pixels
from neura_desktop.skeleton.cells.pipeline import trace_cells
from neura_desktop.skeleton.fibres import voxel_graph
from neura_desktop.skeleton.fibres.centrelines import centre_lines
from neura_desktop.skeleton.fibres.foreground import find_foreground
from neura_desktop.skeleton.fibres.vetting import image_notes
from neura_desktop.skeleton.measures.cautions import cautions
from neura_desktop.skeleton.measures.morphometry import summary
from neura_desktop.skeleton.refine import prune, resample
from neura_desktop.skeleton.spinelab.pipeline import trace_spinelab

STEPS, SHAPE = (1.0, 0.3, 0.3), (20, 200, 200)
Z, Y, X = (axis * step for axis, step in zip(np.ogrid[:20, :200, :200], STEPS, strict=True))
HALF_WIDTH = 0.5 * np.sqrt(2 * np.log(2))


def fibre(start, end):
    """Gaussian across, with sigma 0.5 µm in the plane and 1 µm along z."""
    way = np.subtract(end, start)
    offsets = [axis - first for axis, first in zip((X, Y, Z), start, strict=True)]
    along = np.clip(sum(map(np.multiply, offsets, way)) / (way @ way), 0, 1)
    return np.exp(
        -sum(((offsets[k] - along * way[k]) / sigma) ** 2 for k, sigma in enumerate((0.5, 0.5, 1))) / 2
    )


LINE = fibre((5, 30, 10), (55, 30, 10))


def assert_is_the_line(image):
    found = trace_cells(image, STEPS)
    assert len(found.tips) == 1 and found.edge_lengths.sum() == pytest.approx(50, rel=0.04)
    assert np.abs(found.points[:, 1:] - (30, 10)).max() < 0.7
    return found


@pytest.mark.parametrize(
    "ground", [10 + 7 * X, 10 + 7 * Y, 10 + 100 * np.sin(Y / 20) ** 2], ids=["x", "y", "hill"]
)
def test_an_uneven_background_is_neither_traced_nor_added_to_the_radii(ground):
    found = assert_is_the_line(photograph(LINE, background=ground))
    assert np.percentile(found.radii, [15, 85]) == pytest.approx(HALF_WIDTH, rel=0.15)


def test_many_hot_pixels_do_not_hide_the_fibre():
    image, random = photograph(LINE), np.random.default_rng(0)
    image.flat[random.integers(0, image.size, 100)] = 65535
    image[:, 20, 20] = 4095
    assert_is_the_line(image)
    assert image[0, 20, 20] == 4095


def test_a_steep_fibre_one_voxel_thick_is_no_row_of_hot_pixels():
    image, z = photograph(0 * LINE), np.arange(2, 18)
    image[z, 50, 50 + z // 2] = 500
    assert np.array_equal(without_hot_pixels(image)[z, 50, 50 + z // 2], np.full(16, 500))


def test_the_margins_of_an_aligned_stack_are_not_traced():
    assert_is_the_line(photograph(LINE, background=100) * ((X > 3) & (Y < 51)))


def test_stray_counts_on_a_black_ground_are_not_traced():
    stray = np.random.default_rng(0).random(SHAPE) < 0.03 * np.exp(-(((Y - 30) / 8) ** 2))
    assert_is_the_line((LINE * 12 + stray).astype(np.uint8))


def test_a_row_of_separate_beads_is_a_fibre():
    assert_is_the_line(photograph(sum(fibre((x, 30, 10), (x + 0.1, 30, 10)) for x in np.linspace(5, 55, 14))))


def test_fibres_whose_blurs_meet_at_a_crossing_stay_apart():
    found = assert_is_the_line(photograph(LINE + fibre((30, 10, 15), (30, 50, 15))))
    assert "does not connect" in found.notes[0]


def test_a_fork_without_a_soma_starts_at_its_stem_even_if_that_is_shorter():
    arms = [fibre((25, 30, 10), end) for end in [(5, 30, 10), (49, 12, 10), (49, 48, 10)]]
    found = trace_cells(photograph(np.max(arms, axis=0)), STEPS)
    assert found.points[0] == pytest.approx((5, 30, 10), abs=1)
    assert summary(found)["mean_bifurcation_angle_deg"] == pytest.approx(
        2 * np.degrees(np.arctan(3 / 4)), abs=4
    )


def test_two_fibres_side_by_side_are_not_one_thick_one():
    found = trace_cells(photograph(LINE + fibre((5, 32, 10), (55, 32, 10))), STEPS)
    assert np.median(found.radii) == pytest.approx(HALF_WIDTH, rel=0.1)
    assert np.median(np.abs(found.points[:, 1] - 31)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("radius", [0.7, 1.2, 2.5])
def test_a_tube_along_z_is_straight_and_is_said_to_be_cut_off(radius):
    found = trace_cells(
        np.uint8(200) * (np.hypot(X - 6, Y - 6) + 0 * Z <= radius)[:, :40, :40].repeat(2, 0), STEPS
    )
    assert len(found.tips) == 1 and found.edge_lengths.sum() == pytest.approx(39, abs=max(radius, 1))
    assert "border of the image (1 of 1 tips)" in " ".join(found.notes)


@pytest.mark.parametrize("rate", [0.01, 0.3])
def test_sparse_photons_are_no_fibre(rate):
    with pytest.raises(NeuraError, match="No fibre"):
        trace_cells(photograph(0 * LINE, background=rate), STEPS)


def test_traced_background_is_pointed_out():
    image = photograph(LINE, background=10 + 60 * (Y > 39))
    seen = find_foreground(photograph(LINE), STEPS)
    on_fibre, on_glow = (resample(polylines([(5, y, 10), (55, y, 10)]), 1) for y in (30, 50))
    seen = replace(seen, strength=seen.strength + 60 * (Y > 39))
    assert image_notes(on_fibre, seen) == [] and "Along 100%" in image_notes(on_glow, seen)[0]
    assert "may follow background" in " ".join(trace_spinelab(image, STEPS).notes)
    assert trace_spinelab(photograph(LINE), STEPS).notes == ()


def test_fibres_too_thin_to_measure_are_pointed_out():
    assert "too few to measure" in " ".join(trace_cells(photograph(LINE)[:, 1::3, ::3], (1, 0.9, 0.9)).notes)
    assert trace_cells(photograph(LINE), STEPS).notes == ()


def test_short_twigs_are_pointed_out_until_they_are_pruned():
    tree = polylines([(0, 0, 0), (10, 0, 0), (20, 0, 0)], [(10, 0, 0), (10, 2, 0)], radius=0.5)
    traced = tree.replace(provenance={"method": "auto3d"})
    assert "1 of the 2 tips" in " ".join(cautions(traced))
    assert "tips" not in " ".join(cautions(prune(traced, 2)) + cautions(tree))


def test_a_stretch_without_radii_is_pointed_out():
    assert cautions(paper_cell()) == []
    assert "has no radius" in cautions(edits.set_radius(paper_cell(), [9, 10], 0))[0]


def test_pausing_the_search_for_cancel_changes_nothing(monkeypatch):
    image = LINE + fibre((30, 30, 10), (45, 55, 12)) + fibre((5, 5, 5), (20, 5, 5))
    whole = centre_lines(image > 0.1, image, STEPS)
    monkeypatch.setattr(voxel_graph, "_VOXELS_PER_CALL", 97)
    paused = centre_lines(image > 0.1, image, STEPS)
    assert np.array_equal(paused.points, whole.points) and np.array_equal(paused.parents, whole.parents)
