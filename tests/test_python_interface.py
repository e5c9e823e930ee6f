import doctest
import warnings

import numpy as np
import pytest

import neura_desktop as neura
from neura_desktop import api
from tests.release.surface import FIXTURES
from tests.spines import drawn


@pytest.fixture
def stacks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    later = drawn.clean_image().copy()
    later[..., 15:60] = later[..., 68:69]
    neura.write(drawn.volume(), "dendrite.tif")
    neura.write(
        drawn.volume().with_data(np.random.default_rng(0).poisson(600 * later + 30).astype("u2")), "day4.tif"
    )


@pytest.mark.parametrize("name", api.__all__)
def test_the_examples_in_the_docstrings_hold(stacks, name):
    (examples,) = doctest.DocTestFinder().find(getattr(neura, name), globs={"neura": neura, "np": np})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


@pytest.mark.parametrize(
    "key", [np.s_[2:5], np.s_[..., 1:9:3], np.s_[::-2, :, -4:], np.s_[1:, ..., 7:2:-2], np.s_[:, 2:3]]
)
def test_a_part_of_a_volume_has_its_voxels_and_their_places(key):
    voxels = np.arange(6 * 7 * 10).reshape(6, 7, 10)
    part = neura.Volume(voxels, (3, 2, 1), affine=np.diag([1.0, 2, 3, 1]), channels=(voxels, -voxels))[key]
    assert np.array_equal(part, voxels[key]) and np.array_equal(part.channels[1], -voxels[key])
    last = np.unravel_index(voxels[key][-1, -1, -1], voxels.shape)
    assert part.affine @ (*np.subtract(part.shape, 1)[::-1], 1) == pytest.approx(
        (*np.multiply(last, (3, 2, 1))[::-1], 1)
    )
    assert part.spacing == tuple(np.abs(np.diag(part.affine))[2::-1])


def test_single_indices_give_a_plane_or_a_value():
    volume = drawn.volume()
    assert volume[3].is_plane and volume[3, 4, 5] == np.asarray(volume)[3, 4, 5]
    for key in (np.s_[5:5], np.s_[[1, 2]], np.s_[0, 0, 0, 0]):
        with pytest.raises(neura.NeuraError):
            volume[key]


def test_a_project_of_the_first_release_is_read_with_its_results():
    for path in FIXTURES.rglob("*.neura"):
        work = neura.read(path)
        assert isinstance(work, neura.Workspace) and work.volume.calibrated
    assert work.spines.table().rows


def test_any_result_can_be_written(tmp_path):
    spines, mesh = drawn.analysis(), neura.extract_surface(drawn.volume())
    for name, result, column in (
        ("a", spines, "spine_id"),
        ("b", spines.dendrites, "length_um"),
        ("c", mesh, "area"),
    ):
        neura.write(result, tmp_path / f"{name}.csv")
        assert column in (tmp_path / f"{name}.csv").read_text(encoding="utf-8-sig").partition("\n")[0]
    neura.write(spines, tmp_path / "shaft.swc")
    neura.write(spines, tmp_path / "labels.tif")
    assert neura.read(tmp_path / "shaft.swc").summary()["total_length_um"] == pytest.approx(drawn.LENGTH)
    assert np.unique(neura.read(tmp_path / "labels.tif")).tolist() == [0, 1, 2, 3]
    for name, message in (("report.pdf", "needs the image"), ("work.neura", "has none")):
        with pytest.raises(neura.NeuraError, match=message):
            neura.write(spines, tmp_path / name)


def test_a_column_that_was_never_measured_is_numeric_in_pandas():
    frame = neura.Table(
        ("length_um", "volume_um3", "type"), ((1.5, None, "thin"), (None, None, None))
    ).to_pandas()
    assert (frame["length_um"].mean(), frame["volume_um3"].dtype) == (1.5, float)


def test_results_show_themselves_and_text_stays_text():
    spines = drawn.analysis()
    page = neura.Workspace(drawn.volume(), neura.extract_surface(drawn.volume()), spines=spines)._repr_html_()
    assert "<img" in page and page.count("<svg") == 2 and "<td>spine_count</td><td>3</td>" in page
    assert "total_length_um</td><td>16.0<" in spines.dendrites._repr_html_()
    assert "<b>" not in neura.Table(("<b>",), (("<b>",),))._repr_html_()


def test_a_warning_points_at_the_callers_line():
    with warnings.catch_warnings(record=True, action="always") as caught:
        neura.extract_surface(np.pad(np.ones((4, 4, 4), bool), 2))
    assert {warning.filename for warning in caught} == {__file__}
