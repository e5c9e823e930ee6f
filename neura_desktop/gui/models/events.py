"""How models tell widgets that something changed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Event:
    """Calls its listeners in the order in which they connected."""

    def __init__(self) -> None:
        self._listeners: list[Callable[..., object]] = []

    def connect(
        self, listener: Callable[..., object], until: Callable[[Callable[..., None]], object] | None = None
    ) -> None:
        """`until` is handed the function that disconnects, as `widget.destroyed.connect` can be."""
        self._listeners.append(listener)
        if until:
            until(lambda *_: self._listeners.remove(listener))

    def emit(self, *arguments: Any) -> None:
        for listener in tuple(self._listeners):
            listener(*arguments)


class Value(Event, Generic[T]):
    """One piece of state. Listeners are called, without arguments, when it takes another value."""

    def __init__(self, value: T) -> None:
        super().__init__()
        self.value = value

    def set(self, value: T) -> None:
        if value is not self.value and value != self.value:
            self.value = value
            self.emit()


def on_any(listener: Callable[[], object], *events: Event) -> None:
    for event in events:
        event.connect(listener)
