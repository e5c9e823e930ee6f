"""Wildcards in the names of inputs, which the shells of Windows leave as they are."""

from __future__ import annotations

import glob
from collections.abc import Sequence
from pathlib import Path

from neura_desktop.errors import NeuraError


def expanded(paths: Sequence[Path]) -> list[Path]:
    """Matches come in the order of their numbers, day2 before day10. A name that exists is taken as it is."""
    from neura_desktop.io.images.file_names import text_order

    found = []
    for path in paths:
        if not {"*", "?"} & set(str(path).removeprefix("\\\\?\\")) or path.exists():
            found.append(path)
        # Brackets are common in the names of images, and no wildcard on Windows.
        elif matches := glob.glob(str(path).replace("[", "[[]")):  # noqa: PTH207
            found += sorted(map(Path, matches), key=lambda match: list(map(text_order, match.parts)))
        else:
            raise NeuraError(f"No file matches {path}. Check the folder and the pattern.")
    return found
