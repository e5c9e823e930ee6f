import importlib.util
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
_spec = importlib.util.spec_from_file_location("third_party", ROOT / "packaging" / "third_party.py")
third_party = sys.modules["third_party"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(third_party)

LGPL = [importlib.util.find_spec(name).origin for name in ("PySide6", "pylibCZIrw")]
ZLIB = next(Path("/usr/lib").glob("*/libz.so.1"), None) if shutil.which("dpkg-query") else None


def test_each_bundled_package_has_its_licence_and_no_other_is_listed():
    text = third_party.notices(
        [*LGPL, np.__file__, json.__file__, ROOT / "LICENSE", *filter(None, [ZLIB])], ROOT
    )
    listing, _, texts = text.partition("= Text 1 =")
    entries = {entry.split()[0].lower(): entry for entry in listing.split("\n\n")[2:-1]}
    assert set(entries) == {
        "pyside6_essentials",
        "pylibczirw",
        "numpy",
        "python",
        *(["zlib"] if ZLIB else []),
    }
    assert all("Texts: " in entry and "Source: " in entry for entry in entries.values())
    for words in ("GNU LESSER GENERAL PUBLIC LICENSE", "NumPy Developers", "PYTHON SOFTWARE FOUNDATION"):
        assert words in texts


def test_a_file_of_unknown_origin_or_a_missing_text_stops_the_build(tmp_path):
    with pytest.raises(LookupError, match=r"libstrange\.so"):
        third_party.notices([tmp_path / "libstrange.so"], ROOT)
    with pytest.raises(LookupError, match=r"text of the LGPL-3\.0"):
        third_party.notices(LGPL[:1], ROOT)
