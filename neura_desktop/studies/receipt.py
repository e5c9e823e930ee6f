"""What the results in a stack's folder were made from, so that a second run can leave them be."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from neura_desktop.files import write_text
from neura_desktop.io.images import input_files
from neura_desktop.studies.inputs import Stack
from neura_desktop.studies.saved import holds_edits, read_json
from neura_desktop.version import __version__

_NAME = ".neura-study.json"


class Receipt:
    """The analysis that is wanted, held against the one that the folder has."""

    def __init__(
        self, stack: Stack, folder: Path, parameters: Mapping[str, Any], tables: Sequence[str]
    ) -> None:
        self._path = folder / _NAME
        paths: list[Any] = [stack.path, *stack.later]
        self._files = [file for path in paths for file in _files(Path(path))]
        image = {"files": _sizes_and_dates(self._files), "reading": asdict(stack.reading)}
        # Through JSON, so that it compares with what is read back.
        self._wanted = json.loads(
            json.dumps({"image": image, "parameters": parameters, "version": __version__})
        )
        summary = read_json(folder / "summary.json")
        found = self._read()
        is_whole = bool(summary) and all((folder / name).is_file() for name in (*tables, "report.html"))
        self.same_image = is_whole and _is_of(summary, stack) and found.get("image") == self._wanted["image"]
        self.same_analysis = self.same_image and found == self._wanted
        self.is_corrected = holds_edits(summary)

    def withdraw(self) -> None:
        self._path.unlink(missing_ok=True)

    def write(self) -> None:
        """Call it last, when all the results are there."""
        write_text(self._path, json.dumps(self._wanted | {"content": _digest(self._files)}, indent=2))

    def _read(self) -> dict[str, Any]:
        found, files = read_json(self._path), self._wanted["image"]["files"]
        content, image = found.pop("content", None), found.get("image")
        if isinstance(image, dict) and image.get("files") != files and content == _digest(self._files):
            image["files"] = files  # only copied or touched since
        if isinstance(image, dict) and isinstance(reading := image.get("reading"), dict):
            # Release 1.0.0 left the scene unsaid. The summary tells which one it took.
            scene = self._wanted["image"]["reading"]["scene"]
            reading["scene"] = scene if reading.get("scene") is None else reading["scene"]
            reading.setdefault("planes_are", None)
        return found


def _is_of(summary: Mapping[str, Any], stack: Stack) -> bool:
    """False if the results of another image, scene or time point were exported into this one's folder."""
    source, reading = summary.get("source"), stack.reading
    if not isinstance(source, dict):
        return True
    same_part = source.get("time") == (reading.time or 0) and reading.scene in (None, source.get("scene"))
    name = stack.path.name if stack.later else stack.file_name  # a series may be named after its folder
    return same_part and ("/" + str(source.get("path")).replace("\\", "/")).endswith("/" + name)


def _files(path: Path) -> list[Path]:
    """All that the image is read from."""
    files = sorted(path.rglob("*")) if path.is_dir() else input_files(path)
    return [file for file in files if file.is_file()]


def _sizes_and_dates(files: list[Path]) -> list[tuple[str, int, int]]:
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()
