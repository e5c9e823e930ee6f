"""From the text of a script to the steps that it asks for."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from neura_desktop.control.log import LINE_BREAKS, SCRIPT_FOLDER
from neura_desktop.control.steps import Apply, Read, SetVoxelSize, Step, Write
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute
from neura_desktop.io.text import read_text
from neura_desktop.notices import about, notice_of
from neura_desktop.operators import registry
from neura_desktop.operators.base import Operator, suggestion
from neura_desktop.operators.parameters import Choice, Flag, Int, Ints, Parameter, Triple
from neura_desktop.script.binding import Binding
from neura_desktop.script.words import Variables, Word, rejoined, split_words
from neura_desktop.study_lock import is_study

MOST_BYTES = 16_000_000


class _Syntax:
    """The values that commands take, checked like any operator's."""

    channel = Int(minimum=0, help="")
    time = Int(minimum=0, help="")
    scene = Int(minimum=0, help="")
    voxel_size = Triple(above=0, help="")
    raw_shape = Ints(minimum=1, help="")
    format = Choice(None, ("raw", "dat", "tiff"), help="")
    planes_are = Choice(None, ("time", "z"), help="")
    as_release_1 = Flag(help="")
    count = Int(minimum=0, help="")
    index = Int(help="")


_READ_OPTIONS = (
    "channel",
    "time",
    "scene",
    "voxel_size",
    "raw_shape",
    "format",
    "planes_are",
    "as_release_1",
)


@dataclass(frozen=True)
class Script:
    name: str
    steps: tuple[tuple[int, Step], ...]
    """Each with the number of its line."""


def load_script(path: str | Path, variables: Mapping[str, str] | None = None) -> Script:
    text = read_text(path, most_bytes=MOST_BYTES)
    return parse_script(text, str(path), variables, home=Path(absolute(path)).parent)


def parse_script(
    text: str,
    name: str = "script",
    variables: Mapping[str, str] | None = None,
    folder: Path | None = None,
    home: Path | None = None,
) -> Script:
    """Relative paths start at `folder`, by default the working folder. It lies there, or in `home`."""
    folder = folder or Path.cwd()
    home = home or folder
    values = Variables(variables or {}, {SCRIPT_FOLDER: str(home), **LINE_BREAKS})
    if Path(name).name == "replay.nsc" and is_study(home.parent):
        values.set_default("OUTPUT", str(home))  # releases up to 1.1.0 named the folder that it was made in
    parser = _Parser(values, folder, home)
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        with at_line(name, number):
            parser.take(number, split_words(line, values))
    if parser.unapplied_line is not None:
        with at_line(name, parser.unapplied_line):
            raise NeuraError("This has no effect, as no `apply` follows. Add one, or remove the line.")
    for unused in values.unused():
        raise NeuraError(f"{name} has no ${unused}. Check the spelling of the name, or leave it out.")
    return Script(name, tuple(parser.steps))


@contextmanager
def at_line(name: str, number: int) -> Iterator[None]:
    try:
        yield
    except NeuraError as error:
        raise NeuraError(about(f"{name}, line {number}", notice_of(error))) from error


class _Parser:
    def __init__(self, variables: Variables, folder: Path, home: Path) -> None:
        self.steps: list[tuple[int, Step]] = []
        self.unapplied_line: int | None = None
        self._variables = variables
        self._folder, self._home = folder, home
        self._binding: Binding | None = None
        self._line = 0
        self._commands: dict[str, Callable[[list[Word]], Step | None]] = {
            "read": self._read,
            "read_raw": self._read_raw,
            "read_dat": partial(self._read, format="dat"),
            "read_tiff": partial(self._read, format="tiff"),
            "write": self._write,
            **{f"write_{form}": partial(self._write, format=form) for form in ("raw", "dat", "tiff")},
            "voxel_size": lambda words: SetVoxelSize(_checked("voxel_size", words)),
            "default": self._default,
            "improp": lambda words: self._choose(registry.find(" ".join(_texts(words)))),
            "improp_index": lambda words: self._choose(registry.find_index(_checked("index", words))),
            **{kind: partial(self._positional, kind) for kind in ("int", "float", "string")},
            "set": self._set,
            "apply": self._apply,
        }

    def take(self, line: int, words: list[Word]) -> None:
        if not words:
            return
        self._line = line
        command = words[0].text.lower()
        if command not in self._commands:
            raise NeuraError(
                f"{words[0].text[:40]!r} is no command.{suggestion(command[:40], self._commands)} "
                "A comment starts with #, and an operator is chosen with `improp NAME`."
            )
        if step := self._commands[command](words[1:]):
            self.steps.append((line, step))

    def _read(self, words: list[Word], **options: Any) -> Step:
        while len(words) > 1 and (option := re.fullmatch(r"([A-Za-z_]+)=(.*)", words[-1].text)):
            name = option[1].lower()
            if name not in _READ_OPTIONS or name in options:
                raise NeuraError(f"{name} is no option or is given twice. Use: {', '.join(_READ_OPTIONS)}.")
            options[name] = _checked(name, [Word(option[2])])
            words = words[:-1]
        if len(options.get("raw_shape", "xyz")) != 3:
            raise NeuraError("raw_shape must be three whole numbers x,y,z.")
        return Read(self._path(words), **options)

    def _read_raw(self, words: list[Word]) -> Step:
        if len(words) < 4:
            raise NeuraError("A raw file does not say its size. Write: read_raw FILE X Y Z")
        shape = tuple(size for word in words[-3:] for size in _checked("raw_shape", [word]))
        return self._read(words[:-3], raw_shape=shape, format="raw")

    def _write(self, words: list[Word], format: str | None = None) -> Step:
        return Write(self._path(words), format)

    def _default(self, words: list[Word]) -> None:
        if len(words) < 2:
            raise NeuraError("Write: default NAME VALUE")
        self._variables.set_default(words[0].text, rejoined(words[1:]))

    def _choose(self, operator: type[Operator]) -> None:
        if self.unapplied_line is not None:
            raise NeuraError(
                f"Line {self.unapplied_line} has no effect. Put `apply` before the next operator."
            )
        self._binding = Binding(operator, self._resolve)
        self.unapplied_line = self._line

    def _chosen(self) -> Binding:
        if self._binding is None:
            raise NeuraError("No operator has been chosen yet. Put `improp NAME` above this line.")
        self.unapplied_line = self.unapplied_line or self._line
        return self._binding

    def _positional(self, kind: str, words: list[Word]) -> None:
        count, values = _checked("count", words[:1]), _texts(words[1:])
        if kind == "string" and count == 1 and values:
            values = [rejoined(words[1:])]
        if count != len(values):
            raise NeuraError(
                f"{count} values are announced and {len(values)} given. Write: {kind} COUNT VALUES"
            )
        self._chosen().set_by_position(kind, values)

    def _set(self, words: list[Word]) -> None:
        if len(words) < 2:
            raise NeuraError("Write: set NAME VALUE")
        self._chosen().set_by_name(words[0].text, _texts(words[1:]))

    def _apply(self, words: list[Word]) -> Step:
        if words:
            raise NeuraError("Nothing may follow `apply`. Choose the operator above it with `improp NAME`.")
        step = Apply(self._chosen().build())
        self.unapplied_line = None
        return step

    def _path(self, words: list[Word]) -> str:
        if not words or not words[0].text or (len(words) > 1 and any(word.quoted for word in words)):
            raise NeuraError('Give one file name, in quotes if it holds spaces: "my stack.tif".')
        return self._resolve(rejoined(words))

    def _resolve(self, text: str) -> str:
        if "\0" in text:
            raise NeuraError("A file name cannot hold a null character. Type it again.")
        if text.startswith(f"{self._home}/../"):
            return os.path.normpath(text)
        if os.sep == "/" and not os.path.lexists(self._folder / text):
            if re.match(r"[A-Za-z]:[\\/]", text):
                raise NeuraError(f"{text} is on a Windows drive. Give the path that it has on this computer.")
            text = text.replace("\\", "/")
        return str(self._folder / os.path.expanduser(text))  # noqa: PTH111  (Path's raises on "~typo")


def _texts(words: list[Word]) -> list[str]:
    return [word.text for word in words]


def _checked(name: str, words: list[Word]) -> Any:
    parameter: Parameter = getattr(_Syntax, name)
    return parameter.check(";".join(word.text.rstrip(",;") for word in words))
