import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from evaluation.phantoms import shapes
from neura_desktop.errors import NeuraError
from neura_desktop.mesh.collisions import collisions
from neura_desktop.mesh.components import components
from neura_desktop.mesh.crossings import find_crossings
from neura_desktop.mesh.extraction import mask_surface, volume_surface
from neura_desktop.mesh.geometry import area, signed_volume, triangle_areas
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.topology import edges, welded
from neura_desktop.volume import Volume


def assert_closed_and_outward(mesh):
    found = edges(mesh)
    assert (found.uses == 2).all()
    assert not found.balance.any()
    assert triangle_areas(mesh).min() > 0
    assert signed_volume(mesh) == pytest.approx(components(mesh).volume)
    assert len(welded(mesh).vertices) == len(mesh.vertices)


@pytest.mark.parametrize(("steps", "shift"), [((1, 1, 1), 0), ((3, 1, 1), 0), ((4, 1.5, 1), 0.5)])
def test_a_binary_ball_of_radius_60_has_its_volume_and_area(steps, shift):
    mesh = volume_surface(Volume(shapes.ball(60, steps, [shift] * 3), steps))
    assert signed_volume(mesh) == pytest.approx(4 / 3 * np.pi * 60**3, rel=0.002)
    assert area(mesh) == pytest.approx(4 * np.pi * 60**2, rel=0.005)


def test_the_staircase_is_what_adds_the_area():
    mesh = volume_surface(Volume(shapes.ball(20)), smooth=False)
    assert area(mesh) / (4 * np.pi * 20**2) == pytest.approx(1.09, abs=0.015)


@pytest.mark.parametrize("size", [(1, 1, 1), (1, 1, 12), (1, 9, 9), (4, 4, 20)])
def test_thin_things_keep_the_volume_of_their_voxels(size):
    mesh = mask_surface(np.ones(size), steps=(2, 0.5, 0.25))
    assert signed_volume(mesh) == pytest.approx(np.prod(size) * 0.25, rel=1e-4)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 3]))
def test_noise_is_closed_at_the_border_and_at_a_level_that_voxels_have(seed, level):
    values = np.random.default_rng(seed).integers(0, 4, (5, 6, 7), np.uint8)
    assert_closed_and_outward(volume_surface(Volume(values), level))
    assert_closed_and_outward(volume_surface(Volume(values >= level)))


def test_smoothing_a_ragged_mask_makes_no_triangles_cross():
    mesh = mask_surface(ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(24, 24, 24)), 0.8) > 0)
    assert not collisions(mesh.vertices, mesh.triangles, folded=-2.0).any()


@pytest.mark.parametrize("slices", [1, 2, 5])
def test_slabs_weld_into_the_same_surface(slices):
    values = np.random.default_rng(1).random((11, 8, 9))
    whole, parts = (find_crossings(values, 0.5, count * 72) for count in (100, slices))
    assert_closed_and_outward(Mesh(parts.positions(), parts.triangles))
    assert np.array_equal(parts.positions()[parts.triangles], whole.positions()[whole.triangles])


def test_a_block_keeps_its_flat_faces():
    mesh = mask_surface(np.pad(np.ones((20, 30, 40)), 1))
    assert np.ptp(mesh.vertices, axis=0) == pytest.approx((40, 30, 20), abs=0.05)
    assert area(mesh) == pytest.approx(2 * (600 + 800 + 1200), rel=0.02)


def test_a_cut_by_the_border_is_flat_and_half_a_voxel_out():
    mesh = volume_surface(Volume(shapes.ball(12)[14:]))
    assert mesh.vertices[:, 2].min() == -0.5
    assert (mesh.vertices[:, 2] == -0.5).sum() == shapes.ball(12)[14].sum()


def test_a_lopsided_object_lies_where_its_voxels_do():
    mask = np.zeros((12, 20, 40), bool)
    mask[2:5, 4:15, 25:37] = mask[2:9, 4:7, 25:28] = True
    volume = Volume(mask, (2.0, 0.5, 0.25))
    voxels, mesh = volume.to_points(np.argwhere(mask)), volume_surface(volume)
    for extreme in (np.min, np.max):
        assert (np.abs(extreme(mesh.vertices, 0) - extreme(voxels, 0)) < (0.25, 0.5, 2)).all()
    crop = mask_surface(mask[1:, 3:, 20:], volume.steps)
    assert np.allclose(crop.vertices + volume.to_points([(1, 3, 20)]), mesh.vertices)


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "i2", "f4", ">u2"])
def test_the_automatic_level_finds_a_blurred_edge_in_every_number_type(dtype):
    grey = np.rint(30 + 200 * ndimage.gaussian_filter(np.pad(shapes.ball(20), 8).astype(float), 1))
    mesh = volume_surface(Volume(grey.astype(dtype)))
    assert np.linalg.norm(mesh.vertices - 30, axis=1).mean() == pytest.approx(20, abs=0.1)


def test_the_darkest_value_as_level_means_everything_brighter():
    assert np.ptp(volume_surface(Volume(np.pad(shapes.ball(5), 6)), level=0).vertices) < 12.1


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.zeros((4, 4, 4)), {}, "are the same"),
        (np.eye(5), {}, "single plane"),
        (shapes.ball(3), {"level": 300}, "from 0 to 255"),
        (np.where(shapes.ball(3), np.nan, 0), {}, "not numbers"),
        (np.random.default_rng(0).random((100, 100, 100)), {"memory": 1e8}, "too many triangles"),
    ],
)
def test_what_has_no_surface_is_refused(values, options, message):
    with pytest.raises(NeuraError, match=message):
        volume_surface(Volume(values), **options)
