import copy
import json

import numpy as np
import pytest

from neura_desktop.errors import NeuraError
from neura_desktop.notices import (
    GRAVE,
    Name,
    Notice,
    about,
    as_notice,
    file_name,
    for_the_window,
    notice_of,
    notices_in,
    once_each,
    summary_entries,
)
from neura_desktop.remedies import Remedy


def channels(file="ko {3}.czi", count=2, name="Cre"):
    return Notice(
        "channel",
        "{file} has {count} channels; the first{name} is used.",
        "Choose another {how}.",
        file=file_name(file),
        count=np.int64(count),
        name=Name(f" ({name})", ""),
        how=Remedy.CHANNEL,
    )


def hazy(share):
    return Notice("hazy", "{share:.0%} is hazy.", severity=share, share=np.float32(share))


def test_each_reader_gets_its_own_words():
    notice = channels()
    assert notice == "ko {3}.czi has 2 channels; the first (Cre) is used. Choose another with --channel."
    assert for_the_window(notice).endswith("(Cre) is used. Choose another under Image > Another channel.")
    assert (
        for_the_window(notice, Remedy.CHANNEL, blind=True)
        == "The file has 2 channels; the first is used. Choose another above."
    )


def test_text_is_hidden_from_a_blind_reader_unless_it_is_marked_as_harmless():
    assert for_the_window(Notice("x", "See {what}.", what="knockout"), blind=True) == "See …."
    assert "knockout" not in for_the_window(as_notice("knockout.tif is odd."), blind=True)
    assert "ko" not in for_the_window(about("ko", notice_of(NeuraError(channels()))), blind=True)


def test_a_name_that_looks_like_a_remedy_is_not_rewritten():
    assert for_the_window(channels("with --time.tif")).startswith("with --time.tif has")


def test_a_study_says_each_kind_once_and_the_worst_first():
    found = once_each(
        {"a": [hazy(0.1), channels("a.czi")], "b": [channels("b.czi", 3, "GFP"), hazy(0.4)], "c": [hazy(0.2)]}
    )
    assert [each.said(3) for each in found] == [
        "All 3 stacks: 10%–40% is hazy.",
        "a and b: The file has 2–3 channels; the first is used. Choose another with --channel.",
    ]
    assert for_the_window(found[1].said(), blind=True).startswith("2 stacks: The file")
    assert [each.stacks for each in once_each({"a": ["x", "y"], "b": ["y"]})] == [("a", "b"), ("a",)]


def test_a_summary_holds_plain_strings_and_gives_the_notices_back():
    given = [about("day 2", channels()), Notice("odd", "{n:g}", severity=GRAVE, n=np.inf), "Plain."]
    entries = summary_entries(warnings=given)
    assert entries["warnings"] == given
    assert {type(text) for text in entries["warnings"]} == {str}
    found = copy.deepcopy(notices_in(json.loads(json.dumps(entries, allow_nan=False))))
    assert [notice.record() for notice in found] == [as_notice(text).record() for text in given]


@pytest.mark.parametrize("records", [None, 3, {"warnings": [{"code": "x"}]}, {"warnings": [[]]}])
def test_without_sound_records_the_plain_strings_serve(records):
    assert notices_in({"warnings": ["Old {text}."], "notices": records}) == ["Old {text}."]


def test_a_stored_wording_can_only_name_values():
    record = hazy(0.5).record() | {"problem": "{share.__class__} {share:999999999}"}
    assert Notice.from_record(record) == record["problem"]
