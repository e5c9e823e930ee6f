"""Writing files whole or not at all, and never over an input."""

from __future__ import annotations

import errno
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from neura_desktop.errors import NeuraError

_STAGING_PREFIX = ".neura-partial-"
_protected: ContextVar[tuple[str | Path, ...]] = ContextVar("protected", default=())


@contextmanager
def protecting(inputs: Iterable[str | Path]) -> Iterator[None]:
    """Within this block, nothing written through this module may replace one of `inputs`."""
    token = _protected.set((*_protected.get(), *inputs))
    try:
        yield
    finally:
        _protected.reset(token)


def refuse_to_replace(inputs: Iterable[str | Path], output: str | Path) -> None:
    """A folder that is written whole, such as a Zarr store, replaces all that was in it."""
    output = Path(output)
    if not output.exists():
        return
    for source in map(Path, inputs):
        if source.exists() and any(map(output.samefile, (source, *source.resolve().parents))):
            raise NeuraError(
                f"Writing {output} would replace an input. Choose another name, or allow it with --overwrite."
            )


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
        with tempfile.TemporaryDirectory(prefix=_STAGING_PREFIX, dir=folder) as name:
            staging = Path(name, "new")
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
    return NeuraError(
        f"Cannot write to {place}: {error.strerror or error}. Choose a folder that you may write to."
    )


def _move_entries(staging: Path, folder: Path) -> None:
    entries = sorted(staging.iterdir())
    for entry in entries:
        target = folder / entry.name
        refuse_to_replace(_protected.get(), target)
        if target.exists() and target.is_dir() != entry.is_dir():
            kind = "folder" if target.is_dir() else "file"
            raise NeuraError(f"A {kind} named {target} is in the way. Choose another name.")
    for entry in entries:
        target = folder / entry.name
        if not target.is_dir():
            entry.replace(target)
            continue
        # A folder cannot be replaced in one step, so the old one steps aside until the new one is there.
        old = target.rename(staging.parent / "old")
        try:
            entry.rename(target)
        except OSError:
            old.rename(target)
            raise
        shutil.rmtree(old)
