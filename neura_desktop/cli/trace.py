"""`neura trace`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.spines import print_study
from neura_desktop.cli.terminal import terminal_progress
from neura_desktop.cli.wildcards import expanded
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute, require_writable
from neura_desktop.skeleton.tracers import TRACERS


def trace(
    stack: Annotated[
        list[Path],
        typer.Argument(metavar="STACK...", help="Stacks or planes of neurons, or folders of them."),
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
        typer.Option(
            metavar="|".join(TRACERS),
            help=" ".join(f"{name} {tracer.summary}." for name, tracer in TRACERS.items()),
        ),
    ] = "cells",
    threshold: Annotated[float | None, typer.Option(help="Grey value above which a fibre may lie.")] = None,
    min_length: Annotated[float | None, typer.Option(help="Drop twigs shorter than this, in µm.")] = None,
    max_gap: Annotated[float | None, typer.Option(help="Bridge gaps up to this length, in µm.")] = None,
    zeta: Annotated[float, typer.Option(help="SpineLab's sensitivity; lower gives more arms.")] = 10,
    sholl_step: Annotated[
        float | None, typer.Option(help="Distance between the Sholl spheres, in µm.")
    ] = None,
    voxel_size: options.VoxelSize = None,
    channel: options.Channel = None,
    time: options.Time = None,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
    device: options.Device = None,
    memory: options.Memory = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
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
) -> None:
    """Trace a whole neuron and measure its branches, in one stack or in many."""
    from neura_desktop.control.steps import Apply, Read
    from neura_desktop.operators.skeletons.results import TraceReport
    from neura_desktop.operators.skeletons.tracing import Trace
    from neura_desktop.skeleton.measures.morphometry import summary
    from neura_desktop.studies.inputs import Reading, is_one_image, scenes_note, slices_note

    stack = expanded(stack)
    steps = (
        Trace(
            method=method,
            soma=soma,
            threshold=threshold,
            min_length=min_length,
            max_gap=max_gap,
            zeta=zeta,
            cells=cells,
            fibres_are=fibres_are,
        ),
        TraceReport(folder=output, sholl_step=sholl_step),
    )
    reading = Reading(voxel_size, channel, time, scene, raw_shape, planes_are)
    if len(stack) > 1 or groups or all_scenes or not is_one_image(stack[0]):
        from neura_desktop.studies.neurons import trace_stacks

        if soma is not None:
            raise NeuraError("--soma is a place in one image. Leave it out, or trace the stacks one by one.")
        with terminal_progress() as progress:
            result = trace_stacks(
                stack,
                output,
                parameters=steps[0].values,
                sholl_step=sholl_step,
                groups=groups,
                reading=reading,
                default_voxel_size=default_voxel_size,
                settings=options.make_settings(device, memory, cluster, overwrite),
                progress=progress,
            )
        print_study(result)
        return
    source = Read(absolute(stack[0]), **vars(reading.with_default_size(stack[0], default_voxel_size)))
    if source.kind != "volume":
        raise NeuraError(f"{stack[0].name} is not an image. To measure a tracing, use `neura measure`.")
    require_writable(Path(absolute(output), "report.html"))
    with (
        options.make_controller(device, memory, cluster, overwrite) as controller,
        terminal_progress() as progress,
    ):
        if note := slices_note(stack[0]):
            progress.note(note)
        if note := scenes_note(stack[0], reading):
            progress.note(note)
        controller.run(source, progress)
        for step in steps:
            controller.run(Apply(step), progress)
    totals = summary(controller.workspace.require_skeleton())
    length, forks, tips = (totals[name] for name in ("total_length_um", "branch_points", "tips"))
    print(f"{length:.1f} µm of fibre, {forks} branch points, {tips} tips. Report: {output / 'report.html'}")
