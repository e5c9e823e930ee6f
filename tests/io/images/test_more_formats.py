"""ICS, OBF, Vaa3D, OIR and BioIO's formats, and writing all channels and time points."""

import gzip
import importlib.util
import struct

import diplib
import numpy as np
import pytest
import tifffile
import zarr

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import inspect_image, read_image
from neura_desktop.io.images.reading import read_timing
from tests.cli.running import neura
from tests.io.images.makers import noise, said, zeiss_czi


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
@pytest.mark.parametrize("options", [{"v1", "uncompressed"}, {"v2", "gzip"}, {"v2", "uncompressed"}])
def test_ics_as_diplib_writes_it(tmp_path, dtype, options):
    voxels = noise((5, 6, 7), dtype)
    image = diplib.Image(voxels, None)
    image.SetPixelSize(diplib.PixelSize([diplib.PhysicalQuantity(side, "nm") for side in (80, 90, 300)]))
    diplib.ImageWriteICS(image, str(tmp_path / "a.ics"), options=options)
    volume = read_image(tmp_path / "a.ics")
    np.testing.assert_array_equal(volume, voxels)
    assert volume.spacing == pytest.approx((0.3, 0.09, 0.08))


def huygens(path, order="x y z ch", sizes="7 6 5 2"):
    lines = [
        "ics_version 1.0",
        f"layout order bits {order}",
        f"layout sizes 16 {sizes}",
        "representation format integer",
        "representation sign unsigned",
        "representation byte_order 2 1",
        "parameter scale 1.0 0.05 0.05 0.2 1.0",
        "parameter units relative micrometer micrometer micrometer undefined",
    ]
    path.write_text("\t\n" + "".join(line.replace(" ", "\t") + "\n" for line in lines), newline="")
    return path


def test_big_endian_ics_with_channels_and_packed_data(tmp_path):
    voxels = noise((2, 5, 6, 7), np.uint16) * 300
    (tmp_path / "a.ids.gz").write_bytes(gzip.compress(voxels.astype(">u2").tobytes()))
    volume = read_image(huygens(tmp_path / "a.ics"), channel=1)
    np.testing.assert_array_equal(volume, voxels[1])
    assert volume.spacing == (0.2, 0.05, 0.05)


def test_an_unknown_ics_axis_is_refused(tmp_path):
    with pytest.raises(NeuraError, match="axis phase"):
        read_image(huygens(tmp_path / "a.ics", order="x y z phase"))


def test_ics_as_knime_writes_it(tmp_path):
    voxels = noise((5, 6, 7), np.uint16)
    (tmp_path / "a.ids").write_bytes(voxels.astype(">u2").tobytes())
    volume = read_image(huygens(tmp_path / "a.ics", order="x y u", sizes="7 6 5 0 0"))
    np.testing.assert_array_equal(volume, voxels)
    assert "axis u" in volume.notes[0]


@pytest.mark.parametrize(
    ("sizes", "data", "words"),
    [("7 6 5 2", "a.ids.Z", r"does not read \.ids\.Z"), ("7 6 5", "a.ids", "do not match its sizes")],
)
def test_a_refused_ics_file_gets_the_true_cause(tmp_path, sizes, data, words):
    (tmp_path / data).write_bytes(bytes(9))
    huygens(tmp_path / "a.ics", sizes=sizes)
    for name in ("a.ics", data):
        with pytest.raises(NeuraError, match=words):
            read_image(tmp_path / name)


def abberior(path, voxels, labels, steps):
    """One stack of format 1. Labels and steps are for the fastest axis first."""
    sizes, rest = voxels.shape[::-1], [0] * (15 - voxels.ndim)
    extents, data = np.multiply(sizes, steps), voxels.astype("<u2").tobytes()
    head = struct.pack(
        "<16s17I30d5I3Q", b"OMAS_BF_STACK\n\xff\xff", 1, voxels.ndim, *sizes, *rest,
        *extents, *rest, *[0] * 15, 4, 0, 0, 4, 0, 0, len(data), 0,
    )  # fmt: skip
    foot = struct.pack("<32I", 128, *[0] * 31)
    foot += b"".join(struct.pack("<I", len(label)) + label.encode() for label in labels)
    path.write_bytes(struct.pack("<10sIQI", b"OMAS_BF\n\xff\xff", 1, 26, 0) + head + b"STED" + data + foot)
    return path


def test_obf_in_the_order_in_which_the_scanner_moved(tmp_path):
    voxels = noise((5, 6, 7), np.uint16)
    labels = [f"ExpControl {axis}" for axis in "XZY"]
    volume = read_image(abberior(tmp_path / "a.msr", voxels.swapaxes(0, 1), labels, (2e-8, 1e-7, 3e-8)))
    np.testing.assert_array_equal(volume, voxels)
    assert volume.spacing == pytest.approx((0.1, 0.03, 0.02))


def test_an_obf_side_view_is_refused(tmp_path):
    with pytest.raises(NeuraError, match="no image from above"):
        read_image(
            abberior(tmp_path / "a.obf", noise((5, 6)), ["ExpControl X", "ExpControl Z"], (1e-7, 1e-7))
        )


@pytest.mark.parametrize(("mark", "order"), [(b"L", "<"), (b"B", ">")])
@pytest.mark.parametrize("size_type", "HI")
def test_vaa3d_raw_old_and_new(tmp_path, mark, order, size_type):
    voxels = noise((2, 5, 6, 7), np.uint16) * 300
    head = b"raw_image_stack_by_hpeng" + mark + struct.pack(f"{order}H4{size_type}", 2, 7, 6, 5, 2)
    (tmp_path / "a.v3draw").write_bytes(head + voxels.astype(f"{order}u2").tobytes())
    np.testing.assert_array_equal(read_image(tmp_path / "a.v3draw", channel=1), voxels[1])


def test_an_oir_that_cannot_be_read_gets_the_reason(tmp_path):
    (tmp_path / "a.oir").write_bytes(b"OLYMPUSRAWFORMAT" + bytes(100))
    with pytest.raises(
        NeuraError, match="damaged" if importlib.util.find_spec("oirfile") else r"Python 3\.12"
    ):
        read_image(tmp_path / "a.oir")


def test_another_format_goes_to_bioio(tmp_path):
    pytest.importorskip("bioio_imageio")
    from PIL import Image

    plane = noise((6, 7))
    Image.fromarray(plane).save(tmp_path / "a.gif")
    volume = read_image(tmp_path / "a.gif")
    np.testing.assert_array_equal(volume.data[0], plane)
    assert "BioIO" in said(volume)


@pytest.mark.parametrize("name", ["all.ome.tif", "all.ome.zarr"])
def test_convert_writes_all_channels_and_times(tmp_path, name):
    voxels, path = noise((3, 2, 5, 6, 7), np.uint16), tmp_path / name
    tifffile.imwrite(
        tmp_path / "a.tif", voxels.swapaxes(1, 2), imagej=True, resolution=(10, 10),
        metadata={"axes": "TZCYX", "unit": "um", "spacing": 0.5, "finterval": 30},
    )  # fmt: skip
    assert neura("convert", tmp_path / "a.tif", path, "--all").code == 0
    np.testing.assert_array_equal(tifffile.imread(path) if path.is_file() else zarr.open(path)["0"], voxels)
    info = inspect_image(path)
    assert (info.shape, info.voxel_size) == (voxels.shape, pytest.approx((0.1, 0.1, 0.5)))
    assert read_timing(path, None, None, None).since_first(3) == [0, 30, 60]
    assert "leave out --channel" in neura("convert", tmp_path / "a.tif", path, "--all", "--channel", 1).err


def test_a_czi_packed_as_old_versions_of_zen_did(tmp_path):
    voxels = noise((3, 6, 8), np.uint16)
    path = zeiss_czi(tmp_path / "a.czi", [({"Z": z}, plane) for z, plane in enumerate(voxels)], lzw=True)
    np.testing.assert_array_equal(read_image(path), voxels)
