import pytest

from neura_desktop import detect_spines
from tests.spines import drawn


def test_each_parameter_reaches_the_setting_of_its_name():
    given = {
        "method": "spinelab", "sensitivity": 0.4, "resolution_xy": 0.3, "steepest": 50, "neck_ratio": 1.2,
        "mushroom_head": 0.45, "thin_ratio": 2.6, "filopodium_length": 3.1, "dendrites_are": "bright",
        "threshold": 140, "median": 2, "background_sigma": 70,
    }  # fmt: skip
    assert given.items() <= detect_spines(drawn.volume(), **given).summary()["parameters"].items()


@pytest.mark.parametrize(
    ("narrowest", "kinds"), [(0.4, ["mushroom", "mushroom"]), (0.6, ["mushroom", "thin"])]
)
def test_mushroom_head_divides_heads_of_half_a_micron_and_more(narrowest, kinds):
    assert detect_spines(drawn.volume(), mushroom_head=narrowest).table().column("type")[:2] == kinds
