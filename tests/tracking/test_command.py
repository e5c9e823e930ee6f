import json

import numpy as np
import pytest
import tifffile

from neura_desktop import Volume, read, write
from neura_desktop.io.images.reading import read_timing
from tests.cli.running import neura
from tests.cli.test_spines import rows
from tests.tracking import drawn

PIXELS = {"resolution": (10, 10), "imagej": True}


def summary_of(*arguments):
    result = neura("timelapse", *arguments)
    assert result.code == 0, result.err
    return json.loads((arguments[arguments.index("-o") + 1] / "summary.json").read_text("utf-8"))


def changes(summary):
    return summary["time_points"], summary["gained_count"], summary["lost_count"]


def projections():
    return np.array(drawn.volumes()).max(axis=1)


def test_a_folder_is_followed_in_the_order_of_its_names_and_replays(days, tmp_path):
    summary = summary_of(days[0].parent, "-o", tmp_path / "out", "--times", "1,2,10", "--time-unit", "days")
    assert (changes(summary), summary["times_min"]) == ((3, 1, 1), [0, 1440, 9 * 1440])
    tracks = rows(tmp_path / "out" / "tracks.csv")
    assert list(tracks[0])[:6] == ["track_id", "time_index", "present", "head_x_um", "head_y_um", "head_z_um"]
    assert [row["present"] for row in tracks].count("false") == 4
    assert (tmp_path / "out" / "report.html").read_text("utf-8").count('<figure id="track-') == 12
    assert neura("run", tmp_path / "out" / "replay.nsc", f"OUTPUT={tmp_path / 'again'}").code == 0
    assert rows(tmp_path / "again" / "tracks.csv") == tracks


def test_a_file_with_a_time_axis_gives_its_times_and_a_blank_frame_is_passed_over(tmp_path):
    frames = np.insert(
        np.array(drawn.volumes()), 1, np.random.default_rng(0).poisson(20, drawn.SHAPE), axis=0
    )
    header = {"axes": "TZYX", "unit": "um", "spacing": 0.5, "finterval": 90}
    tifffile.imwrite(tmp_path / "series.tif", frames, metadata=header, **PIXELS)
    summary = summary_of(tmp_path / "series.tif", "-o", tmp_path / "out")
    assert (changes(summary), summary["times_min"]) == ((4, 1, 1), [0, 1.5, 3, 4.5])
    assert "not found at time point 1" in summary["warnings"][0]
    assert [row["interval_min"] for row in rows(tmp_path / "out" / "intervals.csv")] == ["3", "1.5"]


def test_planes_can_be_declared_time_points_or_slices(tmp_path):
    path = tmp_path / "planes.tif"
    tifffile.imwrite(path, projections(), metadata={"axes": "ZYX", "unit": "um", "spacing": 1}, **PIXELS)
    refused = neura("timelapse", path, "-o", tmp_path / "out")
    assert refused.code == 2 and "--planes-are time" in refused.err
    assert changes(summary_of(path, "-o", tmp_path / "out", "--planes-are", "time")) == (3, 1, 1)
    assert "planes_are=time" in (tmp_path / "out" / "replay.nsc").read_text("utf-8")
    tifffile.imwrite(path, projections(), metadata={"axes": "TYX", "unit": "um"}, **PIXELS)
    stack = read(path, planes_are="z")
    assert (np.asarray(stack) == projections()).all() and stack.spacing == (None, 0.1, 0.1)


def test_a_folder_of_frames_is_not_silently_a_stack(tmp_path):
    for number, plane in enumerate(projections()):
        write(Volume(plane, (0.1, 0.1)), tmp_path / "frames" / f"frame{number}.tif")
    with pytest.warns(UserWarning, match="If they are a time series"):
        read(tmp_path / "frames")
    assert changes(summary_of(tmp_path / "frames", "-o", tmp_path / "out")) == (3, 1, 1)


def test_a_stack_whose_planes_are_all_alike_is_suspected_of_being_a_series(tmp_path):
    frames = [drawn.recorded(drawn.fluorescence()[7], seed) for seed in range(8)]
    write(Volume(np.concatenate(frames), drawn.STEPS), tmp_path / "frames.tif")
    assert "time series" in neura("spines", tmp_path / "frames.tif", "-o", tmp_path / "out").err
    assert not any("time series" in text for text in drawn.history().first.notes)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ({"TimeIncrement": 2, "TimeIncrementUnit": "min"}, [0, 120, 240]),
        (
            {"TimeIncrement": 2, "Plane": {"DeltaT": [500.0, 1500.0, 9500.0], "DeltaTUnit": ["ms"] * 3}},
            [0, 1, 9],
        ),
        ({"Plane": {"DeltaT": [0.0] * 3}}, None),
    ],
)
def test_ome_times_are_those_measured_or_else_those_planned(tmp_path, header, seconds):
    tifffile.imwrite(tmp_path / "a.ome.tif", np.zeros((3, 8, 8), np.uint8), metadata={"axes": "TYX"} | header)
    assert read_timing(tmp_path / "a.ome.tif", None, None, None).since_first(3) == seconds


def test_separate_files_are_timed_by_their_dates(tmp_path):
    paths = [tmp_path / f"{name}.ome.tif" for name in "ab"]
    sides = {f"PhysicalSize{axis}": side for axis, side in zip("ZYX", drawn.STEPS, strict=True)}
    for path, volume, day in zip(paths, drawn.volumes(), (27, 30), strict=False):
        header = {"axes": "ZYX", "AcquisitionDate": f"2024-03-{day}T10:00:00"} | sides
        tifffile.imwrite(path, np.asarray(volume), metadata=header)
    assert summary_of(*paths, "-o", tmp_path / "out")["times_min"] == [0, 3 * 1440]
    assert "another order" in summary_of(*paths[::-1], "-o", tmp_path / "back")["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--times", "0,4"], "--time-unit"),
        (["--times", "0,4", "--time-unit", "h"], "3 time points, but 2 times"),
        (["--times", "0,4,2", "--time-unit", "h"], "must rise"),
        (["--baseline", "3"], "shorter than the series"),
        (["missing.tif"], "no file"),
    ],
)
def test_mistakes_get_one_message_and_write_nothing(days, tmp_path, arguments, message):
    result = neura("timelapse", *days, *arguments, "-o", tmp_path / "out")
    assert result.code == 2 and message in result.err
    assert not (tmp_path / "out").exists()


def test_a_study_compares_groups_of_series_however_they_are_named(tmp_path, with_figures_only):
    sheet = ["file,group,animal,series,day"]
    for animal, lost in enumerate((0, 1, 3, 4)):
        group = "control" if lost < 2 else "trained"
        for day, sizes in ((5, np.arange(12) >= lost), (1, np.ones(12))):
            image = drawn.recorded(
                drawn.fluorescence(sizes * 1.0).max(axis=0), day + animal, steps=(0.1, 0.1)
            )
            write(image, tmp_path / "images" / f"m{animal}" / f"d{day}.tif")
            sheet.append(f"m{animal}/d{day},{group},{animal},apical,{day}")
    (tmp_path / "files.csv").write_text("\n".join(sheet))
    (tmp_path / "folders.csv").write_text(
        "file,group,animal\nm0,control,0\nm1,control,1\nm2,trained,2\nm3,trained,3"
    )
    for name in ("files", "folders"):
        result = neura(
            "timelapse", tmp_path / "images", "--groups", tmp_path / f"{name}.csv", "-o", tmp_path / name
        )
        assert result.code == 0, result.err
        survival = [float(row["survival"]) for row in rows(tmp_path / name / "animals.csv")]
        assert survival == pytest.approx([1, 11 / 12, 9 / 12, 8 / 12], abs=1e-4)
        (compared,) = [
            row for row in rows(tmp_path / name / "comparisons.csv") if row["measure"] == "lost_share"
        ]
        assert (compared["group"], float(compared["difference"])) == (
            "trained",
            pytest.approx(0.25, abs=1e-4),
        )
    assert {row["interval_days"] for row in rows(tmp_path / "files" / "intervals.csv")} == {"4"}
    again = neura(
        "timelapse", tmp_path / "images", "--groups", tmp_path / "folders.csv", "-o", tmp_path / "folders"
    )
    assert "4 of 4 series analysed (4 of them in an earlier run)" in again.out
