from dataclasses import replace

import numpy as np
import pytest

import neura_desktop as neura

IMAGE = np.arange(60, dtype=np.float32).reshape(3, 4, 5)


@pytest.fixture
def stack(tmp_path):
    neura.write(neura.Volume(IMAGE, (2, 1, 1)), tmp_path / "a.tif")
    return tmp_path / "a.tif"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda path: neura.apply(path, "mirror"), "neura.read first"),
        (lambda _: neura.apply((IMAGE, IMAGE), "mirror"), "one image"),
        (lambda _: neura.apply(neura.Workspace(neura.Volume(IMAGE * np.nan)), "mirror"), "NaN"),
        (lambda path: neura.apply(replace(neura.read(path), data=IMAGE * np.nan), "mirror"), "NaN"),
        (lambda _: neura.apply(IMAGE.astype(float) * 1e100, "mirror"), "huge"),
        (lambda _: neura.Volume(IMAGE, spacing=0.5), "three numbers"),
        (lambda path: neura.read(path, voxel_size=0.5), "three numbers"),
        (lambda path: neura.read(path, voxel_size=(1, 1)), "three numbers"),
        (lambda path: neura.read(path, channel="GFP"), "no channel GFP"),
    ],
)
def test_a_mistake_is_named(stack, mistake, cause):
    with pytest.raises(neura.NeuraError, match=cause):
        mistake(stack)


def test_wrapping_a_volume_again_keeps_its_voxel_size(stack):
    assert neura.Volume(neura.read(stack)).spacing == (2, 1, 1)


def test_a_workspace_may_hold_a_bare_array_of_any_precision():
    result = neura.apply(neura.Workspace(IMAGE.astype(np.longdouble)), "median", radius=0)
    np.testing.assert_array_equal(result.volume, IMAGE)
