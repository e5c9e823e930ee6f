"""The public surface as data. After adding to it: python -m tests.release.surface"""

import csv
import inspect
import json
import shutil
import tempfile
from pathlib import Path

import typer

import neura_desktop
from neura_desktop import api, plugin
from neura_desktop.cli.main import app
from neura_desktop.operators import registry
from tests.cli.running import neura

FIXTURES = Path(__file__).parents[1] / "fixtures"
PINNED = FIXTURES / "public_surface.json"


def commands():
    return {
        name: {
            "arguments": [p.name for p in command.params if p.param_type_name == "argument"],
            "flags": {
                flag: p.nargs for p in command.params if p.param_type_name == "option" for flag in p.opts
            },
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def operators():
    return {
        operator.name: {
            "index": operator.index,
            "parameters": [f"{p.script_type} {p.name}" for p in operator.parameters()],
            "choices": {p.name: list(p.options) for p in operator.parameters() if hasattr(p, "options")},
        }
        for operator in registry.all_operators()
        if operator.index < registry.FIRST_PLUGIN_INDEX
    }


def python():
    functions = {name: getattr(neura_desktop, name) for name in api.__all__}
    return {
        "names": dict.fromkeys(neura_desktop.__all__, True),
        "plugin": dict.fromkeys(plugin.__all__, True),
        **{name: list(inspect.signature(function).parameters) for name, function in functions.items()},
    }


def outputs(folder):
    """The files that the commands write, with the columns of tables and the keys of JSON."""
    stack = FIXTURES / "dendrite.tif"
    for name in "abcd":
        shutil.copy(stack, folder / f"{name}.tif")
    (folder / "groups.csv").write_text("file,group,animal\na,x,1\nb,x,2\nc,y,3\nd,y,4\n")
    found = {}
    for arguments in [
        ("spines", stack, "-o", folder / "spines"),
        ("trace", stack, "-o", folder / "trace"),
        ("spines", *sorted(folder.glob("*.tif")), "--groups", folder / "groups.csv", "-o", folder / "study"),
    ]:
        result = neura(*arguments)
        assert result.code == 0, result.err
        files = sorted(path for path in arguments[-1].glob("[!.]*") if path.is_file())
        found[arguments[-1].name] = {path.name: _contents(path) for path in files}
    neura("surface", stack, "-o", folder / "mesh.obj")
    for command, path in [
        ("info", stack),
        ("measure", folder / "mesh.obj"),
        ("measure", folder / "trace/neuron.swc"),
    ]:
        found[f"{command} {path.suffix}"] = dict.fromkeys(
            json.loads(neura(command, path, "--json").out), True
        )
    return found


def _contents(path):
    if path.suffix == ".csv":
        return next(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    return (
        dict.fromkeys(json.loads(path.read_text(encoding="utf-8")), True) if path.suffix == ".json" else True
    )


def surface(folder):
    return {"commands": commands(), "operators": operators(), "python": python(), "outputs": outputs(folder)}


def breaks(released, present, place=""):
    """What was removed, renamed or reordered. Keys may be added anywhere, and list items at the end."""
    if isinstance(released, dict):
        return [
            problem
            for key, value in released.items()
            for problem in (
                breaks(value, present[key], f"{place}/{key}")
                if key in present
                else [f"{place}/{key} is gone"]
            )
        ]
    kept = present[: len(released)] if isinstance(released, list) else present
    return [] if kept == released else [f"{place} was {released} and is {present}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        present = surface(Path(name))
    if PINNED.exists() and (problems := breaks(json.loads(PINNED.read_text("utf-8")), present)):
        raise SystemExit("\n".join(problems))
    PINNED.write_text(json.dumps(present, indent=1) + "\n")
