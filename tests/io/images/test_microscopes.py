import numpy as np
import pytest
import zarr

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import input_files, inspect_image, read_image
from tests.io.images import makers
from tests.io.images.makers import noise, said


def test_a_leica_z_step_is_the_depth_over_one_less_than_the_slices(tmp_path):
    voxels = noise((5, 2, 6, 11))
    volume = read_image(makers.leica_lif(tmp_path / "a.lif", voxels, (-8e-6, 1e-6, 1e-6)), channel=1)
    np.testing.assert_array_equal(volume, voxels[:, 1])
    assert volume.spacing == (2, 0.2, 0.1)


@pytest.mark.parametrize("zstd", [False, True])
def test_a_zeiss_mosaic_is_laid_out_scene_by_scene(tmp_path, zstd, all_lazy):
    whole = noise((2, 3, 6, 10), np.uint16) * 300
    blocks = [
        ({"S": scene, "Z": z, "M": tile, "X": 1000 * scene + x - 50}, whole[scene, z, :, x : x + 6])
        for scene, z in np.ndindex(2, 3)
        for tile, x in enumerate((0, 4))
    ]
    path = makers.zeiss_czi(tmp_path / "a.czi", blocks, zstd)
    volume = read_image(path, scene=1)
    np.testing.assert_array_equal(volume, whole[1])
    np.testing.assert_array_equal(volume.data[1, 2:4, 7:], whole[1, 1, 2:4, 7:])
    assert (volume.spacing, inspect_image(path).scene_names) == (
        (0.5, 0.2, 0.1),
        ("position 0", "position 1"),
    )
    assert "mosaic" in said(volume)


def test_a_zeiss_stack_that_lacks_a_slice_is_refused_when_opened(tmp_path, all_lazy):
    path = makers.zeiss_czi(tmp_path / "a.czi", [({"Z": z}, noise((4, 4))) for z in (0, 1, 3)])
    with pytest.raises(NeuraError, match=r"Slice 2 .* is missing"):
        read_image(path)


def test_a_channel_recorded_at_one_depth_only_does_not_keep_the_others_from_opening(tmp_path):
    voxels = noise((3, 4, 4), np.uint16)
    blocks = [({"Z": z}, plane) for z, plane in enumerate(voxels)] + [({"Z": 1, "C": 1}, voxels[0])]
    volume = read_image(makers.zeiss_czi(tmp_path / "a.czi", blocks))
    np.testing.assert_array_equal(volume, voxels)
    assert volume.channels == ()
    assert "Slice 0 of channel 1" in said(volume)


def test_an_olympus_stack_is_whole_or_refused(tmp_path):
    voxels = noise((2, 3, 6, 7), np.uint16)
    path = makers.olympus_oif(tmp_path / "cell.oif", voxels)
    volume = read_image(path, channel=1)
    np.testing.assert_array_equal(volume, voxels[1])
    assert volume.spacing == (0.84, 0.5, 0.25)
    for plane in input_files(path):
        if "Z003" in plane.name:
            plane.unlink()
    with pytest.raises(NeuraError, match=r"Slice 2 .* is missing"):
        read_image(path)


def test_imaris_padding_is_dropped_and_time_points_count_as_numbers(tmp_path):
    voxels = noise((12, 4, 5, 10))
    volume = read_image(makers.imaris_ims(tmp_path / "a.ims", voxels, (1, 1, 2)), time=10)
    np.testing.assert_array_equal(volume, voxels[10])
    assert volume.spacing == (0.5, 0.2, 0.1)


def test_a_newer_ome_zarr_with_several_images_and_two_scales(tmp_path):
    voxels = noise((2, 3, 4, 5))
    axes = [
        {"name": "c", "type": "channel"},
        *({"name": n, "type": "space", "unit": "nanometer"} for n in "zyx"),
    ]
    pyramid = {
        "axes": axes,
        "datasets": [{"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [1, 4, 2, 1]}]}],
        "coordinateTransformations": [{"type": "scale", "scale": [1, 100, 100, 100]}],
    }
    root = zarr.create_group(tmp_path / "plate")
    for well in (2, 10):
        group = root.create_group(f"A/{well}/0", attributes={"ome": {"multiscales": [pyramid]}})
        group.create_array("s0", data=voxels + well)
    volume = read_image(tmp_path / "plate", scene=1, channel=1)
    np.testing.assert_array_equal(volume, voxels[1] + 10)
    assert volume.spacing == (0.4, 0.2, 0.1)
