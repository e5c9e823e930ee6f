"""What the results in a stack's folder were made from, so that a second run can leave them be."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from neura_desktop.files import write_text
from neura_desktop.io.images import input_files
from neura_desktop.studies.inputs import Stack
from neura_desktop.studies.saved import read_json
from neura_desktop.version import __version__

_NAME = ".neura-study.json"
_NEEDED = ("spines.csv", "dendrites.csv", "report.html")


class Receipt:
    """The analysis that is wanted, held against the one that the folder has."""

    def __init__(
        self, stack: Stack, folder: Path, reading: Mapping[str, Any], parameters: Mapping[str, Any]
    ) -> None:
        self._path, self._files = folder / _NAME, _files(stack.path)
        image = {"files": _sizes_and_dates(self._files), "reading": reading}
        # Through JSON, so that it compares with what is read back.
        self._wanted = json.loads(
            json.dumps({"image": image, "parameters": parameters, "version": __version__})
        )
        found, summary = self._read(), read_json(folder / "summary.json")
        is_whole = bool(summary) and all((folder / name).is_file() for name in _NEEDED)
        self.same_image = is_whole and _is_of(summary, stack) and found.get("image") == self._wanted["image"]
        self.same_analysis = self.same_image and found == self._wanted
        self.is_corrected = bool(summary.get("corrected"))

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
        return found


def _is_of(summary: Mapping[str, Any], stack: Stack) -> bool:
    """False if another image's results were exported into this one's folder."""
    source = summary.get("source")
    path = str(source.get("path")) if isinstance(source, dict) else stack.name
    return ("/" + path.replace("\\", "/")).endswith("/" + stack.name)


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
