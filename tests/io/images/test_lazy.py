import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import limits, read_image, write_image
from neura_desktop.io.images.tiff import pages
from neura_desktop.volume import Volume
from tests.io.images.makers import imaris_ims, noise, said

STACK = noise((6, 40, 50), np.uint16)


def tiled_tiff(folder):
    tifffile.imwrite(folder / "tiled.tif", STACK, tile=(16, 16), compression="zlib")
    return folder / "tiled.tif"


@given(
    st.tuples(*(st.slices(size) | st.integers(-size, size - 1) for size in STACK.shape)), st.integers(0, 3)
)
def test_a_lazy_stack_slices_as_an_array_does(tmp_path, all_lazy, key, axes):
    data = read_image(tiled_tiff(tmp_path)).data
    for each in (key[:axes], (..., *key[axes:])):
        np.testing.assert_array_equal(data[each], STACK[each], strict=True)


@pytest.mark.parametrize("name", ["tiled.tif", "a.tif", "a.zarr", "a.nii.gz", "a.nrrd"])
def test_many_threads_read_at_once(tmp_path, all_lazy, name):
    write_image(Volume(STACK), tmp_path / name)
    tiled_tiff(tmp_path)
    volume = read_image(tmp_path / name)
    assert not isinstance(volume.data, np.ndarray)
    with ThreadPoolExecutor(6) as pool:
        rows = list(pool.map(lambda y: volume.data[:, y], range(40)))
    np.testing.assert_array_equal(np.stack(rows, axis=1), STACK)


def test_only_the_tiles_asked_for_are_decoded_and_only_once(tmp_path, all_lazy, monkeypatch):
    data, decoded, decode = read_image(tiled_tiff(tmp_path)).data, [], pages._decode
    monkeypatch.setattr(pages, "_decode", lambda *segment: decoded.append(segment[-1]) or decode(*segment))
    data[0, :10, 10:20], data[0, 5:15, 12:30]
    assert decoded == [0, 1]


@pytest.mark.parametrize("name", ["tiled.tif", "a.tif", "a.zarr"])
def test_a_file_that_changes_or_goes_after_opening_gives_a_message(tmp_path, all_lazy, name):
    write_image(Volume(STACK), tmp_path / name)
    tiled_tiff(tmp_path)
    volume = read_image(tmp_path / name)
    write_image(Volume(STACK[:1]), tmp_path / name)
    with pytest.raises(NeuraError, match="after it was opened"):
        volume.read()
    (tmp_path / name).rename(tmp_path / "gone")
    with pytest.raises(NeuraError, match="after it was opened"):
        volume.read()


def test_a_file_is_open_only_while_a_lazy_volume_needs_it(tmp_path, monkeypatch):
    def is_open():
        return any(file.path.endswith("a.ims") for file in psutil.Process().open_files())

    path = imaris_ims(tmp_path / "a.ims", STACK[None], (1, 1, 1))
    volume = read_image(path)
    assert not is_open()
    monkeypatch.setattr(limits, "READ_AT_ONCE_BYTES", 0)
    volume = read_image(path)
    assert is_open()
    del volume
    gc.collect()
    assert not is_open()


@pytest.mark.parametrize("lazy", [False, True])
def test_undefined_voxels_become_the_darkest_and_infinite_ones_the_extremes(tmp_path, request, lazy):
    if lazy:
        request.getfixturevalue("all_lazy")
    voxels = np.array([[[np.nan, np.inf, -np.inf, 1e300, 2]], [[-3, 9, 0, 0, 0]]])
    write_image(Volume(voxels), tmp_path / "a.nrrd")
    volume = read_image(tmp_path / "a.nrrd")
    assert volume.data[0, 0].tolist() == [-3, 9, -3, 9, 2]
    assert "NaN" in said(volume)
    write_image(Volume(voxels * np.nan), tmp_path / "a.nrrd")
    with pytest.raises(NeuraError, match="Every voxel"):
        read_image(tmp_path / "a.nrrd")
