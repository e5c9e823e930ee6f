import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import neura_desktop as neura

FULL = np.full((21, 50, 50), 200, np.uint8)


@given(st.tuples(*[st.integers(-5, 5)] * 3).filter(any))
def test_a_cutting_plane_parts_the_image_at_any_tilt(normal):
    cut = np.asarray(neura.apply(neura.Volume(FULL, (3, 1, 1)), "cutting_plane", normal=normal, memory="1MB"))
    assert ndimage.label(cut, np.ones((3, 3, 3)))[1] == 2


def test_a_straight_plane_is_one_voxel_thick_and_can_take_a_side():
    for fill, emptied in [("plane", [7]), ("side", list(range(7, 50)))]:
        cut = np.asarray(neura.apply(FULL, "cutting_plane", point="0,7,0", normal="0,1,0", fill=fill))
        assert np.flatnonzero(cut.max((0, 2)) == 0).tolist() == emptied


def test_a_stroke_covers_what_lies_within_its_radius():
    line = np.ones((50, 50), bool)
    line[10, 5:31] = line[10:49, 30] = False
    expected = FULL.copy()
    expected[4][ndimage.distance_transform_edt(line) <= 3] = 0
    np.testing.assert_array_equal(
        neura.apply(FULL, "erase", points="5,10,4, 30,10,4, 30,48,4", radius=3), expected
    )
    assert FULL.min() == 200


def test_a_ball_is_round_in_true_proportions():
    ball = neura.apply(neura.Volume(FULL, (2, 1, 1)), "brush", points="25,25,10", radius=8, shape="ball")
    assert np.ptp(np.argwhere(np.asarray(ball) == 255), axis=0).tolist() == [8, 16, 16]


def test_fill_region():
    expected = FULL.copy()
    expected[2:20, 1:3, 0:50] = 5
    np.testing.assert_array_equal(neura.apply(FULL, "fill_region", region="0,1,2,99,2,19", value=5), expected)


def test_a_value_that_does_not_fit_is_refused():
    with pytest.raises(neura.NeuraError, match="cannot hold the value 300"):
        neura.apply(FULL, "brush", points="1,1,1", value=300)
