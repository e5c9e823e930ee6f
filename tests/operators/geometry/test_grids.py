import numpy as np
import pytest
from scipy import ndimage

import neura_desktop as neura

IMAGE = np.random.default_rng(0).permutation(4 * 6 * 8).reshape(4, 6, 8).astype(np.uint16)
AFFINE = np.array([[0, 0.2, 0, 5], [0.1, 0, 0, 6], [0, 0, -0.5, 7], [0, 0, 0, 1]])
VOLUME = neura.Volume(IMAGE, (500, 200, 100), affine=AFFINE, channels=(IMAGE, IMAGE + 1))


def world(volume, index):
    return volume.affine @ [*index[::-1], 1]


@pytest.mark.parametrize(
    ("name", "values", "expected", "spacing"),
    [
        ("crop", {"region": "1,2,0,5,9,2"}, IMAGE[0:3, 2:, 1:6], (500, 200, 100)),
        ("mirror", {"axis": "y"}, IMAGE[:, ::-1], (500, 200, 100)),
        ("swap_axes", {"axes": "xz"}, IMAGE.T, (100, 200, 500)),
        ("rotate", {"axis": "z", "angle": 90}, np.rot90(IMAGE, -1, (1, 2)), (500, 100, 200)),
        ("rotate", {"axis": "x", "angle": -90}, np.rot90(IMAGE, -1, (1, 0)), (200, 500, 100)),
        ("rotate", {"axis": "y", "angle": 180}, IMAGE[::-1, :, ::-1], (500, 200, 100)),
    ],
)
def test_voxels_spacing_channels_and_orientation_move_together(name, values, expected, spacing):
    result = neura.apply(VOLUME, name, **values)
    np.testing.assert_array_equal(result, expected, strict=True)
    np.testing.assert_array_equal(result.channels[1], expected + 1)
    assert result.spacing == spacing
    was_at = np.argwhere(expected[1, 2, 3] == IMAGE)[0]
    np.testing.assert_allclose(world(result, (1, 2, 3)), world(VOLUME, was_at))


@pytest.mark.parametrize(
    ("axis", "number", "sides"), [("z", 0, (200, 100)), ("y", 1, (500, 100)), ("x", 2, (500, 200))]
)
def test_projection(axis, number, sides):
    result = neura.apply(VOLUME, "maximum_projection", axis=axis)
    np.testing.assert_array_equal(result, IMAGE.max(number)[None])
    assert result.spacing[1:] == sides


def test_enlarging_matches_scipy():
    result = neura.apply(neura.Volume(IMAGE.astype(float), (500, 200, 100)), "equal_voxels")
    expected = ndimage.zoom(IMAGE.astype(float), (5, 2, 1), order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(result, expected)
    assert result.spacing == (100, 100, 100)


def test_shrinking_keeps_a_thin_line_and_its_place():
    image = np.zeros((2, 40, 40), np.float32)
    image[:, :, 17] = 1
    volume = neura.Volume(image, (500, 200, 100), affine=AFFINE)
    result = neura.apply(volume, "scale", factor="0.25,0.5,1", interpolation="linear")
    assert (result.shape, result.spacing) == ((2, 20, 10), (500, 400, 400))
    assert np.asarray(result).mean() == pytest.approx(image.mean())
    np.testing.assert_allclose(
        *(world(v, ndimage.center_of_mass(np.asarray(v))) for v in (result, volume)), 1e-6
    )


def test_a_mask_stays_a_mask_and_an_unknown_size_unknown():
    result = neura.apply(IMAGE > 90, "scale", factor="2,2,1")
    np.testing.assert_array_equal(result, np.kron(IMAGE > 90, np.full((1, 2, 2), 255)))
    assert (result.spacing, result.steps) == (None, (2, 1, 1))


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("crop", {"region": "9,0,0,12,3,3"}, "outside"),
        ("rotate", {"angle": 45}, "90"),
        ("equal_voxels", {}, "unknown"),
    ],
)
def test_refusals(name, values, cause):
    with pytest.raises(neura.NeuraError, match=cause):
        neura.apply(IMAGE, name, **values)


def test_results_on_the_old_grid_are_put_aside():
    workspace = neura.apply(neura.Workspace(neura.Volume(np.pad(IMAGE, 2))), "marching_cubes", level=50)
    with pytest.warns(UserWarning, match="no longer fit"):
        assert neura.apply(workspace, "mirror").mesh is None


def test_inserted_slices_lie_evenly_between_the_old_ones_which_stay():
    result = neura.apply(VOLUME.with_data(IMAGE * np.float32(1)), "insert_slices", count=3)
    assert result.shape == (13, 6, 8) and result.spacing == (125, 200, 100)
    np.testing.assert_array_equal(result.read()[::4], IMAGE)
    np.testing.assert_allclose(result.read()[1::4], 0.75 * IMAGE[:-1] + 0.25 * IMAGE[1:])
    np.testing.assert_allclose(world(result, (8, 1, 2)), world(VOLUME, (2, 1, 2)))
