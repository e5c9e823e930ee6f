import numpy as np
import pytest
import tifffile

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import input_files, inspect_image, read_image, write_image
from neura_desktop.io.images.tiff import writing
from neura_desktop.volume import Volume
from tests.io.images.makers import imagej_tiff, noise, said

STACK = noise((5, 6, 7))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.tif"


@pytest.mark.parametrize("shape", [(3, 6, 7), (4, 6, 7), (5, 6, 3), (1, 4, 4)])
@pytest.mark.parametrize("name", ["again.tif", "again.ome.tif"])
def test_a_grey_stack_with_a_side_of_three_or_four_stays_a_stack(path, shape, name):
    voxels = noise(shape)
    tifffile.imwrite(path, voxels, photometric="minisblack")
    write_image(read_image(path), path.with_name(name))
    for each in (path, path.with_name(name)):
        assert inspect_image(each).shape == (1, 1, *shape)
        np.testing.assert_array_equal(read_image(each), voxels)


@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_rgb_is_three_channels_and_one_slice(path, planar, compression):
    colours = noise((3, 6, 7))
    stored = colours if planar == "separate" else np.moveaxis(colours, 0, -1)
    tifffile.imwrite(path, stored, photometric="rgb", planarconfig=planar, compression=compression)
    volume = read_image(path)
    np.testing.assert_array_equal(np.concatenate(volume.channels), colours)
    assert "3 channels; channel 0 (red) is used" in said(volume)


def test_fiji_finds_slices_and_the_voxel_size_in_what_we_write(path):
    write_image(Volume(STACK[:3], spacing=(0.5, 0.2, 0.094)), path)
    with tifffile.TiffFile(path) as file:
        header, page = file.imagej_metadata, file.pages.first
        assert (header["slices"], header.get("channels", 1), page.samplesperpixel) == (3, 1, 1)
        assert (header["spacing"], header["unit"]) == (0.5, "micron")
        assert page.resolution == pytest.approx((1 / 0.094, 1 / 0.2))


@pytest.mark.parametrize(
    ("unit", "encoding", "micrometres"),
    [
        *((unit, "ascii", 1) for unit in ("micron", "microns", "um", "Micrometer", "\\u00B5m", "\\u03bcm")),
        *(("µm", encoding, 1) for encoding in ("utf-8", "cp1252", "mac-roman")),
        ("μm", "utf-8", 1), ("Âµm", "utf-8", 1), ("nm", "ascii", 1e-3), ("mm", "ascii", 1e3),
    ],
)  # fmt: skip
def test_one_unit_in_any_spelling_holds_for_all_axes(path, unit, encoding, micrometres):
    lines = ["slices=5", f"unit={unit}", f"spacing={2 / micrometres}"]
    imagej_tiff(path, STACK, lines, encoding, resolution=4 * micrometres)
    assert read_image(path).spacing == pytest.approx((2, 0.25, 0.25))


def test_an_axis_may_have_its_own_unit(path):
    imagej_tiff(path, STACK, ["slices=5", "unit=um", "zunit=nm", "spacing=300"])
    assert read_image(path).spacing == (0.3, 0.25, 0.25)


@pytest.mark.parametrize("dpi", [72, 96, 300, 2400])
def test_dots_per_inch_are_no_voxel_size(path, dpi):
    tifffile.imwrite(path, STACK, resolution=(dpi, dpi), resolutionunit="inch")
    assert read_image(path).spacing is None
    assert read_image(imagej_tiff(path, STACK, ["slices=5", "unit=inch"], resolution=dpi)).spacing is None


def test_a_missing_z_step_stays_unknown_and_is_asked_for(path):
    volume = read_image(imagej_tiff(path, STACK, ["slices=5", "unit=micron"]))
    assert volume.spacing == (None, 0.25, 0.25)
    assert "no z step" in said(volume)
    with pytest.raises(NeuraError, match="z step"):
        volume.require_calibration("tracing")


def test_a_given_voxel_size_replaces_the_files_and_says_so(path):
    imagej_tiff(path, STACK, ["slices=5", "unit=micron", "spacing=2"])
    volume = read_image(path, voxel_size=(0.1, 0.2, 0.3))
    assert volume.spacing == (0.3, 0.2, 0.1)
    assert "replaces the file's 0.25 x 0.25 x 2 µm" in said(volume)


def test_a_time_series_is_not_taken_for_a_stack(path):
    volume = read_image(imagej_tiff(path, STACK, ["frames=5", "unit=micron", "spacing=2"]))
    assert (volume.shape, volume.spacing) == ((1, 6, 7), (None, 0.25, 0.25))
    assert "5 time points of one plane each, and is no z-stack" in said(volume)


def test_a_stack_with_one_directory_entry_gives_all_its_slices(path, monkeypatch):
    monkeypatch.setattr(writing, "_CLASSIC_TIFF_BYTES", 0)
    write_image(Volume(STACK), path)
    with tifffile.TiffFile(path) as file:
        assert len(file.pages) == 1
    np.testing.assert_array_equal(read_image(path), STACK)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "TZCYX"}, "byteorder": ">"},
        {"imagej": True, "metadata": {"axes": "TZCYX"}, "compression": "zlib"},
        {"ome": True, "metadata": {"axes": "TZCYX"}, "tile": (16, 16), "compression": "zstd"},
        {"ome": True, "metadata": {"axes": "TZCYX"}, "bigtiff": True},
        {"metadata": {"axes": "TZCYX"}, "compression": "lzw", "predictor": True, "rowsperstrip": 7},
        {"metadata": {"axes": "TZCYX"}, "compression": "packbits", "byteorder": ">"},
    ],
)
def test_any_part_of_a_hyperstack_can_be_chosen(path, options, all_lazy):
    voxels = noise((2, 4, 3, 20, 35), np.uint16)
    tifffile.imwrite(path, voxels, photometric="minisblack", **options)
    volume = read_image(path, time=1, channel=2)
    assert (volume.notes, volume.source.time, volume.source.channel) == ((), 1, 2)
    np.testing.assert_array_equal(volume.data[1:3, 5:18, 15:34], voxels[1, 1:3, 2, 5:18, 15:34])
    np.testing.assert_array_equal(volume.channels[1], voxels[1, :, 1])
    with pytest.raises(NeuraError, match="3 channels, numbered 0 to 2"):
        read_image(path, channel=3)


def test_jpeg_pages_decode_as_in_the_library(path):
    tifffile.imwrite(path, noise((2, 40, 40, 3)), photometric="rgb", compression="jpeg", rowsperstrip=16)
    np.testing.assert_array_equal(read_image(path, channel=1), tifffile.imread(path)[..., 1])


def test_each_ome_scene_has_its_own_voxel_size(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        file.write(STACK, metadata={"axes": "ZYX"})
        sizes = {f"PhysicalSize{axis}": 250 for axis in "XYZ"} | {"PhysicalSizeXUnit": "nm"}
        file.write(STACK + 1, metadata={"axes": "ZYX", **sizes})
    assert "2 scenes; scene 0" in said(read_image(path))
    assert [read_image(path, scene=scene).spacing for scene in range(2)] == [None, (250, 250, 0.25)]


def test_an_ome_set_with_a_companion_file_is_whole_or_refused(tmp_path):
    head = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
    planes = ""
    for z, plane in enumerate(STACK):
        pointer = f'{head} UUID="u{z}"><BinaryOnly MetadataFile="set.companion.ome" UUID="set"/></OME>'
        tifffile.imwrite(tmp_path / f"{z}.ome.tif", plane, description=pointer, metadata=None)
        planes += f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{z}.ome.tif">u{z}</UUID></TiffData>'
    (tmp_path / "set.companion.ome").write_text(
        f'{head} UUID="set"><Image><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="7" SizeY="6" SizeZ="5" '
        f'SizeC="1" SizeT="1" PhysicalSizeZ="2">{planes}</Pixels></Image></OME>'
    )
    np.testing.assert_array_equal(read_image(tmp_path / "2.ome.tif"), STACK)
    assert read_image(tmp_path).spacing == (2, None, None)
    assert set(input_files(tmp_path / "2.ome.tif")) == set(tmp_path.iterdir())
    (tmp_path / "3.ome.tif").unlink()
    with pytest.raises(NeuraError, match=r"Slice 3 .* is missing"):
        read_image(tmp_path / "2.ome.tif")


def test_planes_appended_one_by_one_are_a_stack(path):
    for z, plane in enumerate(STACK):
        tifffile.imwrite(path, plane, append=True, compression="zlib" if z == 2 else None)
    np.testing.assert_array_equal(read_image(path), STACK)


def test_pages_of_different_sizes_are_refused_but_a_thumbnail_is_passed_over(path):
    tifffile.imwrite(path, STACK, metadata=None)
    tifffile.imwrite(path, noise((2, 2)), metadata=None, append=True, subfiletype=1)
    np.testing.assert_array_equal(read_image(path), STACK)
    tifffile.imwrite(path, noise((8, 9)), metadata=None, append=True)
    with pytest.raises(NeuraError, match="page 0 is 7 x 6, uint8 but page 6 is 9 x 8"):
        read_image(path)
    assert read_image(path, scene=1).shape == (1, 8, 9)


def test_unnamed_axes_are_guessed_aloud(path):
    voxels = noise((2, 5, 6, 7))
    tifffile.imwrite(path, voxels)
    volume = read_image(path, channel=1)
    np.testing.assert_array_equal(volume, voxels[1])
    assert "does not name its axes" in said(volume)


def test_axes_named_in_another_order_are_sorted(path):
    tifffile.imwrite(path, STACK.T, metadata={"axes": "XYZ"})
    np.testing.assert_array_equal(read_image(path), STACK)


@pytest.mark.parametrize(
    ("settings", "shape", "pages"),
    [
        ("SI.hStackManager.stackMode = 'slow'\nSI.hStackManager.framesPerSlice = 4", (4, 2, 3), [3, 11, 19]),
        ("SI.hStackManager.framesPerSlice = 40\nSI.hScan2D.logAverageFactor = 10", (4, 2, 3), [3, 11, 19]),
        ("SI.hFastZ.enable = true\nSI.hFastZ.numDiscardFlybackFrames = 1", (3, 2, 3), [9, 11, 13]),
    ],
)
def test_scanimage_frames_are_sorted_by_the_settings(path, settings, shape, pages):
    common = (
        "SI.hChannels.channelSave = [1;3]\nSI.hStackManager.numSlices = 3\nSI.hStackManager.zs = [4 6 8]\n"
    )
    frames = noise((24, 6, 7), np.int16)
    tifffile.imwrite(path, frames, software=common + settings, metadata=None, bigtiff=True)
    volume = read_image(path, time=1, channel=1)
    assert (inspect_image(path).shape[:3], volume.spacing[0]) == (shape, 2)
    np.testing.assert_array_equal(volume, frames[pages])


def test_an_old_scanimage_stack_that_was_stopped_early_says_so(path):
    settings = {
        "numberOfZSlices": 9,
        "zStepSize": -0.5,
        "numberOfFrames": 4,
        "averaging": 1,
        "savingChannel2": 1,
    }
    description = "".join(f"state.acq.{name}={value}\r" for name, value in settings.items())
    with tifffile.TiffWriter(path) as file:
        for plane in STACK:
            file.write(plane, description=description, metadata=None)
    volume = read_image(path)
    np.testing.assert_array_equal(volume, STACK)
    assert volume.spacing == (0.5, None, None)
    assert "stopped after 5 of 9 slices" in said(volume)
