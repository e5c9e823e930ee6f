"""Analysing many stacks. A bad file does not stop the rest, and a second run does only what is left."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import Settings
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.files import protecting, refuse_to_replace, require_writable, write_error
from neura_desktop.operators import registry
from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.analysis import SpineAnalysis
from neura_desktop.studies.inputs import Stack, find_stacks
from neura_desktop.studies.membership import assign
from neura_desktop.studies.receipt import Receipt
from neura_desktop.studies.saved import Saved, read_json

_STUDY_TABLES = ("stacks", "dendrites", "spines", "animals", "group_means", "comparisons")


@dataclass(frozen=True)
class Reading:
    """How each image is read. Sizes are x, y, z."""

    voxel_size: Sequence[float] | None = None
    channel: int | None = None
    time: int | None = None
    scene: int | None = None
    raw_shape: Sequence[int] | None = None


@dataclass(frozen=True)
class StudyResult:
    report: Path
    done: tuple[Path, ...]
    failed: dict[Path, str]
    reused: tuple[Path, ...]
    """Those of `done` that an earlier run had finished."""
    warnings: tuple[str, ...]


def require_uncorrected(folder: Path, settings: Settings) -> None:
    if read_json(folder / "summary.json").get("corrected") and not settings.overwrite:
        raise NeuraError(
            f"{folder} holds results with manual corrections, which a new analysis would replace. "
            "Choose another folder, or allow it with neura spines --overwrite."
        )


def analyse_stack(
    path: Path,
    folder: Path,
    parameters: Mapping[str, Any],
    reading: Reading,
    settings: Settings,
    progress: Progress,
) -> SpineAnalysis:
    """Read, detect, measure and write the report."""
    require_uncorrected(folder, settings)
    require_writable(folder / "report.html")
    with Controller(settings, undo_memory=0) as controller:
        controller.read(path, **asdict(reading), progress=progress.part(0, 0.05))
        workspace = controller.apply("spines", parameters, progress.part(0.05, 0.85))
        controller.apply("spine_report", {"folder": folder}, progress.part(0.85, 1))
    return workspace.require_spines()


def run_study(
    paths: Sequence[str | Path],
    folder: str | Path,
    *,
    parameters: Mapping[str, Any] | None = None,
    groups: str | Path | None = None,
    reading: Reading | None = None,
    settings: Settings | None = None,
    progress: Progress = SILENT,
) -> StudyResult:
    """`paths` are files or folders, `parameters` those of `spines`, and `groups` a group sheet."""
    from neura_desktop.studies.combining import write_study

    folder = Path(folder).expanduser().absolute()
    reading, settings = reading or Reading(), settings or Settings()
    values = registry.find("spines")(**(parameters or {})).values
    stacks = find_stacks(paths, folder, progress)
    members, warnings = assign(groups, stacks) if groups else ({}, [])
    _require_room(folder, groups, settings)
    results, failures, reused = {}, {}, []
    for number, stack in enumerate(stacks):
        stage = _stage(progress, number, len(stacks), stack.name)
        try:
            if _bring_up_to_date(stack, folder / stack.folder_name, values, reading, settings, stage):
                reused.append(stack.path)
            results[stack.name] = Saved.read(folder / stack.folder_name)
        except Cancelled:
            raise
        except Exception as error:  # whatever one file does, the night's work on the others must not be lost
            failures[stack.name] = str(error) if isinstance(error, NeuraError) else f"Unexpected {error!r}."
            progress.warn(f"{stack.name} failed: {failures[stack.name]}")
    progress.advance(0.98, "Combining the tables")
    with protecting([groups] if groups else []):
        warnings = write_study(folder, stacks, results, failures, members, warnings)
    done = tuple(stack.path for stack in stacks if stack.name in results)
    failed = {stack.path: failures[stack.name] for stack in stacks if stack.name in failures}
    return StudyResult(folder / "report.html", done, failed, tuple(reused), tuple(warnings))


def _require_room(folder: Path, groups: str | Path | None, settings: Settings) -> None:
    """Said before the work, not after it."""
    if (folder / "replay.nsc").exists() and not settings.overwrite:
        raise NeuraError(
            f"{folder} holds the results of a single analysis. Choose another folder for the study."
        )
    for name in _STUDY_TABLES if groups else ():
        refuse_to_replace([groups or ""], folder / f"{name}.csv")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(folder, error) from error


def _stage(progress: Progress, number: int, count: int, name: str) -> Progress:
    part = progress.part(
        0.98 * number / count, 0.98 * (number + 1) / count, f"{name} ({number + 1} of {count})"
    )
    return Progress(
        lambda done, _: part.advance(done), lambda level, text: part.say(level, f"{name}: {text}")
    )


def _bring_up_to_date(
    stack: Stack,
    folder: Path,
    values: Mapping[str, Any],
    reading: Reading,
    settings: Settings,
    progress: Progress,
) -> bool:
    """Whether the folder already held this analysis, or a corrected one of the same image."""
    receipt = Receipt(stack, folder, asdict(reading), values)
    if receipt.same_analysis:
        return True
    if receipt.same_image and receipt.is_corrected and not settings.overwrite:
        progress.warn("Its corrected results are kept, though made with other parameters or another version.")
        return True
    require_uncorrected(folder, settings)
    receipt.withdraw()
    analyse_stack(stack.path, folder, values, reading, settings, progress)
    receipt.write()
    return False
