"""Matching the rows of a group sheet to the stacks."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.group_sheet import Membership, read_group_sheet
from neura_desktop.io.sheets import encoding_notes, folded
from neura_desktop.studies.inputs import Stack, stem


def assign(sheet: str | Path, stacks: Sequence[Stack]) -> tuple[dict[str, tuple[str, str]], list[str]]:
    """Group and animal of each stack by its name, in the sheet's order, and warnings."""
    members, warnings = memberships(sheet, stacks)
    return {name: (row.group, row.animal) for name, row in members.items()}, warnings + shared_animals(
        members
    )


def memberships(sheet: str | Path, stacks: Sequence[Stack]) -> tuple[dict[str, Membership], list[str]]:
    """The row of each stack by its name, and warnings.

    A row that names a file holds for all its scenes, and one that ends in #2 for that scene alone.
    """
    members: dict[str, Membership] = {}
    names = {stem(stack.path.name) for stack in stacks}
    warnings = encoding_notes(Path(sheet), names)
    for entry in read_group_sheet(sheet, names):
        file, _, scene = entry.file.rpartition("#")
        best = _named_by(entry.file, stacks)
        if not best and scene.strip().isdecimal():
            best = [stack for stack in _named_by(file, stacks) if (stack.reading.scene or 0) == int(scene)]
        if not best:
            warnings.append(
                f"Line {entry.line} of the group sheet names {entry.file}, which is not among the images."
            )
        for stack in best:
            if stack.path != best[0].path:
                raise NeuraError(
                    f"{sheet}, line {entry.line}: {entry.file} could be {best[0].name} or {stack.name}. "
                    "Write it with its folder and its ending."
                )
            earlier = members.setdefault(stack.name, entry)
            if (earlier.group, earlier.animal) != (entry.group, entry.animal):
                raise NeuraError(
                    f"{sheet}: lines {earlier.line} and {entry.line} both name {stack.name}, but with "
                    "different groups or animals. Keep one of them."
                )
    if not members:
        raise NeuraError(
            f"No file in {sheet} is among the images, such as {stacks[0].name}. Check the file column."
        )
    warnings += [
        f"{stack.name} is not in the group sheet, so it is left out of the comparison."
        for stack in stacks
        if stack.name not in members
    ]
    return members, warnings


def _named_by(file: str, stacks: Sequence[Stack]) -> list[Stack]:
    wanted = _parts(file)
    scores = [_agreement(wanted, _parts(str(stack.path)), len(_parts(stack.file_name))) for stack in stacks]
    best = max(scores)
    return [stack for stack, score in zip(stacks, scores, strict=True) if score == best > 0]


def _parts(path: str) -> list[str]:
    """From the file's name back to the drive."""
    return [
        folded(part) for part in reversed(path.replace("\\", "/").split("/")) if part not in ("", ".", "..")
    ]


def _agreement(wanted: list[str], place: list[str], telling: int) -> int:
    """How well the ends of two paths agree; 0 if they differ in the `telling` parts that set stacks apart."""
    if not wanted or wanted[0] not in (place[0], stem(place[0])):
        return 0
    shared = 1
    while shared < min(len(wanted), len(place)) and wanted[shared] == place[shared]:
        shared += 1
    return 0 if shared < min(len(wanted), telling) else 2 * shared + (wanted[0] == place[0])


def shared_animals(members: dict[str, Membership]) -> list[str]:
    groups: dict[str, set[str]] = {}
    for member in members.values():
        groups.setdefault(member.animal, set()).add(member.group)
    shared = [animal for animal, found in groups.items() if len(found) > 1]
    if not shared:
        return []
    return [
        f"More than one group has an animal called {', '.join(shared)}. They are compared as different "
        "animals; if they are the same ones, use animals.csv for a paired test."
    ]
