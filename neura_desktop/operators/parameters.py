"""Typed operator parameters. Forms, help, script binding and validation all derive from these."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Generic, Literal, Self, TypeVar, overload

from neura_desktop.errors import NeuraError

T = TypeVar("T")
ScriptType = Literal["int", "float", "string"]

AUTO = "auto"
"""How `None`, the value that leaves the choice to the operator, is typed and shown."""


class Parameter(Generic[T]):
    """Declared as a class attribute of an operator; on an instance it reads as the checked value."""

    script_type: ScriptType = "string"
    """Which of a script's `int`, `float` and `string` lines fills it by position."""
    arity: int | None = 1
    """How many positional values it takes; `None` takes all that remain."""
    optional = False
    """Whether `None` is a value, meaning "choose for me". Otherwise a default of `None` means required."""

    def __init__(
        self, default: Any = None, *, help: str, unit: str = "", advanced: bool = False, name: str = ""
    ) -> None:
        """`name` is for a parameter that cannot have its own as an attribute, since operators use that."""
        self.name = name
        self.default = default
        self.help = help
        self.unit = unit
        self.advanced = advanced

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = self.name or name

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type) -> T: ...
    def __get__(self, instance: Any, owner: type) -> Self | T:
        return self if instance is None else instance.values[self.name]

    @property
    def required(self) -> bool:
        return self.default is None and not self.optional

    def check(self, value: Any) -> T | None:
        """The value in its proper type, from a Python value or from typed text."""
        if self.optional and (value is None or (isinstance(value, str) and self._means_none(value))):
            return None
        try:
            return self._convert(value)
        except (TypeError, ValueError, OverflowError):
            raise NeuraError(f"{self.name} must be {self.expects()}, not {value!r}.") from None

    def words(self, value: Any) -> list[str]:
        """The value as script words, which `check` reads back exactly once joined by spaces."""
        return [AUTO] if value is None else [str(item) for item in _flatten(value)]

    def expects(self) -> str:
        """What is allowed, to follow "must be"."""
        raise NotImplementedError

    def _convert(self, value: Any) -> T:
        raise NotImplementedError

    def _means_none(self, text: str) -> bool:
        return text.strip().lower() in (AUTO, "none", "")


class Numeric(Parameter[T]):
    """The range that single numbers and lists of them share."""

    script_type: ScriptType = "float"
    whole = False

    def __init__(
        self,
        default: Any = None,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        above: float | None = None,
        script_type: ScriptType | None = None,
        **declaration: Any,
    ) -> None:
        super().__init__(default, **declaration)
        self.minimum, self.maximum, self.above = minimum, maximum, above
        self.script_type = script_type or ("int" if self.whole else "float")

    def expects(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        return kind + self._range() + (f", or {AUTO}" if self.optional else "")

    def _range(self) -> str:
        if self.minimum is not None and self.maximum is not None:
            return f" from {self.minimum:g} to {self.maximum:g}"
        bounds = (("above", self.above), ("at least", self.minimum), ("at most", self.maximum))
        text = " and ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
        return f" that is {text}" if text else ""

    def _number(self, value: Any) -> Any:
        number = float(value)
        if (
            not math.isfinite(number)
            or (self.whole and not number.is_integer())
            or (self.minimum is not None and number < self.minimum)
            or (self.maximum is not None and number > self.maximum)
            or (self.above is not None and number <= self.above)
        ):
            raise ValueError
        return int(number) if self.whole else number

    def _convert(self, value: Any) -> T:
        if isinstance(value, str) and re.fullmatch(r"\s*[-+]?(\d+,(\d{1,2}|\d{4,})|0,\d+)\s*", value):
            value = value.replace(",", ".")  # a decimal comma; "1,234" could be thousands and is refused
        return self._number(value)


class Float(Numeric[float]):
    pass


class AutoFloat(Numeric[float | None]):
    optional = True


class Int(Numeric[int]):
    whole = True


class AutoInt(Numeric[int | None]):
    whole = True
    optional = True


class NumberList(Numeric[T]):
    """Typed with commas or spaces between the numbers."""

    arity: int | None = None

    def expects(self) -> str:
        return (
            f"a list of {'whole ' if self.whole else ''}numbers, each a number{self._range()}".removesuffix(
                ", each a number"
            )
        )

    def _convert(self, value: Any) -> Any:
        items = _split_numbers(value) if isinstance(value, str) else _flatten(value)
        numbers = tuple(self._number(item) for item in items)
        if self.arity is not None and len(numbers) != self.arity:
            raise ValueError
        return numbers


class Floats(NumberList[tuple[float, ...]]):
    pass


class Ints(NumberList[tuple[int, ...]]):
    whole = True


class Triple(NumberList[tuple[float, float, float]]):
    """Three numbers for x, y and z that are no position, such as a shift or a scale."""

    arity = 3

    def expects(self) -> str:
        return "three numbers x,y,z" + self._range().replace(" that is", ", each")


class Point(Triple):
    """A position x, y, z that the window lets one click. `unit` is "voxels" (indices) or "µm"."""


class AutoPoint(NumberList[tuple[float, float, float] | None]):
    """A `Point` that may be left to the operator."""

    arity = 3
    optional = True

    def expects(self) -> str:
        return f"three numbers x,y,z, or {AUTO}"


class Points(NumberList[tuple[tuple[float, float, float], ...]]):
    """Any number of `Point`s: seeds, or the course of a stroke."""

    def expects(self) -> str:
        return "points, as x,y,z for each"

    def _convert(self, value: Any) -> Any:
        numbers = super()._convert(value)
        return tuple(zip(numbers[0::3], numbers[1::3], numbers[2::3], strict=True))


class Region(NumberList[tuple[int, ...] | None]):
    """A box of voxels, from x0, y0, z0 to x1, y1, z1 with both ends included; `None` is the whole image."""

    arity = 6
    whole = True
    optional = True

    def __init__(self, *, help: str, **declaration: Any) -> None:
        super().__init__(help=help, unit="voxels", minimum=0, **declaration)

    def expects(self) -> str:
        return f"six voxel indices x0,y0,z0,x1,y1,z1 (first and last voxel), or {AUTO} for the whole image"

    def _convert(self, value: Any) -> Any:
        corners = super()._convert(value)
        if any(first > last for first, last in zip(corners[:3], corners[3:], strict=True)):
            raise ValueError
        return corners


class Flag(Parameter[bool]):
    script_type: ScriptType = "int"

    def expects(self) -> str:
        return "true or false (1 or 0)"

    def words(self, value: Any) -> list[str]:
        return ["true" if value else "false"]

    def _convert(self, value: Any) -> bool:
        return bool(("0", "1", "false", "true", "no", "yes", "off", "on").index(str(value).lower()) % 2)


class Choice(Parameter[str]):
    def __init__(self, default: str | None, options: Sequence[str], **declaration: Any) -> None:
        super().__init__(default, **declaration)
        self.options = tuple(options)

    def expects(self) -> str:
        return "one of " + ", ".join(self.options)

    def _convert(self, value: Any) -> str:
        return self.options[[option.lower() for option in self.options].index(str(value).strip().lower())]


class Text(Parameter[str]):
    def expects(self) -> str:
        return "one line of text"

    def _convert(self, value: Any) -> str:
        if not isinstance(value, str) or re.search("[\0\r\n]", value):
            raise ValueError
        return value


class PathParameter(Parameter[str]):
    """Made absolute, so that the log replays from anywhere. A default of "" means that none is needed."""

    def __init__(
        self, default: str | None = None, *, suffixes: Sequence[str] = (), **declaration: Any
    ) -> None:
        super().__init__(default, **declaration)
        self.suffixes = tuple(suffixes)

    def expects(self) -> str:
        return "a path"

    def is_path(self, text: str) -> bool:
        return bool(text)

    def _convert(self, value: Any) -> str:
        text = os.fspath(value)
        if re.search("[\0\r\n]", text) or (self.required and not text):
            raise ValueError
        if not self.is_path(text):
            return text
        return os.path.abspath(os.path.expanduser(Path(text)))  # noqa: PTH100, PTH111


class InputFile(PathParameter):
    pass


class ModelFolder(PathParameter):
    """A folder, or the number of the release whose model is meant."""

    def is_path(self, text: str) -> bool:
        return bool(text) and not re.fullmatch(r"\d+\.\d+\.\d+", text)


class InputFiles(Parameter[tuple[str, ...]]):
    """Any number of them. Typed on one line, they have a | between them."""

    arity = None

    def __init__(self, *, help: str) -> None:
        super().__init__((), help=help)

    def expects(self) -> str:
        return "paths, with a | between them"

    def _convert(self, value: Any) -> tuple[str, ...]:
        paths = (
            [text.strip() for text in value.split("|") if text.strip()] if isinstance(value, str) else value
        )
        return tuple(map(InputFile(help="")._convert, [paths] if isinstance(paths, Path) else paths))


class OutputFile(PathParameter):
    pass


class OutputFolder(PathParameter):
    pass


def _split_numbers(text: str) -> list[str]:
    text = text.strip().strip("()[]")
    if ";" in text:
        return [word.replace(",", ".") for word in re.split(r"[;\s]+", text) if word]
    if re.search(r"\d,\d", text) and re.search(r"\d\s+[-+\d]", text):
        raise ValueError  # "1,5 2,5" is two numbers to some and four to others
    return [word for word in re.split(r"[,\s]+", text) if word]


def _flatten(value: Any) -> list[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [item for part in value for item in _flatten(part)]
    return [value]
