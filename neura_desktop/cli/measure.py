"""`neura measure`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import cell_text
from neura_desktop.errors import NeuraError


def measure(
    file: Annotated[Path, typer.Argument(help="A tracing or a mesh.")],
    as_json: options.Json = False,
    unit: Annotated[
        str | None, typer.Option(metavar="um|nm|mm|voxels", help="Of a tracing, whatever the file says.")
    ] = None,
    voxel_size: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="X Y Z", help="In µm, for a tracing in voxels."),
    ] = None,
    time: Annotated[
        int | None, typer.Option(min=0, help="Of an SNT file with several time points, counted from 0.")
    ] = None,
) -> None:
    """Measure a tracing or a surface."""
    from neura_desktop.io import dispatch, meshes, tracings

    kind = dispatch.kind_to_read(file)
    if kind == "skeleton":
        figures = _tracing(file, unit, voxel_size, time).summary()
        lines = [f"{name}: {_shown(value)}" for name, value in figures.items() if name != "notices"]
    elif unit or voxel_size or time is not None:
        raise NeuraError(
            f"--unit, --voxel-size and --time are for tracings, and {file.name} is none. Leave them out."
        )
    elif kind == "mesh":
        from neura_desktop.mesh import measures

        mesh = dispatch.read(file, kind)
        figures, lines = measures.summary(mesh), measures.describe(mesh)
    else:
        raise NeuraError(
            f"{file.name} is neither a tracing ({', '.join(tracings.READ_SUFFIXES)}) nor a mesh "
            f"({', '.join(meshes.READ_SUFFIXES)}). For an image, use `neura spines`, `neura trace` or "
            "`neura surface`."
        )
    print(json.dumps(figures, indent=2) if as_json else "\n".join(lines))


def _tracing(
    file: Path, unit: str | None, voxel_size: tuple[float, float, float] | None, time: int | None
) -> Any:
    from neura_desktop.io.swc import UNITS
    from neura_desktop.io.tracings import read_tracing
    from neura_desktop.volume.volume import checked_voxel_size

    if unit not in (None, *(["voxels"] if voxel_size else UNITS)):
        raise NeuraError(f"Give a --unit of {', '.join(UNITS)}, or else --voxel-size.")
    skeleton = read_tracing(file, "voxels" if voxel_size else unit, time)
    if voxel_size is None:
        return skeleton
    sides = checked_voxel_size(voxel_size)
    return skeleton.replace(points=skeleton.points * sides, radii=skeleton.radii * sides[0], unit="um")


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return " ".join(map(_shown, value)) or "none"
    return "-" if value is None else cell_text(value)
