"""Finding a study's images again by their content. No name need be shown, so it can be done blind."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import takewhile
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute
from neura_desktop.io.images.file_names import name_order
from neura_desktop.progress import SILENT, Progress
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.stack import Stack, digest, size_of


def locate(roster: Roster, place: str | Path, progress: Progress = SILENT) -> tuple[Roster, int, int]:
    """Look in a folder and below it for the images that are not where they were.

    Returns the roster as it has been written, how many were found, and how many are still missing.
    """
    place = Path(absolute(place))
    if not place.exists():
        raise NeuraError(f"There is no folder {place}. Check its name.")
    entries = [place, *(_below(place, progress) if place.is_dir() else ())]
    sizes: dict[int, list[Path]] = {}
    for entry in entries:
        with suppress(OSError):
            sizes.setdefault(size_of(entry), []).append(entry)

    @cache
    def content_of(paths: tuple[Path, ...]) -> str:
        try:
            return digest(paths, progress)
        except OSError:
            return ""

    stacks, found, missing = [], 0, 0
    for number, stack in enumerate(roster.stacks):
        progress.advance(number / len(roster.stacks), "Looking for the images")
        if (now := stack.identified(stack, progress)).content == stack.content or not stack.content:
            stacks.append(now if stack.content else stack)
            continue
        firsts = sorted(sizes.get(stack.size, ()), key=lambda path: -_shared_ending(path, stack.path))
        if not stack.size:  # a folder of slices, whose like it takes too long to try blindly
            firsts = [path for path in firsts if path.name == stack.path.name or path == place]
        tries = (paths for first in firsts for paths in _series_from(first, stack))
        if paths := next((paths for paths in tries if content_of(paths) == stack.content), None):
            stack = replace(stack, path=paths[0], later=tuple(map(str, paths[1:])), seen="", failure="")
        found, missing = found + bool(paths), missing + (not paths)
        stacks.append(stack)
    return roster.changed(stacks=tuple(stacks)), found, missing


def _below(folder: Path, progress: Progress) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        progress.check()
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in (*folders, *sorted(files)))


def _shared_ending(first: Path, second: Path) -> int:
    pairs = zip(reversed(first.parts), reversed(second.parts), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _series_from(first: Path, stack: Stack) -> Iterator[tuple[Path, ...]]:
    """The later files where they lay from the first, or else those that follow it in its folder."""
    with suppress(ValueError):  # on different drives
        relative: Sequence[str] = [os.path.relpath(path, stack.path.parent) for path in stack.later]
        yield (first, *(Path(os.path.normpath(first.parent / path)) for path in relative))
    if stack.later:
        beside = sorted(
            (path for path in first.parent.iterdir() if path.suffix == first.suffix), key=name_order
        )
        yield tuple(beside[beside.index(first) :][: len(stack.paths)])
