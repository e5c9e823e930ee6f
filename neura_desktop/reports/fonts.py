"""Names in scripts that matplotlib's own font lacks, such as Chinese, Japanese and Korean."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from warnings import catch_warnings, filterwarnings

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_OWN = "DejaVu Sans"


def printable(text: str) -> str:
    """A character that no font of this computer has is written as its code, so that names stay apart."""
    if text.isascii():
        return text
    return "".join(each if _family_with(each) else f"<U+{ord(each):04X}>" for each in text)


def width_of(text: str) -> int:
    """In Latin letters."""
    return len(text) + sum(unicodedata.east_asian_width(each) in "WF" for each in text)


@contextmanager
def with_fallbacks(*figures: Figure) -> Iterator[None]:
    """For saving them. Their texts get this computer's fonts for whatever their own lacks."""
    for figure in figures:
        for text in figure.findobj(Text):
            if not text.get_text().isascii() and (
                others := {*map(_family_with, text.get_text())} - {_OWN, ""}
            ):
                text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), *sorted(others)])])
    with catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")
        yield


@cache
def _family_with(character: str) -> str:
    """Empty if there is none. Fonts that only show which script a character is from do not count."""
    if character.isascii():
        return _OWN
    fonts = sorted(
        font_manager.fontManager.ttflist,
        key=lambda font: (
            font.name != _OWN,
            font.style != "normal",
            font.weight != 400,
            "Sans" not in font.name,
            font.name,
        ),
    )
    for font in fonts:
        if "lastresort" not in font.name.lower().replace(" ", ""):
            try:
                face = FT2Font(font.fname)
            except (OSError, RuntimeError):
                continue
            if face.scalable and face.get_char_index(ord(character)):
                return font.name
    return ""
