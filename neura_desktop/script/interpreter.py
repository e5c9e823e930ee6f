"""Checking a whole script, then running it through the controller."""

from __future__ import annotations

import os
from pathlib import Path

from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import (
    Apply,
    Read,
    SetVoxelSize,
    Step,
    Write,
    input_paths,
    opens_image,
    output_paths,
    path_values,
)
from neura_desktop.errors import NeuraError
from neura_desktop.files import refuse_to_replace, require_writable
from neura_desktop.operators.geometry.grids import GridOperator
from neura_desktop.operators.parameters import OutputFolder
from neura_desktop.operators.workspace import MISSING, Slot
from neura_desktop.progress import SILENT, Progress
from neura_desktop.script.parser import Script, at_line

_DEFAULT_METHODS = {"spines": ("default", "network"), "trace": ("auto3d", "cells")}
"""In release 1.0.0, and now."""


def run_script(script: Script, controller: Controller, progress: Progress = SILENT) -> None:
    check_script(script, controller)
    if in_doubt := _ids_without_method(script):
        line, name = in_doubt
        then, now = _DEFAULT_METHODS[name]
        progress.warn(
            f"{script.name}, line {line}: spines or nodes are named by id, but `{name}` is given no method, "
            f"and ids depend on it. If the ids are from Neura 1.0.0, add `set method {then}`; if they are "
            f"from this version, `set method {now}`."
        )
    count = len(script.steps)
    for done, (line, step) in enumerate(script.steps):
        with at_line(script.name, line):
            controller.run(step, progress.part(done / count, (done + 1) / count))


def _ids_without_method(script: Script) -> tuple[int, str] | None:
    """The first line whose ids come from an operator that left its method to the default, and its name."""
    unpinned: dict[Slot | None, str] = {}
    for line, step in script.steps:
        if isinstance(step, Read):
            unpinned = {
                slot: name for slot, name in unpinned.items() if slot != step.kind and not opens_image(step)
            }
        elif isinstance(step, Apply):
            operator = step.operator
            if operator.relies_on_ids and unpinned.get(operator.produces):
                return line, unpinned[operator.produces]
            if operator.name in _DEFAULT_METHODS:
                unpinned |= dict.fromkeys(
                    operator.results(), "" if "method" in operator.given else operator.name
                )
    return None


def check_script(script: Script, controller: Controller) -> None:
    """Find what would fail later: a missing file, a step without its data, an input written over."""
    if not script.steps:
        raise NeuraError(f"{script.name} does nothing. Add commands such as `read FILE`.")
    present = {slot for slot in MISSING if getattr(controller.workspace, slot) is not None}
    read: list[str] = []
    written: list[Path] = []
    for line, step in script.steps:
        with at_line(script.name, line):
            read += _checked_inputs(step, written)
            present = _slots_after(step, present)
            folders = path_values(step, OutputFolder).values()
            for path in output_paths(step):
                require_writable(Path(path, "file") if path in folders else path)
                if path not in folders and not controller.settings.overwrite:
                    refuse_to_replace(read, path)
                written.append(Path(path))


def _checked_inputs(step: Step, written: list[Path]) -> list[str]:
    for path in input_paths(step):
        if not os.path.lexists(path) and not any(map(Path(path).is_relative_to, written)):
            raise NeuraError(f"There is no file {path}. Check the name and the folder.")
    return input_paths(step)


def _slots_after(step: Step, present: set[Slot]) -> set[Slot]:
    if isinstance(step, Read):
        return {"volume"} if opens_image(step) else (present - {"table"}) | {step.kind}
    needs = (
        step.operator.needs
        if isinstance(step, Apply)
        else [step.kind if isinstance(step, Write) else "volume"]
    )
    for slot in needs:
        if slot not in present:
            raise NeuraError(MISSING[slot])
    if isinstance(step, SetVoxelSize) or (
        isinstance(step, Apply) and isinstance(step.operator, GridOperator)
    ):
        return {"volume"}
    if isinstance(step, Apply):
        outdated: set[Slot] = {"tracks"} if step.operator.name == "spines" else set()
        return (present - outdated) | set(step.operator.results())
    return present
