"""The one lock of a study's folder. Whoever changes the results in it holds it, window or command."""

from __future__ import annotations

import errno
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Self

from neura_desktop.errors import NeuraError
from neura_desktop.notices import Notice

ROSTER = "stacks.json"
PROJECT = "analysis.neura"
_LOCK = ".neura-study.lock"
_SIGNS = (ROSTER, "study.json", "neurons.xlsx")
"""Studies of release 1.0.0 have only the second, and those of neurons of 1.1.0 only the third."""
_SUMMARY = "summary.json"

_is_owner = ContextVar("is_owner", default=False)


class StudyInUse(NeuraError):
    def __init__(self) -> None:
        problem = "This study is open in another window, or a command is working on it."
        super().__init__(Notice("study_in_use", problem, "Close it there, or wait until that has ended."))


class StudyLock:
    """Taken at once, or refused. The operating system frees it when its owner dies, however that happens.

    A folder that cannot be written to needs none.
    """

    def __init__(self, folder: Path) -> None:
        from filelock import FileLock, Timeout

        self._lock = FileLock(folder / _LOCK, mode=0o666, blocking=False, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise StudyInUse from None
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS) or os.access(folder, os.W_OK):
                raise NeuraError(
                    f"Cannot lock the study in {folder}: {error.strerror}. Check the disk and your rights."
                ) from error

    def release(self) -> None:
        self._lock.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def is_study(folder: Path) -> bool:
    return any(os.path.isfile(folder / name) for name in _SIGNS)  # noqa: PTH113  (Path's may raise)


@contextmanager
def as_owner() -> Iterator[None]:
    """For work that is done under a lock which is held already, perhaps by the process that gave it out."""
    token = _is_owner.set(True)
    try:
        yield
    finally:
        _is_owner.reset(token)


@contextmanager
def replacing(folder: Path, names: Collection[str]) -> Iterator[None]:
    """While files of these names are put into `folder`. A stack's results need its study's lock."""
    if _SUMMARY in names and is_study(folder):
        raise NeuraError(
            f"{folder} holds a study, whose report these results would replace. Choose another folder."
        )
    if _is_owner.get() or not {_SUMMARY, PROJECT} & {*names} or not is_study(folder.absolute().parent):
        yield
    else:
        with StudyLock(folder.absolute().parent):
            yield
