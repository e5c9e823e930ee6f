"""The operation log, written as the `.nsc` script that replays it."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from neura_desktop.control.steps import (
    Apply,
    Read,
    SetVoxelSize,
    Step,
    Write,
    only_writes,
    output_paths,
    path_values,
    since_last_image,
)
from neura_desktop.operators.parameters import InputFiles
from neura_desktop.study_lock import is_study
from neura_desktop.version import __version__

_HEADER = f"# Written by Neura {__version__}. Run it with: neura run FILE.nsc"
SCRIPT_FOLDER = "SCRIPT_FOLDER"
LINE_BREAKS = {"LF": "\n", "CR": "\r"}
"""Variables that every script has. A file's name may hold a line break, and a line cannot."""


def to_script(
    steps: Sequence[Step], variables: Mapping[str, str] | None = None, home: Path | None = None
) -> str:
    """Every parameter is written out, so a later change of a default cannot change the replay.

    `variables` maps paths to the names that stand for them; the command line can then replace them. With
    `home`, the folder that the script will lie in, those paths and lists of files are written from there.
    """
    variables = variables or {}
    lines = [_HEADER, *(f"default {name} {path_word(path, home)}" for path, name in variables.items())]
    for step in steps:
        lines += ["", *_lines(step, variables, home)]
    return "\n".join(lines) + "\n"


def replay_script(steps: Sequence[Step]) -> str:
    """What led to the last step, without earlier exports, and with $INPUT and $OUTPUT for its paths."""
    *before, last = since_last_image(steps)
    kept = [*(step for step in before if not only_writes(step)), last]
    variables = {kept[0].path: "INPUT"} if isinstance(kept[0], Read) else {}
    output = output_paths(last)[:1]
    home = Path(output[0]) if output and is_study(Path(output[0]).parent) else None
    return to_script(kept, variables | dict.fromkeys(output, "OUTPUT"), home)


def path_word(path: str, home: Path | None) -> str:
    """For a script in `home`, so that it still holds when both are moved."""
    try:
        relative = Path(os.path.relpath(path, home)).as_posix() if home else None
    except ValueError:  # on another drive
        relative = None
    if relative is None:
        return quote(path)
    return f'"${SCRIPT_FOLDER}"' if relative == "." else f'"${SCRIPT_FOLDER}{quote("/" + relative)[1:]}'


def quote(word: str) -> str:
    word = word.replace("$", "$$")
    for name, character in LINE_BREAKS.items():
        word = word.replace(character, f"${{{name}}}")
    return word if re.fullmatch(r"[\w.+-]+", word) else '"' + word.replace('"', '""') + '"'


def _lines(step: Step, variables: Mapping[str, str], home: Path | None) -> list[str]:
    listed = {path for paths in path_values(step, InputFiles).values() for path in paths}

    def written(word: str) -> str:
        if word in listed:
            return path_word(word, home)
        return f"${variables[word]}" if word in variables else quote(word)

    match step:
        case Read():
            options = [f"{name}={_joined(value)}" for name, value in step.options.items()]
            return [" ".join(["read", written(step.path), *options])]
        case Write():
            return [f"{f'write_{step.format}' if step.format else 'write'} {written(step.path)}"]
        case SetVoxelSize():
            return ["voxel_size " + " ".join(map(str, step.size))]
        case Apply(operator):
            settings = [
                " ".join(["  set", p.name, *map(written, p.words(operator.values[p.name]) or [""])])
                for p in operator.parameters()
            ]
            return [f"improp {operator.name}", *settings, "  apply"]


def _joined(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
