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
    spines = sorted(
        detect_spines(drawn.volume(), mushroom_head=narrowest).spines, key=lambda spine: spine.head
    )
    assert [spine.measured_type for spine in spines[:2]] == kinds


@pytest.mark.parametrize(("resolution", "is_classed"), [(0.25, True), (0.28, False)])
def test_classes_are_given_only_where_the_blur_is_under_three_quarters_of_that_head(resolution, is_classed):
    analysis = detect_spines(drawn.volume(), resolution_xy=resolution)
    assert [kind is not None for kind in analysis.table().column("type")] == [is_classed] * 3
    assert (analysis.table("dendrites").column("mushroom_per_um") != [None]) == is_classed
