"""Writing files whole or not at all, and never over an input."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.notices import Notice, file_name
from neura_desktop.remedies import Remedy
from neura_desktop.study_lock import replacing

STAGING_PREFIX = ".neura-partial-"
_protected: ContextVar[tuple[str | Path, ...]] = ContextVar("protected", default=())


def absolute(path: str | Path) -> str:
    return str(Path(os.path.expanduser(path)).absolute())  # noqa: PTH111  (Path's raises on "~name.tif")


@contextmanager
def protecting(inputs: Iterable[str | Path]) -> Iterator[None]:
    """Within this block, nothing written through this module may replace one of `inputs`."""
    token = _protected.set((*_protected.get(), *inputs))
    try:
        yield
    finally:
        _protected.reset(token)


def is_protected(path: Path) -> bool:
    return any(Path(source).exists() and path.samefile(source) for source in _protected.get())


def refuse_to_replace(inputs: Iterable[str | Path], output: str | Path) -> None:
    """A folder that is written whole, such as a Zarr store, replaces all that was in it."""
    output = Path(output)
    if not output.exists():
        return
    for source in map(Path, inputs):
        if source.exists() and any(map(output.samefile, (source, *source.resolve().parents))):
            raise NeuraError(
                Notice(
                    "replaces_an_input",
                    "Writing {file} would replace an input.",
                    "Choose another name{how}.",
                    file=file_name(output),
                    how=Remedy.OR_OVERWRITE,
                )
            )


def require_writable(output: str | Path) -> None:
    """To be asked before long work, whose result would otherwise be lost."""
    folder = next(filter(os.path.exists, Path(output).absolute().parents), None)
    if folder is None or not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise NeuraError(f"Cannot write {output}. Choose a folder that you may write to.")


@contextmanager
def atomic_path(target: str | Path) -> Iterator[Path]:
    """Yield a temporary path of the same name; the file or folder written there becomes `target`."""
    target = Path(target).absolute()
    refuse_to_replace(_protected.get(), target)
    with atomic_files(target.parent) as staging:
        yield staging / target.name


@contextmanager
def atomic_files(folder: str | Path) -> Iterator[Path]:
    """Yield a temporary folder whose entries move into `folder` once all are written."""
    folder = Path(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _hidden_folder(folder) as hidden:
            staging = hidden / "new"
            staging.mkdir()
            yield staging
            _move_entries(staging, folder)
    except OSError as error:
        raise write_error(folder, error) from error
    finally:
        for path in made:
            if path.is_dir() and not any(path.iterdir()):
                path.rmdir()


def write_text(target: str | Path, text: str) -> None:
    with atomic_path(target) as path:
        path.write_text(text, encoding="utf-8", newline="\n")


def write_error(place: Path, error: OSError) -> NeuraError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return NeuraError(f"The disk that holds {place} is full. Free some space or choose another place.")
    if isinstance(error, PermissionError) and error.filename2:
        return NeuraError(
            f"Cannot replace {Path(error.filename2).name} in {place}. Close the program that has it open, "
            "or choose another name."
        )
    return NeuraError(
        f"Cannot write to {place}: {error.strerror or error}. Choose a folder that you may write to."
    )


def access_error(error: OSError) -> NeuraError:
    """For what no reader or writer has explained, such as a folder that may not even be looked into."""
    return NeuraError(
        f"Cannot use {error.filename or 'a file'}: {error.strerror or error}. Check the name, your "
        "permissions and the disk."
    )


@contextmanager
def _hidden_folder(parent: Path) -> Iterator[Path]:
    """Not one of `tempfile`'s: on Windows, files made in those stay closed to colleagues after moving out."""
    folder = parent / f"{STAGING_PREFIX}{secrets.token_hex(4)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _move_entries(staging: Path, folder: Path) -> None:
    entries = sorted(staging.iterdir())
    for entry in entries:
        target = folder / entry.name
        refuse_to_replace(_protected.get(), target)
        if target.exists() and target.is_dir() != entry.is_dir():
            kind = "folder" if target.is_dir() else "file"
            raise NeuraError(f"A {kind} named {target} is in the way. Choose another name.")
    names = [entry.name for entry in entries]
    with replacing(folder, names):
        if len(entries) == 1 and entries[0].is_file():
            entries[0].replace(folder / names[0])
        else:
            _exchange(names, staging, folder)


def _exchange(names: list[str], staging: Path, folder: Path) -> None:
    """The old entries step aside, and come back if one is locked or the user interrupts."""
    aside = staging.with_name("old")
    aside.mkdir()
    try:
        for name in names:
            if os.path.lexists(folder / name):
                (folder / name).rename(aside / name)
            (staging / name).rename(folder / name)
    except BaseException:
        for name in names:
            if not (staging / name).exists():
                (folder / name).rename(staging / name)
            if os.path.lexists(aside / name):
                (aside / name).rename(folder / name)
        raise
