import gzip
import struct

import nibabel
import numpy as np
import pytest
import tifffile

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import READ_SUFFIXES, read_image, write_image
from neura_desktop.volume import Volume
from tests.io.images import makers

STACK = makers.noise((5, 9, 8))


def plane_by_plane(path, **options):
    with tifffile.TiffWriter(path) as file:
        for plane in STACK:
            file.write(plane, **options)


MAKERS = {
    **dict.fromkeys(
        ["a.tif", "a.ome.tif", "a.nii", "a.nii.gz", "a.nrrd", "a.dat"],
        lambda path: write_image(Volume(STACK), path),
    ),
    "plain.tif": lambda path: plane_by_plane(path, metadata=None),
    "appended.tif": lambda path: plane_by_plane(path, compression="lzw"),
    "one-entry.tif": lambda path: tifffile.imwrite(path, STACK, truncate=True),
    "one-entry-imagej.tif": lambda path: tifffile.imwrite(
        path, STACK, truncate=True, imagej=True, metadata={"axes": "ZYX"}
    ),
    "a.lif": lambda path: makers.leica_lif(path, STACK[:, None], (1e-6,) * 3),
    "a.czi": lambda path: makers.zeiss_czi(path, [({"Z": z}, plane) for z, plane in enumerate(STACK)]),
    "a.ims": lambda path: makers.imaris_ims(path, STACK[None], (1, 1, 1)),
    "a.dcm": lambda path: makers.dicom_file(path, STACK.astype(np.uint16)),
}


@pytest.mark.parametrize("name", MAKERS)
def test_a_cut_off_file_is_refused_when_opened_unless_all_its_voxels_are_there(tmp_path, name, all_lazy):
    path = tmp_path / name
    MAKERS[name](path)
    data, refused = path.read_bytes(), 0
    for kept in np.linspace(0, len(data) - 1, 60).astype(int):
        path.write_bytes(data[:kept])
        try:
            volume = read_image(path)
        except NeuraError:
            refused += 1
        else:
            np.testing.assert_array_equal(volume, STACK)
    assert refused > 50


@pytest.mark.parametrize("suffix", READ_SUFFIXES)
def test_missing_empty_and_foreign_files_get_a_message(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    for content, message in (
        (None, "no file"),
        (b"", "is empty"),
        (b"<html>Not found</html>" * 30, path.name),
    ):
        if content is not None:
            path.write_bytes(content)
        with pytest.raises(NeuraError, match=message):
            read_image(path)


def test_a_tiff_under_another_name_is_still_a_tiff(tmp_path):
    write_image(Volume(STACK), tmp_path / "a.png", format="tiff")
    np.testing.assert_array_equal(read_image(tmp_path / "a.png"), STACK)


@pytest.mark.parametrize("packed", [False, True])
def test_a_nifti_header_that_claims_terabytes(tmp_path, packed):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000, 30000, 3000))
    data = header.binaryblock + bytes(1000)
    path = tmp_path / ("a.nii.gz" if packed else "a.nii")
    path.write_bytes(gzip.compress(data) if packed else data)
    with pytest.raises(NeuraError, match="header calls for"):
        read_image(path)


def test_a_flipped_bit_in_a_compressed_file_is_noticed(tmp_path):
    write_image(Volume(STACK), tmp_path / "a.nrrd")
    data = bytearray((tmp_path / "a.nrrd").read_bytes())
    data[-40] ^= 1
    (tmp_path / "a.nrrd").write_bytes(data)
    with pytest.raises(NeuraError, match="damaged"):
        read_image(tmp_path / "a.nrrd")


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"ome": True}, {"imagej": True, "compression": "zlib"}]
)
@pytest.mark.parametrize("slices", [6, 2_000_000_000])
def test_a_tiff_header_that_claims_more_slices_than_there_are(tmp_path, options, slices, all_lazy):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, metadata={"axes": "ZYX"}, **options)
    header = tifffile.tiffcomment(path)
    tifffile.tiffcomment(path, header.replace("=5", f"={slices}").replace('SizeZ="5"', f'SizeZ="{slices}"'))
    with pytest.raises(NeuraError, match=r"damaged|missing"):
        read_image(path)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("side", [10, 40_000, 2_000_000])
def test_a_tiff_page_that_claims_more_voxels_than_it_holds(tmp_path, compression, side):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], compression=compression, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[tag].overwrite(side)
        file.filehandle.seek(0, 2)
        file.filehandle.write(bytes(100))
    with pytest.raises(NeuraError, match="damaged"):
        read_image(tmp_path / "a.tif")


def test_tiff_pages_that_go_round_in_a_circle(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, makers.noise((120, 2, 2)))
    with tifffile.TiffFile(path, mode="r+") as file:
        file.filehandle.seek(file.pages.next_page_offset)
        file.filehandle.write(struct.pack("<I", file.pages.first.offset))
    with pytest.raises(NeuraError, match="circle"):
        read_image(path)


def test_complex_voxels_are_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK.astype(np.complex64))
    with pytest.raises(NeuraError, match="not real numbers"):
        read_image(tmp_path / "a.tif")
