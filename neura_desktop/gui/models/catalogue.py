"""Searching the operators."""

from __future__ import annotations

from neura_desktop.operators import registry
from neura_desktop.operators.base import Operator


def matches(search: str) -> list[str]:
    """The names of the operators that mention every word, the best fit first."""
    words = search.lower().replace("_", " ").split()

    def title(operator: type[Operator]) -> str:
        return f"{operator.name.replace('_', ' ')} {operator.title}".lower()

    def rank(operator: type[Operator]) -> tuple[bool, int]:
        return operator.name != "_".join(words), -sum(word in title(operator) for word in words)

    found = [
        operator
        for operator in registry.all_operators()
        if all(
            word in f"{title(operator)} {operator.category.value} {operator.description()}".lower()
            for word in words
        )
    ]
    return [operator.name for operator in sorted(found, key=rank)]
