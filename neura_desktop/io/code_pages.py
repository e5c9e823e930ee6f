"""Guessing the Windows code page of a short text, such as a sheet of names.

A library's statistics need more than a few words. But each page has a block of its commonest letters, and
real names keep to it.
"""

from __future__ import annotations

import locale
import re
from collections.abc import Collection

_COMMON = {
    "cp1251": rb"[\xc0-\xff\xa8\xb8][\xe0-\xff\xb8\xb3\xbf\xba]+|[\xc0-\xdf]{2,}(?![\x80-\xff])",
    "cp932": rb"(?:[\x82\x83\x88-\x98][\x40-\xfc]|\x81[\x41-\x5b])+",
    "cp949": rb"(?:[\xb0-\xc8][\xa1-\xfe])+",
    "gbk": rb"(?:[\xb0-\xd7][\xa1-\xfe])+",
    "cp950": rb"(?:[\xa4-\xc6][\x40-\x7e\xa1-\xfe])+",
}
NAMES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp932": "Japanese",
    "cp949": "Korean",
    "gbk": "simplified Chinese",
    "cp950": "traditional Chinese",
}
_HIGH, _RUN = re.compile(rb"[\x80-\xff]"), re.compile(rb"[\x80-\xff]{3}|(?:[\x81-\xc6][\x40-\xfe]){3}")


def likeliest(data: bytes, expected: Collection[str] = ()) -> str:
    """`expected` are words that the text probably holds, such as the names of files."""
    own = locale.getencoding().lower().replace("cp936", "gbk")
    is_western, ranks = not _RUN.search(data), {}
    for page in NAMES:
        try:
            text = data.decode(page).casefold()
        except UnicodeDecodeError:
            continue
        rare = len(_HIGH.findall(re.sub(_COMMON[page], b"", data))) if page in _COMMON else 0
        found = sum(word.casefold() in text for word in expected if not word.isascii())
        ranks[page] = (found, is_western != (page in _COMMON), -rare, page == own)
    return max(ranks, key=ranks.__getitem__, default="latin-1")
