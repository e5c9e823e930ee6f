"""Progress and messages on standard error; results on standard output."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from neura_desktop.progress import Level, Progress

if TYPE_CHECKING:
    from neura_desktop.table import Table


@contextmanager
def terminal_progress() -> Iterator[Progress]:
    """A bar on a terminal; in a log file, one line for each stage."""
    if not sys.stderr.isatty():
        yield _line_progress()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.001)  # a finished task would stop its clock between steps
        yield Progress(
            lambda fraction, doing: bar.update(task, completed=fraction, description=doing or None),
            lambda level, text: bar.console.out(_labelled(level, text), highlight=False),
        )


def print_table(table: Table) -> None:
    cells = [table.columns, *([_shown(cell) for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _shown(cell: object) -> str:
    return "" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else str(cell)


def _line_progress() -> Progress:
    recent: list[str] = []

    def advance(_: float, doing: str) -> None:
        if doing and doing not in recent:
            recent[:] = [*recent[-7:], doing]
            print(f"{doing} ...", file=sys.stderr, flush=True)

    return Progress(advance, lambda level, text: print(_labelled(level, text), file=sys.stderr, flush=True))


def _labelled(level: Level, text: str) -> str:
    return f"Warning: {text}" if level == "warning" else text
