"""Cutting a script line into words: quotes, comments and $NAMEs."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from neura_desktop.errors import NeuraError

_WORD = re.compile(
    r"""\s*(?:
        (?P<comment>\#.*)
        | "(?P<double>(?:[^"]|"")*+)"(?!\S)
        | '(?P<single>[^']*+)'(?!\S)
        | [“„](?P<typeset>[^“”]*+)[”“](?!\S)
        | (?P<bare>[^\s"'“„]\S*)
    )""",
    re.VERBOSE,
)
_VARIABLE = re.compile(r"\$(?:\$|\{(\w+)\}|([A-Za-z_]\w*))")


@dataclass(frozen=True)
class Word:
    text: str
    quoted: bool = False
    gap: str = " "
    """The white space before it, for paths that hold spaces and were typed without quotes."""


class Variables:
    """Names are matched in any letter case. Values are never cut into words or expanded again."""

    def __init__(self, given: Mapping[str, str], built_in: Mapping[str, str] | None = None) -> None:
        """Those that are `built_in` give way to any other of their name."""
        self._built_in = built_in or {}
        self._given = {name.upper(): name for name in given}
        self._values = {name.upper(): value for name, value in given.items()}
        self._used: set[str] = set()

    def set_default(self, name: str, value: str) -> None:
        if not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise NeuraError(f"{name!r} cannot be a name. Use letters, digits and underscores.")
        self._values.setdefault(name.upper(), value)

    def unused(self) -> list[str]:
        return [name for key, name in self._given.items() if key not in self._used]

    def expand(self, text: str) -> str:
        return _VARIABLE.sub(self._value, text)

    def _value(self, match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if name is None:
            return "$"
        if name.upper() not in self._values:
            if name.upper() in self._built_in:
                return self._built_in[name.upper()]
            raise NeuraError(
                f"${name} has no value. Add {name}=... to the command line or a line `default {name} ...` "
                "above, or write $$ for a dollar sign."
            )
        self._used.add(name.upper())
        return self._values[name.upper()]


def split_words(line: str, variables: Variables) -> list[Word]:
    """A backslash is an ordinary character, so that Windows paths need no doubling."""
    words = []
    position = 0
    line = line.rstrip()
    while position < len(line):
        match = _WORD.match(line, position)
        if match is None:
            raise NeuraError('A quote is not closed, or text follows it directly. Write "like this".')
        kind = match.lastgroup or "comment"
        if kind == "comment":
            break
        text = match[kind].replace('""', '"') if kind == "double" else match[kind]
        gap = match[0][: len(match[0]) - len(match[0].lstrip())]
        words.append(Word(variables.expand(text), kind != "bare" or "$" in text, gap))
        position = match.end()
    return words


def rejoined(words: list[Word]) -> str:
    return "".join(word.gap + word.text for word in words).removeprefix(words[0].gap)
