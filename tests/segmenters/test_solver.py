import numpy as np
import pytest
from scipy import ndimage

from evaluation.phantoms.heads import positions
from neura_desktop.segmenters.filling import paint_inside
from neura_desktop.segmenters.grid import resize
from neura_desktop.segmenters.level_sets.contrast_speed import contrast_ratios
from neura_desktop.segmenters.level_sets.level_set import Front, Iteration, leak_began
from neura_desktop.segmenters.level_sets.mixture import (
    BINS,
    Distribution,
    Mixture,
    fit_mixture,
    spread_classes,
)
from neura_desktop.segmenters.masks import filled


def ball(radius, shape=(40, 40, 40)):
    return Front(np.linalg.norm(positions(shape, (1, 1, 1)), axis=0) - radius)


def radius_of(front):
    return (front.volume() * 3 / (4 * np.pi)) ** (1 / 3)


def move(front, push, convex, concave, iterations):
    def speed(points, _):
        return np.full(len(points), push, np.float32), np.ones(len(points), np.float32)

    front.evolve(speed, convex, concave, lambda _: False, iterations)
    return front


def test_a_ball_shrinks_under_curvature_as_the_equation_says():
    assert radius_of(move(ball(15), 0, 2, 0, 25)) == pytest.approx(np.sqrt(15**2 - 2 * 2 * 25), abs=0.3)


def test_the_concave_weight_leaves_a_ball_alone():
    assert radius_of(move(ball(8), 0, 0, 3, 30)) == pytest.approx(8, abs=0.1)


@pytest.mark.parametrize("push", [1, -1, 0.6])
def test_the_step_adapts_so_that_any_push_moves_as_far_as_is_stable(push):
    assert radius_of(move(ball(11), push, 0, 0, 10)) == pytest.approx(
        11 + np.sign(push) * 10 / 3**0.5, abs=0.4
    )


def test_a_leak_is_a_front_that_slows_and_speeds_up_again():
    def history(*speeds):
        return [Iteration(volume, 1, 1.0) for volume in 1000 + np.cumsum(np.repeat(speeds, 15))]

    assert leak_began(history(50, 20, 5, 0)) is None
    assert 15 < leak_began(history(50, 2, 40, 0)) <= 30


@pytest.mark.parametrize(
    ("lengths", "median", "sharpening", "expected"),
    [
        ((3, 10, 0, 2), -1.0, 0.0, 20 / 100),
        ((3, 10, 0, 2), 180.0, 0.0, 20 / 180),  # a global median props up the maximum
        ((1, 10, 0, 2), -1.0, 0.0, 1.0),  # the dark layer is out of reach
        ((3, 10, 1, 2), -1.0, 0.0, 1.0),  # the running median removes it
        ((1, 10, 0, 2), -1.0, 1.0, 1 - 80**2 * (2 / 9) / 100 / 100),  # but the variance behind betrays it
    ],
)
def test_the_contrast_on_a_profile_worked_out_by_hand(lengths, median, sharpening, expected):
    image = np.full((3, 3, 30), 100, np.float32)
    image[:, :, 18] = 20
    ratios, points, normals = (np.array(part, np.float32) for part in ([0], [[1, 1, 20]], [[0, 0, 1]]))
    levels = 0.0, 100.0, median
    contrast_ratios(
        0, 1, image, np.ones(3, np.float32), points, normals, lengths, levels, 1.0, sharpening, ratios
    )
    assert ratios[0] == pytest.approx(expected, abs=1e-3)


def test_stochastic_em_recovers_a_gaussian_beside_a_shifted_rayleigh_law():
    random = np.random.default_rng(1)
    values = np.concatenate([random.normal(30, 6, 30_000), 45 + random.rayleigh(40, 70_000)])
    counts = np.bincount(np.rint(values).astype(int), minlength=BINS)[:BINS]
    first = Mixture(
        (Distribution("gaussian", 20, 20), Distribution("gaussian", 120, 20)), np.array([0.5, 0.5])
    )
    mixture = fit_mixture(counts, first, ("gaussian", "rayleigh"), seed=0)
    assert [law.family for law in mixture.laws] == ["gaussian", "rayleigh"]
    assert [(law.position, law.width) for law in mixture.laws] == [
        pytest.approx((30, 6), abs=0.5),
        pytest.approx((45, 40), abs=2),
    ]
    assert mixture.shares == pytest.approx([0.3, 0.7], abs=0.01)
    assert mixture.laws == fit_mixture(counts, first, ("gaussian", "rayleigh"), seed=0).laws


def test_spare_classes_are_dropped_and_the_start_chooses_among_the_rest():
    counts = np.zeros(BINS, int)
    counts[[10, 100, 200]] = 6000, 2000, 2000
    within = np.where(np.arange(BINS) > 50, counts // 2, counts // 100)
    mixture = fit_mixture(counts, spread_classes(counts, within, 7), ("gaussian",), seed=0)
    inside = {
        round(law.mode): bool(own) for law, own in zip(mixture.laws, mixture.enriched(within), strict=True)
    }
    assert inside == {10: False, 100: True, 200: True}


def test_resizing_averages_down_and_interpolates_up():
    values = np.random.default_rng(0).random((4, 6, 8))
    assert resize(values, (2, 3, 8)) == pytest.approx(
        values.reshape(2, 2, 3, 2, 8).mean(axis=(1, 3)), abs=1e-6
    )
    zoomed = ndimage.zoom(values, 2.5, order=1, mode="nearest", grid_mode=True)
    assert resize(values, zoomed.shape) == pytest.approx(zoomed, abs=1e-6)


def test_a_ring_in_a_plane_is_filled():
    ring = np.pad(np.pad(np.zeros((3, 3), bool), 1, constant_values=True), 1)[None]
    assert filled(ring).sum() == 25


def test_an_octahedron_is_filled_even_where_it_leaves_the_image():
    centre = np.array([2, 5, 5])
    vertices = np.vstack([np.eye(3), -np.eye(3)]) * 4.5 + centre
    triangles = np.array([(a, b, c) for a in (0, 3) for b in (1, 4) for c in (2, 5)])
    inward = np.linalg.det(vertices[triangles] - centre) < 0
    triangles[inward] = triangles[inward, ::-1]
    mask = np.zeros((9, 9, 12), bool)
    paint_inside(mask, vertices, triangles)
    assert np.array_equal(mask, np.abs(np.indices(mask.shape).T - centre).sum(axis=-1).T <= 4)
