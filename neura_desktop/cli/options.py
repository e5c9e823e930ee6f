"""The options that commands share. Annotate a parameter with one, and default it to `None`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neura_desktop.errors import NeuraError

if TYPE_CHECKING:
    from neura_desktop.control.controller import Controller
    from neura_desktop.control.settings import ComputeSettings

_READING = "Reading the image"
_COMPUTING = "Computing"

VoxelSize = Annotated[
    tuple[float, float, float] | None,
    typer.Option(metavar="X Y Z", help="Voxel size in µm, instead of the file's.", rich_help_panel=_READING),
]
DefaultVoxelSize = Annotated[
    tuple[float, float, float] | None,
    typer.Option(
        metavar="X Y Z", help="Voxel size in µm for files that give none.", rich_help_panel=_READING
    ),
]
AllScenes = Annotated[
    bool,
    typer.Option(
        "--all-scenes", help="Take each scene of a single file, as in a folder.", rich_help_panel=_READING
    ),
]
Channel = Annotated[int | None, typer.Option(min=0, help="Channel, from 0.", rich_help_panel=_READING)]
NamedChannel = Annotated[
    str | None,
    typer.Option(
        "--channel", metavar="NUMBER|NAME", help="Channel, from 0 or by its name.", rich_help_panel=_READING
    ),
]
Time = Annotated[int | None, typer.Option(min=0, help="Time point, from 0.", rich_help_panel=_READING)]
Scene = Annotated[int | None, typer.Option(min=0, help="Scene or series, from 0.", rich_help_panel=_READING)]
RawShape = Annotated[
    tuple[int, int, int] | None,
    typer.Option(metavar="X Y Z", help="Voxels along each axis of a raw file.", rich_help_panel=_READING),
]
PlanesAre = Annotated[
    str | None,
    typer.Option(
        metavar="time|z", help="What the planes are, whatever the file says.", rich_help_panel=_READING
    ),
]
DeviceOption = Annotated[
    str | None,
    typer.Option(metavar="auto|cpu|gpu|cuda[:N,...]", help="Where to compute.", rich_help_panel=_COMPUTING),
]
Memory = Annotated[
    str | None,
    typer.Option(metavar="2GB", help="Memory budget; 60% of the machine's.", rich_help_panel=_COMPUTING),
]
ClusterOption = Annotated[
    str | None,
    typer.Option(
        metavar="local|ADDRESS", help="Spread tiles or stacks over Dask workers.", rich_help_panel=_COMPUTING
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Allow an output to replace an input.")]
OverwriteResults = Annotated[
    bool, typer.Option("--overwrite", help="Allow the results to replace an input, or corrected results.")
]
MeasureAnew = Annotated[
    bool,
    typer.Option(
        "--measure-anew", help="Measure a study's corrected stacks again too, with their corrections."
    ),
]
ModelOption = Annotated[
    str | None,
    typer.Option(metavar="FOLDER", help="Another model of the spine network, or 1.1.0 for that release's."),
]
Forget = Annotated[
    bool, typer.Option("--forget", help="Drop the options and the sheet that the study remembers.")
]
SpineParameters = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Any parameter that `neura operators spines` lists."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for other programs.")]


def make_settings(
    device: str | None = None, memory: str | None = None, cluster: str | None = None, overwrite: bool = False
) -> ComputeSettings:
    from neura_desktop.control.settings import ComputeSettings, parse_memory

    return ComputeSettings(device or "auto", parse_memory(memory), cluster, overwrite=overwrite)


def make_controller(
    device: str | None = None, memory: str | None = None, cluster: str | None = None, overwrite: bool = False
) -> Controller:
    """Use it in a `with` block. It keeps no earlier states, as a command never undoes."""
    from neura_desktop.control.controller import Controller

    return Controller(make_settings(device, memory, cluster, overwrite), undo_memory=0)


def require_folder(output: Path) -> None:
    if output.exists() and not output.is_dir():
        raise NeuraError(
            f"Cannot write into {output}: it is a file, not a folder. Choose another name after -o."
        )


def parse_assignments(words: list[str] | None) -> dict[str, str]:
    """`name=value` words as a mapping."""
    values: dict[str, str] = {}
    for word in words or []:
        name, equals, value = word.partition("=")
        if not (name and equals):
            raise NeuraError(f"{word!r} is not of the form name=value. Put no spaces round the equals sign.")
        if name in values:
            raise NeuraError(f"{name} is given twice. Give it once.")
        values[name] = value
    return values
