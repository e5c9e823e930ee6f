import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import input_files, inspect_image, read_image
from neura_desktop.io.images.planes import GUESSED_Z
from tests.io.images.makers import noise, said

STACK = noise((12, 6, 7))


def save(folder, names, planes=STACK):
    for name, plane in zip(names, planes, strict=False):
        Image.fromarray(plane).save(folder / name, dpi=(72, 72))
    return folder


@pytest.mark.parametrize("pattern", ["{}.tif", "Zelle ä-{}.PNG", "cell3_z{}_ch00.tif", "at_{}.5um.bmp"])
def test_slices_are_in_numeric_order_and_stray_files_are_ignored(tmp_path, pattern):
    save(tmp_path, [pattern.format(z + 1) for z in range(12)])
    for stray in ("Thumbs.db", ".DS_Store", "._1.tif", "notes.txt"):
        (tmp_path / stray).write_bytes(b"\xd0\xcf\x11\xe0")
    volume = read_image(tmp_path)
    np.testing.assert_array_equal(volume, STACK)
    assert (volume.notes, volume.spacing, len(input_files(tmp_path))) == (
        () if "_z" in pattern else (GUESSED_Z,),
        None,
        13,
    )


def test_channels_and_times_in_the_names_are_not_stacked_as_slices(tmp_path):
    save(tmp_path, [f"Series1_t{t}_z{z}_ch{c:02}.tif" for t, z, c in np.ndindex(2, 3, 2)])
    assert inspect_image(tmp_path).shape == (2, 2, 3, 6, 7)
    np.testing.assert_array_equal(read_image(tmp_path, time=1, channel=1), STACK[7::2])


def test_other_pictures_in_the_folder_are_other_scenes(tmp_path):
    volume = read_image(save(tmp_path, ["z1.png", "z2.png", "z3.png", "overview.png"]))
    np.testing.assert_array_equal(volume, STACK[:3])
    assert "2 scenes; scene 0 (z#.png)" in said(volume)


def test_a_gap_in_the_numbers_is_reported(tmp_path):
    assert "jump from 2 to 4" in said(read_image(save(tmp_path, ["1.png", "2.png", "4.png", "5.png"])))


def test_two_stacks_in_one_folder_are_not_joined(tmp_path):
    with pytest.raises(NeuraError, match="different stacks"):
        read_image(save(tmp_path, [f"cell{cell}_{z}.png" for cell, z in np.ndindex(2, 3)]))


def test_slices_of_different_sizes_are_named(tmp_path, all_lazy):
    save(tmp_path, ["1.png", "2.png", "3.png"], [STACK[0], STACK[1, :4], STACK[2]])
    with pytest.raises(NeuraError, match=r"1\.png has 7 x 6 .* 2\.png has 7 x 4"):
        read_image(tmp_path)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
def test_a_cut_off_slice_is_refused_when_opened(tmp_path, suffix, all_lazy):
    first = save(tmp_path, [f"{z}.{suffix}" for z in range(3)], noise((3, 40, 40))) / f"1.{suffix}"
    first.write_bytes(first.read_bytes()[:-200])
    with pytest.raises(NeuraError, match=f"1.{suffix}.*damaged"):
        read_image(tmp_path)


def test_a_folder_of_stacks_or_of_nothing_is_no_image(tmp_path):
    with pytest.raises(NeuraError, match="holds no image"):
        read_image(tmp_path)
    for name in ("1.tif", "2.tif"):
        tifffile.imwrite(tmp_path / name, STACK)
    with pytest.raises(NeuraError, match="one at a time"):
        read_image(tmp_path)


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_png_keeps_all_its_bits_and_drops_transparency(tmp_path, samples, dtype):
    picture = noise((6, 7, samples), dtype) * dtype(1 if dtype is np.uint8 else 501)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(picture))
    channel = 2 if samples > 2 else 0
    assert inspect_image(tmp_path / "a.png").shape == (1, channel + 1, 1, 6, 7)
    np.testing.assert_array_equal(
        read_image(tmp_path / "a.png", channel=channel).data[0], picture[..., channel]
    )


def test_a_black_and_white_picture_is_a_mask(tmp_path):
    save(tmp_path, ["a.png", "b.tif"], STACK > 60)
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").data[0], (STACK[0] > 60) * 255)
    np.testing.assert_array_equal(read_image(tmp_path / "b.tif").data[0], (STACK[1] > 60) * 255)
