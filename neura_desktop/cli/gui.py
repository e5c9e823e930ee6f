"""`neura gui`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.errors import NeuraError


def gui(
    file: Annotated[Path | None, typer.Argument(help="An image, project, study, mesh or tracing.")] = None,
) -> None:
    """Open the window."""
    if file is not None and not file.exists():
        raise NeuraError(f"There is no file {file}. Check the name and the folder.")
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise NeuraError(
            "There is no screen to open the window on. `neura --help` lists commands that need none."
        )
    try:
        from neura_desktop.gui.app import launch
    except ImportError as error:
        raise NeuraError(
            f"The window cannot start: {error}. Install the system libraries that Qt needs (docs/install.md)."
        ) from error
    raise typer.Exit(launch(str(file) if file else None))
