import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from neura_desktop.errors import NeuraError
from neura_desktop.io.text import parse_number, read_text, split_fields

TEXT = "# Größe in µm – 5 €\n1 2\n\n3\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("cp1252", ""), *((encoding, mark) for encoding in UNICODE for mark in ("", "\ufeff"))],
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, mark, ending):
    (tmp_path / "a").write_bytes((mark + TEXT.replace("\n", ending)).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no file"),
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (b"II*\0\x08\0\0\0\xff", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "not a text file"),
        (b"1" * 101, "larger than"),
    ],
)
def test_what_is_no_text_is_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(NeuraError, match=message):
        read_text(tmp_path / "a", most_bytes=100)


@given(st.binary(max_size=30))
def test_any_bytes_give_clean_text_or_our_error(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    try:
        assert not set(read_text(tmp_path / "a")) & set("\r\0\ufeff")
    except NeuraError as error:
        assert str(tmp_path) in str(error)


@pytest.mark.parametrize(
    "line",
    [
        "1 2.5 -3",
        " 1\t2.5\t-3\t",
        "1,2.5,-3",
        "1, 2.5, -3,",
        "1;2,5;-3;;",
        "1 2,5 −3",
        '"1";"2,5";"-3"',
        "1\xa02.5 -3",
    ],
)
def test_rows_of_numbers_split_alike(line):
    assert split_fields(line) == ["1", "2.5", "-3"]


def test_an_empty_field_inside_a_row_keeps_its_place():
    assert split_fields("1,,3") == split_fields("1;;3") == ["1", "", "3"]


def test_only_finite_decimal_numbers_parse():
    assert [parse_number(field) for field in ("1,5", "-.5E1", "7.")] == [1.5, -5, 7]
    assert {parse_number(field) for field in ("", "nan", "inf", "1e999", "1_0", "1.000,5", "0x1")} == {None}
