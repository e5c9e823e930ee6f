"""Collecting an operator's parameters from a script's lines."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Operator, suggestion
from neura_desktop.operators.parameters import InputFiles, NumberList, Parameter, PathParameter


class Binding:
    """Each value is checked as it is given, so that a mistake is reported on its own line."""

    def __init__(self, operator: type[Operator], resolve_path: Callable[[str], str]) -> None:
        self.operator = operator
        self._resolve_path = resolve_path
        self._values: dict[str, Any] = {}

    def set_by_name(self, name: str, words: list[str]) -> None:
        declared = {parameter.name: parameter for parameter in self.operator.parameters()}
        if name.lower() not in declared:
            raise NeuraError(
                f"{self.operator.name} has no parameter {name!r}.{suggestion(name, declared)} "
                f"It has: {', '.join(declared) or 'none'}."
            )
        self._set(declared[name.lower()], words)

    def set_by_position(self, script_type: str, words: list[str]) -> None:
        """Fill the parameters of one type in declared order; those left over keep their values."""
        parameters = [p for p in self.operator.parameters() if p.script_type == script_type]
        for parameter in parameters:
            if not words:
                return
            count = parameter.arity or len(words)
            self._set(parameter, words[:count])
            words = words[count:]
        if words:
            names = ", ".join(parameter.name for parameter in parameters) or "none"
            raise NeuraError(
                f"Too many {script_type} values: those of {self.operator.name} are {names}. See "
                f"`neura operators {self.operator.name}`, or name each value with `set NAME VALUE`."
            )

    def build(self) -> Operator:
        return self.operator(**self._values)

    def _set(self, parameter: Parameter, words: list[str]) -> None:
        if isinstance(parameter, InputFiles):
            self._values[parameter.name] = parameter.check(
                [self._resolve_path(word) for word in words if word]
            )
            return
        text = " ".join(words)
        if isinstance(parameter, PathParameter) and parameter.is_path(text):
            text = self._resolve_path(text)
        elif isinstance(parameter, NumberList) and len(words) == parameter.arity:
            text = ";".join(word.rstrip(",;") for word in words)  # one number a word, so commas are decimal
        self._values[parameter.name] = parameter.check(text)
