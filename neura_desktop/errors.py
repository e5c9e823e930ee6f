"""The exceptions that front ends show as a message, without a traceback."""

from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")


class NeuraError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


class AlreadyThere(NeuraError):
    """What was to be added by hand has been found, and has this id."""

    def __init__(self, message: str, id: int = 0) -> None:
        super().__init__(message)
        self.id = id


class Cancelled(Exception):
    """The user stopped the work; nothing was changed."""


def choose(options: Mapping[str, T], name: str, what: str) -> T:
    if name not in options:
        raise NeuraError(f"There is no {what} {name!r}. Choose one of {', '.join(options)}.")
    return options[name]
