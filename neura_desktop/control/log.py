"""The operation log, written as the `.nsc` script that replays it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from neura_desktop.control.steps import (
    Apply,
    Read,
    SetVoxelSize,
    Step,
    Write,
    only_writes,
    output_paths,
    since_last_image,
)
from neura_desktop.version import __version__

_HEADER = f"# Written by Neura {__version__}. Run it with: neura run FILE.nsc"


def to_script(steps: Sequence[Step], variables: Mapping[str, str] | None = None) -> str:
    """Every parameter is written out, so a later change of a default cannot change the replay.

    `variables` maps paths to the names that stand for them; the command line can then replace them.
    """
    variables = variables or {}
    lines = [_HEADER, *(f"default {name} {quote(path)}" for path, name in variables.items())]
    for step in steps:
        lines += ["", *_lines(step, variables)]
    return "\n".join(lines) + "\n"


def replay_script(steps: Sequence[Step]) -> str:
    """What led to the last step, without earlier exports, and with $INPUT and $OUTPUT for its paths."""
    *before, last = since_last_image(steps)
    kept = [*(step for step in before if not only_writes(step)), last]
    variables = {kept[0].path: "INPUT"} if isinstance(kept[0], Read) else {}
    return to_script(kept, variables | dict.fromkeys(output_paths(last)[:1], "OUTPUT"))


def quote(word: str) -> str:
    word = word.replace("$", "$$")
    return word if re.fullmatch(r"[\w.+-]+", word) else '"' + word.replace('"', '""') + '"'


def _lines(step: Step, variables: Mapping[str, str]) -> list[str]:
    def written(word: str) -> str:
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
