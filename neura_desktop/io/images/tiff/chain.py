"""Checking the chain of a TIFF's page directories.

tifffile stops quietly where the chain breaks, so a cut-off stack would pass for a shorter one.
"""

from __future__ import annotations

import struct
from pathlib import Path
from typing import BinaryIO

from neura_desktop.io.images.image import damaged

_BIGTIFF_VERSION = 43
_DESCRIPTION_TAG = 270
_LENGTH_AT = 4
_MOST_ENTRIES = 4096
_MOST_PAGES = 2_000_000


class _Directories:
    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size
        self._order = ">" if file.read(2) == b"MM" else "<"
        big = self._number("H", 2) == _BIGTIFF_VERSION
        self._count_code, self._offset_code, self._entry_bytes = ("Q", "Q", 20) if big else ("H", "I", 12)
        self._offset_bytes = struct.calcsize(self._offset_code)
        self.first = self._number(self._offset_code, self._offset_bytes)

    def after(self, offset: int) -> int | None:
        """Where the next directory is: 0 after the last, `None` if this one is cut off."""
        entries = self._entries(offset)
        return None if entries is None else self._number(self._offset_code, entries.stop)

    def description_end(self, offset: int) -> int:
        for entry in self._entries(offset) or ():
            if self._number("H", entry) == _DESCRIPTION_TAG:
                length = self._number(self._offset_code, entry + _LENGTH_AT) or 0
                start = self._number(self._offset_code, entry + _LENGTH_AT + self._offset_bytes) or 0
                return start + length if length > self._offset_bytes else 0
        return 0

    def _entries(self, offset: int) -> range | None:
        count = self._number(self._count_code, offset)
        start = offset + struct.calcsize(self._count_code)
        if count is None or count > _MOST_ENTRIES:
            return None
        return range(start, start + count * self._entry_bytes, self._entry_bytes)

    def _number(self, code: str, at: int) -> int | None:
        if at + struct.calcsize(code) > self._size:
            return None
        self._file.seek(at)
        return struct.unpack(self._order + code, self._file.read(struct.calcsize(code)))[0]


def find_break(path: Path) -> int | None:
    """The offset of the first directory that is not in the file, if there is one."""
    size = path.stat().st_size
    with path.open("rb") as file:
        directories = _Directories(file, size)
        offset = directories.first or size
        # The description, which names the axes and the voxel size, is often the last thing in the file.
        if directories.description_end(offset) > size:
            raise damaged(path, "it ends before the description of its axes")
        seen: set[int] = set()
        while offset:
            if offset in seen or len(seen) > _MOST_PAGES:
                raise damaged(path, f"its pages go round in a circle or number more than {_MOST_PAGES:,}")
            seen.add(offset)
            following = directories.after(offset)
            if following is None:
                return offset
            offset = following
    return None
