import pytest

from neura_desktop.cli.wildcards import expanded
from tests.cli.running import neura


def test_matches_come_in_the_order_of_their_numbers_and_brackets_are_letters(tmp_path):
    names = ["m2/day2 [a].tif", "m2/day10 [a].tif", "m10/day1 [a].tif"]
    for name in (*names, "m2/day3 a.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert expanded([tmp_path / "m*" / "day* [a].tif"]) == [tmp_path / name for name in names]
    assert expanded([tmp_path / "absent.tif"]) == [tmp_path / "absent.tif"]


@pytest.mark.parametrize("command", ["spines", "trace", "timelapse"])
def test_a_pattern_without_a_match_is_explained(tmp_path, command):
    result = neura(command, tmp_path / "*.czi", "-o", tmp_path / "out")
    assert result.code == 2 and "No file matches" in result.err
