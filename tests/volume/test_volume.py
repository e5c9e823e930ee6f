import numpy as np
import pytest
from skimage.filters import threshold_otsu

from neura_desktop import NeuraError, Volume
from neura_desktop.volume import cast
from neura_desktop.volume.histogram import histogram, otsu_level
from neura_desktop.volume.patched import patch


def test_points_are_xyz_and_indices_zyx():
    volume = Volume(np.zeros((4, 5, 6)), spacing=(2, 0.5, 0.25))
    assert volume.to_points([1, 2, 3]).tolist() == [0.75, 1, 2]
    assert volume.to_indices([0.75, 1, 2]).tolist() == [1, 2, 3]


def test_a_plane_needs_no_z_step_but_a_stack_does():
    assert Volume(np.zeros((5, 6)), spacing=(0.1, 0.1)).calibrated
    stack = Volume(np.zeros((2, 5, 6)), spacing=(None, 0.1, 0.1))
    assert (stack.unit, stack.steps) == ("voxels", (1, 1, 1))
    with pytest.raises(NeuraError, match=r"z step.*--voxel-size"):
        stack.require_calibration("tracing")


@pytest.mark.parametrize("spacing", [(0, 1, 1), (1, -1, 1), (1, 1, np.nan), (1,)])
def test_impossible_voxel_sizes_are_refused(spacing):
    with pytest.raises(NeuraError, match="voxel size"):
        Volume(np.zeros((2, 2, 2)), spacing=spacing)


def test_a_new_voxel_size_rescales_the_orientation():
    affine = np.array([[0, -2, 0, 5], [2, 0, 0, 6], [0, 0, 2, 7], [0, 0, 0, 1.0]])
    resized = Volume(np.zeros((2, 2, 2)), affine=affine).with_voxel_size((1000, 3000, 500))
    assert resized.spacing == (500, 3000, 1000)
    assert resized.affine.tolist() == [[0, -3, 0, 5], [1, 0, 0, 6], [0, 0, 0.5, 7], [0, 0, 0, 1]]


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.uint32])
def test_cast_rounds_and_never_wraps(dtype):
    limits = np.iinfo(dtype)
    assert cast(np.float32([-1e20, 1.4, 1.6, 1e20]), dtype).tolist() == [limits.min, 1, 2, limits.max]


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint32, np.float32])
def test_histogram_and_otsu_match_their_peers_in_every_type(dtype):
    rng = np.random.default_rng(1)
    image = rng.poisson(np.where(rng.random((6, 30, 30)) < 0.2, 60, 25)).astype(np.uint8)
    levels, counts = histogram(Volume(image.astype(dtype)))
    np.testing.assert_array_equal((levels, counts), np.unique(image, return_counts=True))
    assert otsu_level(Volume(image.astype(dtype))) == threshold_otsu(image) + 0.5


@pytest.mark.parametrize(
    "key", [np.s_[:], np.s_[2], np.s_[:, 3], np.s_[1:4, ::2, 5], np.s_[-3, 2, 4], np.s_[::-1]]
)
def test_a_patched_volume_slices_like_the_edited_array(key):
    image = np.arange(5 * 6 * 7).reshape(5, 6, 7)
    volume, expected = Volume(image), image.copy()
    for box, values in [
        (np.s_[1:3, 2:5, 3:6], -image[:2, :3, :3]),
        (np.s_[2:4, 0:3, 4:7], image[3:, :3, :3]),
    ]:
        volume, expected[box] = patch(volume, box, values), values
    np.testing.assert_array_equal(volume.data[key], expected[key], strict=True)
    assert image.min() == 0
