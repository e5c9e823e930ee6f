"""What a kind of study declares. Everything else is the same for all."""

from __future__ import annotations

import csv
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from neura_desktop.control.steps import Apply, Read, Step, only_writes, since_last_image
from neura_desktop.errors import NeuraError
from neura_desktop.io.text import read_json
from neura_desktop.io.tracings import is_tracing
from neura_desktop.notices import Notice
from neura_desktop.operators import registry
from neura_desktop.operators.base import Operator
from neura_desktop.operators.workspace import Slot, Workspace
from neura_desktop.progress import Progress
from neura_desktop.statistics.plan import Plan
from neura_desktop.studies.inputs import find_stacks, scenes_note, slices_note
from neura_desktop.studies.saved import Saved, changed_elsewhere, read_table
from neura_desktop.studies.stack import ReadOptions, Stack
from neura_desktop.table import Cell, Table
from neura_desktop.volume.volume import checked_voxel_size

if TYPE_CHECKING:
    from neura_desktop.reports.study import Block

MeasuredRow = dict[str, Any]
Results = Mapping[str, Saved]
"""By the stacks' names."""

OF_ONE_STACK = ("use_skeleton", "keep_corrections", "soma", "tracing")
"""Parameters with which the user corrects one stack. They are no part of how a study is measured."""
_NO_SETTINGS = (*OF_ONE_STACK, "weights", "stacks", "folder")
_READING = (*(each.name for each in fields(ReadOptions)), "default_voxel_size")
_RIVALS = (("voxel_size", "default_voxel_size"), ("times", "interval"))
"""To give one of a pair is to take back the other."""
_LEAST_WAVELENGTH = 300
DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, csv.Error)
"""What results raise that are not as Neura wrote them."""


@dataclass(frozen=True)
class Measure:
    """A number that reaches the tables of stacks, animals and groups, and the figures."""

    name: str
    of: Callable[[Any], tuple[float | None, float]]
    """Its value in one sample, and that value's weight when the samples of an animal are pooled."""
    is_skewed: bool = False
    is_primary: bool = False
    is_compared: bool = True
    """Otherwise it is only pooled into the table of animals."""

    @property
    def weight(self) -> str:
        return f"{self.name}_weight"


class StudyKind:
    name: ClassVar[str]
    title: ClassVar[str]
    noun: ClassVar[tuple[str, str]] = ("stack", "stacks")
    operators: ClassVar[tuple[str, ...]]
    """What every stack goes through after it is read."""
    report_operator: ClassVar[str]
    needs: ClassVar[tuple[Slot, ...]]
    """Without these, a workspace is no result of this kind."""
    tables: ClassVar[tuple[str, ...]]
    """Those of a stack that the study puts under each other."""
    workbook: ClassVar[str] = "study.xlsx"
    measures: ClassVar[tuple[Measure, ...]] = ()
    takes_tracings: ClassVar[bool] = False
    to_review: ClassVar[str]
    """The entry of the summary that counts what a reviewer has yet to look at."""

    @property
    def files(self) -> list[str]:
        """Without which a stack is not finished."""
        return [*(f"{name}.csv" for name in self.tables), "report.html", "replay.nsc"]

    def checked(
        self, given: Mapping[str, Any], remembered: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Options are the parameters of its operators, the fields of `ReadOptions` and `default_voxel_size`.

        The channel may be a name. All parameters are returned, so that no later default changes a study.
        """
        options = dict(remembered or {})
        for pair in _RIVALS:
            if any(given.get(name) for name in pair):
                options = {name: value for name, value in options.items() if name not in pair}
        options |= given
        found = {name: options.pop(name) for name in _READING if name in options}
        if found.get("channel") is not None:
            found["channel"] = _channel(found["channel"])
        for name in ("voxel_size", "default_voxel_size"):
            if found.get(name) is not None:
                found[name] = checked_voxel_size(
                    found[name].replace(",", " ").split() if isinstance(found[name], str) else found[name]
                )
        for name in (self.report_operator, *self.operators[1:]):
            operator = _operator(name, options, **({"folder": "."} if name == self.report_operator else {}))
            options = {key: value for key, value in options.items() if key not in operator.values}
            found |= operator.values
        found |= registry.find(self.operators[0])(**options).values  # which names what nobody knows
        return json.loads(
            json.dumps({n: v for n, v in found.items() if n not in ("folder", "stacks", "weights")})
        )

    def find(
        self,
        paths: Sequence[str | Path],
        output: Path,
        options: Mapping[str, Any],
        sheet: str | Path | None,
        progress: Progress,
        plan: Plan | None = None,
    ) -> tuple[list[Stack], list[Notice]]:
        stacks = find_stacks(
            paths,
            output,
            progress,
            reading_in(options),
            options.get("default_voxel_size"),
            self.takes_tracings,
        )
        return [with_named_channel(stack, options) for stack in stacks], []

    def single(
        self, paths: Sequence[Path], output: Path, options: Mapping[str, Any], progress: Progress
    ) -> Stack:
        """What is measured by itself, outside any study."""
        (path,) = paths
        if is_tracing(path):
            raise NeuraError(f"{path.name} is not an image. To measure a tracing, use `neura measure`.")
        reading = reading_in(options).with_default_size(path, options.get("default_voxel_size"))
        for note in filter(None, (slices_note(path), scenes_note(path, reading))):
            progress.note(note)
        return with_named_channel(Stack(path, path.name, "", reading), options)

    def read_as(self, stack: Stack, options: Mapping[str, Any], changed: Iterable[str]) -> Stack:
        """The same stack, after some of the study's options have been changed."""
        wanted, reading = reading_in(options), stack.reading
        if {"voxel_size", "default_voxel_size"} & {*changed}:
            reading = replace(reading, voxel_size=wanted.voxel_size)
            reading = reading.with_default_size(stack.path, options.get("default_voxel_size"))
        if {"time", "scene", "raw_shape", "planes_are"} & {*changed}:
            raise NeuraError(
                "Which part of the files is read cannot be changed here. Analyse the images again."
            )
        if "channel" in changed:
            reading = replace(reading, channel=wanted.channel)
        return with_named_channel(replace(stack, reading=reading), options)

    def measures_images(self, stack: Stack) -> bool:
        return not (self.takes_tracings and is_tracing(stack.path))

    def steps(self, stack: Stack, options: Mapping[str, Any]) -> list[Step]:
        """Reading and measuring. The report is no part of them."""
        reading = stack.reading
        if isinstance(options.get("channel"), str) and reading.channel is None:
            reading = reading.with_channel_named(stack.paths, options["channel"])  # to say why it has none
        read = Read(str(stack.path), **asdict(reading))
        if read.kind != "volume":
            raise NeuraError(f"{stack.path.name} is not an image. Leave it out.")
        return [read, *(Apply(_operator(name, options)) for name in self.operators)]

    def report(self, folder: Path, options: Mapping[str, Any]) -> Operator:
        return _operator(self.report_operator, options, folder=folder)

    def settings(self, steps: Sequence[Step]) -> dict[str, Any]:
        """How these steps read and measure, whatever their files are called."""
        found: dict[str, Any] = {}
        for step in since_last_image(steps):
            if isinstance(step, Read) and not found:
                found = {
                    name: getattr(step, name) for name in ("channel", "voxel_size", "raw_shape", "planes_are")
                }
            elif isinstance(step, Apply) and step.operator.name in (*self.operators, self.report_operator):
                found |= {
                    name: value for name, value in step.operator.values.items() if name not in _NO_SETTINGS
                }
        return json.loads(json.dumps(found))

    def count_own(self, steps: Sequence[Step]) -> int:
        """How many of them are more than the measuring that every stack gets."""
        changes = [step for step in since_last_image(steps) if not only_writes(step)][1:]
        names = Counter(step.operator.name if isinstance(step, Apply) else "" for step in changes)
        return (names - Counter(self.operators)).total()

    def has_present_weights(self, summary: Mapping[str, Any], options: Mapping[str, Any]) -> bool:
        return True

    def is_edited_elsewhere(self, folder: Path) -> bool:
        """Whether another program holds work of the user's in these results, which no log knows."""
        return False

    def saved(self, folder: Path, version: str = "", settings: Mapping[str, Any] | None = None) -> Saved:
        """Raises `NeuraError` unless all that the study makes of it can be made."""
        summary = read_json(folder / "summary.json")
        try:
            summary["version"] = version or summary["version"]
            saved = Saved(summary, self.read_tables(folder, summary), folder, settings or {})
            self.verify(saved)
            # Only made to see that they can be.
            self.overview(saved)
            self.methods([saved])
            self.notices({"": saved})
        except (*DAMAGE, NeuraError):
            raise changed_elsewhere(folder) from None
        return saved

    def read_tables(self, folder: Path, summary: Mapping[str, Any]) -> dict[str, Table]:
        return {name: read_table(folder / f"{name}.csv") for name in self.tables}

    def verify(self, saved: Saved) -> None:
        """Raise `ValueError` if the tables and the summary disagree."""

    def summary(self, workspace: Workspace) -> dict[str, Any]:
        """As it will stand in the stack's folder."""
        raise NotImplementedError

    def overview(self, saved: Saved | None) -> dict[str, Cell]:
        """A row of stacks.csv. The engine fills in `folder`, `error` and `warnings`."""
        raise NotImplementedError

    def parts(self, results: Results) -> dict[str, dict[str, Table]]:
        """For each of `tables`, the rows of each stack that count."""
        return {name: {stack: saved.tables[name] for stack, saved in results.items()} for name in self.tables}

    def columns(self, table: str, results: Results) -> Sequence[str]:
        """Those that lead one of `tables`, even if no stack has them."""
        return ()

    def samples(self, results: Results) -> Iterable[tuple[str, Any]]:
        """What the `measures` are taken of, each with its stack's name."""
        return ()

    def rows(self, results: Results) -> list[MeasuredRow]:
        """For each sample, every measure and its weight."""
        return [{"file": name} | self.measured(sample) for name, sample in self.samples(results)]

    def label_rows(self, results: Results) -> list[MeasuredRow]:
        """The same for each `label` within a stack."""
        return []

    def measured(self, sample: Any) -> MeasuredRow:
        return {
            name: value
            for measure in self.measures
            for name, value in zip((measure.name, measure.weight), measure.of(sample), strict=True)
        }

    def notices(self, results: Results) -> list[Notice]:
        """What must be said about the stacks together."""
        return []

    def methods(self, results: Sequence[Saved]) -> str:
        """For stacks that were measured alike."""
        raise NotImplementedError

    def headlines(self, tables: Mapping[str, Table]) -> list[tuple[str, Cell]]:
        return []

    def blocks(self, tables: Mapping[str, Table]) -> list[Block]:
        """What the report shows of the stacks."""
        raise NotImplementedError


def reading_in(options: Mapping[str, Any]) -> ReadOptions:
    """A channel's name becomes a number only with the file at hand."""
    values: dict[str, Any] = {each.name: options.get(each.name) for each in fields(ReadOptions)}
    values = {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}
    return ReadOptions(
        **values | {"channel": None if isinstance(values["channel"], str) else values["channel"]}
    )


def with_named_channel(stack: Stack, options: Mapping[str, Any]) -> Stack:
    with suppress(NeuraError):  # `StudyKind.steps` says it, for this stack alone
        if isinstance(name := options.get("channel"), str):
            return replace(stack, reading=stack.reading.with_channel_named(stack.paths, name))
    return stack


def mean_of(values: Iterable[Any]) -> tuple[float | None, float]:
    """Of those that are known, weighted by their number."""
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None, len(known)


def total(table: Table, column: str) -> Any:
    return (
        sum(cell for cell in table.column(column) if isinstance(cell, int | float))
        if column in table.columns
        else 0
    )


def _channel(given: Any) -> int | str:
    text = str(given).strip()
    if not text or re.fullmatch(r"-\d+", text):
        raise NeuraError("Give the channel's number, counted from 0, or its name.")
    # No file has hundreds of channels, but many are named after a wavelength.
    return (
        int(text)
        if text.isdecimal() and (int(text) < _LEAST_WAVELENGTH or not isinstance(given, str))
        else text
    )


def _operator(name: str, options: Mapping[str, Any], **values: Any) -> Operator:
    declared = registry.find(name)
    own = {each.name: options[each.name] for each in declared.parameters() if each.name in options}
    return declared(**own | values)
