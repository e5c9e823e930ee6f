"""Tracing every stack in a folder, with tables of all the cells."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from neura_desktop.control.settings import Settings
from neura_desktop.errors import NeuraError
from neura_desktop.files import absolute, atomic_files
from neura_desktop.io.swc import read_swc
from neura_desktop.io.tables import write_table, write_workbook
from neura_desktop.progress import SILENT, Progress
from neura_desktop.reports.neuron_study import SHOWN, write_neuron_study
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.studies.batch import StudyResult, bring_up_to_date, make_room
from neura_desktop.studies.combining import joined, stack_labels
from neura_desktop.studies.inputs import Reading, Stack, find_stacks
from neura_desktop.studies.membership import assign
from neura_desktop.studies.neuron_groups import group_tables
from neura_desktop.studies.remarks import shared_warnings
from neura_desktop.studies.saved import changed_elsewhere, read_json, read_table
from neura_desktop.studies.stack_folder import Workflow
from neura_desktop.table import Cell, Table

_PARTS = ("cells", "branches", "sholl")


def trace_stacks(
    paths: Sequence[str | Path],
    folder: str | Path,
    *,
    parameters: dict[str, Any],
    sholl_step: float | None = None,
    groups: str | Path | None = None,
    reading: Reading | None = None,
    default_voxel_size: Sequence[float] | None = None,
    settings: Settings | None = None,
    progress: Progress = SILENT,
) -> StudyResult:
    """As `run_study`, with `parameters` for the operator `trace`."""
    folder, settings = Path(absolute(folder)), settings or Settings()
    stacks = find_stacks(paths, folder, progress, reading, default_voxel_size)
    members, warnings = assign(groups, stacks) if groups else ({}, [])
    make_room(folder, (), (), settings)
    files = ("neuron.swc", *(f"{name}.csv" for name in _PARTS))
    workflow = Workflow("trace", parameters, "trace_report", {"sholl_step": sholl_step}, files)
    failures, reused = bring_up_to_date(stacks, folder, workflow, settings, progress)
    progress.advance(0.98, "Combining the tables")
    summaries: dict[str, dict[str, Any]] = {}
    tracings: dict[str, Skeleton] = {}
    parts: dict[str, dict[str, Table]] = {name: {} for name in _PARTS}
    for stack in stacks:
        if stack.name not in failures:
            own = folder / stack.folder_name
            try:
                for name, table in [(name, read_table(own / f"{name}.csv")) for name in _PARTS]:
                    parts[name][stack.name] = table
                if stack.name in members:
                    tracings[stack.name] = read_swc(own / "neuron.swc")
                summaries[stack.name] = read_json(own / "summary.json")
            except (NeuraError, ValueError, csv.Error):
                failures[stack.name] = str(changed_elsewhere(own))
    warnings += [f"{name} failed: {why}" for name, why in failures.items()]
    warnings += shared_warnings({name: summary.get("warnings", ()) for name, summary in summaries.items()})
    labels = stack_labels(stacks, members)
    tables = {"stacks": _stack_table(stacks, summaries, failures, labels)}
    tables |= {
        name: joined(each, labels, list(labels[stacks[0].name]), name.title()) for name, each in parts.items()
    }
    tables |= group_tables(tracings, members, sholl_step)
    _write(folder, tables, warnings)
    return StudyResult.of(folder, stacks, failures, reused, warnings)


def _stack_table(
    stacks: Sequence[Stack],
    summaries: Mapping[str, dict[str, Any]],
    failures: Mapping[str, str],
    labels: Mapping[str, dict[str, Cell]],
) -> Table:
    each = {}
    for stack in stacks:
        summary = summaries.get(stack.name, {})
        record: dict[str, Cell] = {
            name: value for name, value in summary.items() if not isinstance(value, dict | list | str)
        }
        record |= {"folder": stack.folder_name if summary else None, "error": failures.get(stack.name)}
        record["warnings"] = " ".join(summary.get("warnings", ()))
        each[stack.name] = Table.from_records(list(record), [record])
    table = joined(each, labels, [*labels[stacks[0].name], *SHOWN], "Stacks")
    return table.led_by([name for name in table.columns if name not in ("folder", "error", "warnings")])


def _write(folder: Path, tables: Mapping[str, Table], warnings: Sequence[str]) -> None:
    with atomic_files(folder) as staging:
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        write_workbook(list(tables.values()), staging / "neurons.xlsx")
        write_neuron_study(folder.name, tables, warnings, staging)
