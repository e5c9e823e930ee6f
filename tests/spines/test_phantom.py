from dataclasses import replace

import numpy as np
import pytest

from neura_desktop.spines.classes import ClassRules
from neura_desktop.spines.phantom import Recipe, generate, microscope, random_recipe, solids

SMALL = Recipe(field=(14, 12, 10), voxel=(0.12, 0.1, 0.5), density=1.5)


def test_a_seed_gives_one_image():
    first, again, other = (np.asarray(generate(replace(SMALL, seed=seed)).volume) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_truth_agrees_with_the_formulas():
    phantom = generate(replace(SMALL, radius_variation=0))
    (dendrite,) = phantom.dendrite_table().records()
    assert dendrite["volume_um3"] == pytest.approx(np.pi * 0.25 * dendrite["length_um"], rel=0.01)
    assert {spine.kind for spine in phantom.spines} >= {"stubby", "thin", "mushroom"}
    for spine, volume in zip(phantom.spines, phantom.spine_volumes, strict=True):
        assert ClassRules().classify(spine.length, 2 * spine.head_radius, 2 * spine.neck_radius) == spine.kind
        if spine.kind == "mushroom":
            neck = np.pi * spine.neck_radius**2 * (spine.length - 2 * spine.head_radius)
            assert volume == pytest.approx(4 / 3 * np.pi * spine.head_radius**3 + neck, rel=0.04)


def test_a_ball_keeps_its_place_and_light_and_widens_by_the_blur():
    centre, radius = np.array([2.03, 1.51, 3.1]), 0.3
    image = microscope.blurred(solids.ball_cloud(centre, radius), (14, 30, 34), SMALL).astype(float)
    points = np.indices(image.shape).reshape(3, -1)[::-1].T * SMALL.voxel
    assert image.sum() * np.prod(SMALL.voxel) == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.005)
    assert np.average(points, 0, image.ravel()) == pytest.approx(centre, abs=0.005)
    variances = np.square([SMALL.blur[0], *SMALL.blur]) + radius**2 / 5
    assert np.average((points - centre) ** 2, 0, image.ravel()) == pytest.approx(variances, rel=0.02)


def test_planes_saturation_and_clutter():
    phantom = generate(random_recipe(3, field=(14, 12, 8), plane=True, saturation=0.8, specks=5, axons=1))
    assert phantom.volume.is_plane
    assert phantom.volume.calibrated
    assert np.count_nonzero(np.asarray(phantom.volume) == 255) > 100


@pytest.mark.parametrize(
    ("length", "head", "neck", "kind"),
    [
        (1.0, 0.35, 0.1, "mushroom"),
        (4.0, 0.34, 0.1, "thin"),
        (1.3, 0.5, 0.48, "thin"),
        (1.2, 0.5, 0.48, "stubby"),
        (0.6, 0.5, None, "stubby"),
        (3.1, 0.2, 0.2, "filopodium"),
    ],
)
def test_classes(length, head, neck, kind):
    assert ClassRules().classify(length, head, neck) == kind
