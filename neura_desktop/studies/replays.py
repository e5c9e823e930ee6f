"""The script in a stack's folder: where it says that the files are, and which steps it holds."""

from __future__ import annotations

import re
from pathlib import Path

from neura_desktop.control.log import LINE_BREAKS, SCRIPT_FOLDER, path_word
from neura_desktop.control.steps import Step
from neura_desktop.errors import NeuraError
from neura_desktop.io.text import read_text
from neura_desktop.script.parser import MOST_BYTES, parse_script
from neura_desktop.script.words import Variables, split_words
from neura_desktop.studies.stack import Stack

_INPUT, _OUTPUT, _LATER = (
    re.compile(rf"^({start} )(.*?)\r?$", re.MULTILINE)
    for start in ("default INPUT", "default OUTPUT", "  set stacks")
)


def text_of(script: Path) -> str:
    return read_text(script, most_bytes=MOST_BYTES)


def pointed_at(script: Path, stack: Stack) -> str:
    """Its text, with the present places of the stack's files from the folder that it lies in."""
    text, home = text_of(script), script.parent

    def later(line: re.Match[str]) -> str:
        count = sum(map(bool, _words(line[2], home)))  # time points may have been added since
        return line[1] + (" ".join(path_word(path, home) for path in stack.later[:count]) or '""')

    text = _INPUT.sub(lambda line: line[1] + path_word(str(stack.path), home), text, 1)
    text = _OUTPUT.sub(lambda line: line[1] + path_word(str(home), home), text, 1)
    return _LATER.sub(later, text)


def steps_in(script: Path, stack: Stack) -> list[Step]:
    parsed = parse_script(pointed_at(script, stack), str(script), home=script.parent)
    return [step for _, step in parsed.steps]


def image_named_in(script: Path) -> str:
    """Empty if it names none."""
    try:
        line = _INPUT.search(text_of(script))
        return _words(line[2], script.parent)[0] if line else ""
    except (NeuraError, IndexError):
        return ""


def _words(text: str, home: Path) -> list[str]:
    return [word.text for word in split_words(text, Variables({}, {SCRIPT_FOLDER: str(home), **LINE_BREAKS}))]
