"""`neura compare`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import terminal_progress
from neura_desktop.errors import NeuraError


class UnitOfMarks(StrEnum):
    UM = "um"
    PIXELS = "pixels"


def compare(
    results: Annotated[Path, typer.Argument(help="The folder of one stack's results, or of a study.")],
    labels: Annotated[
        Path,
        typer.Argument(
            help="ImageJ ROIs, Cell Counter XML, a table of points, another result, or a folder of such."
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="For the files; by default RESULTS.")
    ] = None,
    tolerance: Annotated[
        float,
        typer.Option(min=0.01, max=100, help="How far a head may be from its mark in the plane, in µm."),
    ] = 0.7,
    z_tolerance: Annotated[float, typer.Option(min=0, help="The same along z, if the marks have a z.")] = 2.5,
    unit: Annotated[UnitOfMarks | None, typer.Option(help="Of a table whose headings do not say.")] = None,
    along: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The shafts that you marked, as points or an SWC file, if not all."
        ),
    ] = None,
    band: Annotated[
        tuple[float, float],
        typer.Option(metavar="NEAR FAR", help="How far sideways from those you marked spines, in µm."),
    ] = (0.0, 3.0),
    only: Annotated[
        str | None,
        typer.Option(metavar="COLUMN=A,B", help="Count only the marks and shafts with these values."),
    ] = None,
    as_json: options.Json = False,
    origin: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="X Y Z", help="Where the marks have the first voxel, in µm, if not at 0."),
    ] = None,
) -> None:
    """Score found spines against your own marks: recall, precision, and a picture of the disagreements."""
    from neura_desktop.spines.agreement import Tolerance
    from neura_desktop.studies import validation

    if not 0 <= band[0] < band[1]:
        raise NeuraError("--band takes the nearer distance first, as in --band 0.6 3.")
    chosen = options.parse_assignments([only] if only else [])
    subset = next(((column, tuple(values.split(","))) for column, values in chosen.items()), None)
    rules = validation.Rules(
        Tolerance(tolerance, z_tolerance), unit and unit.value, along, band, subset, origin
    )
    with terminal_progress() as progress:
        found = validation.compare(results, labels, output, rules, progress)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    recall, precision, f1 = (
        "–" if found[n] is None else f"{found[n]:.3f}" for n in ("recall", "precision", "f1")
    )
    print(f"Recall {recall}, precision {precision}, F1 {f1}.")
    print(
        f"{found['matched']} of {found['marks']} marks were found; {found['unmarked']} spines have no mark."
    )
    folder = output or (results if results.is_dir() else results.parent)
    print(f"The disagreements are in {folder / 'agreement.csv'} and in each stack's {validation.PICTURE}.")
