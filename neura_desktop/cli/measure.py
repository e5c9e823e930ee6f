"""`neura measure`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import cell_text
from neura_desktop.errors import NeuraError


def measure(
    file: Annotated[Path, typer.Argument(help="An SWC tracing or a mesh.")], as_json: options.Json = False
) -> None:
    """Measure a tracing or a surface."""
    from neura_desktop.io import dispatch, meshes

    kind = dispatch.kind_to_read(file)
    if kind == "skeleton":
        from neura_desktop.skeleton import morphometry

        figures = morphometry.summary(dispatch.read(file, kind))
        lines = [f"{name}: {_shown(value)}" for name, value in figures.items()]
    elif kind == "mesh":
        from neura_desktop.mesh import measures

        mesh = dispatch.read(file, kind)
        figures, lines = measures.summary(mesh), measures.describe(mesh)
    else:
        raise NeuraError(
            f"{file.name} is neither a tracing (.swc) nor a mesh ({', '.join(meshes.READ_SUFFIXES)}). "
            "For an image, use `neura spines`, `neura trace` or `neura surface`."
        )
    print(json.dumps(figures, indent=2) if as_json else "\n".join(lines))


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return " ".join(map(_shown, value)) or "none"
    return "-" if value is None else cell_text(value)
