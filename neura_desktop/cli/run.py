"""`neura run`."""

from pathlib import Path
from typing import Annotated

import typer

from neura_desktop.cli import options
from neura_desktop.cli.terminal import terminal_progress


def run(
    script: Annotated[Path, typer.Argument(help="An .nsc script.")],
    variables: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=value ...]", help="Values for the script's $NAMEs.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Only check the script; run nothing.")] = False,
    device: options.DeviceOption = None,
    memory: options.Memory = None,
    cluster: options.ClusterOption = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a script."""
    from neura_desktop.script.interpreter import check_script, run_script
    from neura_desktop.studies.review import script_at

    parsed = script_at(script, options.parse_assignments(variables))
    with options.make_controller(device, memory, cluster, overwrite) as controller:
        if check:
            check_script(parsed, controller)
            print(f"{script}: no mistakes found")
            return
        with terminal_progress() as progress:
            run_script(parsed, controller, progress)
