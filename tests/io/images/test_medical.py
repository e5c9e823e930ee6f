import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK
from pydicom import Dataset, uid
from scipy.spatial.transform import Rotation

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import input_files, inspect_image, read_image, write_image
from tests.io.images.makers import dicom_file, noise, said

STACK = noise((4, 6, 7), np.int16) - 30
TURN = Rotation.from_euler("xyz", (20, -35, 50), degrees=True).as_matrix()


def assert_same_place(path, reference):
    image = SimpleITK.ReadImage(path)
    for corner in ((0, 0, 0), (6, 0, 0), (0, 5, 0), (0, 0, 3)):
        expected = reference.TransformIndexToPhysicalPoint(corner)
        assert image.TransformIndexToPhysicalPoint(corner) == pytest.approx(expected, abs=1e-3)


def write_mask(volume, path):
    write_image(volume.with_data(np.asarray(volume) > 0), path)
    return path


@pytest.mark.parametrize("source", ["a.nii.gz", "a.nii", "a.hdr", "a.nrrd", "a.nhdr", "a.mha", "a.mhd"])
@pytest.mark.parametrize("target", ["mask.nii.gz", "mask.nrrd"])
def test_a_mask_overlays_its_image_in_itk(tmp_path, source, target):
    image = SimpleITK.GetImageFromArray(STACK)
    image.SetSpacing((0.5, 0.8, 2))
    image.SetOrigin((10, -20, 30))
    image.SetDirection(TURN.ravel())
    SimpleITK.WriteImage(image, tmp_path / source, useCompression=source in ("a.nrrd", "a.mha"))
    assert set(input_files(tmp_path / source)) == set(tmp_path.iterdir())
    volume = read_image(tmp_path / source)
    np.testing.assert_array_equal(volume, STACK)
    # ITK names its unit in NIfTI only.
    assert volume.steps == pytest.approx(
        (2000, 800, 500) if "nii" in source or ".hdr" in source else (4, 1.6, 1)
    )
    assert_same_place(write_mask(volume, tmp_path / target), image)


def test_a_voxel_size_set_later_is_written_with_the_old_directions(tmp_path):
    nibabel.Nifti1Image(STACK.T, np.diag([-1.0, 1, 1, 1])).to_filename(tmp_path / "a.nii")
    write_image(read_image(tmp_path / "a.nii", voxel_size=(500, 500, 2000)), tmp_path / "b.nii")
    again = nibabel.load(tmp_path / "b.nii")
    np.testing.assert_allclose(again.affine, np.diag([-0.5, 0.5, 2, 1]))
    assert again.header.get_xyzt_units()[0] == "mm"


@pytest.mark.parametrize(("unit", "side"), [("mm", 0.002), ("micron", 250), ("unknown", 0.7)])
def test_a_mask_has_the_very_matrix_and_unit_of_its_nifti(tmp_path, unit, side):
    image = nibabel.Nifti1Image(STACK.T, nibabel.affines.from_matvec(TURN * side, (1, 2, 3)))
    image.header.set_xyzt_units(unit)
    image.to_filename(tmp_path / "a.nii")
    mask = nibabel.load(write_mask(read_image(tmp_path / "a.nii"), tmp_path / "mask.nii"))
    np.testing.assert_allclose(mask.affine, image.affine, rtol=1e-5)
    assert mask.header.get_xyzt_units()[0] == unit


def test_a_voxel_side_of_zero_is_unknown_and_two_voxel_sizes_are_reported(tmp_path):
    for name, affine in (("zero.nii", None), ("two.nii", np.diag([2.0, 2, 2, 1]))):
        image = nibabel.Nifti1Image(STACK.T, affine)
        image.header.set_xyzt_units("micron")
        image.to_filename(tmp_path / name)
        with (tmp_path / name).open("r+b") as file:
            file.seek(88)
            file.write(np.float32(0 if affine is None else 5).tobytes())
    assert read_image(tmp_path / "zero.nii").spacing == (None, 1, 1)
    assert "two voxel sizes, 2 x 2 x 5 and" in said(read_image(tmp_path / "two.nii"))


def test_the_fourth_axis_of_a_nifti_is_time(tmp_path):
    series = noise((3, 4, 5, 6), ">i2")
    nibabel.Nifti2Image(series.T, np.eye(4), nibabel.Nifti2Header(endianness=">"), dtype=">i2").to_filename(
        tmp_path / "a.nii.gz"
    )
    np.testing.assert_array_equal(read_image(tmp_path / "a.nii.gz", time=2), series[2])


@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
def test_nrrd_channels_and_a_micro_sign(tmp_path, encoding):
    colours, path = noise((3, 4, 5, 2), np.uint16), tmp_path / "a.nrrd"
    header = {"encoding": encoding, "kinds": ["vector", *["domain"] * 3], "spacings": [np.nan, 0.1, 0.2, 300]}
    nrrd.write(str(path), colours, header | {"units": ["none", "um", "um", "nm"]}, index_order="C")
    path.write_bytes(path.read_bytes().replace(b'"um"', '"µm"'.encode()))
    volume = read_image(path, channel=1)
    np.testing.assert_array_equal(volume, colours[..., 1])
    assert volume.spacing == (0.3, 0.2, 0.1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "header"),
    [
        (
            "a.mhd",
            "DimSize = 7 6 4|ElementType = MET_SHORT|ElementByteOrderMSB = True|"
            "HeaderSize = -1|ElementDataFile = ä b",
        ),
        (
            "a.nhdr",
            "NRRD0004|type: short|dimension: 3|sizes: 7 6 4|endian: big|"
            "encoding: raw|byte skip: 3|data file: ä b",
        ),
    ],
)
def test_a_typed_header_opens_raw_voxels_of_any_type(tmp_path, name, header, encoding):
    (tmp_path / "ä b").write_bytes(b"own" + STACK.astype(">i2").tobytes())
    (tmp_path / name).write_bytes(header.replace("|", "\r\n").encode(encoding))
    np.testing.assert_array_equal(read_image(tmp_path / name), STACK)


def series_at(folder, positions, planes=STACK, **fields):
    for number, (position, plane) in enumerate(zip(positions, planes, strict=True)):
        dicom_file(folder / f"I{number * 7 % 11}", plane, position, InstanceNumber=-number, **fields)
    return folder


def along_z(*depths):
    return [(0, 0, depth) for depth in depths]


@pytest.mark.parametrize("target", ["mask.nii", "mask.nrrd"])
def test_an_oblique_series_is_ordered_by_position_and_its_mask_overlays_in_itk(tmp_path, target):
    positions = [(10, -20, 30) + 2 * z * TURN[:, 2] for z in range(4)]
    directions = [round(value, 8) for value in TURN.T[:2].ravel().tolist()]
    folder = series_at(tmp_path / "ct", positions, ImageOrientationPatient=directions, RescaleIntercept=-1024)
    volume = read_image(folder)
    np.testing.assert_array_equal(volume, STACK - 1024)
    assert (volume.spacing, volume.notes) == (pytest.approx((2000, 800, 500), rel=1e-5), ())
    reference = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))
    assert_same_place(write_mask(volume, tmp_path / target), reference)


@pytest.mark.parametrize(
    "syntax",
    [
        uid.ImplicitVRLittleEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
        uid.JPEGLSLossless,
        uid.JPEGLosslessSV1,
    ],
)
def test_compressed_signed_slices(tmp_path, syntax):
    np.testing.assert_array_equal(read_image(series_at(tmp_path, along_z(0, 1, 2, 3), syntax=syntax)), STACK)


def test_uneven_gaps_are_interpolated_and_reported(tmp_path):
    depths = (0, 1, 2, 5)
    ramp = [np.full((6, 7), 10 * depth, np.int16) for depth in depths]
    volume = read_image(series_at(tmp_path, along_z(*depths), ramp))
    assert (volume.data[:, 0, 0].tolist(), volume.spacing[0]) == ([0, 10, 20, 30, 40, 50], 1000)
    assert "1 to 3 mm apart" in said(volume)


def test_gantry_tilt_is_straightened_so_that_an_upright_rod_stays_upright(tmp_path):
    positions = np.array([(3, 5 - 0.6 * z, 2 * z) for z in range(6)])
    rod = [np.exp(-((y + 0.8 * np.arange(30) - 14) ** 2) / 8) for _, y, _ in positions]
    planes = [np.tile(1000 * profile[:, None], 4).astype(np.int16) for profile in rod]
    volume = read_image(series_at(tmp_path, positions, planes))
    profiles = volume.data[:, :, 0]
    rows = profiles @ np.arange(volume.shape[1]) / profiles.sum(axis=1)
    assert (volume.affine[1, 1] * rows + volume.affine[1, 3]) == pytest.approx([-14] * 6, abs=0.02)
    assert volume.spacing == (2000, 800, 500)
    assert "gantry tilt of 16.7°" in said(volume)


def test_series_in_one_folder_are_scenes_and_a_file_opens_its_own(tmp_path):
    folder = series_at(tmp_path / "study" / "1", along_z(0, 1, 2, 3))
    other = [dicom_file(folder / f"other{z}.dcm", STACK[z], (0, 0, z), series=2) for z in range(2)]
    dicom_file(folder / "scout", STACK[0, :3], (0, 0, 0), ImageOrientationPatient=[0, 1, 0, 0, 0, 1])
    (folder / "copy of I0").write_bytes((folder / "I0").read_bytes())
    assert "3 scenes; scene 0 (CT series 1, 4 images)" in said(read_image(tmp_path))
    np.testing.assert_array_equal(read_image(other[1]), STACK[:2])


def test_repeated_positions_are_time_points_unless_their_counts_differ(tmp_path):
    series_at(tmp_path, along_z(0, 1, 0, 1))
    np.testing.assert_array_equal(read_image(tmp_path, time=1), STACK[:2])
    dicom_file(tmp_path / "extra", STACK[0], (0, 0, 2))
    with pytest.raises(NeuraError, match="1 images at the position of extra but 2"):
        read_image(tmp_path)


def test_slices_of_different_sizes_are_named(tmp_path):
    dicom_file(series_at(tmp_path, along_z(0, 1, 2, 3)) / "odd", STACK[0, :3], (0, 0, 4))
    with pytest.raises(NeuraError, match=r"7 x 6 pixels.* odd has 7 x 3"):
        read_image(tmp_path)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.RLELossless])
@pytest.mark.filterwarnings("ignore:End of file")
@pytest.mark.parametrize("kept", [100, 140, 200, 500, -20])
def test_a_cut_off_slice_is_refused_when_opened(tmp_path, syntax, kept, all_lazy):
    first = series_at(tmp_path, along_z(0, 1, 2, 3), syntax=syntax) / "I0"
    first.with_suffix(".dcm").write_bytes(first.read_bytes()[:kept])
    first.unlink()
    with pytest.raises(NeuraError, match=r"I0\.dcm.*damaged"):
        read_image(tmp_path)


def test_an_enhanced_file_places_each_of_its_frames(tmp_path):
    def item(**fields):
        dataset = Dataset()
        dataset.update(fields)
        return dataset

    frames = [item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, -3 * z])]) for z in range(4)]
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelValueTransformationSequence=[item(RescaleSlope=0.5, RescaleIntercept=0)],
    )
    path = dicom_file(
        tmp_path / "a.dcm",
        STACK,
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=[shared],
    )
    np.testing.assert_array_equal(read_image(path), STACK[::-1] / 2)
    assert inspect_image(path).voxel_size == (500, 800, 3000)
