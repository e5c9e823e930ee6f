import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neura_desktop.errors import NeuraError
from neura_desktop.io.gradients import file_beside, read_gradients

BVAL = "0 1000 1000 1500.5\n"
BVEC = "0 1 0 0.6\n0 0 -1 0\n0 0 0 -0.8\n"
SPELLINGS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows title": lambda text: ("Größe in s/mm²\r\n" + text.replace("\n", "\r\n")).encode("cp1252"),
    "tabs and blank lines": lambda text: ("\n" + text.replace(" ", "\t").replace("\n", " \n\n")).encode(),
    "commas": lambda text: text.replace(" ", ",").encode(),
    "semicolons": lambda text: text.replace(" ", ";").replace(".", ",").encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "comments": lambda text: ("# 4 volumes\n" + text.replace("\n", " # note\n")).encode(),
    "columns": lambda text: "\n".join(
        map(" ".join, zip(*map(str.split, text.splitlines()), strict=True))
    ).encode(),
    "columns with decimal commas": lambda text: SPELLINGS["columns"](text).replace(b".", b","),
    "exponents": lambda text: text.replace("1000", "1.0E+03").replace("0.6", "6e-1").encode(),
}


def read(folder, bval=BVAL, bvec=BVEC, count=4):
    for name, content in (("a.bval", bval), ("a.bvec", bvec)):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_gradients(folder / "a.bval", folder / "a.bvec", count)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_however_it_was_saved(tmp_path, spelling):
    gradients = read(tmp_path, SPELLINGS[spelling](BVAL), SPELLINGS[spelling](BVEC))
    assert gradients.b_values.tolist() == [0, 1000, 1000, 1500.5]
    assert gradients.directions == pytest.approx(np.array([[0, 0, 0], [1, 0, 0], [0, -1, 0], [0.6, 0, -0.8]]))


def test_a_short_vector_stands_for_a_lower_b_value_and_nan_for_none(tmp_path):
    gradients = read(tmp_path, bvec="NaN 0.5 0 0.6\nnan 0 -1 0\nnan 0 0 -0.8")
    assert gradients.b_values.tolist() == [0, 250, 1000, 1500.5]
    assert gradients.directions[:2].tolist() == [[0, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"count": 5}, "the image has 5 volumes"),
        ({"bval": "0 1000 1OOO 1000"}, "Line 1 .* '1OOO'"),
        ({"bval": "0 -1000 1000 1000"}, "negative"),
        ({"bval": "0 700 1.000 2.000"}, "line 1 .* thousands"),
        ({"bval": "b-values"}, "no line of numbers"),
        ({"bvec": "0 1 0 0.6\n0 0 -1\n0 0 0 -0.8"}, "Line 2 .* 3 numbers"),
        ({"bvec": "0;1;0;0,6\n0;;-1;0\n0;0;0;-0,8"}, "Line 2 .* empty field"),
        ({"bvec": BVEC.replace("-1", "0")}, "Direction 3 .* length 0"),
        ({"bvec": BVEC.replace("0.6", "600")}, "Direction 4 .* unit vectors"),
    ],
)
def test_a_mistake_is_named(tmp_path, files, message):
    with pytest.raises(NeuraError, match=message):
        read(tmp_path, **files)


@given(st.binary(max_size=60) | st.text("0123456789.,;-e \n#na", max_size=60))
def test_arbitrary_content_reads_or_gives_our_own_error(tmp_path, content):
    for files in ({"bval": content}, {"bvec": content}):
        with contextlib.suppress(NeuraError):
            assert np.isfinite(read(tmp_path, **files).directions).all()


@pytest.mark.parametrize("name", ["Jörg 1.5T.bval", "Jörg 1.5T.BVAL", "Jörg 1.5T.bvals", "bvals"])
def test_the_file_beside_an_image(tmp_path, name):
    (tmp_path / name).touch()
    (tmp_path / "other.bvec").touch()
    assert file_beside(tmp_path / "Jörg 1.5T.nii.gz", "bval").samefile(tmp_path / name)
    assert file_beside(tmp_path / "Jörg 1.5T.nii.gz", "bvec") is None
