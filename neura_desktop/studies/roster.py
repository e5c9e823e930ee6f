"""The list of a study's stacks, kept in its folder so that the window can take the study up."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from neura_desktop.errors import NeuraError
from neura_desktop.files import write_text
from neura_desktop.io.text import read_text
from neura_desktop.project.steps import located, relative_path
from neura_desktop.studies.inputs import Reading, Stack
from neura_desktop.studies.saved import read_json
from neura_desktop.studies.stack_folder import StackFolder, Workflow
from neura_desktop.volume import Source

FILE_NAME = "stacks.json"
_VERSION = 1


@dataclass(frozen=True)
class Roster:
    folder: Path
    stacks: tuple[Stack, ...]
    parameters: dict[str, Any]
    """Of the operator `spines`."""
    members: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Group and animal by the stacks' names, in the order of the group sheet."""
    warnings: tuple[str, ...] = ()
    """About the group sheet."""
    failures: dict[str, str] = field(default_factory=dict)
    shuffle: int | None = None
    """While the review is blind, the seed of the stacks' order; 0 if it is not; `None` until it is begun."""
    following: dict[str, Any] | None = None
    """The parameters of `timelapse`, if each stack is the first of a time series."""

    @classmethod
    def read(cls, folder: Path) -> Roster:
        stored = read_json(folder / FILE_NAME)
        try:
            if not (folder / FILE_NAME).exists():
                return _of_release_1(folder)
            if stored["version"] > _VERSION:
                raise NeuraError(f"The study in {folder} was made by a newer Neura. Update to open it.")
            return cls(
                folder,
                tuple(_stack(folder, **entry) for entry in stored["stacks"]),
                dict(stored["parameters"]),
                {name: (str(group), str(animal)) for name, (group, animal) in stored["members"].items()},
                tuple(map(str, stored["warnings"])),
                dict(stored["failures"]),
                stored["shuffle"] and int(stored["shuffle"]),
                stored.get("following") and dict(stored["following"]),
            )
        except (KeyError, TypeError, ValueError, AttributeError, csv.Error):
            raise NeuraError(
                f"The list of stacks in {folder} is damaged. Analyse the images into that folder again: "
                "finished stacks and their corrections are kept."
            ) from None

    def write(self) -> None:
        stacks = [
            asdict(stack)
            | {"path": str(stack.path), "relative": relative_path(str(stack.path), self.folder)}
            | {"later": [(path, relative_path(path, self.folder)) for path in stack.later]}
            for stack in self.stacks
        ]
        content = {"version": _VERSION} | vars(self) | {"stacks": stacks}
        del content["folder"]
        write_text(self.folder / FILE_NAME, json.dumps(content, indent=2) + "\n")

    def changed(self, **fields: Any) -> Roster:
        """Written at once."""
        roster = replace(self, **fields)
        roster.write()
        return roster

    def with_shuffle(self, shuffle: int | None) -> Roster:
        return self if shuffle == self.shuffle else Roster.read(self.folder).changed(shuffle=shuffle)

    def without_failure(self, stack: Stack) -> Roster:
        if stack.name not in self.failures:
            return self
        return self.changed(failures={name: why for name, why in self.failures.items() if name != stack.name})

    def folder_of(self, stack: Stack) -> StackFolder:
        return StackFolder(stack, self.folder, self.workflow)

    @property
    def workflow(self) -> Workflow:
        if self.following:
            tables = ("tracks.csv", "turnover.csv", "intervals.csv", "times.csv")
            return Workflow("spines", self.parameters, "timelapse_report", {}, tables, self.following)
        return Workflow("spines", self.parameters, "spine_report", {}, ("spines.csv", "dendrites.csv"))

    def stack_of(self, source: Source) -> Stack | None:
        return next((stack for stack in self.stacks if stack.is_from(source)), None)


def study_folder(path: Path) -> Path | None:
    """The study that this folder is, or that this file of its own stands for."""
    folder = path.parent if path.name in (FILE_NAME, "study.json") else path
    return folder if any(os.path.isfile(folder / name) for name in (FILE_NAME, "study.json")) else None  # noqa: PTH113


def _stack(
    folder: Path,
    path: str,
    relative: str | None,
    name: str,
    folder_name: str,
    reading: dict,
    later: Sequence[tuple[str, str | None]] = (),
    minutes: Sequence[float] = (),
) -> Stack:
    if Path(folder_name).name != folder_name or folder_name in ("", ".."):
        raise ValueError
    sizes: dict[str, Any] = {key: tuple(value) for key, value in reading.items() if isinstance(value, list)}
    first, *others = (located(file, beside, folder) for file, beside in ((path, relative), *later))
    times = tuple(map(float, minutes))
    return Stack(Path(first), str(name), folder_name, Reading(**reading | sizes), tuple(others), times)


def _of_release_1(folder: Path) -> Roster:
    """Such a study has no list, but its tables say as much about the stacks that it could analyse."""
    stacks, members = [], dict[str, tuple[str, str]]()
    for row in csv.DictReader(io.StringIO(read_text(folder / "stacks.csv"))):
        row = {key: text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text for key, text in row.items()}
        if row["folder"]:
            source = read_json(folder / row["folder"] / "summary.json")["source"]
            reading = read_json(folder / row["folder"] / ".neura-study.json")["image"]["reading"]
            stacks.append(_stack(folder, source["path"], None, row["file"], row["folder"], reading))
            members |= {row["file"]: (row["group"], row["animal"])} if row.get("group") else {}
    # The sheet's order, whose first group is the reference, shows only in the table of animals.
    animals = read_text(folder / "animals.csv") if members else ""
    groups = [row["group"].lstrip("'") for row in csv.DictReader(io.StringIO(animals))]
    ranked = sorted(members, key=lambda name: [*groups, members[name][0]].index(members[name][0]))
    return Roster(folder, tuple(stacks), {}, {name: members[name] for name in ranked})
