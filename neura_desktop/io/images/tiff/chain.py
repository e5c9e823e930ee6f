"""Checking the chain of a TIFF's page directories.

tifffile stops quietly where the chain breaks, so a cut-off stack would pass for a shorter one.
"""

from __future__ import annotations

import struct
from pathlib import Path

from neura_desktop.io.images.image import damaged

_BIGTIFF_VERSION = 43
_MOST_PAGES = 2_000_000


def find_break(path: Path) -> int | None:
    """The offset beyond the end of the file to which the chain leads, if it does."""
    size = path.stat().st_size
    with path.open("rb") as file:
        order = {b"II": "<", b"MM": ">"}.get(file.read(2))
        if order is None:
            raise damaged(path, "it does not start as a TIFF does")

        def number(code: str, at: int) -> int | None:
            if at + struct.calcsize(code) > size:
                return None
            file.seek(at)
            return struct.unpack(order + code, file.read(struct.calcsize(code)))[0]

        big = number("H", 2) == _BIGTIFF_VERSION
        count_code, offset_code, entry_bytes, link = ("Q", "Q", 20, 8) if big else ("H", "I", 12, 4)
        seen: set[int] = set()
        while offset := number(offset_code, link):
            if offset in seen or len(seen) > _MOST_PAGES:
                raise damaged(path, f"its pages go round in a circle or number more than {_MOST_PAGES:,}")
            seen.add(offset)
            entries = number(count_code, offset)
            if entries is None:
                return offset
            link = offset + struct.calcsize(count_code) + entries * entry_bytes
    return None if offset == 0 else link + struct.calcsize(offset_code)
