"""`neura trace`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import terminal_progress
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute, require_writable


def trace(
    stack: Annotated[Path, typer.Argument(help="A stack or plane that shows one neuron, bright on dark.")],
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
        str, typer.Option(metavar="auto3d|spinelab", help="In 3D, or on the projection as SpineLab does.")
    ] = "auto3d",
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
) -> None:
    """Trace a whole neuron, and measure its branches."""
    from neura_desktop.control.steps import Apply, Read
    from neura_desktop.operators.skeletons.results import TraceReport
    from neura_desktop.operators.skeletons.tracing import Trace
    from neura_desktop.skeleton.morphometry import summary

    source = Read(absolute(stack), channel, time, scene, voxel_size, raw_shape)
    if source.kind != "volume":
        raise NeuraError(f"{stack.name} is not an image. To measure a tracing, use `neura measure`.")
    require_writable(Path(absolute(output), "report.html"))
    steps = (
        Trace(
            method=method, soma=soma, threshold=threshold, min_length=min_length, max_gap=max_gap, zeta=zeta
        ),
        TraceReport(folder=output, sholl_step=sholl_step),
    )
    with (
        options.make_controller(device, memory, cluster, overwrite) as controller,
        terminal_progress() as progress,
    ):
        controller.run(source, progress)
        for step in steps:
            controller.run(Apply(step), progress)
    totals = summary(controller.workspace.require_skeleton())
    length, forks, tips = (totals[name] for name in ("total_length_um", "branch_points", "tips"))
    print(f"{length:.1f} µm of fibre, {forks} branch points, {tips} tips. Report: {output / 'report.html'}")
