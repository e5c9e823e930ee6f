"""Recordings of Prairie View and ThorImage, whose order and voxel size are in an XML file beside them."""

import numpy as np
import pytest
import tifffile

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import inspect_image, read_image
from tests.io.images.makers import noise, said

VOXELS = noise((2, 2, 3, 6, 7), np.uint16)


def prairie_state(version, **values):
    """`values` are numbers, or numbers by axis."""
    entries = []
    for key, value in values.items():
        if version.startswith("4"):
            named = (
                {f"{key}_{a}Axis": v for a, v in value.items()} if isinstance(value, dict) else {key: value}
            )
            entries += [f'<Key key="{name}" value="{v}"/>' for name, v in named.items()]
        elif not isinstance(value, dict):
            entries.append(f'<PVStateValue key="{key}" value="{value}"/>')
        else:
            form = (
                '<SubindexedValues index="{}Axis"><SubindexedValue value="{}"/></SubindexedValues>'
                if key == "positionCurrent"
                else '<IndexedValue index="{}Axis" value="{}"/>'
            )
            entries.append(
                f'<PVStateValue key="{key}">{"".join(form.format(*p) for p in value.items())}</PVStateValue>'
            )
    return f"<PVStateShard>{''.join(entries)}</PVStateShard>"


def prairie(folder, version="5.4", second_at=0, both_ways=False):
    sequences = ""
    for cycle in range(2):
        frames = ""
        for n, z in enumerate([2, 1, 0] if cycle and both_ways else range(3)):
            files = ""
            for channel in range(2):
                name = f"cell_Cycle{cycle}_Ch{channel + 1}_{n}.tif"
                tifffile.imwrite(folder / name, VOXELS[cycle, channel, z])
                files += f'<File channel="{channel + 1}" channelName="Ch{channel + 1}" filename="{name}"/>'
            state = prairie_state(
                version,
                linesPerFrame=6,
                pixelsPerLine=7,
                micronsPerPixel={"X": 0.2, "Y": 0.25},
                positionCurrent={"X": cycle * second_at, "Y": 0, "Z": 100 + 0.75 * z},
            )
            frames += f'<Frame absoluteTime="{60 * cycle + n}">{files}{state}</Frame>'
        sequences += f'<Sequence type="TSeries ZSeries Element" cycle="{cycle}">{frames}</Sequence>'
    (folder / "cell.xml").write_text(f'<PVScan version="{version}">{sequences}</PVScan>')
    return folder / "cell.xml"


@pytest.mark.parametrize("both_ways", [False, True])
@pytest.mark.parametrize("version", ["4.3.2.24", "5.4.64.100"])
def test_prairie_cycles_are_time_points(tmp_path, version, both_ways):
    for path in (prairie(tmp_path, version, both_ways=both_ways), tmp_path):
        info = inspect_image(path)
        assert (info.shape, info.voxel_size) == (VOXELS.shape, (0.2, 0.25, 0.75))
        np.testing.assert_array_equal(read_image(path, time=1, channel=1), VOXELS[1, 1])


def test_prairie_cycles_at_other_places_are_scenes(tmp_path):
    path = prairie(tmp_path, second_at=300)
    assert (inspect_image(path).scenes, inspect_image(path).shape.T) == (2, 1)
    np.testing.assert_array_equal(read_image(path, scene=1, channel=0), VOXELS[1, 0])


def test_a_small_move_of_the_stage_is_taken_for_drift_and_said(tmp_path):
    info = inspect_image(prairie(tmp_path, second_at=9))
    assert (info.shape.T, [note.code for note in info.notes]) == (2, ["stage_moved"])


def test_a_thorimage_stream_without_its_description_says_what_is_missing(tmp_path):
    (tmp_path / "Image_0001_0001.raw").write_bytes(bytes(8))
    with pytest.raises(NeuraError, match=r"Experiment\.xml"):
        inspect_image(tmp_path / "Image_0001_0001.raw")


def test_one_prairie_slice_has_the_pixel_size_and_says_what_it_is(tmp_path):
    prairie(tmp_path)
    volume = read_image(tmp_path / "cell_Cycle0_Ch1_1.tif")
    assert volume.spacing[1:] == (0.25, 0.2)
    assert "one slice of a stack" in said(volume)


def test_a_stranger_in_a_prairie_folder_takes_no_voxel_size(tmp_path):
    prairie(tmp_path)
    tifffile.imwrite(tmp_path / "other.tif", VOXELS[0, 0, 0])
    assert read_image(tmp_path / "other.tif").spacing is None


def test_an_unknown_prairie_version_and_a_missing_slice_are_refused(tmp_path):
    with pytest.raises(NeuraError, match=r"Prairie View 7\.0"):
        read_image(prairie(tmp_path, "7.0"))
    path = prairie(tmp_path, "5.8.1")
    (tmp_path / "cell_Cycle0_Ch1_1.tif").unlink()
    with pytest.raises(NeuraError, match="Slice 1 of channel 0 at time point 0 is missing"):
        read_image(path)


def thorimage(folder, streaming=""):
    (folder / "Experiment.xml").write_text(
        '<ThorImageExperiment><Wavelengths><Wavelength name="ChanA"/><Wavelength name="ChanB"/></Wavelengths>'
        '<ZStage steps="3" stepSizeUM="-0.5" enable="1"/><Timelapse intervalSec="30"/>'
        f'<LSM pixelX="7" pixelY="6" widthUM="1.4" heightUM="1.2" frameRate="8"/>{streaming}'
        "</ThorImageExperiment>"
    )


def test_a_thorimage_stream_drops_its_flyback_frames(tmp_path):
    thorimage(tmp_path, '<Streaming enable="1" zFastEnable="1" flybackFrames="1"/>')
    np.pad(VOXELS.swapaxes(1, 2), [(0, 0), (0, 1), (0, 0), (0, 0), (0, 0)]).tofile(
        tmp_path / "Image_001_001.raw"
    )
    info = inspect_image(tmp_path)
    assert (info.shape, info.voxel_size) == (VOXELS.shape, pytest.approx((0.2, 0.2, 0.5)))
    np.testing.assert_array_equal(read_image(tmp_path, time=1, channel=1), VOXELS[1, 1])


def test_thorimage_files_of_a_channel_each(tmp_path):
    thorimage(tmp_path)
    for channel, name in enumerate("AB"):
        tifffile.imwrite(
            tmp_path / f"Chan{name}.tif", VOXELS[:, channel].reshape(6, 6, 7), photometric="minisblack"
        )
    np.testing.assert_array_equal(read_image(tmp_path, time=1, channel=1), VOXELS[1, 1])
