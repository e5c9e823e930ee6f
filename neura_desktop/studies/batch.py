"""Analysing many stacks. A bad file does not stop the rest, and a second run does only what is left."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import Settings
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.files import protecting, refuse_to_replace, require_writable, write_error, write_text
from neura_desktop.io.images import input_files
from neura_desktop.operators import registry
from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.analysis import SpineAnalysis
from neura_desktop.studies.inputs import Stack, find_stacks
from neura_desktop.studies.membership import assign
from neura_desktop.studies.saved import Saved, read_json
from neura_desktop.version import __version__

_RECEIPT = ".neura-study.json"
"""Written last into a stack's folder: what the results there were made from."""
_NEEDED = ("spines.csv", "dendrites.csv", "report.html")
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

    folder, reading, settings = (
        Path(folder).expanduser().absolute(),
        reading or Reading(),
        settings or Settings(),
    )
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
    files = _files(stack.path)
    image = {"files": _fingerprint(files), "reading": asdict(reading)}
    text = json.dumps({"image": image, "parameters": values, "version": __version__})
    wanted, receipt, summary = (
        json.loads(text),
        read_json(folder / _RECEIPT),
        read_json(folder / "summary.json"),
    )
    content, earlier = receipt.pop("content", None), receipt.get("image")
    if (
        isinstance(earlier, dict)
        and earlier.get("files") != wanted["image"]["files"]
        and content == _content(files)
    ):
        earlier["files"] = wanted["image"]["files"]  # only copied or touched since
    if summary and all((folder / name).is_file() for name in _NEEDED) and _is_of(summary, stack):
        if receipt == wanted:
            return True
        if summary.get("corrected") and receipt.get("image") == wanted["image"] and not settings.overwrite:
            progress.warn(
                "Its corrected results are kept, though made with other parameters or another version."
            )
            return True
    require_uncorrected(folder, settings)
    (folder / _RECEIPT).unlink(missing_ok=True)
    analyse_stack(stack.path, folder, values, reading, settings, progress)
    write_text(folder / _RECEIPT, json.dumps(wanted | {"content": _content(files)}, indent=2))
    return False


def _is_of(summary: Mapping[str, Any], stack: Stack) -> bool:
    """False if another image's results were exported into this one's folder."""
    source = summary.get("source")
    path = str(source.get("path")) if isinstance(source, dict) else stack.name
    return ("/" + path.replace("\\", "/")).endswith("/" + stack.name)


def _files(path: Path) -> list[Path]:
    """All that the image is read from."""
    files = sorted(path.rglob("*")) if path.is_dir() else input_files(path)
    return [file for file in files if file.is_file()]


def _fingerprint(files: list[Path]) -> list[tuple[str, int, int]]:
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def _content(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()
