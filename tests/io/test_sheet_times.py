from types import SimpleNamespace

import pytest

from neura_desktop.errors import NeuraError
from neura_desktop.io.sheet_times import timed_series

DAY = 1440


def read(columns, unit="auto"):
    """Three stacks of one series: their order, their days since the first, and the codes of the notices."""
    rows = {
        name: SimpleNamespace(
            group="g",
            animal="m",
            series="s",
            line=n + 2,
            cells={k: v.split("|")[n] for k, v in columns.items()},
        )
        for n, name in enumerate("abc")
    }
    (series,), notices = timed_series(rows, "sheet.csv", unit)
    days = [round((time - series.minutes[0]) / DAY, 4) for time in series.minutes]
    return "".join(series.names), days, [notice.code for notice in notices if notice.severity]


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {heading: "8|0|1"}
            for heading in ("day", "Imaging day", "imagingDay", "days_post_op", "timeindays")
        ),
        {"DIV": "22|14|15"},
        {"Time (h)": "192|0|24,0"},
        {"age": "P38|P30|P31"},
        {"time": "8 d|0|24 h"},
        {"session": "Day 7|Day -1|Day 0"},
        {"timepoint": "3|1|2", "day": "8|0|1"},
        {"age (weeks)": "9|8|8", "exposure (s)": "1|2|3", "day": "8|0|1"},
        {"surgery date": "2024-01-01|2024-01-01|2024-01-01", "date": "2024-03-07|2024-02-28|2024-02-29"},
        {"date": "2024-03-07 00:00:00|2024-02-28 00:00:00|2024-02-29 00:00:00"},
        {"imaging day": "07.03.24|28.02.24|29.02.24"},
        {"Date": "3/7/2024|2/28/2024|2/29/2024"},
        {"date": "45358|45350|45351"},
        {"date": "20240307|20240228|20240229"},
    ],
)
def test_times_under_the_usual_headings(columns):
    assert read(columns) == ("bca", [0, 1, 8], [])
    assert read(columns, "min") == ("bca", [0, 1, 8], [])


def test_a_day_and_the_time_of_day_are_one_time():
    assert read({"day": "1|0|0", "hour": "0|0|6"}) == ("bca", [0, 0.25, 1], [])
    assert read({"day": "1|0|0", "hour": "24|0|6"}) == ("bca", [0, 0.25, 1], [])
    dated = {"date": "2024-03-02|2024-03-01|2024-03-01", "time": "9:00 AM|9:00 AM|3:00 PM"}
    assert read(dated) == ("bca", [0, 0.25, 1], [])


@pytest.mark.parametrize("columns", [{"timepoint": "3|1|2"}, {"visit": "7|1|2"}, {"Session": "S3|S1|S2"}])
def test_visit_numbers_give_only_the_order(columns):
    assert read(columns, "days") == ("bca", [], ["sheet_counts_visits"])


def test_times_without_a_unit_take_the_one_given():
    assert read({"time": "8|0|1"}, "days") == read({"timepoint": "8|0|1"}, "days") == ("bca", [0, 1, 8], [])


def test_doubts_are_said():
    assert read({"when": "8|0|1"}) == ("abc", [], ["sheet_without_times"])
    assert read({"visit": "1|2|3", "day": "8|0|1"}) == ("bca", [0, 1, 8], ["sheet_orders_differ"])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"time": "8|0|1"}, "which unit the column time"),
        ({"day": "8||1"}, "line 3: day is missing"),
        ({"day": "8|before|1"}, "line 3: day must be a number"),
        ({"day": "post8|pre2|post1"}, "must be a number"),
        ({"minutes": "1,440|0|720"}, "could be two numbers"),
        ({"day": "1|0|1"}, "have the same time"),
        ({"day": "1|1|1"}, "have the same time"),
        ({"date": "9/3/2024|1/3/2024|2/3/2024"}, "day or the month first"),
    ],
)
def test_what_cannot_be_known_is_refused(columns, words):
    with pytest.raises(NeuraError, match=words):
        read(columns)
