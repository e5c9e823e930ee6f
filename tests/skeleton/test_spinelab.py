import numpy as np
import pytest
from scipy import ndimage

from evaluation.phantoms.cells import agreement, draw, photograph, polylines
from neura_desktop.skeleton.spinelab.lifting import join_islands, spinelab_skeleton
from neura_desktop.skeleton.spinelab.medial_axis import march
from neura_desktop.skeleton.spinelab.pipeline import trace_spinelab
from neura_desktop.skeleton.spinelab.projection import project

Y, X = np.mgrid[:80, :100]
STEPS, SHAPE = (1.0, 0.25, 0.25), (24, 80, 160)


def pieces(mask):
    return ndimage.label(mask, np.ones((3, 3)))[1]


@pytest.mark.parametrize("thickness", [1, 2, 4, 5, 12])
def test_a_bar_has_one_line_and_no_false_arm(thickness):
    rows, columns = np.nonzero(march((Y >= 30) & (thickness + 30 > Y) & (abs(X - 50) < 40)).axis(20))
    assert np.abs(rows - (30 + (thickness - 1) / 2)).max() <= 0.5
    assert len(columns) == len(set(columns)) == np.ptp(columns) + 1 > 55


def test_the_march_gives_the_distance_to_the_boundary():
    disc = np.hypot(Y - 40, X - 50) < 30
    assert np.abs(march(disc).depth - (ndimage.distance_transform_edt(disc) - 0.5))[disc].max() < 1


def test_the_axis_runs_round_a_hole_whatever_zeta():
    radii = np.hypot(Y - 40, X - 50)
    axis = march(abs(radii - 25) < 6).axis(1000)
    assert np.abs(radii[axis] - 25).max() < 1.2
    assert ndimage.binary_fill_holes(axis)[40, 50]


def test_zeta_is_the_outline_that_earns_an_arm():
    marched = march((abs(Y - 50) < 5) | ((abs(X - 50) < 3) & (Y > 33) & (Y < 50)))  # the bump's outline is 29
    assert [marched.axis(zeta)[:46].any() for zeta in (8, 24, 36)] == [True, True, False]
    assert pieces(marched.axis(8)) == 1


def test_every_island_keeps_a_point():
    mask = (np.hypot(Y - 20, X - 20) < 3) | ((Y == 60) & (X == 70))
    assert np.argwhere(march(mask).axis(50)).tolist() == [[20, 20], [60, 70]]
    assert not march(np.zeros((5, 5), bool)).axis(5).any()


def test_the_projection_loses_hot_pixels_and_background():
    image = np.full((3, 40, 40), 100, np.uint16)
    image[0, 5, 5], image[2, 20:24] = 9000, 300
    assert (project(image)[5, 5], project(image)[21, 9]) == (100, 300)
    assert project(image, 1, 30)[5, 5] == 0


def test_z_follows_the_fibre_and_tips_reach_the_boundary():
    truth = polylines([(4, 10, 3), (20, 10, 5), (36, 6, 7)], [(20, 10, 5), (26, 17, 4)], radius=0.7)
    found = trace_spinelab(photograph(draw(truth, SHAPE, STEPS), background=60), STEPS, zeta=15)
    recall, precision, _ = agreement(found, truth, 0.6)
    assert recall > 0.99 and precision > 0.95 and len(found.tips) == 2
    assert found.points[:, 0].min() == pytest.approx(4 - 0.7, abs=0.35)
    assert found.points[found.dendrite, 1].max() < 11


def test_islands_hang_on_the_fibre_and_not_on_each_other():
    truth = polylines([(4, 10, 5), (36, 10, 5)], [(20, 14, 5)], [(23, 14, 5)], [(30, 19, 20)])
    forest, mask = spinelab_skeleton(draw(truth, SHAPE, STEPS), STEPS, 0.15, zeta=20)
    joined = join_islands(forest, 5)
    assert (pieces(mask), len(forest.roots), len(joined.roots)) == (4, 4, 2)
    assert joined.edge_lengths.sum() - forest.edge_lengths.sum() == pytest.approx(8, abs=0.4)
