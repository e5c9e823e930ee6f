import struct
import tracemalloc

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.io.images import RawShapeNeeded, limits, read_image, write_image
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume
from tests.io.images.makers import noise

CALIBRATED = ["a.tif", "a.ome.tif", "a.ome.zarr", "a.nii", "a.nii.gz", "a.nrrd"]
STACK = noise((3, 5, 7))


def round_trip(volume, path):
    messages = []
    write_image(volume, path, progress=Progress(on_message=lambda _, text: messages.append(text)))
    return read_image(path), " ".join(messages)


@pytest.mark.parametrize("name", CALIBRATED)
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">i2", "u4", "i4", "f4", "f8"])
def test_values_number_type_and_voxel_size_come_back(tmp_path, name, dtype):
    volume = Volume(STACK.astype(dtype), spacing=(0.5, 0.12, 0.0651))
    again, _ = round_trip(volume, tmp_path / name)
    np.testing.assert_array_equal(again, STACK)
    assert (again.dtype, again.spacing, again.display_unit) == (volume.dtype, volume.spacing, "um")


@pytest.mark.parametrize("name", [*CALIBRATED, "a.dat"])
@pytest.mark.parametrize("aspect", [None, (2.5, 1, 1)])
def test_an_unknown_voxel_size_stays_unknown_and_keeps_its_proportions(tmp_path, name, aspect):
    again, _ = round_trip(Volume(STACK, aspect=aspect), tmp_path / name)
    assert (again.spacing, again.steps) == (None, aspect or (1, 1, 1))


@pytest.mark.parametrize("name", CALIBRATED)
def test_a_missing_z_step_is_never_invented(tmp_path, name):
    again, messages = round_trip(Volume(STACK, spacing=(None, 0.2, 0.1)), tmp_path / name)
    assert again.spacing == (None if "none is written" in messages else (None, 0.2, 0.1))
    assert round_trip(Volume(STACK[0], spacing=(0.2, 0.1)), tmp_path / name)[0].spacing == (None, 0.2, 0.1)


@pytest.mark.parametrize("name", CALIBRATED)
@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 1, 1), (3, 5, 1), (3, 1, 5)])
def test_sides_of_one_voxel_keep_their_axes(tmp_path, name, shape):
    np.testing.assert_array_equal(
        round_trip(Volume(noise(shape)), tmp_path / name)[0], noise(shape), strict=True
    )


def test_64_bit_labels_go_into_a_tiff_only_if_they_fit(tmp_path):
    np.testing.assert_array_equal(round_trip(Volume(STACK.astype(int)), tmp_path / "a.tif")[0], STACK)
    with pytest.raises(NeuraError, match="this large"):
        write_image(Volume(STACK.astype(np.int64) << 40), tmp_path / "a.tif")


@pytest.mark.parametrize("name", ["a.raw", "a.dat"])
@pytest.mark.parametrize("value", [256, -1, 0.5])
def test_byte_formats_refuse_values_that_do_not_fit(tmp_path, name, value):
    with pytest.raises(NeuraError, match="0 to 255"):
        write_image(Volume(np.full((2, 2, 2), value)), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_raw_is_x_fastest_and_needs_its_dimensions(tmp_path):
    path = tmp_path / "any.name"
    write_image(Volume(STACK.astype(np.float32)), path, format="raw")
    assert path.read_bytes() == STACK.tobytes()
    np.testing.assert_array_equal(read_image(path, raw_shape=(7, 5, 3), format="raw"), STACK)
    with pytest.raises(RawShapeNeeded):
        read_image(path, format="raw")
    with pytest.raises(NeuraError, match=r"105 bytes, but 7 x 5 x 2 .* need 70"):
        read_image(path, raw_shape=(7, 5, 2), format="raw")


def test_dat_is_written_little_endian_and_read_either_way(tmp_path):
    path = tmp_path / "a.dat"
    _, messages = round_trip(Volume(STACK, spacing=(1, 0.12, 0.12)), path)
    assert path.read_bytes() == struct.pack("<6i", 7, 5, 3, 3, 3, 25) + STACK.tobytes()
    assert "not their size" in messages
    path.write_bytes(struct.pack(">6i", 7, 5, 3, 1, 1, 4) + STACK.tobytes())
    np.testing.assert_array_equal(read_image(path), STACK)
    assert read_image(path).steps == (4, 1, 1)


@given(st.tuples(*[st.integers(1, 9)] * 3), st.tuples(*[st.floats(0.02, 20)] * 3))
def test_any_dat_we_write_reads_back(tmp_path, shape, aspect):
    volume = Volume(noise(shape), aspect=aspect)
    again, _ = round_trip(volume, tmp_path / "a.dat")
    np.testing.assert_array_equal(again, volume)
    assert again.steps == pytest.approx(volume.steps, rel=1e-4)


@given(
    st.binary(max_size=40) | st.tuples(*[st.integers(-2, 3)] * 6).map(lambda six: struct.pack("<6i6x", *six))
)
def test_any_bytes_as_dat_give_a_volume_or_our_error(tmp_path, data):
    (tmp_path / "a.dat").write_bytes(data)
    try:
        assert read_image(tmp_path / "a.dat").size == len(data) - 24
    except NeuraError as error:
        assert error.__cause__ is None


@pytest.mark.parametrize("name", [*CALIBRATED, "a.dat"])
def test_cancelling_leaves_the_earlier_file(tmp_path, name):
    write_image(Volume(STACK), tmp_path / name)
    progress = Progress()
    progress.cancel()
    with pytest.raises(Cancelled):
        write_image(Volume(STACK + 1), tmp_path / name, progress=progress)
    np.testing.assert_array_equal(read_image(tmp_path / name), STACK)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", [*CALIBRATED, "a.dat"])
def test_running_out_of_space_says_so_and_leaves_nothing(tmp_path, name):
    resource = pytest.importorskip("resource")
    volume, usual = Volume(noise((4, 600, 600))), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(NeuraError, match="is full"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, usual[1]))
        try:
            write_image(volume, tmp_path / name)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not list(tmp_path.iterdir())


def test_a_zarr_of_several_chunks_to_a_slice(tmp_path):
    voxels = noise((2, 513, 1030))
    np.testing.assert_array_equal(round_trip(Volume(voxels), tmp_path / "a.zarr")[0], voxels)


def test_a_folder_that_is_no_zarr_is_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "thesis.doc").write_text("years of work")
    with pytest.raises(NeuraError, match="in the way"):
        write_image(Volume(STACK), tmp_path / "a.zarr")


@pytest.mark.parametrize("name", [*CALIBRATED, "a.dat"])
def test_writing_and_reading_a_slice_take_a_fraction_of_the_stack_in_memory(tmp_path, name, monkeypatch):
    monkeypatch.setattr("neura_desktop.volume.volume._SLAB_BYTES", 1 << 20)
    monkeypatch.setattr("neura_desktop.io.images.packed._STEP_BYTES", 1 << 20)
    monkeypatch.setattr(limits, "READ_AT_ONCE_BYTES", 1 << 20)
    round_trip(Volume(STACK), tmp_path / name)  # so that imports do not count
    volume = Volume(np.broadcast_to(np.uint8(7), (96, 512, 512)))
    tracemalloc.start()
    try:
        middle = round_trip(volume, tmp_path / name)[0].data[48]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (middle == 7).all()
    assert peak < volume.size / 3


@pytest.mark.parametrize(("name", "dtype"), [("a.tif", "u2"), ("a.tif", "i8"), ("a.ome.tif", "u1")])
def test_labels_are_deflated_in_the_way_that_imagej_reads(tmp_path, name, dtype):
    labels = np.zeros((16, 256, 256), dtype)
    labels[3:9, 40:90, 100:120] = 7
    again, _ = round_trip(Volume(labels, spacing=(0.5, 0.2, 0.1)), tmp_path / name)
    np.testing.assert_array_equal(again, labels)
    assert again.spacing == (0.5, 0.2, 0.1)
    assert (tmp_path / name).stat().st_size < labels.size / 20
    with tifffile.TiffFile(tmp_path / name) as file:
        assert [(page.compression, page.predictor, page.is_tiled) for page in file.pages] == [
            (8, 1, False)
        ] * 16
    write_image(Volume(labels + 1), tmp_path / name)
    assert (tmp_path / name).stat().st_size > labels.size
