"""Headers that are lines of text, as those of NRRD and MetaImage are."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from neura_desktop.io.text import decode, read_text

MOST_HEADER_BYTES = 16 << 20
_DETACHED_SUFFIXES = (".mhd", ".nhdr")


def header_lines(path: Path) -> Iterator[tuple[str, int]]:
    """Each line, and the byte at which voxels would start after it."""
    with path.open("rb") as file:
        # A header in a file of its own may have been typed, and saved in any way.
        if (
            path.suffix.lower() in _DETACHED_SUFFIXES
            and b"= LOCAL" not in file.read(MOST_HEADER_BYTES).upper()
        ):
            size = path.stat().st_size
            yield from ((line.strip(), size) for line in read_text(path, MOST_HEADER_BYTES).split("\n"))
            return
        file.seek(0)
        while line := file.readline(MOST_HEADER_BYTES - file.tell()):
            yield decode(line).strip(), file.tell()
