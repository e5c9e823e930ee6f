"""`neura demo`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.spines import print_analysis
from neura_desktop.cli.terminal import print_table, terminal_progress
from neura_desktop.errors import NeuraError


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Folder for the results.")
    ] = Path("neura-demo"),
    seed: Annotated[int, typer.Option(min=0, help="Another number gives another dendrite.")] = 0,
    tiles: Annotated[
        bool,
        typer.Option("--tiles", help="Only generate a cell with a soma, as overlapping stacks to stitch."),
    ] = False,
    experiment: Annotated[
        bool, typer.Option("--experiment", help="Only generate the tutorial's stacks and group sheet.")
    ] = False,
    device: options.DeviceOption = None,
    memory: options.Memory = None,
    cluster: options.ClusterOption = None,
) -> None:
    """Generate a spiny dendrite, analyse it, and print the true values beside the measured ones."""
    from neura_desktop.files import atomic_files
    from neura_desktop.io.images import write_image
    from neura_desktop.io.tables import write_table
    from neura_desktop.spines.simulation import Simulation
    from neura_desktop.spines.simulation.comparison import TruthComparison
    from neura_desktop.studies.kinds import SPINES
    from neura_desktop.studies.measuring import measure_alone, require_uncorrected

    if tiles and experiment:
        raise NeuraError("--tiles and --experiment generate different things. Give one of them.")
    if tiles or experiment:
        options.require_folder(output)
        (_write_tiles if tiles else _write_experiment)(output, seed)
        return
    settings = options.make_settings(device, memory, cluster)
    require_uncorrected(SPINES, output, settings)
    with terminal_progress() as progress:
        progress.advance(0, "Generating a dendrite")
        truth = Simulation.of(seed=seed)
        with atomic_files(output) as staging:
            write_image(truth.volume, staging / "demo_stack.tif")
            write_table(truth.spine_table(), staging / "true_spines.csv")
            write_table(truth.dendrite_table(), staging / "true_dendrites.csv")
        stack = output / "demo_stack.tif"
        analysis = measure_alone(
            SPINES, [stack], output, {}, settings, progress.part(0.1, 1)
        ).require_spines()
    print_table(TruthComparison.of(truth, analysis).table())
    print()
    print_analysis(analysis, output)


def _write_experiment(output: Path, seed: int) -> None:
    from neura_desktop.studies.tutorial import write_experiment

    with terminal_progress() as progress:
        write_experiment(output, seed, progress)
    print(f"The stacks and the group sheet are in {output}. The tutorial goes on from here.")


def _write_tiles(output: Path, seed: int) -> None:
    from neura_desktop.files import atomic_files
    from neura_desktop.io.images import write_image
    from neura_desktop.io.tables import write_table
    from neura_desktop.spines.simulation.tiled_cell import TiledCell

    with terminal_progress() as progress, atomic_files(output) as staging:
        progress.advance(0, "Generating a cell")
        cell = TiledCell.of(seed)
        for number, tile in enumerate(cell.tiles, 1):
            write_image(tile, staging / f"tile_{number}.tif")
        write_table(cell.spine_table(), staging / "true_spines.csv")
    print(f"{len(cell.tiles)} tiles and the true spines are in {output}. To join the tiles:")
    print(f'neura stitch "{output / "tile_*.tif"}" -o "{output / "cell.ome.tif"}"')
