"""What the names of a folder's files say about their place in a stack."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.planes import GUESSED_Z
from neura_desktop.notices import Notice

# A minus counts only where it cannot be a hyphen, as in z_-1.5.
_NUMBER = re.compile(r"((?:(?<![^_= ])-)?[0-9]+(?:\.[0-9]+)?)")
_SKIPPING_STEP = 1.5
_LAST_WORD = re.compile(r"([a-z]*)[-_ =]*$")
_AXIS_OF_WORD = {
    **dict.fromkeys(("c", "ch", "channel", "w"), "C"),
    **dict.fromkeys(("t", "tp", "time", "timepoint", "day", "hour", "min", "session"), "T"),
    **dict.fromkeys(("z", "slice", "plane"), "Z"),
}


@dataclass
class Arrangement:
    files: dict[tuple[int, int, int], Path]
    """By time point, channel and slice."""
    notes: list[Notice] = field(default_factory=list)


def name_order(path: Path) -> list[str | float]:
    return text_order(path.stem)


def text_order(text: str) -> list[str | float]:
    """Sorts 2 before 10."""
    parts = _NUMBER.split(text.lower())
    return [float(part) if at % 2 else part for at, part in enumerate(parts)]


def families(files: list[Path]) -> dict[str, list[Path]]:
    """Files whose names differ only in their numbers, by a name such as cell_#.tif; the largest first."""
    found: dict[str, list[Path]] = {}
    for path in sorted(files, key=name_order):
        found.setdefault(_NUMBER.sub("#", path.stem.lower()) + path.suffix.lower(), []).append(path)
    if len(found) == len(files) and len({path.suffix.lower() for path in files}) == 1:
        return {"": sorted(files, key=name_order)}
    return dict(sorted(found.items(), key=lambda family: -len(family[1])))


def arrange(files: list[Path]) -> Arrangement:
    """`files` are one family, in order."""
    names = [name_order(path) for path in files]
    in_order = {(0, 0, z): path for z, path in enumerate(files)}
    if len({tuple(name[::2]) for name in names}) > 1:
        return Arrangement(
            in_order,
            [
                Notice(
                    "alphabetical_order",
                    "The files are not numbered, so they are stacked in alphabetical order.",
                ),
                GUESSED_Z,
            ],
        )
    numbers, is_guessed = _numbers_by_axis(files, names)
    ranks = [{value: rank for rank, value in enumerate(sorted(set(numbers[axis])))} for axis in "TCZ"]
    arranged = Arrangement({}, [GUESSED_Z] * is_guessed)
    for path, time, channel, z in zip(files, *(numbers[axis] for axis in "TCZ"), strict=True):
        other = arranged.files.setdefault((ranks[0][time], ranks[1][channel], ranks[2][z]), path)
        if other != path:
            raise NeuraError(
                f"The names {other.name} and {path.name} in {path.parent} do not show which slice comes "
                "first, or belong to different stacks. Number the slices of each stack in its own folder."
            )
    steps = [(round(after - before, 6), before, after) for before, after in pairwise(ranks[2])]
    if steps and max(steps)[0] > _SKIPPING_STEP * min(steps)[0]:
        _, before, after = max(steps)
        arranged.notes.append(
            Notice(
                "slice_numbers_jump",
                "The slice numbers jump from {before:.12g} to {after:.12g}. If files are missing, distances "
                "along z will be too short.",
                before=before,
                after=after,
            )
        )
    return arranged


def _numbers_by_axis(
    files: list[Path], names: list[list[str | float]]
) -> tuple[dict[str, list[float]], bool]:
    """A number that varies counts what the word before it names; else slices, which may be a guess."""
    numbers: dict[str, list[float]] = {}
    unnamed = []
    for at in range(1, len(names[0]), 2):
        column = [float(name[at]) for name in names]
        if len(set(column)) > 1:
            word = _LAST_WORD.findall(str(names[0][at - 1]))[0]
            if word in _AXIS_OF_WORD:
                numbers.setdefault(_AXIS_OF_WORD[word], column)
            else:
                unnamed.append(column)
    is_guessed = bool(unnamed) and not {"T", "Z"} & numbers.keys()
    if unnamed:
        numbers.setdefault("Z", max(unnamed, key=lambda column: len(set(column))))
    return {axis: numbers.get(axis, [0.0] * len(files)) for axis in "TCZ"}, is_guessed
