"""`neura trace`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options, studies
from neura_desktop.cli.plan_flags import with_plan_flags
from neura_desktop.cli.wildcards import expanded
from neura_desktop.skeleton.tracers import METHODS, METHODS_HELP


@with_plan_flags
def trace(
    context: typer.Context,
    stack: Annotated[
        list[Path],
        typer.Argument(
            metavar="STACK...", help="Images of neurons, or folders of them. A study also takes tracings."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    soma: Annotated[
        tuple[float, float, float] | None,
        typer.Option(
            metavar="X Y Z", help="The soma's middle in µm, if it is not found or there are several."
        ),
    ] = None,
    method: Annotated[
        str,
        typer.Option(metavar="|".join(METHODS), help=METHODS_HELP),
    ] = "auto",
    threshold: Annotated[float | None, typer.Option(help="Grey value above which a fibre may lie.")] = None,
    min_length: Annotated[float | None, typer.Option(help="Drop twigs shorter than this, in µm.")] = None,
    max_gap: Annotated[float | None, typer.Option(help="Bridge gaps up to this length, in µm.")] = None,
    zeta: Annotated[float, typer.Option(help="SpineLab's sensitivity; lower gives more arms.")] = 10,
    sholl_step: Annotated[
        float | None, typer.Option(help="Distance between the Sholl spheres, in µm.")
    ] = None,
    voxel_size: options.VoxelSize = None,
    channel: options.NamedChannel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
    device: options.DeviceOption = None,
    memory: options.Memory = None,
    cluster: options.ClusterOption = None,
    overwrite: options.OverwriteResults = False,
    default_voxel_size: options.DefaultVoxelSize = None,
    all_scenes: options.AllScenes = False,
    planes_are: options.PlanesAre = None,
    cells: Annotated[
        str, typer.Option(metavar="auto|main|all", help="Which cells of a field to keep.")
    ] = "auto",
    fibres_are: Annotated[
        str, typer.Option(metavar="auto|bright|dark", help="Against their background.")
    ] = "auto",
    groups: Annotated[
        Path | None,
        typer.Option(metavar="SHEET", help="A table of file, group and animal, to compare groups."),
    ] = None,
    measure_anew: options.MeasureAnew = False,
    forget: options.Forget = False,
) -> None:
    """Trace a whole neuron and measure its branches, in one stack or in many."""
    from neura_desktop.skeleton.measures.morphometry import summary
    from neura_desktop.studies.kinds import NEURONS

    names = (
        "method",
        "soma",
        "threshold",
        "min_length",
        "max_gap",
        "zeta",
        "cells",
        "fibres_are",
        "sholl_step",
    )
    workspace = studies.run_images(context, NEURONS, expanded(stack), output, studies.given(context, *names))
    if workspace is None:
        return
    totals = summary(workspace.require_skeleton())
    length, forks, tips = (totals[name] for name in ("total_length_um", "branch_points", "tips"))
    print(f"{length:.1f} µm of fibre, {forks} branch points, {tips} tips. Report: {output / 'report.html'}")
