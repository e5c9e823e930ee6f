"""Keeping the names of a study's files from the reviewer."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neura_desktop.studies.inputs import Stack
    from neura_desktop.studies.roster import Roster

HIDDEN = "(hidden)"


def in_review_order(roster: Roster) -> list[Stack]:
    """Shuffled while the review is blind. Stacks that are added later do not reorder the others."""
    if not roster.shuffle:
        return list(roster.stacks)
    return sorted(
        roster.stacks, key=lambda s: hashlib.sha256(f"{roster.shuffle} {s.name!a}".encode()).digest()
    )


def name_mask(roster: Roster) -> Callable[[str], str]:
    """A function that takes the stacks' files and folders out of a message.

    All become the same word: a stack's number would give it away wherever the name is known.
    """
    from neura_desktop.studies.inputs import stem

    names, companions = set(), set()
    for stack in roster.stacks:
        paths = (stack.path, stack.path.parent, roster.folder / stack.folder_name)
        names |= {stack.name, stack.path.name, *map(str, paths), *(path.as_posix() for path in paths)}
        names |= {*stack.later, *(Path(path).name for path in stack.later)}
        companions.add(re.escape(stem(stack.path.name)) + r"[\w-]*\.[a-z]\w*")
    longest_first = sorted(names - {"/"}, key=len, reverse=True)
    pattern = re.compile(rf"(?<!\w)({'|'.join([*map(re.escape, longest_first), *companions])})(?!\w)")
    return partial(pattern.sub, HIDDEN)
