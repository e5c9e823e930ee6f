"""`neura operators`."""

from typing import Annotated

import typer


def operators(
    name: Annotated[str | None, typer.Argument(help="An operator to describe.")] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the whole reference as Markdown.")
    ] = False,
) -> None:
    """List the operators, or describe one with its parameters."""
    from neura_desktop.operators import reference, registry

    if name:
        print(reference.describe(registry.find(name)))
    else:
        print(reference.markdown() if markdown else reference.listing())
