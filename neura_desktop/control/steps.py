"""The entries of the operation log. Every change of the workspace is one of these."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neura_desktop.io import dispatch, images
from neura_desktop.io.dispatch import FileKind
from neura_desktop.operators.base import Operator
from neura_desktop.operators.parameters import InputFile, InputFiles, OutputFile, OutputFolder


@dataclass(frozen=True)
class Read:
    path: str
    channel: int | None = None
    time: int | None = None
    scene: int | None = None
    voxel_size: tuple[float, ...] | None = None
    raw_shape: tuple[int, ...] | None = None
    format: str | None = None
    """An image format to assume, whatever the name ends in."""
    planes_are: str | None = None
    as_release_1: bool | None = None

    @property
    def kind(self) -> FileKind:
        return "volume" if self.format or self.raw_shape else dispatch.kind_to_read(self.path)

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "path" and value is not None}

    @property
    def title(self) -> str:
        return f"Open {Path(self.path).name}"


@dataclass(frozen=True)
class Write:
    path: str
    format: str | None = None

    @property
    def kind(self) -> FileKind:
        return "volume" if self.format else dispatch.kind_to_write(self.path)

    @property
    def title(self) -> str:
        return f"Save {Path(self.path).name}"


@dataclass(frozen=True)
class SetVoxelSize:
    size: tuple[float, ...]
    """x, y, z in µm."""

    @property
    def title(self) -> str:
        return "Voxel size " + " × ".join(f"{side:g}" for side in self.size) + " µm"


@dataclass(frozen=True)
class Apply:
    operator: Operator

    @property
    def title(self) -> str:
        return self.operator.title


Step = Read | Write | SetVoxelSize | Apply


def only_writes(step: Step) -> bool:
    """Whether the step leaves the workspace as it is."""
    return isinstance(step, Write) or (isinstance(step, Apply) and step.operator.produces is None)


def opens_image(step: Step) -> bool:
    """Opening an image starts afresh: nothing before it has any effect after it."""
    return isinstance(step, Read) and step.kind == "volume"


def since_last_image(steps: Sequence[Step]) -> Sequence[Step]:
    return steps[max((n for n, step in enumerate(steps) if opens_image(step)), default=0) :]


def applied_operators(steps: Sequence[Step]) -> list[Operator]:
    """Those that have shaped the present workspace."""
    return [step.operator for step in since_last_image(steps) if isinstance(step, Apply)]


def input_paths(step: Step) -> list[str]:
    if isinstance(step, Read):
        return [step.path]
    lists = path_values(step, InputFiles).values()
    return [*path_values(step, InputFile).values(), *(path for paths in lists for path in paths)]


def files_read(steps: Iterable[Step]) -> list[Path]:
    """With their companions, such as the slices in a folder or the voxels beside a header."""
    paths = dict.fromkeys(path for step in steps for path in input_paths(step))
    return [file for path in paths for file in images.input_files(path)]


def output_paths(step: Step) -> list[str]:
    return (
        [step.path] if isinstance(step, Write) else list(path_values(step, OutputFile, OutputFolder).values())
    )


def path_values(step: Step, *kinds: type) -> dict[str, Any]:
    """The paths that an operator was given for parameters of these kinds, by parameter name."""
    if not isinstance(step, Apply):
        return {}
    values = step.operator.values
    return {
        p.name: values[p.name] for p in step.operator.parameters() if isinstance(p, kinds) and values[p.name]
    }


def with_values(step: Apply, **values: Any) -> Apply:
    return Apply(step.operator.with_values(**values))
