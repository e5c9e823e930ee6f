"""Stage positions and wavelengths are no time points, whatever order they are stored in."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

from neura_desktop.io.images import inspect_image, read_image
from neura_desktop.io.images.file_names import mixture_notes, series_among
from neura_desktop.io.images.positions import places
from neura_desktop.io.images.reading import read_timing
from tests.io.images.makers import noise

PLANES = noise((12, 6, 7), np.uint16)


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        ([(0, 0, 0), (5, -8, 60)] * 3, [0, 1] * 3),
        ([(0, 0, 0), (9, 0, 0), (0, 7, 0), (0.5, 0, 0), (9, 1, 0), (0, 7, 1)], [0, 1, 2] * 2),
        ([(0, 0, 0), (0, 0, 4)] * 2, [0, 1] * 2),
        ([(0, 0, 0), (0, 0, 60)], [0, 1]),
        ([(0, 0, 0), (0, 0, 0), (200, 0, 0), (200, 0, 0)], [0, 0, 1, 1]),
        ([(8 * n, 0, 3 * n) for n in range(8)], [0] * 8),
        ([(0, 0, 0), (1, 0, 0)] * 3, [0] * 6),
    ],
)
def test_places_are_told_from_drift(positions, expected):
    assert places(np.array(positions, float)).tolist() == expected


def stk(path, positions, wavelengths):
    """Planes ten seconds apart, with the tags UIC2 to UIC4."""
    count = len(PLANES)
    times = b"".join(struct.pack("<6I", 0, 1, 2458355, 10_000 * n, 2458355, 0) for n in range(count))
    colours = b"".join(struct.pack("<2I", wavelength, 1) for wavelength in wavelengths)
    stage = struct.pack("<H", 28) + b"".join(struct.pack("<4I", x, 1, y, 1) for x, y in positions) + b"\0\0"
    extra = [bytes(16), times, colours, stage]
    starts = 8 + PLANES.nbytes + np.cumsum([0, *map(len, extra)])
    tags = [(256, 4, 1, 7), (257, 4, 1, 6), (258, 3, 1, 16), (262, 3, 1, 1), (273, 4, 1, 8), (278, 4, 1, 6)]
    tags += [(279, 4, 1, PLANES[0].nbytes), (33628, 4, 2, starts[0]), (33629, 5, count, starts[1])]
    tags += [(33630, 5, count, starts[2]), (33631, 4, count, starts[3])]
    listing = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    path.write_bytes(b"II*\0" + struct.pack("<I", starts[-1]) + PLANES.tobytes() + b"".join(extra) + listing)
    return path


def test_an_stk_file_of_positions_wavelengths_and_times(tmp_path):
    path = stk(tmp_path / "a.stk", ([(0, 0)] * 2 + [(300, 0)] * 2) * 3, [488, 561] * 6)
    info = inspect_image(path)
    assert (info.scenes, info.shape[:3], info.channel_names) == (2, (3, 2, 1), ("488 nm", "561 nm"))
    np.testing.assert_array_equal(read_image(path, scene=1, time=2, channel=0), PLANES[10:11])
    assert read_timing(path, 1, None, None).since_first(3) == [0, 40, 80]


def test_a_plain_stk_series_keeps_its_planes_and_has_its_times(tmp_path):
    path = stk(tmp_path / "a.stk", [(5, 5)] * 12, [488] * 12)
    assert (inspect_image(path).scenes, inspect_image(path).shape.T) == (1, 12)
    assert read_timing(path, 0, None, None).since_first(12) == list(range(0, 120, 10))


def test_a_metaseries_stack_of_two_wavelengths(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for n, plane in enumerate(PLANES):
            values = {"z-position": n // 2 / 2, "_IllumSetting_": ("GFP", "RFP")[n % 2]}
            values |= {"spatial-calibration-state": "on", "spatial-calibration-units": "um"}
            values |= {f"spatial-calibration-{axis}": 0.1 for axis in "xy"}
            props = "".join(
                f'<prop id="{key}" type="string" value="{value}"/>' for key, value in values.items()
            )
            description = f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"
            file.write(plane, description=description, software="MetaSeries", metadata=None)
    volume = read_image(tmp_path / "a.tif", channel=1)
    np.testing.assert_array_equal(volume, PLANES[1::2])
    assert volume.spacing == (0.5, 0.1, 0.1)


@pytest.mark.parametrize(("name", "scenes"), [("a_pos{}_t{}", 2), ("a_w1_s{}_t{}", 2), ("a_s{}_t{}", 1)])
def test_positions_in_a_folder_of_planes_are_scenes(tmp_path, name, scenes):
    for n, plane in enumerate(PLANES):
        tifffile.imwrite(tmp_path / f"{name.format(*divmod(n, 6))}.tif", plane)
    info = inspect_image(tmp_path)
    assert (info.scenes, info.shape.T, info.shape.Z) == (scenes, 6, 2 // scenes)


def named(form):
    return [Path(form.format(first, second) + ".tif") for first in (1, 2) for second in (1, 2, 3)]


@pytest.mark.parametrize("form", ["a_w{}Laser_t{}", "a_w{}_t{}", "C{}-day{}", "a_ch0{}_d{}"])
def test_one_wavelength_of_a_folder_is_followed(form):
    series, (notice,) = series_among(named(form))
    assert (series, notice.code) == ([named(form)[:3]], "one_wavelength_followed")
    assert "different wavelengths" in mixture_notes(named(form))[0]
    assert not mixture_notes(series[0])


def test_each_position_of_a_folder_is_a_series():
    files = named("a_s{}_t{}")
    assert series_among(files) == ([files[:3], files[3:]], [])
    assert "stage positions" in mixture_notes([Path("a_xy1.tif"), Path("a_xy2.tif")])[0]


@pytest.mark.parametrize("form", ["m1_w{}_d{}", "m1_s{}{}", "c1_day{}{}", "gfp_{}{}", "cell{}{}_green"])
def test_weeks_and_sessions_are_time_points(form):
    assert series_among(named(form)) == ([named(form)], [])
    assert not mixture_notes(named(form))


def test_the_files_that_were_misread(public_data):
    folder = public_data / "misread"
    for name, scenes, times in (("pv_two_depths", 2, 3), ("four_positions.stk", 4, 1)):
        assert (inspect_image(folder / name).scenes, inspect_image(folder / name).shape.T) == (scenes, times)
    assert inspect_image(folder / "thor_raw" / "Image_0001_0001.raw").shape == (5, 2, 1, 256, 256)
    czi = folder / "CellDivision_T3_Z6_CH1_X300_Y200_DCV_ZSTD.czi"
    assert read_timing(czi, None, None, None).since_first(3) == [0, 60.075, 120.151]


def test_a_czi_without_a_list_of_times_has_those_of_its_planes(public_data, tmp_path):
    listed = (public_data / "formats" / "zeiss_tcz.czi").read_bytes()
    (tmp_path / "a.czi").write_bytes(listed.replace(b"Offsets>", b"Unknown>"))
    assert read_timing(tmp_path / "a.czi", None, None, None).since_first(3) == pytest.approx(
        [0, 60, 120], abs=0.5
    )
