"""Files that are easy to misread, against the right values that come with them."""

import warnings

import numpy as np
import pytest
import tifffile

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import inspect_image, read_image
from tests.io.images.makers import said

UNKNOWN, USUAL = (None, None, None), (0.1, 0.1, 0.5)


@pytest.fixture
def awkward(public_data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield public_data / "awkward"


@pytest.mark.parametrize(
    ("name", "shape", "voxel_size", "total", "note"),
    [
        ("prairie_mip.tif", (1, 1, 1, 256, 256), UNKNOWN, 50926955, "XML file"),
        ("metaxpress_export.TIF", (1, 1, 1, 256, 256), (1.3672, 1.3672, None), 47575000, ""),
        ("ndtiff_mono", (8, 1, 16, 64, 64), (1, 1, 0.4), 173654528, "exactly 1 µm"),
        ("chromo3d.ics", (1, 1, 16, 140, 160), UNKNOWN, 11791753, ""),
        ("chromo3d.ids", (1, 1, 16, 140, 160), UNKNOWN, 11791753, ""),
        ("L1DS1_crop_straight_crop.v3draw", (1, 2, 6, 61, 51), UNKNOWN, 440843, ""),
        ("ij_signed16.tif", (1, 1, 4, 16, 20), USUAL, 287143, ""),
        ("ome_placeholder_z.ome.tif", (1, 1, 4, 16, 20), USUAL, 3200, "0.5 µm apart"),
        ("ome_positions_only.ome.tif", (1, 1, 4, 16, 20), USUAL, 3200, "positions"),
        ("ome_renamed", (1, 1, 4, 16, 20), USUAL, 3200, ""),
        ("ome_renamed/mouse1_z2.ome.tif", (1, 1, 4, 16, 20), USUAL, 3200, ""),
        ("ome_nofilename", (1, 1, 4, 16, 20), USUAL, 3200, ""),
        ("ome_nofilename/s_z1.ome.tif", (1, 1, 4, 16, 20), USUAL, 3200, ""),
        ("lz4.ims", (1, 1, 4, 16, 20), USUAL, 3200, ""),
        ("thor_z", (1, 2, 4, 16, 20), (0.12, 0.12, 0.5), 320 * (1 + 11 + 21 + 31), ""),
        ("thor_z/Experiment.xml", (1, 2, 4, 16, 20), (0.12, 0.12, 0.5), 320 * (1 + 11 + 21 + 31), ""),
        ("thor_t", (4, 2, 1, 16, 20), (0.12, 0.12, None), 320, ""),
        ("fast_airyscan.czi", (1, 1, 3, 32, 32), (0.1, 0.2, 0.5), 32 * 32 * (1 + 2 + 3), "Airyscan"),
    ],
)
def test_shape_voxel_size_and_values(awkward, name, shape, voxel_size, total, note):
    info, volume = inspect_image(awkward / name), read_image(awkward / name, time=0, channel=0)
    assert info.shape == shape
    assert list(info.voxel_size) == [side and pytest.approx(side) for side in voxel_size]
    assert np.asarray(volume).sum() == total
    assert note in said(volume) if note else not volume.notes


def test_the_channels_of_a_new_ome_zarr_are_not_slices(awkward):
    info = inspect_image(awkward / "v06_channels.ome.zarr")
    assert (info.shape[:3], info.voxel_size) == ((1, 3, 1), (0.1, 0.1, None))


def test_a_companion_file_opens_its_set(awkward):
    folder = awkward / "ome_companion"
    planes = [tifffile.imread(folder / f"multifile-Z{z}.ome.tiff", key=0) for z in range(1, 6)]
    np.testing.assert_array_equal(read_image(folder / "multifile.companion.ome"), planes)


def test_positions_keep_their_labels(awkward):
    path = awkward / "ndtiff_pos"
    names = inspect_image(path).scene_names
    sums = {name: np.asarray(read_image(path, scene=scene)).sum() for scene, name in enumerate(names)}
    assert sums == {"Pos0": 858835243, "Pos1": 858835997, "Pos2": 858835995}


@pytest.mark.parametrize("name", ["", "cell_00001_00001.tif", "cell_00001_00002.tif"])
def test_a_recording_split_in_mid_volume_has_its_slices_in_order(awkward, name):
    for time in range(3):
        assert read_image(awkward / "si_split" / name, time=time).data[:, 0, 0].tolist() == [10, 20, 30, 40]


def test_the_fields_of_a_scan_are_scenes(awkward):
    info = inspect_image(awkward / "si_mroi.tif")
    assert (info.scenes, info.shape[3:]) == (2, (16, 20))


def test_camera_raw_data_is_refused_with_the_remedy(awkward):
    with pytest.raises(NeuraError, match=r"camera’s raw format.*ZEN"):
        read_image(awkward / "czi_1001.czi")


def test_a_palette_picture_is_read_as_its_colours(public_data):
    from PIL import Image

    path = public_data / "neurons/other/palette.tif"
    with Image.open(path) as picture:
        np.testing.assert_array_equal(
            read_image(path, channel=1).data[0], np.array(picture.convert("RGB"))[..., 1]
        )
