"""Finding operators by name or index, ours and those of other packages."""

from __future__ import annotations

import importlib
import pkgutil
import re
import warnings
from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points

from neura_desktop import operators
from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Operator, suggestion

ENTRY_POINT_GROUP = "neura_desktop.operators"
FIRST_PLUGIN_INDEX = 1000


def all_operators() -> list[type[Operator]]:
    """In order of index."""
    return sorted(_by_name().values(), key=lambda operator: operator.index)


def find(name: str) -> type[Operator]:
    known = _by_name()
    operator = known.get(name.strip().lower().replace("-", "_"))
    if operator is None:
        raise NeuraError(
            f"There is no operator {name!r}.{suggestion(name, known)} `neura operators` lists them all."
        )
    return operator


def find_index(index: int) -> type[Operator]:
    for operator in _by_name().values():
        if operator.index == index:
            return operator
    raise NeuraError(f"No operator has the index {index}. `neura operators` lists the indices.")


@cache
def _by_name() -> dict[str, type[Operator]]:
    known: dict[str, type[Operator]] = {}
    for operator in _built_in():
        _register(operator, known)
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            _register(_checked_plugin(entry.load()), known)
        except Exception as error:  # one broken plugin must not take the program down
            warnings.warn(f"The plugin {entry.name} was left out: {error}", stacklevel=1)
    return known


def _built_in() -> Iterator[type[Operator]]:
    for found in pkgutil.walk_packages(operators.__path__, f"{operators.__name__}."):
        for value in vars(importlib.import_module(found.name)).values():
            defined_here = isinstance(value, type) and value.__module__ == found.name
            if defined_here and issubclass(value, Operator) and "name" in vars(value):
                yield value


def _checked_plugin(operator: object) -> type[Operator]:
    if not (isinstance(operator, type) and issubclass(operator, Operator)):
        raise TypeError("its entry point must be a subclass of Operator")
    for attribute in ("name", "index", "title", "category"):
        if not hasattr(operator, attribute):
            raise TypeError(f"it declares no {attribute}")
    if not re.fullmatch("[a-z][a-z0-9_]*", operator.name):
        raise ValueError("its name must be lower-case letters, digits and underscores")
    if operator.index < FIRST_PLUGIN_INDEX:
        raise ValueError(f"indices below {FIRST_PLUGIN_INDEX} are reserved for Neura")
    return operator


def _register(operator: type[Operator], known: dict[str, type[Operator]]) -> None:
    for other in known.values():
        if operator.name == other.name or operator.index == other.index:
            raise ValueError(f"{operator.name} has the name or the index of {other.name}")
    known[operator.name] = operator
