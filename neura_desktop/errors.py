"""The exceptions that front ends show as a message, without a traceback."""

from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")


class NeuraError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the work; nothing was changed."""


def choose(options: Mapping[str, T], name: str, what: str) -> T:
    if name not in options:
        raise NeuraError(f"There is no {what} {name!r}. Choose one of {', '.join(options)}.")
    return options[name]
