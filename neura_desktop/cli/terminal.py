"""Progress and messages on standard error; results on standard output."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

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


def tell(text: str) -> None:
    """The work goes on when nobody listens any more, as after `| head`."""
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        abandon(sys.stderr)


def abandon(stream: TextIO) -> None:
    """Python would otherwise try the failed stream again as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_table(table: Table) -> None:
    cells = [table.columns, *([cell_text(cell) for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def cell_text(cell: object) -> str:
    return "" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else str(cell)


def _line_progress() -> Progress:
    recent: list[str] = []

    def advance(_: float, doing: str) -> None:
        if doing and doing not in recent:
            recent[:] = [*recent[-7:], doing]
            tell(f"{doing} ...")

    return Progress(advance, lambda level, text: tell(_labelled(level, text)))


def _labelled(level: Level, text: str) -> str:
    return f"Warning: {text}" if level == "warning" else text
